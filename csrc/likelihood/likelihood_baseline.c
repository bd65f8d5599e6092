#define KERNELS "likelihood/likelihood_simd.h"
#include "kernels/for_baseline.h"
