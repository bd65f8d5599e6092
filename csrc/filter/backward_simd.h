/* The step of forward_simd.h in reverse: from the derivatives of all later terms by the state after
 * it, to those by the state before it and by the chain. */
#ifndef HLE_BACKWARD_SIMD_H
#define HLE_BACKWARD_SIMD_H

#include "filter/frames_simd.h"

/* Derivatives by the means, and by the covariance as a full, symmetric matrix. */
typedef struct {
    vec *means, *spread;
} adjoint;

/* Where the derivatives by the chain add up. With NULL, the smoother is at work: it holds the
 * linearisation fixed. */
typedef struct {
    double *functions[HLE_FUNCTIONS];
    vec *matrices[HLE_MATRICES];
} ledger;

/* Makes `by` the derivatives by the predicted state. Returns that by the innovation. */
INLINE vec undo_update(int d, bits scored, frame *f, adjoint by, vec *by_variance) {
    const vec *gains = gains_of(f, d), e = f->innovation, w = f->precision;
    vec along = splat(0), across = splat(0), bent[MOST];
    FROM (i, 0, d) {
        bent[i] = splat(0);
        FROM (j, 0, d)
            bent[i] = muladd(by.spread[i * d + j], gains[j], bent[i]);
        along = muladd(gains[i], by.means[i], along);
        across = muladd(gains[i], bent[i], across);
    }
    const vec by_precision = e * along - across - only(scored, 0.5 * e * e);
    *by_variance = -w * muladd(w, by_precision, only(scored, splat(0.5)));
    FROM (i, 0, d) {
        const vec half = w * (0.5 * e * by.means[i] - bent[i]);
        by.spread[i * d] += half;
        by.spread[i] += half;
    }
    by.spread[0] += *by_variance;
    const vec by_innovation = w * (along - only(scored, e));
    by.means[0] -= by_innovation;
    return by_innovation;
}

/* The covariance's derivative goes back through the linear part of the step. */
INLINE void undo_transition(const double *a, int d, const frame *f, adjoint by) {
    const vec g = f->scale.value, slope = muladd(f->scale.slope, f->push, f->mean.slope);
    vec half[MOST * MOST], means[MOST];
    FROM (i, 0, d) {
        half[i * d] = by.spread[i * d] * slope;
        means[i] = i ? by.means[i] : by.means[0] * g;
        const vec first = by.spread[i * d] * g;
        FROM (j, 1, d) {
            vec sum = first * a[j];
            FROM (k, 1, d)
                sum = muladd(by.spread[i * d + k], splat(a[k * d + j]), sum);
            half[i * d + j] = sum;
        }
    }
    by.means[0] *= slope;
    by.spread[0] = slope * half[0];
    FROM (i, 1, d) {
        by.means[i] = splat(0);
        FROM (k, 0, d)
            by.means[i] = muladd(splat(a[k * d + i]), means[k], by.means[i]);
        const vec first = g * a[i];
        FROM (j, 0, i + 1) {
            vec sum = first * half[j];
            FROM (k, 1, d)
                sum = muladd(splat(a[k * d + i]), half[k * d + j], sum);
            by.spread[i * d + j] = by.spread[j * d + i] = sum;
        }
    }
}

/* Credits the prediction to the chain, and goes back through it. Returns the derivative by the u at
 * which the functions were taken. */
INLINE vec undo_prediction(const hle_chain *chain, int d, frame *before, frame *f, adjoint by,
                           const ledger *sums) {
    const double *a = chain->transition, *q = chain->covariance;
    const vec *m = means_of(before), *p = covariance_of(before, d), *carried = carried_of(f, d);
    const vec g = f->scale.value, by_u = by.means[0];
    vec *by_a = sums->matrices[HLE_TRANSITION], *by_q = sums->matrices[HLE_COVARIANCE];
    vec by_slope = splat(0), by_g = by_u * f->push;
    FROM (k, 0, d) {
        by_slope = muladd(2 * by.spread[k], carried[k * d], by_slope);
        by_g = muladd(by.spread[k], k ? splat(2 * q[k * d]) : 2 * q[0] * g, by_g);
    }
    const vec tilt = by_slope * f->scale.slope, twist = by_u * f->scale.slope;
    FROM (i, 0, d) {
        FROM (j, 1, d) {
            vec sum = splat(0);
            FROM (k, 0, d)
                sum = muladd(by.spread[i * d + k], carried[k * d + j], sum);
            vec whole = muladd(by.means[i], m[j], 2 * sum);
            if (i == 0) {
                by_g = muladd(sum, splat(2 * a[j]), by_g);
                whole = muladd(g, whole, muladd(tilt, m[j], twist * p[j]));
            }
            by_a[i * d + j] += whole;
        }
        FROM (j, 0, i + 1)
            by_q[i * d + j] += by.spread[i * d + j] * (j ? splat(1) : i ? g : g * g);
    }

    undo_transition(a, d, f, by);
    by.spread[0] += 0.5 * by_u * f->mean.bend;
    vec by_place =
        credit(sums->functions[HLE_MEAN], &f->at_u, &f->mean, by_u, by_slope, 0.5 * by_u * p[0]);
    if (chain->scale) {
        FROM (j, 1, d) {
            by.means[j] += tilt * a[j];
            by.spread[j * d] = by.spread[j] += twist * (0.5 * a[j]);
        }
        by_place += credit(sums->functions[HLE_SCALE], &f->at_u, &f->scale, by_g,
                           muladd(by_slope, f->push, by_u * f->pushed_u), splat(0));
    }
    return by_place;
}

/* Nothing before a fresh start has a part in what follows it. */
INLINE void forget(int d, bits fresh, adjoint by) {
    FROM (i, 0, d)
        by.means[i] = only(~fresh, by.means[i]);
    FROM (i, 0, d * d)
        by.spread[i] = only(~fresh, by.spread[i]);
}

INLINE void retreat(const hle_chain *chain, int d, const hle_row *row, int v, frame *before,
                    frame *f, adjoint by, const ledger *sums) {
    const bits fresh = has_role(row, v, HLE_FRESH), scored = has_role(row, v, HLE_SCORED);
    const vec zero = splat(0);
    vec by_variance, by_place = zero, by_reading = undo_update(d, scored, f, by, &by_variance);
    if (!sums) {
        forget(d, fresh, by);
        undo_transition(chain->transition, d, f, by);
        return;
    }
    if (chain->sensor) {
        const vec by_spread = 2 * f->spread * by_variance - 0.5 * by_reading * f->sensor.slope;
        const vec by_shift = only(~fresh, by_spread * f->sensor.slope);
        by.means[0] += by_shift;
        by_place = credit(sums->functions[HLE_SENSOR], &f->at_u, &f->sensor, by_spread,
                          by_spread * f->shift - 0.5 * by_reading * f->spread, zero) -
                   by_shift;
    }
    if (any(fresh)) {
        const vec by_start = only(fresh, by.means[0]);
        FROM (i, 0, d)
            FROM (j, 0, i + 1) {
                sums->matrices[HLE_START][i * d + j] += only(fresh, by.spread[i * d + j]);
            }
        by_reading += by_start;
        by_place += credit(sums->functions[HLE_DISPLACEMENT], &f->at_u, &f->displacement, -by_start,
                           zero, zero);
        forget(d, fresh, by);
    }
    by_place += undo_prediction(chain, d, before, f, by, sums);
    by.means[0] = only(~fresh, by_place);
    by_reading = only(has_role(row, v, HLE_PRESENT), by_reading + only(fresh, by_place));
    credit(sums->functions[HLE_READING], &f->at_x, &f->reading, by_reading,
           only(scored, 1 / f->reading.slope), zero);
}

/* The state given the later terms too: with the derivatives g and G by its mean and its covariance
 * P, it has moved by P g, and its covariance by P (2 G - g g') P. */
static void smoothed(int d, frame *f, adjoint by, vec *moments) {
    const vec *p = covariance_of(f, d);
    vec moves[MOST], half[MOST * MOST];
    FROM (i, 0, d) {
        moves[i] = splat(0);
        FROM (j, 0, d) {
            moves[i] += p[i * d + j] * by.means[j];
            half[i * d + j] = splat(0);
            FROM (k, 0, d)
                half[i * d + j] += p[i * d + k] * by.spread[k * d + j];
        }
        moments[i] = means_of(f)[i] + moves[i];
    }
    FROM (i, 0, d)
        FROM (j, 0, d) {
            vec sum = p[i * d + j] - moves[i] * moves[j];
            FROM (k, 0, d)
                sum += 2 * half[i * d + k] * p[k * d + j];
            moments[d + i * d + j] = sum;
        }
}

#endif
