/* Array arithmetic for the posterior that runs on statistics. */
#ifndef HLE_ALGEBRA_KERNELS_H
#define HLE_ALGEBRA_KERNELS_H

#include "kernels/dispatch.h"

typedef struct {
    double (*dot)(const double *a, const double *b, int64_t count);
    void (*add_scaled)(double *sums, const double *more, double factor, int64_t count);
    /* The sum of weights[i] * log(values[i]); minus infinity unless every value is positive. */
    double (*weighted_logs)(const double *weights, const double *values, int64_t count);
} hle_algebra_kernels;

HLE_DECLARE_KERNELS(hle_algebra_kernels);

#endif
