#define KERNELS "filter/filter_simd.h"
#include "kernels/for_baseline.h"
