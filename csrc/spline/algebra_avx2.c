#define KERNELS "spline/algebra_simd.h"
#include "kernels/for_avx2.h"
