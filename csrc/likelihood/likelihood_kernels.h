/* The Euler likelihood of adjacent values. */
#ifndef HLE_LIKELIHOOD_KERNELS_H
#define HLE_LIKELIHOOD_KERNELS_H

#include "kernels/dispatch.h"
#include "models/model.h"

typedef struct {
    /* The y that take x[i] to x[i + 1]. False if the variance of a step is not positive. */
    bool (*hidden_noise)(const hle_step *step, const double *x, int count, double *y);
    /* The sum over every term in x of log(variance) + residual^2 / variance; else infinity. */
    double (*deviance)(const hle_step *step, const double *x, int count);
    /* Add to the derivatives of the log-likelihood by the powers of the step's four curves, and to
     * the lower triangle of the information. The deviance of x must be finite. */
    void (*gradient)(const hle_step *step, const double *x, int count, double *gradient);
    void (*information)(const hle_step *step, const double *x, int count, double *information);
} hle_likelihood_kernels;

HLE_DECLARE_KERNELS(hle_likelihood_kernels);

#endif
