#define KERNELS "series/series_simd.h"
#include "kernels/for_avx2.h"
