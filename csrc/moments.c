/* Gathers bin-conditional moments, and folds the kernels' working copies into the public layout. */
#include "accumulator.h"

enum { MAX_COPIED_BINS = 128 }; /* beyond this, the copies would leave the first cache */

/* A partial result is the kernels' rows, then the numbers of values outside and in all. */
typedef struct {
    const hle_accumulator *accumulator;
    const hle_kernels *kernels;
    int copies;
    int64_t counts;
    double *sums;
} gatherer;

static hle_status visit(const void *context, const hle_stretch *stretch, void *partial) {
    const gatherer *self = context;
    const hle_grid *grid = &self->accumulator->grid;
    double *rows = partial;
    rows[self->counts] += self->accumulator->kind == HLE_SUMS_BINNED
                              ? self->kernels->binned_moments(grid, stretch, self->copies, rows)
                              : self->kernels->direct_moments(grid, stretch, self->copies, rows);
    rows[self->counts + 1] += stretch->count - stretch->old;
    return HLE_OK;
}

static void merge(void *context, const void *partial) {
    static const int places[][HLE_MOMENTS] = {[HLE_SUMS_BINNED] = {2, 1, 5, 3, 4, 0},
                                              [HLE_SUMS_DIRECT] = {0, 1, 2, 3, 4, 5}};
    gatherer *self = context;
    const int *place = places[self->accumulator->kind];
    const double *rows = partial, *row = rows + self->copies * HLE_MOMENTS;
    double *bin = self->sums;
    for (int32_t j = 0; j < self->accumulator->bins; j++, bin += HLE_MOMENTS)
        for (int copy = 0; copy < self->copies; copy++, row += HLE_MOMENTS)
            for (int k = 0; k < HLE_MOMENTS; k++)
                bin[place[k]] += row[k];
    hle_add(bin, rows + self->counts, 2);
}

hle_status hle_moments_gather(const hle_accumulator *accumulator, hle_walk walk,
                              const hle_runtime *runtime, double *sums) {
    gatherer self = {.accumulator = accumulator, .kernels = runtime->kernels, .sums = sums};
    self.copies = accumulator->bins <= MAX_COPIED_BINS ? HLE_MOMENT_COPIES : 1;
    self.counts = (int64_t)(accumulator->bins + 2) * self.copies * HLE_MOMENTS;
    walk.context = &self;
    walk.partial_size = (size_t)(self.counts + 2) * sizeof(double);
    walk.visit = visit;
    walk.merge = merge;
    return hle_walk_run(&walk, runtime);
}
