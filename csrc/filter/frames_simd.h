/* What the filter knows of a vector of lanes after one step. */
#ifndef HLE_FRAMES_SIMD_H
#define HLE_FRAMES_SIMD_H

#include "filter/cubics_simd.h"
#include "filter/filter_kernels.h"

/* The most states of a chain, and of one whose loops are unrolled. */
enum { MOST = HLE_MAX_CHAIN_STATES + 1, UNROLLED = 5 };
#define FROM(index, first, end) for (int index = (first); index < (end); index++)

/* What a step holds whatever the state: its x on the scale of u. */
typedef struct {
    place at;
    vec value, slope;
} reading;

/* For a chain of d states in all, `rest` holds the arrays that the functions below point to. */
typedef struct {
    place at_u;
    local mean, displacement, sensor, scale;
    vec push, pushed_u; /* A[0] . y before the step, and its covariance with u */
    vec shift, spread;  /* the predicted change of u, and the sensor's deviation after it */
    vec innovation, precision;
    vec rest[];
} frame;

INLINE vec *means_of(frame *f) {
    return f->rest;
}

INLINE vec *covariance_of(frame *f, int d) {
    return f->rest + d;
}

/* The covariance of the predicted state with the earlier one. */
INLINE vec *carried_of(frame *f, int d) {
    return f->rest + d + d * d;
}

/* The covariance of the predicted state with its u. */
INLINE vec *gains_of(frame *f, int d) {
    return f->rest + d + 2 * d * d;
}

INLINE size_t frame_bytes(int d) {
    return sizeof(frame) + (size_t)(2 * d + 2 * d * d) * sizeof(vec);
}

INLINE frame *frame_at(void *frames, int d, int64_t index) {
    return (frame *)((char *)frames + (size_t)index * frame_bytes(d));
}

/* A mask of the lanes of vector v that have a role. */
INLINE bits among(uint32_t role, int v) {
    bits lanes = {0};
    EACH(lane, LANES) {
        lanes[lane] = (uint64_t)1 << lane;
    }
    return (bits)(((uint64_t)(role >> v * LANES) & lanes) == lanes);
}

INLINE bool any_is_fresh(const hle_row *row, int v) {
    return __builtin_expect((row->roles.fresh >> v * LANES) % (1 << LANES) != 0, false);
}

INLINE vec only(bits mask, vec value) {
    return (vec)(mask & (bits)value);
}

/* Entry (i, j) of a matrix of vectors lies at i * down + j * across. */
typedef struct {
    const vec *entries;
    int down, across;
} matrix;

/* For j below `count` at least, sums[j] is the sum over k from `first` to `end` of the factor k
 * times entry (k, j). The factors are `numbers` that lie `pitch` apart, or else `vectors`. In
 * larger chains, four sums share each factor. */
INLINE void weigh_rows(int d, matrix rows, int first, int end, const double *numbers, int pitch,
                       const vec *vectors, int count, vec *restrict sums) {
    const int block = d <= UNROLLED ? 1 : 4;
    for (int next = 0; next < count; next += block) {
        const int j = next + block > d ? d - block : next;
        vec parts[4] = {0};
        FROM (k, first, end) {
            const vec factor = vectors ? vectors[k] : splat(numbers[k * pitch]);
            EACH(n, block) {
                const vec entry = rows.entries[k * rows.down + (j + n) * rows.across];
                parts[n] =
                    d <= UNROLLED && k == first ? factor * entry : muladd(factor, entry, parts[n]);
            }
        }
        EACH(n, block) {
            sums[j + n] = parts[n];
        }
    }
}

#endif
