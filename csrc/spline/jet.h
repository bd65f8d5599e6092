/* Numbers that carry their first and second derivatives by one variable. */
#ifndef HLE_JET_H
#define HLE_JET_H

#include <math.h>

typedef struct {
    double value, slope, bend;
} jet;

static inline jet jet_of(double value) {
    return (jet){value, 0, 0};
}

/* factor * a + constant */
static inline jet jet_affine(double factor, jet a, double constant) {
    return (jet){factor * a.value + constant, factor * a.slope, factor * a.bend};
}

static inline jet jet_add(jet a, jet b) {
    return (jet){a.value + b.value, a.slope + b.slope, a.bend + b.bend};
}

static inline jet jet_sub(jet a, jet b) {
    return jet_add(a, jet_affine(-1, b, 0));
}

static inline jet jet_mul(jet a, jet b) {
    return (jet){a.value * b.value, a.slope * b.value + a.value * b.slope,
                 a.bend * b.value + 2 * a.slope * b.slope + a.value * b.bend};
}

/* f(a), given f and its two derivatives there. */
static inline jet jet_chain(jet a, double value, double slope, double bend) {
    return (jet){value, slope * a.slope, slope * a.bend + bend * a.slope * a.slope};
}

static inline jet jet_div(jet a, jet b) {
    double r = 1 / b.value;
    return jet_mul(a, jet_chain(b, r, -r * r, 2 * r * r * r));
}

static inline jet jet_log(jet a) {
    return jet_chain(a, log(a.value), 1 / a.value, -1 / (a.value * a.value));
}

static inline jet jet_sqrt(jet a) {
    double r = sqrt(a.value);
    return jet_chain(a, r, 0.5 / r, -0.25 / (r * a.value));
}

#endif
