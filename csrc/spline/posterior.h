/* The posterior at one theta, as a function of the coefficients. */
#ifndef HLE_POSTERIOR_H
#define HLE_POSTERIOR_H

#include "spline/algebra_kernels.h"
#include "spline/forms.h"
#include "spline/ou.h"

/* Everything that depends on theta alone. */
typedef struct {
    double *form[3]; /* Q as a full matrix, and its two derivatives by log(theta) */
    jet constant;
} hle_slice;

/* Memory for a slice of this spline; NULL on failure. hle_release() releases it. */
hle_slice *hle_slice_create(const hle_spline *spline);
void hle_slice_set(hle_slice *slice, const hle_spline *spline, const hle_algebra_kernels *kernels,
                   double theta);

/* The log-posterior at coefficients c. Unless `gradient` is NULL or the value is minus infinity,
 * also its gradient and Hessian by c and log(theta). */
double hle_slice_evaluate(const hle_slice *slice, const hle_spline *spline,
                          const hle_algebra_kernels *kernels, const double *c, double *gradient,
                          double *hessian);

#endif
