/* Vectors of LANES doubles. All that differs between instruction sets is in this file. */
#ifndef HLE_SIMD_H
#define HLE_SIMD_H

#include "../kernels.h"

/* Constant arguments of such a function specialise its loops. */
#define INLINE static inline __attribute__((always_inline))
#ifdef __clang__
#define UNROLL
#else
#define UNROLL _Pragma("GCC unroll 16")
#endif

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));
typedef double pair __attribute__((vector_size(16)));

#define SIGN_BIT 0x8000000000000000u
#define BITS_OF_ONE 0x3ff0000000000000u

INLINE vec load(const double *source) {
    vec v;
    memcpy(&v, source, sizeof v);
    return v;
}

INLINE void store(double *target, vec v) {
    memcpy(target, &v, sizeof v);
}

INLINE pair load_pair(const double *source) {
    pair p;
    memcpy(&p, source, sizeof p);
    return p;
}

INLINE void store_pair(double *target, pair p) {
    memcpy(target, &p, sizeof p);
}

INLINE vec blend(bits mask, vec chosen, vec otherwise) {
    return (vec)((mask & (bits)chosen) | (~mask & (bits)otherwise));
}

#if LANES == 4
#define splat(value) ((vec)_mm256_set1_pd(value))
#define muladd(a, b, c) ((vec)_mm256_fmadd_pd(a, b, c))
#define scalar_muladd __builtin_fma
#define root(v) ((vec)_mm256_sqrt_pd(v))
#define least(a, b) ((vec)_mm256_min_pd(a, b))
#define greatest(a, b) ((vec)_mm256_max_pd(a, b))

/* Two adjacent values of each of LANES arrays, as a vector of firsts and one of seconds. */
INLINE void load_across(const double *const *arrays, int at, vec *first, vec *second) {
    vec even = _mm256_set_m128d(load_pair(arrays[2] + at), load_pair(arrays[0] + at));
    vec odd = _mm256_set_m128d(load_pair(arrays[3] + at), load_pair(arrays[1] + at));
    *first = _mm256_unpacklo_pd(even, odd);
    *second = _mm256_unpackhi_pd(even, odd);
}
#else
INLINE vec splat(double value) {
    return (vec){value, value};
}

#define muladd(a, b, c) ((a) * (b) + (c))
#define scalar_muladd muladd

#if defined(__SSE2__)
#define root _mm_sqrt_pd
#define least _mm_min_pd
#define greatest _mm_max_pd
#elif defined(__aarch64__)
#define root(v) ((vec)vsqrtq_f64((float64x2_t)(v)))
#define least(a, b) ((vec)vminq_f64((float64x2_t)(a), (float64x2_t)(b)))
#define greatest(a, b) ((vec)vmaxq_f64((float64x2_t)(a), (float64x2_t)(b)))
#else
#define root(v) ((vec){sqrt((v)[0]), sqrt((v)[1])})
#define least(a, b) blend((bits)((a) < (b)), a, b)
#define greatest(a, b) blend((bits)((a) > (b)), a, b)
#endif

INLINE void load_across(const double *const *arrays, int at, vec *first, vec *second) {
    *first = (vec){arrays[0][at], arrays[1][at]};
    *second = (vec){arrays[0][at + 1], arrays[1][at + 1]};
}
#endif

INLINE void store_across(double *const *arrays, int at, vec first, vec second) {
    UNROLL for (int lane = 0; lane < LANES; lane++) {
        store_pair(arrays[lane] + at, (pair){first[lane], second[lane]});
    }
}

INLINE double total(vec v) {
    double sum = v[0];
    for (int lane = 1; lane < LANES; lane++)
        sum += v[lane];
    return sum;
}

INLINE bool any(bits mask) {
    uint64_t found = 0;
    for (int lane = 0; lane < LANES; lane++)
        found |= mask[lane];
    return found != 0;
}

INLINE vec magnitude(vec v) {
    return (vec)((bits)v & ~SIGN_BIT);
}

/* Asks for the memory that the walk will scan next, so that it arrives during the arithmetic. */
INLINE void prefetch_next_tile(const double *x) {
    __builtin_prefetch((const void *)((uintptr_t)x + HLE_TILE * sizeof *x), 0, 2);
}

INLINE vec horner(const double *powers, int degree, vec x) {
    vec value = splat(powers[degree]);
    UNROLL for (int k = degree - 1; k >= 0; k--) {
        value = muladd(value, x, splat(powers[k]));
    }
    return value;
}

INLINE vec curve_at(const hle_curve *curve, vec x) {
    if (curve->pieces == 1)
        return horner(curve->powers, curve->degree, x - curve->origin);
    vec values = {0};
    for (int lane = 0; lane < LANES; lane++)
        values[lane] = hle_curve_at(curve, x[lane]);
    return values;
}

/* The logarithm of positive, normal numbers, to about an ulp. With x = m 2^e and m within a factor
 * sqrt(2) of 1, log m = 2 atanh((m - 1) / (m + 1)), whose series converges fast. */
INLINE vec logarithm(vec x) {
    static const double even[] = {2. / 1, 2. / 5, 2. / 9, 2. / 13, 2. / 17};
    static const double odd[] = {2. / 3, 2. / 7, 2. / 11, 2. / 15, 2. / 19};
    const uint64_t root_half = 0x3fe6a09e667f3bcdu, two_to_52 = 0x4330000000000000u;
    bits shifted = (bits)x + (BITS_OF_ONE - root_half);
    vec exponent = (vec)((shifted >> 52) | two_to_52) - (0x1p52 + 1023);
    vec m = (vec)((shifted & 0x000fffffffffffffu) + root_half);
    vec s = (m - 1) / (m + 1), s2 = s * s, s4 = s2 * s2;
    vec series = muladd(horner(odd, 4, s4), s2, horner(even, 4, s4));
    return muladd(series, s, exponent * 0.6931471805599453094);
}

#endif
