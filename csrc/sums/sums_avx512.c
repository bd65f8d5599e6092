#define KERNELS "sums/sums_simd.h"
#include "kernels/for_avx512.h"
