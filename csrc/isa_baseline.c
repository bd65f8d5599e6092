/* The kernels for any processor, on vectors of two doubles: SSE2, NEON or plain scalars. */
#include "kernels.h"

#if defined(__SSE2__)
#include <emmintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define LANES 2
#include "kernels/all.h"

const hle_kernels hle_kernels_baseline = KERNEL_TABLE;
