/* The Euler likelihood of a stretch, in two loops: invert the variances of x, then recover the
 * hidden noise and, a little behind, score its steps.
 *
 * Roots and divisions share one slow unit. Scoring happens while recovering waits for it, and it is
 * spared all that it can be: two vectors share a reciprocal, quotients are added over a common
 * denominator, and variances are multiplied up and take one logarithm at the end. If a product
 * leaves its range, plain arithmetic takes over.
 */
#ifndef HLE_LIKELIHOOD_SIMD_H
#define HLE_LIKELIHOOD_SIMD_H

#include "likelihood/gradient_simd.h"
#include "likelihood/likelihood_kernels.h"
#include "models/curves_simd.h"

enum {
    STEP = 2 * LANES,    /* terms in a turn of a loop */
    LEAD = 4 * STEP,     /* terms by which recovering is ahead of scoring */
    PRODUCT = 64 * LANES /* terms in a product; each factor may be 100 times off the first */
};

/* The equations that have loops of their own, by their drifts: the variance of a LINEAR one is
 * constant, and that of a cubic one quadratic. The curves of any other are evaluated beforehand. */
typedef enum { ABSENT, STANDARD_NORMAL, LINEAR, CUBIC, CUBIC_OFF_ZERO, TABULATED } form;

/* An equation whose variances are divided by 2^scale, which brings them near 1 and is exact. */
typedef struct {
    double shift[4], variance[3], origin, factor;
    const double *shifts, *variances; /* if TABULATED */
    int scale;
} scaled;

/* The sum of squared residuals, and a product of variances as mantissa * 2^exponent. */
typedef struct {
    vec squares, mantissa;
    bits exponent, flaws; /* a sign bit marks a flaw */
} deviance_parts;

typedef struct {
    vec numerator, denominator;
} fraction;

INLINE scaled scale_equation(const hle_equation *equation, double typical) {
    const double *a = equation->shift.powers, *b = equation->variance.powers;
    bits exponent = (bits)magnitude(splat(hle_curve_at(&equation->variance, typical))) >> 52;
    int scale = (int)hle_min(hle_max((int)exponent[0] - 1023, -1000), 1000);
    double factor = ((vec)((bits){0} + ((uint64_t)(1023 - scale) << 52)))[0];
    return (scaled){.shift = {a[0], a[1], a[2], a[3]},
                    .variance = {factor * b[0], factor * b[1], factor * b[2]},
                    .origin = equation->shift.origin,
                    .factor = factor,
                    .scale = scale};
}

INLINE vec centred(const scaled *equation, form kind, const double *values, int i) {
    return kind == CUBIC_OFF_ZERO ? load(values + i) - equation->origin : load(values + i);
}

INLINE vec scaled_variance(const scaled *equation, form kind, const double *values, int i) {
    if (kind == TABULATED)
        return load(equation->variances + i) * equation->factor;
    return horner(equation->variance, 2, centred(equation, kind, values, i));
}

INLINE vec shift_at(const scaled *equation, form kind, const double *values, int i) {
    if (kind == TABULATED)
        return load(equation->shifts + i);
    return horner(equation->shift, kind == LINEAR ? 1 : 3, centred(equation, kind, values, i));
}

/* What the step from values[i] to the next has beyond its shift. */
INLINE vec kick_of(const scaled *equation, form kind, const double *values, int i) {
    return (load(values + i + 1) - load(values + i)) - shift_at(equation, kind, values, i);
}

/* A factor that may have lost digits, or is not positive, is a flaw. */
INLINE void multiply_in(deviance_parts *parts, vec factor) {
    parts->flaws |= ~((bits)(factor > 1e-150) & (bits)(factor < 1e150));
    bits product = (bits)(parts->mantissa * factor);
    parts->exponent += (product >> 52) - 1023;
    parts->mantissa = (vec)((product & FRACTION_BITS) | BITS_OF_ONE);
}

/* Stores the precisions, or their roots where those are quick to come by. Two negative variances go
 * unnoticed here, but not by the roots. */
INLINE void invert_variances(const scaled *equation, form kind, const double *x, int count,
                             double *restrict precisions, deviance_parts *parts) {
    const double unscale = 1 / equation->factor;
    for (int begin = 0; begin < count; begin += PRODUCT) {
        vec product = splat(1);
        for (int i = begin, end = (int)hle_min(count, begin + PRODUCT); i < end; i += STEP) {
            vec first = scaled_variance(equation, kind, x, i);
            vec second = scaled_variance(equation, kind, x, i + LANES);
            vec both = first * second;
            product *= both;
            if (QUICK_INVERSE_ROOTS) {
                store(precisions + i, inverse_root(first * unscale));
                store(precisions + i + LANES, inverse_root(second * unscale));
            } else {
                vec shared = equation->factor / both;
                store(precisions + i, second * shared);
                store(precisions + i + LANES, first * shared);
            }
        }
        multiply_in(parts, product);
    }
}

/* Adds the squared residuals, over their variances, of the steps from y[i] on. */
INLINE void score(const scaled *equation, form kind, const double *y, int i, fraction *sum,
                  bits *flaws) {
    vec residual = load(y + i + 1);
    if (kind == TABULATED)
        residual = kick_of(equation, kind, y, i);
    else if (kind != STANDARD_NORMAL)
        residual -= shift_at(equation, kind, y, i);
    if (kind == STANDARD_NORMAL || kind == LINEAR) {
        sum->numerator = muladd(residual, residual, sum->numerator);
        return;
    }
    vec v = scaled_variance(equation, kind, y, i);
    *flaws |= (bits)v;
    sum->numerator = muladd(sum->numerator, v, (residual * residual) * sum->denominator);
    sum->denominator *= v;
}

typedef struct {
    scaled x, y;
    const double *values, *precisions;
    double unit; /* the root of a constant precision, which needs no array */
} sweep;

/* Recovers y[begin .. end), less the offset, and scores the terms `lead` before them. */
INLINE void take_turns(const sweep *self, form x_form, bool additive, form y_form, int lead,
                       int begin, int end, double *restrict y, deviance_parts *parts) {
    for (; begin < end; begin += 2 * PRODUCT) {
        fraction sums[2] = {{.denominator = splat(1)}, {.denominator = splat(1)}};
        for (int i = begin, stop = (int)hle_min(end, begin + 2 * PRODUCT); i < stop; i += STEP) {
            if (x_form != ABSENT) {
                for (int line = 0; line < STEP; line += 8)
                    prefetch_next_tile(self->values + i + line);
                UNROLL for (int k = 0; k < STEP; k += LANES) {
                    vec unit = additive ? splat(self->unit) : load(self->precisions + i + k);
                    if (!additive && !QUICK_INVERSE_ROOTS)
                        unit = root(unit);
                    store(y + i + k, kick_of(&self->x, x_form, self->values, i + k) * unit);
                }
            }
            if (y_form != ABSENT)
                UNROLL for (int k = 0; k < 2; k++) {
                    score(&self->y, y_form, y - 1, i - lead + k * LANES, &sums[k], &parts->flaws);
                }
        }
        UNROLL for (int k = 0; k < 2; k++) {
            parts->squares += sums[k].numerator / sums[k].denominator;
            if (y_form == CUBIC || y_form == TABULATED)
                multiply_in(parts, sums[k].denominator);
        }
    }
}

/* The deviance of the `count` terms that predict x[1] and on, a multiple of STEP, unless it is not
 * finite. Fills y[0 .. count), less the offset. Hidden noise looks back to y[-1]. */
INLINE double sweep_as(const hle_step *step, form x_form, bool additive, form y_form,
                       const double *x, int count, double *restrict y) {
    _Alignas(vec) double shifts[HLE_TILE], variances[HLE_TILE], precisions[HLE_TILE];
    sweep self = {.x = scale_equation(&step->x, x[0]), .values = x, .precisions = precisions};
    self.y = y_form == STANDARD_NORMAL ? (scaled){.factor = 1}
                                       : scale_equation(&step->y, y[-1] + step->offset);
    self.y.shift[1] += 1; /* y is near 0, so its mean is as exact as its shift, and saves a sum */
    self.x.shifts = self.y.shifts = shifts;
    self.x.variances = self.y.variances = variances;
    deviance_parts parts = {.mantissa = splat(1)};
    if (x_form == TABULATED)
        tabulate(&step->x, x, count, shifts, variances);
    if (additive)
        self.unit = 1 / sqrt(step->x.variance.powers[0]);
    else
        invert_variances(&self.x, x_form, x, count, precisions, &parts);

    const int lead = y_form == TABULATED ? count : (int)hle_min(count, LEAD);
    take_turns(&self, x_form, additive, ABSENT, 0, 0, lead, y, &parts);
    if (y_form == TABULATED) {
        double *whole = precisions;
        for (int i = 0; i < count; i++)
            whole[i] = y[i - 1] + step->offset;
        tabulate(&step->y, whole, count, shifts, variances);
    }
    take_turns(&self, x_form, additive, y_form, lead, lead, count, y, &parts);
    take_turns(&self, ABSENT, additive, y_form, 0, count - lead, count, y, &parts);
    if (any(parts.flaws & SIGN_BIT))
        return NAN;

    int64_t exponent = count * (self.x.scale + self.y.scale);
    for (int lane = 0; lane < LANES; lane++)
        exponent += (int64_t)parts.exponent[lane];
    double logs = total(logarithm(parts.mantissa)) + (double)exponent * LOG_2;
    double squares = total(parts.squares) * self.y.factor;
    if (additive)
        logs += count * log(self.x.variance[0]);
    if (y_form == LINEAR)
        return logs + count * log(self.y.variance[0]) + squares / self.y.variance[0];
    return logs + squares;
}

INLINE double sweep_scoring(const hle_step *step, form y_form, const double *x, int count,
                            double *y) {
    if (hle_equation_fits(&step->x, 3, 0))
        return sweep_as(step, CUBIC_OFF_ZERO, true, y_form, x, count, y);
    if (hle_equation_fits(&step->x, 3, 2) && step->x.shift.origin == 0)
        return sweep_as(step, CUBIC, false, y_form, x, count, y);
    if (hle_equation_fits(&step->x, 3, 2))
        return sweep_as(step, CUBIC_OFF_ZERO, false, y_form, x, count, y);
    return sweep_as(step, TABULATED, false, y_form, x, count, y);
}

/* Also the way to the hidden noise of any model. */
static double sweep_white(const hle_step *step, const double *x, int count, double *y) {
    return sweep_scoring(step, STANDARD_NORMAL, x, count, y);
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
    _Alignas(vec) double room[LANES + HLE_TILE];
    double *y = room + LANES, variance;
    y[-1] = step->white ? 0 : recover_one(step, x - 1, &variance);
    if (step->white)
        return sweep_white(step, x, count, y);
    const bool centred = step->offset == 0 && step->y.shift.origin == 0;
    if (centred && hle_equation_fits(&step->y, 1, 0))
        return sweep_scoring(step, LINEAR, x, count, y);
    if (centred && hle_equation_fits(&step->y, 3, 2))
        return sweep_scoring(step, CUBIC, x, count, y);
    return sweep_scoring(step, TABULATED, x, count, y);
}

static double deviance(const hle_step *step, const double *x, int count) {
    double sum = 0;
    for (int at = step->white ? 0 : 1, terms; at < count - 1; at += terms) {
        terms = (int)hle_min(count - 1 - at, HLE_TILE);
        double part = NAN;
        if (terms >= STEP) {
            terms -= terms % STEP;
            part = deviance_swiftly(step, x + at, terms);
        }
        if (!isfinite(part) && !all_finite(x, count))
            return INFINITY;
        sum += isfinite(part) ? part : deviance_plainly(step, x + at, terms);
    }
    return sum;
}

static bool hidden_noise(const hle_step *step, const double *x, int count, double *y) {
    for (int at = 0, terms; at < count - 1; at += terms) {
        terms = (int)hle_min(count - 1 - at, HLE_TILE);
        if (terms >= STEP) {
            terms -= terms % STEP;
            if (isfinite(sweep_white(step, x + at, terms, y + at)))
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

HLE_DEFINE_KERNELS(hle_likelihood_kernels) = {.hidden_noise = hidden_noise,
                                              .deviance = deviance,
                                              .gradient = gradient,
                                              .information = information};

#endif
