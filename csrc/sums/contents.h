/* The inside of an accumulator, for the estimators that read one. */
#ifndef HLE_CONTENTS_H
#define HLE_CONTENTS_H

#include "sums/sums_kernels.h"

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

#endif
