/* A caller's model, checked and put in the form that the kernels work on. */
#ifndef HLE_MODEL_H
#define HLE_MODEL_H

#include "grids/grid.h"

/* A function, times a constant. */
typedef struct {
    int32_t degree, pieces;
    /* One piece: ascending powers of x - origin, padded with zeros, the constant multiplied in. */
    double powers[HLE_MAX_DEGREE + 1], origin;
    /* Several pieces: the caller's arrays. */
    const double *coefficients, *breaks;
    double factor;
    hle_grid grid;
} hle_curve;

/* What one step adds to a variable: `shift` on average, with a spread of sqrt(`variance`). */
typedef struct {
    hle_curve shift, variance;
    bool same_breaks; /* one search then finds the pieces of both */
    double period;    /* with which both curves repeat, or 0. Only simulations know of it. */
} hle_equation;

/* Refers to the functions' arrays. */
hle_status hle_equation_init(hle_equation *equation, hle_function drift, double drift_factor,
                             hle_function diffusion, double diffusion_factor);

/* One Euler step of a given length, for a standard normal N:
 *
 *     x' = x + x.shift(x) + sqrt(x.variance(x)) * (white ? N : y - offset)
 *     y' = y + y.shift(y) + sqrt(y.variance(y)) * N */
typedef struct {
    hle_equation x, y;
    bool white;
    double offset;
} hle_step;

/* Refers to the model's arrays. Must be released even after a failure. */
hle_status hle_step_init(hle_step *step, const hle_model *model, double dt);
void hle_step_release(hle_step *step);

static inline double hle_horner(const double *powers, int degree, double x) {
    double value = powers[degree];
    for (int k = degree - 1; k >= 0; k--)
        value = value * x + powers[k];
    return value;
}

static inline double hle_curve_at(const hle_curve *curve, double x) {
    if (curve->pieces == 1)
        return hle_horner(curve->powers, curve->degree, x - curve->origin);
    int64_t piece = hle_grid_rank(&curve->grid, x);
    const double *powers = curve->coefficients + piece * (curve->degree + 1);
    return curve->factor * hle_horner(powers, curve->degree, x - curve->breaks[piece]);
}

static inline double hle_curve_start(const hle_curve *curve) {
    return curve->pieces == 1 ? curve->origin : curve->breaks[0];
}

/* The same angle within the period that the curve begins. */
static inline double hle_curve_wrap(const hle_curve *curve, double period, double x) {
    return x - period * floor((x - hle_curve_start(curve)) / period);
}

static inline double hle_curve_around(const hle_curve *curve, double period, double x) {
    return hle_curve_at(curve, period > 0 ? hle_curve_wrap(curve, period, x) : x);
}

static inline double hle_equation_advance(const hle_equation *equation, double value, double kick) {
    return value + hle_curve_around(&equation->shift, equation->period, value) +
           sqrt(hle_curve_around(&equation->variance, equation->period, value)) * kick;
}

static inline void hle_step_take(const hle_step *step, double normal, double *x, double *y) {
    *x = hle_equation_advance(&step->x, *x, step->white ? normal : *y - step->offset);
    if (!step->white)
        *y = hle_equation_advance(&step->y, *y, normal);
}

/* Whether the equation is two polynomials about one origin, of at most these degrees. The kernels
 * have loops specialised for such equations. */
static inline bool hle_equation_fits(const hle_equation *equation, int shift, int variance) {
    const hle_curve *a = &equation->shift, *b = &equation->variance;
    return a->pieces == 1 && b->pieces == 1 && a->degree <= shift && b->degree <= variance &&
           (a->origin == b->origin || b->degree == 0);
}

#endif
