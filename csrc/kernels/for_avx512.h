/* Compiles the file KERNELS for AVX-512, as for_avx2.h does for AVX2. */
#include "runtime/library.h"

#if HLE_HAVE_AVX2
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,avx512vl,fma"))),             \
                             apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq,avx512vl,fma")
#endif

#define LANES 8
#define HLE_DEFINE_KERNELS(table) const table table##_avx512
#include KERNELS

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
