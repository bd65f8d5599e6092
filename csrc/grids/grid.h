/* Finds the interval that a value lies in. */
#ifndef HLE_GRID_H
#define HLE_GRID_H

#include "runtime/library.h"

/* Adding this rounds a number to a whole one, which then stands in the low bits. */
#define HLE_ROUNDER 0x1.8p52

/* The rank of x is the number of edges at or below it, from 0 to `count`. */
typedef struct {
    int64_t count;
    /* -inf, the edges, and a NaN that nothing reaches: rank r holds from bounds[r] up to the next.
     */
    double *bounds;
    double origin;

    /* Even edges: the rank is 1 + floor((x - origin) * density), unless within `doubt` of a tie. */
    bool even;
    double density, doubt;

    /* Any edges: a table over even slots leaves one comparison, unless a slot is `crowded`. */
    bool crowded;
    double slot_density, last_slot;
    int32_t *first_rank;
} hle_grid;

/* With `closed`, a value on the last edge ranks below it. A zeroed grid may be released too. */
hle_status hle_grid_init(hle_grid *grid, const double *edges, int64_t count, bool closed);
void hle_grid_release(hle_grid *grid);

static inline int64_t hle_grid_slot(const hle_grid *grid, double x) {
    double position = (x - grid->origin) * grid->slot_density;
    position = position > 0 ? position : 0; /* also catches NaN */
    position = (position < grid->last_slot ? position : grid->last_slot) + HLE_ROUNDER;
    uint64_t bits;
    memcpy(&bits, &position, sizeof bits);
    return (uint32_t)bits;
}

/* The rank of x, given its slot. */
static inline int64_t hle_grid_search(const hle_grid *grid, int64_t slot, double x) {
    int64_t low = grid->first_rank[slot];
    if (grid->crowded)
        for (int64_t high = grid->first_rank[slot + 1]; high - low > 1;) {
            int64_t middle = (low + high) / 2;
            if (x >= grid->bounds[middle])
                low = middle;
            else
                high = middle;
        }
    return low + (x >= grid->bounds[low + 1]);
}

static inline int64_t hle_grid_rank(const hle_grid *grid, double x) {
    return hle_grid_search(grid, hle_grid_slot(grid, x), x);
}

#endif
