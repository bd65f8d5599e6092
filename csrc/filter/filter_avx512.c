#define KERNELS "filter/filter_simd.h"
#include "kernels/for_avx512.h"
