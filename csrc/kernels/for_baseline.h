/* Compiles the file KERNELS for any processor, on vectors of two doubles: SSE2, NEON or scalars. */
#if defined(__SSE2__)
#include <emmintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define LANES 2
#define HLE_DEFINE_KERNELS(table) const table table##_baseline
#include KERNELS
