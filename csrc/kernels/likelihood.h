/* The Euler likelihood of a stretch, in two sweeps: recover the hidden noise, then score its steps.
 *
 * Divisions, square roots and logarithms would dominate, so the sweeps avoid them: two vectors
 * share a reciprocal, quotients are added over a common denominator, and variances are multiplied
 * up and take one logarithm at the end. If a product leaves its range, plain arithmetic takes over.
 */
#ifndef HLE_LIKELIHOOD_H
#define HLE_LIKELIHOOD_H

#include "simd.h"

enum {
    ANY = -1,         /* in place of a degree: no specialisation */
    STEP = 2 * LANES, /* terms in a turn of a sweep */
    SWEEP = 64 * STEP /* terms in a product; each factor may be 200 times off the first */
};

/* A curve of a sweep. Its specialised form is rescaled and stays in registers. */
typedef struct {
    const hle_curve *curve;
    double powers[4], factor;
} swept;

INLINE swept sweep_curve(const hle_curve *curve, double factor) {
    swept result = {.curve = curve, .factor = factor};
    for (int k = 0; k < 4; k++)
        result.powers[k] = factor * curve->powers[k];
    return result;
}

INLINE vec swept_at(const swept *curve, int degree, vec x, vec centred) {
    if (degree == ANY)
        return curve_at(curve->curve, x) * curve->factor;
    return horner(curve->powers, degree, centred);
}

/* NaN for a product that may have lost digits, or is not positive. */
INLINE double sum_of_logs(vec product) {
    bits sound = (bits)(product > 1e-150) & (bits)(product < 1e150);
    return any(~sound) ? NAN : total(logarithm(product));
}

/* Fills y[0 .. count) from x[0 .. count], less the offset. Returns the sum of log(variance). */
INLINE double recover(const hle_equation *equation, int shift_degree, int variance_degree,
                      const double *x, int count, double *restrict y) {
    double typical = hle_curve_at(&equation->variance, x[0]);
    const swept shift = sweep_curve(&equation->shift, 1);
    const swept variance = sweep_curve(&equation->variance, 1 / typical);
    const vec scale = splat(1 / sqrt(typical)), origin = splat(equation->shift.origin);
    vec product = splat(1);
    for (int i = 0; i < count; i += STEP) {
        vec kick[2], spread[2];
        prefetch_next_tile(x + i);
        UNROLL for (int k = 0; k < 2; k++) {
            vec here = load(x + i + k * LANES), centred = here - origin;
            kick[k] = (load(x + i + k * LANES + 1) - here) -
                      swept_at(&shift, shift_degree, here, centred);
            if (variance_degree != 0)
                spread[k] = root(swept_at(&variance, variance_degree, here, centred));
        }
        if (variance_degree == 0) {
            store(y + i, kick[0] * scale);
            store(y + i + LANES, kick[1] * scale);
        } else {
            vec both = spread[0] * spread[1], shared = scale / both;
            product *= both;
            store(y + i, (kick[0] * spread[1]) * shared);
            store(y + i + LANES, (kick[1] * spread[0]) * shared);
        }
    }
    return 2 * sum_of_logs(product) + count * log(typical);
}

/* The deviance of the `count` steps from y[0] to y[count], which lack the offset. */
INLINE double score(const hle_equation *equation, int shift_degree, int variance_degree,
                    double offset, const double *y, int count) {
    double typical = hle_curve_at(&equation->variance, y[0] + offset);
    const swept variance = sweep_curve(&equation->variance, 1 / typical);
    swept mean = sweep_curve(&equation->shift, 1);
    mean.powers[1] += 1;
    vec numerator[2] = {{0}}, denominator[2] = {splat(1), splat(1)};
    bits signs = {0};
    for (int i = 0; i < count; i += STEP)
        UNROLL for (int k = 0; k < 2; k++) {
            vec here = load(y + i + k * LANES), next = load(y + i + k * LANES + 1);
            if (shift_degree == ANY)
                next -= here;
            vec residual = next - swept_at(&mean, shift_degree, here + offset, here);
            if (variance_degree == 0) {
                numerator[k] = muladd(residual, residual, numerator[k]);
                continue;
            }
            vec v = swept_at(&variance, variance_degree, here + offset, here);
            signs |= (bits)v;
            numerator[k] = muladd(numerator[k], v, (residual * residual) * denominator[k]);
            denominator[k] *= v;
        }
    if (any(signs & SIGN_BIT))
        return NAN;
    double squares = total(numerator[0] / denominator[0] + numerator[1] / denominator[1]);
    double logs = sum_of_logs(denominator[0]) + sum_of_logs(denominator[1]);
    return squares / typical + logs + count * log(typical);
}

static double recover_sweep(const hle_equation *equation, const double *x, int count, double *y) {
    if (hle_equation_fits(equation, 3, 0))
        return recover(equation, 3, 0, x, count, y);
    if (hle_equation_fits(equation, 3, 2))
        return recover(equation, 3, 2, x, count, y);
    return recover(equation, ANY, ANY, x, count, y);
}

static double score_sweep(const hle_step *step, const double *y, int count) {
    if (step->offset == 0 && step->y.shift.origin == 0) {
        if (hle_equation_fits(&step->y, 1, 0))
            return score(&step->y, 1, 0, 0, y, count);
        if (hle_equation_fits(&step->y, 3, 2))
            return score(&step->y, 3, 2, 0, y, count);
    }
    return score(&step->y, ANY, ANY, step->offset, y, count);
}

/* The y that takes x[0] to x[1], less the offset. */
INLINE double recover_one(const hle_step *step, const double *x, double *variance) {
    *variance = hle_curve_at(&step->x.variance, x[0]);
    return (x[1] - x[0] - hle_curve_at(&step->x.shift, x[0])) / sqrt(*variance);
}

/* The terms that predict x[1], ..., x[count]. Hidden noise looks back to x[-1]. */
static double deviance_plainly(const hle_step *step, const double *x, int count) {
    double sum = 0, variance, before = step->white ? 0 : recover_one(step, x - 1, &variance);
    for (int i = 0; i < count; i++) {
        double y = recover_one(step, x + i, &variance), residual = y, v = 1;
        if (!step->white) {
            residual -= before + hle_curve_at(&step->y.shift, before + step->offset);
            v = hle_curve_at(&step->y.variance, before + step->offset);
        }
        sum += residual * residual / v + log(v) + log(variance);
        before = y;
    }
    return isfinite(sum) ? sum : INFINITY;
}

/* The same, for a multiple of STEP terms. */
static double deviance_swiftly(const hle_step *step, const double *x, int count) {
    _Alignas(vec) double room[LANES + SWEEP];
    double *y = room + LANES, variance, sum = recover_sweep(&step->x, x, count, y);
    if (step->white) {
        vec squares = {0};
        for (int i = 0; i < count; i += LANES)
            squares = muladd(load(y + i), load(y + i), squares);
        return sum + total(squares);
    }
    y[-1] = recover_one(step, x - 1, &variance);
    return sum + score_sweep(step, y - 1, count);
}

static double deviance(const hle_step *step, const double *x, int count) {
    double sum = 0;
    for (int at = step->white ? 0 : 1, terms; at < count - 1; at += terms) {
        terms = (int)hle_min(count - 1 - at, SWEEP);
        double part = NAN;
        if (terms >= STEP) {
            terms -= terms % STEP;
            part = deviance_swiftly(step, x + at, terms);
        }
        sum += isfinite(part) ? part : deviance_plainly(step, x + at, terms);
    }
    return sum;
}

static bool hidden_noise(const hle_step *step, const double *x, int count, double *y) {
    for (int at = 0, terms; at < count - 1; at += terms) {
        terms = (int)hle_min(count - 1 - at, SWEEP);
        if (terms >= STEP) {
            terms -= terms % STEP;
            if (isfinite(recover_sweep(&step->x, x + at, terms, y + at)))
                continue;
        }
        for (int i = at; i < at + terms; i++) {
            double variance;
            y[i] = recover_one(step, x + i, &variance);
            if (!hle_positive(variance))
                return false;
        }
    }
    return true;
}

#endif
