/* The chain's piecewise cubics, at a different place in each lane.
 *
 * A search has two stages, which hand their indices on through memory: loads are cheaper than
 * taking lanes out of a register, and the same stage of several vectors can overlap. */
#ifndef HLE_CUBICS_SIMD_H
#define HLE_CUBICS_SIMD_H

#include "filter/tables.h"
#include "grids/ranks_simd.h"

/* Where each lane's cubic begins in a table, and how far into its piece the lane is. Between the
 * stages, the rows are those of slots. */
typedef struct {
    _Alignas(vec) int64_t rows[LANES];
    vec value, offset;
} place;

/* A function's value and its derivatives. */
typedef struct {
    vec value, slope, bend, twist;
} local;

/* Less the whole periods that bring it nearest to `centre`. */
INLINE vec wrapped(const hle_finder *finder, vec value, double centre) {
    if (__builtin_expect(!finder->periodic, true))
        return value;
    const double period = finder->period;
    return value - period * (((value - centre) * (1 / period) + HLE_ROUNDER) - HLE_ROUNDER);
}

/* A search is not `needed` for a straight function, until its pieces are credited. */
INLINE void begin_search(const hle_finder *finder, bool needed, vec value, place *restrict at) {
    at->value = wrapped(finder, value, finder->middle);
    if (needed)
        store((double *)at->rows, (vec)(slots_of(&finder->grid, at->value) << 2));
}

static void search_crowded(const hle_finder *finder, place *at) {
    for (int lane = 0; lane < LANES; lane++) {
        const int64_t piece = hle_grid_search(&finder->grid, at->rows[lane] / 4, at->value[lane]);
        at->rows[lane] = 4 * piece;
        at->offset[lane] = at->value[lane] - finder->breaks[piece];
    }
}

INLINE void end_search(const hle_finder *finder, place *restrict at) {
    if (__builtin_expect(finder->grid.crowded, false)) {
        search_crowded(finder, at);
        return;
    }
    vec slot[4];
    load_columns((const double *)finder->slots, at->rows, slot);
    const bits beyond = (bits)(at->value >= slot[0]);
    at->offset = at->value - blend(beyond, slot[0], slot[1]);
    store((double *)at->rows, (vec)((bits)slot[2] + (beyond & 4)));
}

INLINE local function_at(const hle_tabled *function, const place *at) {
    if (function->straight) {
        const vec slope = splat(function->slope);
        return (local){.value = muladd(slope, at->value - function->origin, splat(function->value)),
                       .slope = slope};
    }
    vec p[4];
    load_columns(function->cubics, at->rows, p);
    const vec t = at->offset, inner = muladd(p[3], t, p[2]), outer = muladd(inner, t, p[1]);
    const vec middle = muladd(p[3], t, inner);
    return (local){muladd(outer, t, p[0]), muladd(middle, t, outer), 2 * muladd(p[3], t, middle),
                   6 * p[3]};
}

/* Adds what derivatives by a function's value, slope and bend mean for its coefficients. */
INLINE void credit(double *table, const place *at, vec value, vec slope, vec bend) {
    const vec t = at->offset, linear = muladd(value, t, slope);
    const vec square = muladd(linear + slope, t, 2 * bend);
    const vec cube = t * muladd(t, slope, square + 4 * bend);
    add_columns(table, at->rows, (vec[]){value, linear, square, cube});
}

/* The same, and returns the derivative by the function's argument. */
INLINE vec credit_through(double *table, const place *at, const local *of, vec value, vec slope,
                          vec bend) {
    credit(table, at, value, slope, bend);
    return muladd(value, of->slope, muladd(slope, of->bend, bend * of->twist));
}

#endif
