/* First looks at a stretch: gaps, extremes, and the rank of each value on a grid. */
#ifndef HLE_SURVEY_H
#define HLE_SURVEY_H

#include "simd.h"

static bool all_finite(const double *x, int count) {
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

static double largest_step(const double *x, int count, double so_far) {
    vec even = splat(so_far), odd = even;
    int i = 1;
    for (; i + 2 * LANES <= count; i += 2 * LANES) {
        even = greatest(even, magnitude(load(x + i) - load(x + i - 1)));
        odd = greatest(odd, magnitude(load(x + i + LANES) - load(x + i + LANES - 1)));
    }
    for (; i < count; i++)
        so_far = fmax(so_far, fabs(x[i] - x[i - 1]));
    for (int lane = 0; lane < LANES; lane++)
        so_far = fmax(so_far, fmax(even[lane], odd[lane]));
    return so_far;
}

static void tally(const hle_stretch *stretch, hle_tally *tally) {
    const double *x = stretch->x + stretch->old;
    const int count = stretch->count - stretch->old;
    if (tally->count == 0)
        tally->minimum = tally->maximum = tally->origin = x[0];
    vec low = splat(tally->minimum), high = splat(tally->maximum), origin = splat(tally->origin);
    vec sum = {0}, squares = {0};
    for (int i = 0; i < count; i += 2 * LANES) {
        double padded[2 * LANES];
        const double *at = x + i;
        if (count - i < 2 * LANES) { /* the origin changes none of the results */
            for (int k = 0; k < 2 * LANES; k++)
                padded[k] = i + k < count ? at[k] : tally->origin;
            at = padded;
        }
        prefetch_next_tile(x + i);
        vec a = load(at), b = load(at + LANES), da = a - origin, db = b - origin;
        low = least(low, least(a, b));
        high = greatest(high, greatest(a, b));
        sum += da + db;
        squares += muladd(da, da, db * db);
    }
    for (int lane = 0; lane < LANES; lane++) {
        tally->minimum = fmin(tally->minimum, low[lane]);
        tally->maximum = fmax(tally->maximum, high[lane]);
    }
    tally->largest_step = largest_step(stretch->x, stretch->count, tally->largest_step);
    tally->count += count;
    tally->sum += total(sum);
    tally->squares += total(squares);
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

static void rank(const hle_grid *grid, const double *x, int count, int64_t *restrict ranks) {
    int i = grid->even ? rank_evenly(grid, x, count, ranks) : rank_by_table(grid, x, count, ranks);
    for (; i < count; i++)
        ranks[i] = hle_grid_rank(grid, x[i]);
}

#endif
