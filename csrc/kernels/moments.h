/* Bin-conditional moments of the increments. A row's order of sums is mended in moments.c. */
#ifndef HLE_MOMENTS_H
#define HLE_MOMENTS_H

#include "survey.h"

INLINE void add_pair(double *sums, pair more) {
    store_pair(sums, load_pair(sums) + more);
}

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

/* For b = x[0] - x[-1] and a = x[1] - x[0], adds b, a, b^2, a^2, ab and 1. */
INLINE void add_increments(const double *x, double *row) {
    pair steps = load_pair(x) - load_pair(x - 1);
    add_pair(row, steps);
    add_pair(row + 2, steps * steps);
    add_pair(row + 4, (pair){steps[0] * steps[1], 1});
}

INLINE void add_binned(const double *x, const int64_t *ranks, int count, int copies, double *rows) {
    const int64_t width = copies * HLE_MOMENTS;
    int i = 1;
    /* A pair that crosses an edge goes to rank 0, which nobody reads. That saves a branch. */
    for (; i + 8 < count; i += 8) {
        prefetch_next_tile(x + i);
        UNROLL for (int k = 0; k < 8; k++) {
            int64_t bin = ranks[i + k] & -(int64_t)(ranks[i + k] == ranks[i + k - 1]);
            add_increments(x + i + k, rows + bin * width + k % copies * HLE_MOMENTS);
        }
    }
    for (; i + 1 < count; i++)
        add_increments(x + i, rows + (ranks[i] == ranks[i - 1] ? ranks[i] : 0) * width);
}

static int binned_moments(const hle_grid *grid, const hle_stretch *stretch, int copies,
                          double *rows) {
    int64_t ranks[HLE_TILE_ROOM];
    rank(grid, stretch->x, stretch->count, ranks);
    if (copies == HLE_MOMENT_COPIES)
        add_binned(stretch->x, ranks, stretch->count, HLE_MOMENT_COPIES, rows);
    else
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
