/* Finds the interval that a value lies in. */
#ifndef HLE_GRID_H
#define HLE_GRID_H

#include "library.h"

/* The rank of x is the number of edges at or below it, from 0 to `count`. */
typedef struct {
    int64_t count;
    double *bounds; /* -inf, the edges, +inf: rank r holds from bounds[r] up to bounds[r + 1] */
    double origin;

    /* Even edges: the rank is 1 + floor((x - origin) * density), unless within `doubt` of a tie. */
    bool even;
    double density, doubt;

    /* Any edges: a table over even slots leaves a short search, mostly of one comparison. */
    double slot_density, last_slot;
    int32_t *first_rank;
} hle_grid;

/* With `closed`, a value on the last edge ranks below it. A zeroed grid may be released too. */
hle_status hle_grid_init(hle_grid *grid, const double *edges, int64_t count, bool closed);
void hle_grid_release(hle_grid *grid);

static inline int64_t hle_grid_slot(const hle_grid *grid, double x) {
    double position = (x - grid->origin) * grid->slot_density;
    position = position > 0 ? position : 0; /* also catches NaN */
    return (int64_t)(position < grid->last_slot ? position : grid->last_slot);
}

static inline int64_t hle_grid_rank(const hle_grid *grid, double x) {
    const int32_t *first = grid->first_rank + hle_grid_slot(grid, x);
    int64_t low = first[0], high = first[1];
    while (high - low > 1) {
        int64_t middle = (low + high) / 2;
        if (x >= grid->bounds[middle])
            low = middle;
        else
            high = middle;
    }
    return low + ((x >= grid->bounds[high]) & (high > low));
}

#endif
