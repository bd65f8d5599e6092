#define KERNELS "simulation/simulate_simd.h"
#include "kernels/for_baseline.h"
