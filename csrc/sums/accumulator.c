/* Sums over a stream. Each term belongs to its latest value, so remembering the last few values is
 * all it takes to continue with the next piece. */
#include "sums/gather.h"

static hle_status design(hle_accumulator *self, const double *edges, hle_scheme scheme) {
    if (self->kind == HLE_SUMS_SPLINE) {
        if (scheme != HLE_SCHEME_EULER && scheme != HLE_SCHEME_CONTINUOUS)
            return HLE_ERROR_ARGUMENT;
        HLE_TRY(hle_basis_init(&self->basis, edges, self->bins));
        self->layout = hle_gram_layout_of(&self->basis, scheme);
        self->size = self->layout.total;
        /* The longest pair, one step back to withdraw a tail, and one to see a head. */
        self->reach = self->layout.lags + 2;
    } else {
        HLE_TRY(hle_grid_init(&self->grid, edges, self->bins + 1, true));
        self->size = (int64_t)self->bins * HLE_MOMENTS + 2;
        self->reach = self->kind == HLE_SUMS_BINNED ? 2 : 1;
    }
    self->edges = hle_allocate((size_t)self->bins + 1, sizeof(double));
    self->sums = hle_allocate((size_t)self->size, sizeof(double));
    self->carry = hle_allocate((size_t)hle_accumulator_reach(self), sizeof(double));
    if (!self->edges || !self->sums || !self->carry)
        return HLE_ERROR_MEMORY;
    memcpy(self->edges, edges, ((size_t)self->bins + 1) * sizeof(double));
    return HLE_OK;
}

static hle_status create(hle_sums_kind kind, const double *edges, int32_t bins, hle_scheme scheme,
                         int64_t stride, hle_accumulator **accumulator) {
    if (!accumulator)
        return HLE_ERROR_ARGUMENT;
    *accumulator = NULL;
    if (bins < 1 || bins > HLE_MAX_BINS || stride < 1 || stride > HLE_MAX_STRIDE)
        return HLE_ERROR_ARGUMENT;
    hle_accumulator *self = hle_allocate(1, sizeof *self);
    if (!self)
        return HLE_ERROR_MEMORY;
    *self = (hle_accumulator){.kind = kind, .bins = bins, .stride = stride};
    hle_status status = design(self, edges, scheme);
    if (status == HLE_OK)
        *accumulator = self;
    else
        hle_accumulator_destroy(self);
    return status;
}

hle_status hle_accumulator_create_binned(const double *edges, int32_t bins, int64_t stride,
                                         hle_accumulator **accumulator) {
    return create(HLE_SUMS_BINNED, edges, bins, HLE_SCHEME_EULER, stride, accumulator);
}

hle_status hle_accumulator_create_direct(const double *edges, int32_t bins, int64_t stride,
                                         hle_accumulator **accumulator) {
    return create(HLE_SUMS_DIRECT, edges, bins, HLE_SCHEME_EULER, stride, accumulator);
}

hle_status hle_accumulator_create_spline(const double *knots, int32_t cells, hle_scheme scheme,
                                         int64_t stride, hle_accumulator **accumulator) {
    return create(HLE_SUMS_SPLINE, knots, cells, scheme, stride, accumulator);
}

void hle_accumulator_destroy(hle_accumulator *accumulator) {
    if (!accumulator)
        return;
    hle_grid_release(&accumulator->grid);
    hle_basis_release(&accumulator->basis);
    hle_release(accumulator->edges);
    hle_release(accumulator->sums);
    hle_release(accumulator->carry);
    hle_release(accumulator);
}

int64_t hle_accumulator_reach(const hle_accumulator *accumulator) {
    return accumulator ? accumulator->reach * accumulator->stride : 0;
}

hle_status hle_accumulator_skip(hle_accumulator *accumulator, const hle_series *piece) {
    if (!accumulator)
        return HLE_ERROR_ARGUMENT;
    HLE_TRY(hle_series_check(piece));
    int64_t room = hle_accumulator_reach(accumulator), taken = hle_min(room, piece->length);
    int64_t kept = hle_min(accumulator->carried, room - taken);
    double *carry = accumulator->carry;
    memmove(carry, carry + accumulator->carried - kept, (size_t)kept * sizeof(double));
    hle_series_copy(piece, piece->length - taken, 1, taken, carry + kept);
    accumulator->carried = kept + taken;
    return HLE_OK;
}

hle_status hle_accumulator_break(hle_accumulator *accumulator) {
    if (!accumulator)
        return HLE_ERROR_ARGUMENT;
    accumulator->carried = 0;
    return HLE_OK;
}

hle_status hle_accumulator_push(hle_accumulator *accumulator, const hle_series *piece,
                                const hle_options *options) {
    hle_runtime runtime;
    HLE_TRY(hle_runtime_init(&runtime, options));
    if (!accumulator)
        return HLE_ERROR_ARGUMENT;
    /* The piece is summed apart, so that a failure leaves the accumulator as it was. */
    double *sums = hle_allocate((size_t)accumulator->size, sizeof(double));
    if (!sums)
        return HLE_ERROR_MEMORY;
    hle_walk walk = {.series = piece,
                     .before = accumulator->carry,
                     .before_count = accumulator->carried,
                     .stride = accumulator->stride,
                     .reach = accumulator->reach};
    hle_status status = accumulator->kind == HLE_SUMS_SPLINE
                            ? hle_gram_gather(accumulator, walk, &runtime, sums)
                            : hle_moments_gather(accumulator, walk, &runtime, sums);
    if (status == HLE_OK) {
        hle_add(accumulator->sums, sums, accumulator->size);
        status = hle_accumulator_skip(accumulator, piece);
    }
    hle_release(sums);
    return status;
}

const double *hle_accumulator_sums(const hle_accumulator *accumulator, int64_t *count) {
    if (count)
        *count = accumulator ? accumulator->size : 0;
    return accumulator ? accumulator->sums : NULL;
}

hle_status hle_accumulator_add(hle_accumulator *accumulator, const double *sums, int64_t count) {
    if (!accumulator || !sums || sums == accumulator->sums)
        return HLE_ERROR_ARGUMENT;
    if (count != accumulator->size)
        return HLE_ERROR_MISMATCH;
    if (!hle_all_finite(sums, count))
        return HLE_ERROR_ARGUMENT;
    hle_add(accumulator->sums, sums, count);
    return HLE_OK;
}

hle_status hle_accumulator_merge(hle_accumulator *accumulator, const hle_accumulator *other) {
    if (!accumulator || !other)
        return HLE_ERROR_ARGUMENT;
    if (accumulator->kind != other->kind || accumulator->stride != other->stride ||
        accumulator->bins != other->bins || accumulator->layout.scheme != other->layout.scheme)
        return HLE_ERROR_MISMATCH;
    for (int32_t j = 0; j <= other->bins; j++)
        if (accumulator->edges[j] != other->edges[j])
            return HLE_ERROR_MISMATCH;
    return hle_accumulator_add(accumulator, other->sums, other->size);
}
