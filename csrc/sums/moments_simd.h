/* Bin-conditional moments of the increments. */
#ifndef HLE_MOMENTS_SIMD_H
#define HLE_MOMENTS_SIMD_H

#include "grids/ranks_simd.h"
#include "sums/sums_kernels.h"

static int count_outside(const hle_grid *grid, const double *x, int count) {
    int outside = 0;
    for (int i = 0; i < count; i++)
        outside += x[i] < grid->bounds[1] || x[i] >= grid->bounds[grid->count];
    return outside;
}

/* The rows count the starts of all steps, among them the old values but not the last. */
static int recount_outside(const hle_grid *grid, const hle_stretch *stretch) {
    return count_outside(grid, stretch->x + stretch->count - 1, 1) -
           count_outside(grid, stretch->x, stretch->old);
}

/* Adds the products of step i with the one before and with itself, then the step and 1. */
INLINE void add_step(const double *steps, int i, double *sums) {
    add_two_pairs(sums, load_pair(steps + i - 1) * steps[i], (pair){steps[i], 1});
}

/* A step is the a of one term and the b of the next. It is added once, to the sums for its roles,
 * and moments.c sorts those out. That halves the stores and needs no branch. */
INLINE void add_binned(const hle_grid *grid, const double *x, int count, int copies, double *rows) {
    const uint64_t width = (uint64_t)copies * HLE_STEP_ROW;
    const uint64_t as_a = HLE_ROLE_A * HLE_STEP_SUMS, as_b = HLE_ROLE_B * HLE_STEP_SUMS;
    _Alignas(64) double step_room[8 + HLE_TILE_ROOM];
    _Alignas(64) int64_t rank_room[8 + HLE_TILE_ROOM];
    _Alignas(64) uint64_t places[HLE_TILE_ROOM];
    double *steps = step_room + 8;
    int64_t *ranks = rank_room + 8;
    /* No term of this stretch has the first step as its a, or the last as its b. */
    rank(grid, x, count - 1, ranks);
    ranks[-1] = ranks[count - 1] = -1;
    steps[-1] = 0;
    for (int i = 0; i < count - 1; i++) {
        steps[i] = x[i + 1] - x[i];
        places[i] = (uint64_t)ranks[i] * width + (ranks[i] == ranks[i - 1] ? as_a : 0) +
                    (ranks[i] == ranks[i + 1] ? as_b : 0);
    }
    int i = 0;
    for (; i + 8 < count; i += 8) {
        prefetch_next_tile(x + i);
        EACH(k, 8) {
            add_step(steps, i + k, rows + k % copies * HLE_STEP_ROW + places[i + k]);
        }
    }
    for (; i + 1 < count; i++)
        add_step(steps, i, rows + places[i]);
}

static int binned_moments(const hle_grid *grid, const hle_stretch *stretch, int copies,
                          double *rows) {
    if (copies == HLE_MOMENT_COPIES)
        add_binned(grid, stretch->x, stretch->count, HLE_MOMENT_COPIES, rows);
    else
        add_binned(grid, stretch->x, stretch->count, 1, rows);
    return recount_outside(grid, stretch);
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
    return recount_outside(grid, stretch);
}

#endif
