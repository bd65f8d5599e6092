/* The kernels for AVX2 and FMA. The target is set here, so that no build needs per-file flags. */
#include "kernels.h"

#if HLE_HAVE_AVX2
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define LANES 4
#include "kernels/all.h"

#ifdef __clang__
#pragma clang attribute pop
#endif

const hle_kernels hle_kernels_avx2 = KERNEL_TABLE;
#endif
