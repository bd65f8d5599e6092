/* The inside of the consistent estimator. For coefficients c, its log-posterior is
 *
 *     sum over nodes of weight * log(factors . c)  -  c' Q(theta) c / 2  +  a function of theta,
 *
 * where the nodes are a quadrature of the Jacobian and Q is a weighted sum of forms. For a given
 * theta it is concave. */
#ifndef HLE_SPLINE_H
#define HLE_SPLINE_H

#include "kernels.h"
#include "ou.h"

enum {
    HLE_NODES_PER_CELL = 2 * HLE_SUBCELLS,
    HLE_MAX_FORMS = HLE_PAIR_KINDS * HLE_CONTINUOUS_LAGS
};

/* In steps. Beyond it, the Gram forms cancel to less than their rounding. */
#define HLE_LONGEST_THETA 1e6

/* The quadrature in one cell. factors[j] go with the interleaved coefficient `first + j`. */
typedef struct {
    int first, count;
    double weights[HLE_NODES_PER_CELL], factors[HLE_LOCAL][HLE_NODES_PER_CELL];
} hle_nodes;

/* A Gram matrix, made symmetric and put in the order of the parameters. */
typedef struct {
    int kind, lag;
    double *lower; /* the lower triangle, row by row */
} hle_form;

struct hle_spline {
    hle_basis basis;
    hle_gram_layout layout;
    double step, weight; /* dt times the stride, and one over the stride */
    double terms, trajectories;
    double mean, deviation; /* of x */
    double min_theta, max_theta;

    int form_count;
    hle_form forms[HLE_MAX_FORMS];
    hle_nodes *nodes; /* by rank */

    bool smooth;
    double *s_roughness, *m_roughness; /* lower triangles too */
    double *storage;
};

static inline int64_t hle_triangle(int64_t size) {
    return size * (size + 1) / 2;
}

/* The place among the parameters of an interleaved coefficient. */
static inline int hle_spline_place(const hle_spline *spline, int interleaved) {
    return interleaved / 2 + interleaved % 2 * (spline->basis.size / 2);
}

/* Everything that depends on theta alone. */
typedef struct {
    double *form[3]; /* Q as a full matrix, and its two derivatives by log(theta) */
    jet constant;
} hle_slice;

/* Memory for a slice of this spline; NULL on failure. free() releases it. */
hle_slice *hle_slice_create(const hle_spline *spline);
void hle_slice_set(hle_slice *slice, const hle_spline *spline, const hle_kernels *kernels,
                   double theta);

/* The log-posterior at coefficients c. Unless `gradient` is NULL or the value is minus infinity,
 * also its gradient and Hessian by c and log(theta). */
double hle_slice_evaluate(const hle_slice *slice, const hle_spline *spline,
                          const hle_kernels *kernels, const double *c, double *gradient,
                          double *hessian);

/* Moves the coefficients to the top at the parameters' own theta. `evidence` is the log of the
 * posterior's integral over them, up to a constant, or minus infinity if there is no top. */
hle_status hle_spline_evidence(const hle_spline *spline, double *parameters, double *evidence);

/* Gives a spline with a flat prior the smooth one. */
hle_status hle_spline_add_prior(hle_spline *spline);

#endif
