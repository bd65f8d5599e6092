/* Vectors of LANES doubles. All that differs between instruction sets is in this file. */
#ifndef HLE_SIMD_H
#define HLE_SIMD_H

#include "runtime/library.h"

/* Constant arguments of such a function specialise its loops. A build for debugging would gain
 * nothing from the copies, and take several times as long. */
#if defined(__OPTIMIZE__) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static inline
#endif
/* A function that several jobs' kernels include, and not all of them call. */
#define SHARED static __attribute__((unused))
#ifdef __clang__
#define UNROLL
#else
#define UNROLL _Pragma("GCC unroll 16")
#endif

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));
typedef double pair __attribute__((vector_size(16)));

#define SIGN_BIT 0x8000000000000000u
#define FRACTION_BITS 0x000fffffffffffffu
#define LOG_2 0.6931471805599453094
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

INLINE void add_pair(double *sums, pair more) {
    store_pair(sums, load_pair(sums) + more);
}

INLINE vec blend(bits mask, vec chosen, vec otherwise) {
    return (vec)((mask & (bits)chosen) | (~mask & (bits)otherwise));
}

#if LANES == 8
#define splat(value) ((vec)_mm512_set1_pd(value))
#define muladd(a, b, c) ((vec)_mm512_fmadd_pd(a, b, c))
#define scalar_muladd __builtin_fma
#define pair_muladd(a, b, c) ((pair)_mm_fmadd_pd(a, b, c))
#define pair_root(p) ((pair)_mm_sqrt_pd(p))
#define root(v) ((vec)_mm512_sqrt_pd(v))
#define least(a, b) ((vec)_mm512_min_pd(a, b))
#define greatest(a, b) ((vec)_mm512_max_pd(a, b))

INLINE void add_two_pairs(double *sums, pair first, pair second) {
    _mm256_storeu_pd(sums, _mm256_loadu_pd(sums) + _mm256_set_m128d(second, first));
}

INLINE vec load_four_pairs(const double *const *arrays, int at) {
    __m256d low = _mm256_set_m128d(load_pair(arrays[2] + at), load_pair(arrays[0] + at));
    __m256d high = _mm256_set_m128d(load_pair(arrays[6] + at), load_pair(arrays[4] + at));
    return _mm512_insertf64x4(_mm512_castpd256_pd512(low), high, 1);
}

INLINE void load_across(const double *const *arrays, int at, vec *first, vec *second) {
    vec even = load_four_pairs(arrays, at), odd = load_four_pairs(arrays + 1, at);
    *first = _mm512_unpacklo_pd(even, odd);
    *second = _mm512_unpackhi_pd(even, odd);
}

INLINE vec load_two_rows(const double *low, const double *high) {
    return _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(low)), _mm256_loadu_pd(high),
                              1);
}

INLINE void load_columns(const double *table, const int64_t *rows, vec columns[4]) {
    const vec a = load_two_rows(table + rows[0], table + rows[2]);
    const vec b = load_two_rows(table + rows[1], table + rows[3]);
    const vec c = load_two_rows(table + rows[4], table + rows[6]);
    const vec d = load_two_rows(table + rows[5], table + rows[7]);
    const vec even[] = {_mm512_unpacklo_pd(a, b), _mm512_unpacklo_pd(c, d)};
    const vec odd[] = {_mm512_unpackhi_pd(a, b), _mm512_unpackhi_pd(c, d)};
    columns[0] = _mm512_shuffle_f64x2(even[0], even[1], 0x88);
    columns[1] = _mm512_shuffle_f64x2(odd[0], odd[1], 0x88);
    columns[2] = _mm512_shuffle_f64x2(even[0], even[1], 0xdd);
    columns[3] = _mm512_shuffle_f64x2(odd[0], odd[1], 0xdd);
}

INLINE void add_to_two_rows(double *low, double *high, vec more) {
    _mm256_storeu_pd(low, _mm256_loadu_pd(low) + _mm512_castpd512_pd256(more));
    _mm256_storeu_pd(high, _mm256_loadu_pd(high) + _mm512_extractf64x4_pd(more, 1));
}

INLINE void add_columns(double *table, const int64_t *rows, const vec columns[4]) {
    const __m512i first = _mm512_set_epi64(11, 10, 3, 2, 9, 8, 1, 0), last = first + 4;
    UNROLL for (int odd = 0; odd < 2; odd++) {
        const vec left = odd ? _mm512_unpackhi_pd(columns[0], columns[1])
                             : _mm512_unpacklo_pd(columns[0], columns[1]);
        const vec right = odd ? _mm512_unpackhi_pd(columns[2], columns[3])
                              : _mm512_unpacklo_pd(columns[2], columns[3]);
        add_to_two_rows(table + rows[odd], table + rows[2 + odd],
                        _mm512_permutex2var_pd(left, first, right));
        add_to_two_rows(table + rows[4 + odd], table + rows[6 + odd],
                        _mm512_permutex2var_pd(left, last, right));
    }
}
#elif LANES == 4
#define splat(value) ((vec)_mm256_set1_pd(value))
#define muladd(a, b, c) ((vec)_mm256_fmadd_pd(a, b, c))
#define scalar_muladd __builtin_fma
#define pair_muladd(a, b, c) ((pair)_mm_fmadd_pd(a, b, c))
#define pair_root(p) ((pair)_mm_sqrt_pd(p))
#define root(v) ((vec)_mm256_sqrt_pd(v))
#define least(a, b) ((vec)_mm256_min_pd(a, b))
#define greatest(a, b) ((vec)_mm256_max_pd(a, b))

INLINE void add_two_pairs(double *sums, pair first, pair second) {
    store(sums, load(sums) + (vec)_mm256_set_m128d(second, first));
}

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
#define pair_muladd muladd
#define pair_root root

#if defined(__SSE2__)
#define root(v) ((vec)_mm_sqrt_pd(v))
#define least _mm_min_pd
#define greatest _mm_max_pd
#elif defined(__aarch64__)
#define root(v) ((vec)vsqrtq_f64((float64x2_t)(v)))
#define least(a, b) ((vec)vminnmq_f64((float64x2_t)(a), (float64x2_t)(b)))
#define greatest(a, b) ((vec)vmaxnmq_f64((float64x2_t)(a), (float64x2_t)(b)))
#else
#define root(v) ((vec){sqrt((v)[0]), sqrt((v)[1])})
#define least(a, b) blend((bits)((a) < (b)), a, b)
#define greatest(a, b) blend((bits)((a) > (b)), a, b)
#endif

INLINE void add_two_pairs(double *sums, pair first, pair second) {
    add_pair(sums, first);
    add_pair(sums + 2, second);
}

INLINE void load_across(const double *const *arrays, int at, vec *first, vec *second) {
    *first = (vec){arrays[0][at], arrays[1][at]};
    *second = (vec){arrays[0][at + 1], arrays[1][at + 1]};
}
#endif

/* 1 / root(v) to about an ulp, for a positive and finite v. AVX-512 has an estimate to 14 bits,
 * which a series mends in a third of the time that the divider would take. */
enum { QUICK_INVERSE_ROOTS = LANES == 8 };

INLINE vec inverse_root(vec v) {
#if LANES == 8
    vec guess = _mm512_rsqrt14_pd(v), miss = muladd(-(v * guess), guess, splat(1));
    vec series = muladd(muladd(miss, splat(5. / 16), splat(3. / 8)), miss, splat(0.5));
    return muladd(guess * miss, series, guess);
#else
    return 1 / root(v);
#endif
}

#if LANES != 8
/* Each lane has a row of four numbers, which begins at its index in a table. */
INLINE void load_columns(const double *table, const int64_t *rows, vec columns[4]) {
    const double *arrays[LANES];
    UNROLL for (int lane = 0; lane < LANES; lane++) {
        arrays[lane] = table + rows[lane];
    }
    load_across(arrays, 0, &columns[0], &columns[1]);
    load_across(arrays, 2, &columns[2], &columns[3]);
}

/* Lanes may share a row. */
INLINE void add_columns(double *table, const int64_t *rows, const vec columns[4]) {
#if LANES == 4
    const vec even[] = {_mm256_unpacklo_pd(columns[0], columns[1]),
                        _mm256_unpacklo_pd(columns[2], columns[3])};
    const vec odd[] = {_mm256_unpackhi_pd(columns[0], columns[1]),
                       _mm256_unpackhi_pd(columns[2], columns[3])};
    const vec across[] = {_mm256_permute2f128_pd(even[0], even[1], 0x20),
                          _mm256_permute2f128_pd(odd[0], odd[1], 0x20),
                          _mm256_permute2f128_pd(even[0], even[1], 0x31),
                          _mm256_permute2f128_pd(odd[0], odd[1], 0x31)};
    UNROLL for (int lane = 0; lane < LANES; lane++) {
        store(table + rows[lane], load(table + rows[lane]) + across[lane]);
    }
#else
    UNROLL for (int lane = 0; lane < LANES; lane++) {
        add_two_pairs(table + rows[lane], (pair){columns[0][lane], columns[1][lane]},
                      (pair){columns[2][lane], columns[3][lane]});
    }
#endif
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
#if LANES == 8
    return _mm512_test_epi64_mask((__m512i)mask, (__m512i)mask) != 0;
#elif LANES == 4
    return !_mm256_testz_si256((__m256i)mask, (__m256i)mask);
#else
    return (mask[0] | mask[1]) != 0;
#endif
}

INLINE vec magnitude(vec v) {
    return (vec)((bits)v & ~SIGN_BIT);
}

SHARED bool all_finite(const double *x, int count) {
    bits flaws = {0};
    int i = 0;
    for (; i + 4 * LANES <= count; i += 4 * LANES) {
        const double *at = x + i;
        /* A sum is finite if its parts are. An overflow only costs the caller a closer look. */
        vec sum = (load(at) + load(at + LANES)) + (load(at + 2 * LANES) + load(at + 3 * LANES));
        flaws |= (bits)(sum - sum);
    }
    return !any(flaws & ~SIGN_BIT) && hle_all_finite(x + i, count - i);
}

INLINE vec horner(const double *powers, int degree, vec x) {
    vec value = splat(powers[degree]);
    UNROLL for (int k = degree - 1; k >= 0; k--) {
        value = muladd(value, x, splat(powers[k]));
    }
    return value;
}

/* The processor looks only so far ahead. Where operations wait for each other in a long chain,
 * several vectors therefore go through it abreast, one operation at a time. */
enum { MOST_ABREAST = 4 };
#define EACH(index, count) UNROLL for (int index = 0; index < (count); index++)

INLINE void horner_abreast(const double *powers, int degree, int count, const vec *x, vec *values) {
    EACH(v, count) {
        values[v] = splat(powers[degree]);
    }
    UNROLL for (int k = degree - 1; k >= 0; k--) {
        EACH(v, count) {
            values[v] = muladd(values[v], x[v], splat(powers[k]));
        }
    }
}

/* The logarithms of positive, normal numbers, to about an ulp. With x = m 2^e and m within a factor
 * sqrt(2) of 1, log m = 2 atanh((m - 1) / (m + 1)), whose series converges fast. */
INLINE void take_logarithms(int count, vec *x) {
    static const double series[] = {2. / 1,  2. / 3,  2. / 5,  2. / 7,  2. / 9,
                                    2. / 11, 2. / 13, 2. / 15, 2. / 17, 2. / 19};
    const uint64_t root_half = 0x3fe6a09e667f3bcdu, two_to_52 = 0x4330000000000000u;
    vec s[MOST_ABREAST], squares[MOST_ABREAST], sums[MOST_ABREAST];
    bits shifted[MOST_ABREAST];
    EACH(v, count) {
        shifted[v] = (bits)x[v] + (BITS_OF_ONE - root_half);
        vec m = (vec)((shifted[v] & FRACTION_BITS) + root_half);
        s[v] = (m - 1) / (m + 1);
    }
    EACH(v, count) {
        x[v] = ((vec)((shifted[v] >> 52) | two_to_52) - (0x1p52 + 1023)) * LOG_2;
        squares[v] = s[v] * s[v];
    }
    horner_abreast(series, 9, count, squares, sums);
    EACH(v, count) {
        x[v] = muladd(sums[v], s[v], x[v]);
    }
}

INLINE vec logarithm(vec x) {
    take_logarithms(1, &x);
    return x;
}

#endif
