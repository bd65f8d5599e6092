/* Euler-Maruyama steps. Nothing is checked here: a failure leaves a state that is not finite. */
#ifndef HLE_INTEGRATE_H
#define HLE_INTEGRATE_H

#include "simd.h"

typedef enum { WHITE, ADDITIVE, MULTIPLICATIVE } forcing;

/* Whether the drifts are at most cubic and the diffusions quadratic, all about zero. */
INLINE bool is_low_order(const hle_step *step) {
    return hle_equation_fits(&step->x, 3, 2) && hle_equation_fits(&step->y, 3, 2) &&
           step->x.shift.origin == 0 && step->y.shift.origin == 0 && step->offset == 0;
}

INLINE forcing forcing_of(const hle_step *step) {
    return step->white ? WHITE : step->y.variance.degree == 0 ? ADDITIVE : MULTIPLICATIVE;
}

INLINE double advance_additively(const double *a, double x, double kick) {
    return scalar_muladd(scalar_muladd(a[3], x, a[2]), x * x, scalar_muladd(a[1], x, a[0] + kick));
}

/* One path is a chain of operations that wait for each other, the square root for longest. A step
 * goes to mean + spread * kick, so its quadratic variance can be expanded about the mean while the
 * root is still under way. That leaves a single multiplication between two roots. */
typedef struct {
    double value, variance;
} chain;

INLINE chain advance_chain(const double *a, const double *b, chain now, double kick) {
    double x = now.value, spread = sqrt(now.variance);
    double mean = scalar_muladd(scalar_muladd(a[3], x, a[2]), x * x, scalar_muladd(a[1], x, a[0]));
    double inner = scalar_muladd(b[2], mean, b[1]);
    double settled =
        scalar_muladd(inner, mean, scalar_muladd(b[2] * kick * kick, now.variance, b[0]));
    double rate = scalar_muladd(2 * b[2] * kick, mean, b[1] * kick);
    return (chain){scalar_muladd(spread, kick, mean), scalar_muladd(rate, spread, settled)};
}

/* The powers of v + shift(v), and of variance(v). */
typedef struct {
    double mean[4], variance[3];
} low_order;

INLINE low_order low_order_of(const hle_equation *equation) {
    const double *a = equation->shift.powers, *b = equation->variance.powers;
    return (low_order){{a[0], 1 + a[1], a[2], a[3]}, {b[0], b[1], b[2]}};
}

INLINE void integrate_low_order(const hle_step *step, forcing noise, bool additive,
                                hle_burst *burst) {
    const low_order ex = low_order_of(&step->x), ey = low_order_of(&step->y);
    const double x_spread = sqrt(ex.variance[0]), y_spread = sqrt(ey.variance[0]);
    const double *normals = burst->normals[0];
    double *values = burst->values[0];
    chain x = {burst->x[0], hle_horner(ex.variance, 2, burst->x[0])};
    chain y = {burst->y[0], hle_horner(ey.variance, 2, burst->y[0])};
    for (int i = 0, steps = burst->steps; i < steps; i++) {
        double kick = noise == WHITE ? normals[i] : y.value;
        if (additive)
            x.value = advance_additively(ex.mean, x.value, x_spread * kick);
        else
            x = advance_chain(ex.mean, ex.variance, x, kick);
        values[i] = x.value;
        if (noise == ADDITIVE)
            y.value = advance_additively(ey.mean, y.value, y_spread * normals[i]);
        else if (noise == MULTIPLICATIVE)
            y = advance_chain(ey.mean, ey.variance, y, normals[i]);
    }
    burst->x[0] = x.value;
    burst->y[0] = y.value;
}

static void integrate_one(const hle_step *step, hle_burst *burst) {
    if (!is_low_order(step)) {
        for (int i = 0; i < burst->steps; i++) {
            hle_step_take(step, burst->normals[0][i], burst->x, burst->y);
            burst->values[0][i] = burst->x[0];
        }
        return;
    }
    bool additive = step->x.variance.degree == 0;
    switch (forcing_of(step)) {
    case WHITE:
        integrate_low_order(step, WHITE, additive, burst);
        break;
    case ADDITIVE:
        integrate_low_order(step, ADDITIVE, additive, burst);
        break;
    case MULTIPLICATIVE:
        integrate_low_order(step, MULTIPLICATIVE, additive, burst);
    }
}

INLINE vec advance_lanes(const hle_equation *equation, const low_order *low, vec v, vec kick) {
    if (low)
        return muladd(root(horner(low->variance, 2, v)), kick, horner(low->mean, 3, v));
    return muladd(root(curve_at(&equation->variance, v)), kick, v + curve_at(&equation->shift, v));
}

/* Many paths lie across the lanes, and their chains overlap. */
INLINE void integrate_lanes(const hle_step *step, forcing noise, bool low, hle_burst *burst) {
    enum { VECTORS = HLE_GROUP / LANES };
    const low_order ex = low_order_of(&step->x), ey = low_order_of(&step->y);
    const vec y_spread = splat(sqrt(ey.variance[0]));
    vec x[VECTORS], y[VECTORS];
    memcpy(x, burst->x, sizeof x);
    memcpy(y, burst->y, sizeof y);
    for (int i = 0; i < burst->steps; i += 2) {
        vec normal[VECTORS][2], value[VECTORS][2];
        UNROLL for (int v = 0; v < VECTORS; v++) {
            load_across(burst->normals + v * LANES, i, &normal[v][0], &normal[v][1]);
        }
        UNROLL for (int k = 0; k < 2; k++) {
            UNROLL for (int v = 0; v < VECTORS; v++) {
                vec kick = noise == WHITE ? normal[v][k] : low ? y[v] : y[v] - step->offset;
                value[v][k] = x[v] = advance_lanes(&step->x, low ? &ex : NULL, x[v], kick);
                if (noise == ADDITIVE)
                    y[v] = muladd(y_spread, normal[v][k], horner(ey.mean, 3, y[v]));
                else if (noise == MULTIPLICATIVE)
                    y[v] = advance_lanes(&step->y, low ? &ey : NULL, y[v], normal[v][k]);
            }
        }
        UNROLL for (int v = 0; v < VECTORS; v++) {
            store_across(burst->values + v * LANES, i, value[v][0], value[v][1]);
        }
    }
    memcpy(burst->x, x, sizeof x);
    memcpy(burst->y, y, sizeof y);
}

static void integrate_group(const hle_step *step, hle_burst *burst) {
    forcing noise = forcing_of(step);
    if (!is_low_order(step))
        integrate_lanes(step, noise == WHITE ? WHITE : MULTIPLICATIVE, false, burst);
    else if (noise == WHITE)
        integrate_lanes(step, WHITE, true, burst);
    else if (noise == ADDITIVE)
        integrate_lanes(step, ADDITIVE, true, burst);
    else
        integrate_lanes(step, MULTIPLICATIVE, true, burst);
}

#endif
