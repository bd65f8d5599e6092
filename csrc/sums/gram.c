/* Gathers the statistics of the consistent estimator, and folds the strips into their layout. */
#include "sums/gather.h"

enum { STAGGER = 72 }; /* doubles between matrices, which keep the lags in different cache sets */

typedef struct {
    const hle_accumulator *accumulator;
    const hle_sums_kernels *kernels;
    hle_strips strips;
    double *sums;
} gatherer;

static hle_strips strips_of(const hle_gram_layout *layout, int size) {
    hle_strips strips = {.scheme = layout->scheme, .lags = layout->lags, .strip = size * HLE_STRIP};
    strips.matrix = size / 2 * strips.strip + STAGGER;
    strips.histogram = HLE_PAIR_KINDS * layout->lags * strips.matrix;
    strips.trajectories = strips.histogram + layout->trajectories - layout->histogram;
    strips.chains = strips.trajectories + HLE_LOCAL; /* on a cache line of their own */
    return strips;
}

static hle_status visit(const void *context, const hle_stretch *stretch, void *partial) {
    const gatherer *self = context;
    self->kernels->gram(&self->accumulator->basis, &self->strips, stretch, partial);
    return HLE_OK;
}

static void fold(const double *strip, int size, int pitch, double *matrix) {
    for (int column = 0; column < size; column += 2)
        for (int row = 0; row < size; row++, strip += HLE_STRIP)
            hle_add(matrix + row * pitch + column, strip, HLE_STRIP);
}

static void merge(void *context, const void *partial) {
    gatherer *self = context;
    const hle_gram_layout *layout = &self->accumulator->layout;
    const double *part = partial;
    for (int matrix = 0; matrix < HLE_PAIR_KINDS * layout->lags; matrix++)
        fold(part + matrix * self->strips.matrix, self->accumulator->basis.size, layout->pitch,
             self->sums + matrix * layout->matrix);
    hle_add(self->sums + layout->histogram, part + self->strips.histogram,
            layout->total - layout->histogram);
}

hle_status hle_gram_gather(const hle_accumulator *accumulator, hle_walk walk,
                           const hle_runtime *runtime, double *sums) {
    gatherer self = {accumulator, HLE_WIDE_KERNELS(hle_sums_kernels, runtime->isa),
                     strips_of(&accumulator->layout, accumulator->basis.size), sums};
    walk.context = &self;
    walk.partial_size = (size_t)self.strips.chains * sizeof(double);
    const size_t ranks = (size_t)accumulator->basis.cells + 2;
    if (self.strips.scheme == HLE_SCHEME_EULER)
        walk.partial_size += sizeof(hle_chains) + ranks * ranks * sizeof(uint16_t);
    walk.visit = visit;
    walk.merge = merge;
    return hle_walk_run(&walk, runtime);
}
