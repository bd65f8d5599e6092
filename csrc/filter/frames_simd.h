/* What the filter knows of a vector of lanes after one step, and the tables that it reads. */
#ifndef HLE_FRAMES_SIMD_H
#define HLE_FRAMES_SIMD_H

#include "filter/filter_kernels.h"
#include "grids/ranks_simd.h"

enum { MOST = HLE_MAX_CHAIN_STATES + 1 };
#define FROM(index, first, end) for (int index = (first); index < (end); index++)

/* A place on a grid. */
typedef struct {
    _Alignas(vec) int64_t pieces[LANES];
    vec offset;
} place;

/* A function's value and its derivatives. */
typedef struct {
    vec value, slope, bend, twist;
} local;

/* For a chain of d states in all, `rest` holds the arrays that the functions below point to. */
typedef struct {
    place at_x, at_u;
    local reading, mean, displacement, sensor, scale;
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

INLINE bits has_role(const hle_row *row, int v, int role) {
    bits roles;
    memcpy(&roles, row->roles + v * LANES, sizeof roles);
    return 0 - ((roles >> role) & 1);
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
    const int block = d < 4 ? 1 : 4;
    for (int next = 0; next < count; next += block) {
        const int j = next + block > d ? d - block : next;
        vec parts[4] = {0};
        FROM (k, first, end) {
            const vec factor = vectors ? vectors[k] : splat(numbers[k * pitch]);
            EACH(n, block) {
                parts[n] =
                    muladd(factor, rows.entries[k * rows.down + (j + n) * rows.across], parts[n]);
            }
        }
        EACH(n, block) {
            sums[j + n] = parts[n];
        }
    }
}

/* Less the whole periods that bring it nearest to `centre`. */
INLINE vec wrapped(vec value, double centre, double period) {
    if (period == 0)
        return value;
    return value - period * (((value - centre) * (1 / period) + HLE_ROUNDER) - HLE_ROUNDER);
}

INLINE void locate(const hle_grid *grid, const double *breaks, double period, vec value,
                   place *restrict at) {
    value = wrapped(value, breaks[1] + period / 2, period);
    const bits slots = slots_of(grid, value);
    vec origins = {0};
    EACH(lane, LANES) {
        at->pieces[lane] = hle_grid_search(grid, (int64_t)slots[lane], value[lane]);
        origins[lane] = breaks[at->pieces[lane]];
    }
    at->offset = value - origins;
}

INLINE local cubic_at(const double *table, const place *at) {
    const double *rows[LANES];
    EACH(lane, LANES) {
        rows[lane] = table + 4 * at->pieces[lane];
    }
    vec a, b, c, d, t = at->offset;
    load_across(rows, 0, &a, &b);
    load_across(rows, 2, &c, &d);
    vec inner = muladd(d, t, c), outer = muladd(inner, t, b), middle = muladd(d, t, inner);
    return (local){muladd(outer, t, a), muladd(middle, t, outer), 2 * muladd(d, t, middle), 6 * d};
}

/* Adds what derivatives by a function's value, slope and bend mean for its coefficients. Returns
 * the derivative by its argument. */
INLINE vec credit(double *table, const place *at, const local *of, vec value, vec slope, vec bend) {
    const vec t = at->offset, linear = muladd(value, t, slope);
    const vec square = muladd(linear + slope, t, 2 * bend);
    const vec cube = t * muladd(t, slope, square + 4 * bend);
    EACH(lane, LANES) {
        add_two_pairs(table + 4 * at->pieces[lane], (pair){value[lane], linear[lane]},
                      (pair){square[lane], cube[lane]});
    }
    return muladd(value, of->slope, muladd(slope, of->bend, bend * of->twist));
}

#endif
