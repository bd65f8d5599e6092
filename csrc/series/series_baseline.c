#define KERNELS "series/series_simd.h"
#include "kernels/for_baseline.h"
