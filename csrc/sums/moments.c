/* Gathers bin-conditional moments, and folds the kernels' working copies into the public layout. */
#include "sums/gather.h"

enum { MAX_COPIED_BINS = 128 }; /* beyond this, the copies would crowd the first cache */

/* A partial result is the kernels' rows, then a correction to their number of values outside, and
 * the number of all values. */
typedef struct {
    const hle_accumulator *accumulator;
    const hle_sums_kernels *kernels;
    int copies, row;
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

static void add_steps(double *bin, const double *row) {
    for (int roles = 0; roles < HLE_ROLES; roles++, row += HLE_STEP_SUMS) {
        const double product = row[0], square = row[1], step = row[2], count = row[3];
        if (roles & HLE_ROLE_A)
            hle_add(bin, (double[]){count, step, 0, square, product, 0}, HLE_MOMENTS);
        if (roles & HLE_ROLE_B)
            hle_add(bin, (double[]){0, 0, step, 0, 0, square}, HLE_MOMENTS);
    }
}

static double count_in_rank(const gatherer *self, const double *rows, int64_t rank) {
    const bool binned = self->accumulator->kind == HLE_SUMS_BINNED;
    const int first = binned ? HLE_STEP_SUMS - 1 : 0, apart = binned ? HLE_STEP_SUMS : HLE_MOMENTS;
    const int width = self->copies * self->row;
    double count = 0;
    for (int k = first; k < width; k += apart)
        count += rows[rank * width + k];
    return count;
}

static void merge(void *context, const void *partial) {
    gatherer *self = context;
    const double *rows = partial, *row = rows + self->copies * self->row;
    double *bin = self->sums;
    for (int32_t j = 0; j < self->accumulator->bins; j++, bin += HLE_MOMENTS)
        for (int copy = 0; copy < self->copies; copy++, row += self->row) {
            if (self->accumulator->kind == HLE_SUMS_BINNED)
                add_steps(bin, row);
            else
                hle_add(bin, row, HLE_MOMENTS);
        }
    hle_add(bin, rows + self->counts, 2);
    bin[0] += count_in_rank(self, rows, 0) + count_in_rank(self, rows, self->accumulator->bins + 1);
}

hle_status hle_moments_gather(const hle_accumulator *accumulator, hle_walk walk,
                              const hle_runtime *runtime, double *sums) {
    gatherer self = {.accumulator = accumulator,
                     .kernels = HLE_WIDE_KERNELS(hle_sums_kernels, runtime->isa),
                     .sums = sums};
    self.copies = accumulator->bins <= MAX_COPIED_BINS ? HLE_MOMENT_COPIES : 1;
    self.row = accumulator->kind == HLE_SUMS_BINNED ? HLE_STEP_ROW : HLE_MOMENTS;
    self.counts = (int64_t)(accumulator->bins + 2) * self.copies * self.row;
    walk.context = &self;
    walk.partial_size = (size_t)(self.counts + 2) * sizeof(double);
    walk.visit = visit;
    walk.merge = merge;
    return hle_walk_run(&walk, runtime);
}
