#define KERNELS "likelihood/likelihood_simd.h"
#include "kernels/for_avx512.h"
