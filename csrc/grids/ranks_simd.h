/* The ranks of many values on a grid. */
#ifndef HLE_RANKS_SIMD_H
#define HLE_RANKS_SIMD_H

#include "grids/grid.h"
#include "kernels/simd.h"

/* The nearest whole number from 0 to `last`; 0 for NaN. */
INLINE bits nearest_index(vec position, double last) {
    return (bits)(least(greatest(position, splat(0)), splat(last)) + HLE_ROUNDER) & UINT32_MAX;
}

/* hle_grid_slot for each lane. */
INLINE bits slots_of(const hle_grid *grid, vec x) {
    return nearest_index((x - grid->origin) * grid->slot_density, grid->last_slot);
}

/* The ranks on even edges by arithmetic alone. Returns how many values it has dealt with. */
INLINE int rank_evenly(const hle_grid *grid, const double *x, int count, int64_t *ranks) {
    const vec rounder = splat(HLE_ROUNDER), top = splat((double)grid->count), zero = {0};
    const vec origin = splat(grid->origin), density = splat(grid->density);
    vec farthest = zero;
    int done = 0;
    for (; done + LANES <= count; done += LANES) {
        vec position = muladd(load(x + done) - origin, density, splat(0.5));
        position = least(greatest(position, zero), top);
        vec rounded = position + rounder;
        farthest = greatest(farthest, magnitude(position - (rounded - rounder)));
        store((double *)(ranks + done), (vec)((bits)rounded - (bits)rounder));
    }
    if (any((bits)(farthest > 0.5 - grid->doubt)))
        for (int i = 0; i < done; i++)
            ranks[i] += (x[i] >= grid->bounds[ranks[i] + 1]) - (x[i] < grid->bounds[ranks[i]]);
    return done;
}

/* The same for any edges. */
INLINE int rank_by_table(const hle_grid *grid, const double *x, int count, int64_t *ranks) {
    const hle_grid own = *grid; /* a copy that the stores cannot touch stays in registers */
    const int done = count - count % LANES;
    for (int i = 0; i < done; i += LANES)
        store((double *)(ranks + i), (vec)slots_of(&own, load(x + i)));
    UNROLL for (int i = 0; i < done; i++) {
        ranks[i] = hle_grid_search(&own, ranks[i], x[i]);
    }
    return done;
}

SHARED void rank(const hle_grid *grid, const double *x, int count, int64_t *restrict ranks) {
    int i = grid->even ? rank_evenly(grid, x, count, ranks) : rank_by_table(grid, x, count, ranks);
    for (; i < count; i++)
        ranks[i] = hle_grid_rank(grid, x[i]);
}

#endif
