#define KERNELS "spline/algebra_simd.h"
#include "kernels/for_baseline.h"
