/* The inside of the consistent estimator. For coefficients c, its log-posterior is
 *
 *     sum over nodes of weight * log(factors . c)  -  c' Q(theta) c / 2  +  a function of theta,
 *
 * where the nodes are a quadrature of the Jacobian and Q is a weighted sum of forms. For a given
 * theta it is concave. */
#ifndef HLE_FORMS_H
#define HLE_FORMS_H

#include "sums/basis.h"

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

#endif
