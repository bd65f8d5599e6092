#define KERNELS "sums/sums_simd.h"
#include "kernels/for_baseline.h"
