#include "grids/grid.h"

enum { SLOTS_PER_EDGE = 4, SPARE_SLOTS = 4096 };

static bool increasing(const double *edges, int64_t count) {
    for (int64_t i = 1; i < count; i++)
        if (!(edges[i] > edges[i - 1]))
            return false;
    return isfinite(edges[count - 1] - edges[0]);
}

static void measure_evenness(hle_grid *grid, double span) {
    grid->density = (double)(grid->count - 1) / span;
    double deviation = 0;
    for (int64_t i = 0; i < grid->count; i++) {
        double position = (grid->bounds[i + 1] - grid->origin) * grid->density;
        deviation = fmax(deviation, fabs(position - (double)i));
    }
    grid->doubt = deviation + 1e-15 * (double)(grid->count + 2);
    grid->even = hle_positive(grid->density) && grid->doubt < 1e-3;
}

/* Enough to give each edge a slot of its own, if the table stays small. */
static int64_t slot_count(const double *edges, int64_t count) {
    double narrowest = INFINITY;
    for (int64_t i = 1; i < count; i++)
        narrowest = fmin(narrowest, edges[i] - edges[i - 1]);
    double wanted = 2 + (edges[count - 1] - edges[0]) / narrowest * 1.5;
    return (int64_t)fmin(wanted, (double)(SLOTS_PER_EDGE * count + SPARE_SLOTS));
}

hle_status hle_grid_init(hle_grid *grid, const double *edges, int64_t count, bool closed) {
    *grid = (hle_grid){.count = count};
    if (!edges || count < 1 || !increasing(edges, count))
        return HLE_ERROR_ARGUMENT;
    int64_t slots = slot_count(edges, count);
    grid->bounds = hle_allocate((size_t)count + 2, sizeof(double));
    grid->first_rank = hle_allocate((size_t)slots + 1, sizeof(int32_t));
    if (!grid->bounds || !grid->first_rank) {
        hle_grid_release(grid);
        return HLE_ERROR_MEMORY;
    }

    grid->bounds[0] = -INFINITY;
    memcpy(grid->bounds + 1, edges, (size_t)count * sizeof(double));
    grid->bounds[count + 1] = NAN;
    if (closed)
        grid->bounds[count] = nextafter(edges[count - 1], INFINITY);

    double span = edges[count - 1] - edges[0];
    grid->origin = edges[0];
    grid->last_slot = (double)(slots - 1);
    if (count > 1) {
        grid->slot_density = grid->last_slot / span;
        measure_evenness(grid, span);
    }
    /* Edges and values get their slots from the same monotone function, so ties are exact. */
    for (int64_t i = 1; i <= count; i++)
        grid->crowded |= grid->first_rank[hle_grid_slot(grid, grid->bounds[i]) + 1]++ > 0;
    for (int64_t slot = 0; slot < slots; slot++)
        grid->first_rank[slot + 1] += grid->first_rank[slot];
    return HLE_OK;
}

void hle_grid_release(hle_grid *grid) {
    hle_release(grid->bounds);
    hle_release(grid->first_rank);
    *grid = (hle_grid){0};
}
