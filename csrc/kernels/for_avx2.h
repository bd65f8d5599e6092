/* Compiles the file KERNELS for AVX2 and FMA. The target is set here, so that no build needs flags
 * for single files. */
#include "runtime/library.h"

#if HLE_HAVE_AVX2
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define LANES 4
#define HLE_DEFINE_KERNELS(table) const table table##_avx2
#include KERNELS

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
