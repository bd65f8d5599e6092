/* The inside of an accumulator, for the estimators that read one. */
#ifndef HLE_ACCUMULATOR_H
#define HLE_ACCUMULATOR_H

#include "kernels.h"

typedef enum { HLE_SUMS_BINNED, HLE_SUMS_DIRECT, HLE_SUMS_SPLINE } hle_sums_kind;

struct hle_accumulator {
    hle_sums_kind kind;
    int64_t stride;
    int reach;

    int32_t bins;  /* or cells */
    double *edges; /* or knots, as they were given */
    hle_grid grid; /* for moments */
    hle_basis basis;
    hle_gram_layout layout;

    int64_t size;
    double *sums;

    int64_t carried;
    double *carry; /* the stream's latest values, up to reach * stride of them */
};

/* Both add the sums of a walk, whose series and stride are set, to `sums`. */
hle_status hle_gram_gather(const hle_accumulator *accumulator, hle_walk walk,
                           const hle_runtime *runtime, double *sums);
hle_status hle_moments_gather(const hle_accumulator *accumulator, hle_walk walk,
                              const hle_runtime *runtime, double *sums);

#endif
