/* Bin-conditional moments of the increments. */
#ifndef HLE_MOMENTS_H
#define HLE_MOMENTS_H

#include "survey.h"

static int count_outside(const hle_grid *grid, const double *x, int count) {
    const double low = grid->bounds[1], high = grid->bounds[grid->count];
    bits minus_count = {0};
    int i = 0, outside = 0;
    for (; i + LANES <= count; i += LANES)
        minus_count += (bits)(load(x + i) < low) | (bits)(load(x + i) >= high);
    for (; i < count; i++)
        outside += x[i] < low || x[i] >= high;
    for (int lane = 0; lane < LANES; lane++)
        outside += (int)(0 - minus_count[lane]);
    return outside;
}

/* Adds the products of step i with the one before and with itself, then the step and 1. */
INLINE void add_step(const double *steps, int i, double *sums) {
    add_two_pairs(sums, load_pair(steps + i - 1) * steps[i], (pair){steps[i], 1});
}

/* A step is the a of one term and the b of the next. It is added once, to the sums for its roles,
 * and moments.c sorts those out. That halves the stores and needs no branch. */
INLINE void add_binned(const double *x, const int64_t *ranks, int count, int copies, double *rows) {
    const uint64_t width = (uint64_t)copies * HLE_STEP_ROW;
    const int last = count - 2;
    double steps[HLE_TILE_ROOM];
    uint64_t places[HLE_TILE_ROOM];
    steps[0] = x[1] - x[0];
    for (int i = 1; i <= last; i++) {
        steps[i] = x[i + 1] - x[i];
        places[i] = (uint64_t)ranks[i] * width +
                    (ranks[i] == ranks[i - 1] ? HLE_ROLE_A * HLE_STEP_SUMS : 0) +
                    (ranks[i] == ranks[i + 1] ? HLE_ROLE_B * HLE_STEP_SUMS : 0);
    }
    /* No term of this stretch has the first step as its a, or the last as its b. */
    places[last] &= ~(uint64_t)(HLE_ROLE_B * HLE_STEP_SUMS);
    if (ranks[0] == ranks[1])
        add_two_pairs(rows + (uint64_t)ranks[0] * width + HLE_ROLE_B * HLE_STEP_SUMS,
                      (pair){0, steps[0] * steps[0]}, (pair){steps[0], 1});
    int i = 1;
    for (; i + 7 <= last; i += 8) {
        prefetch_next_tile(x + i);
        EACH(k, 8) {
            add_step(steps, i + k, rows + k % copies * HLE_STEP_ROW + places[i + k]);
        }
    }
    for (; i <= last; i++)
        add_step(steps, i, rows + places[i]);
}

static int binned_moments(const hle_grid *grid, const hle_stretch *stretch, int copies,
                          double *rows) {
    int64_t ranks[HLE_TILE_ROOM];
    rank(grid, stretch->x, stretch->count, ranks);
    if (stretch->count > 2 && copies == HLE_MOMENT_COPIES)
        add_binned(stretch->x, ranks, stretch->count, HLE_MOMENT_COPIES, rows);
    else if (stretch->count > 2)
        add_binned(stretch->x, ranks, stretch->count, 1, rows);
    return count_outside(grid, stretch->x + stretch->old, stretch->count - stretch->old);
}

static int direct_moments(const hle_grid *grid, const hle_stretch *stretch, int copies,
                          double *rows) {
    const double *x = stretch->x;
    int64_t ranks[HLE_TILE_ROOM];
    rank(grid, x, stretch->count, ranks);
    for (int i = 0; i + 1 < stretch->count; i++) {
        double *row = rows + (ranks[i] * copies + (i & (copies - 1))) * HLE_MOMENTS;
        double a = x[i + 1] - x[i], a2 = a * a;
        pair low = {1, a};
        prefetch_next_tile(x + i);
        add_pair(row, low);
        add_pair(row + 2, low * a2);
        add_pair(row + 4, (pair){a2 * a2, x[i] - grid->bounds[ranks[i]]});
    }
    return count_outside(grid, x + stretch->old, stretch->count - stretch->old);
}

#endif
