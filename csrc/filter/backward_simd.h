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
    weigh_rows(d, (matrix){by.spread, d, 1}, 0, d, NULL, 0, gains, d, bent);
    FROM (i, 0, d) {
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

/* Row i of the product of the step's linear part, transposed, and a matrix. */
INLINE void carry_back(const hle_tables *tables, int d, const frame *f, vec slope, matrix rows,
                       int i, int count, vec *restrict product) {
    const double *column = tables->chain.transition + i;
    const int first = i == 0 ? d : d <= UNROLLED ? 1 : tables->column_begins[i];
    const vec leading = i ? f->scale.value * column[0] : slope;
    weigh_rows(d, rows, first, d, column, d, NULL, count, product);
    FROM (j, 0, count)
        product[j] = muladd(leading, rows.entries[j * rows.across], product[j]);
}

INLINE void undo_transition(const hle_tables *tables, int d, const frame *f, adjoint by) {
    const double *a = tables->chain.transition;
    const vec slope = muladd(f->scale.slope, f->push, f->mean.slope);
    vec half[MOST * MOST], means[MOST];
    FROM (i, 0, d) {
        carry_back(tables, d, f, slope, (matrix){by.spread, d, 1}, i, d, half + i * d);
        means[i] = i ? by.means[i] : by.means[0] * f->scale.value;
    }
    FROM (i, 0, d) {
        vec row[MOST], mean = i ? splat(0) : by.means[0] * slope;
        FROM (k, 0, i ? d : 0)
            mean = muladd(splat(a[k * d + i]), means[k], mean);
        by.means[i] = mean;
        carry_back(tables, d, f, slope, (matrix){half, 1, d}, i, i + 1, row);
        FROM (j, 0, i + 1)
            by.spread[i * d + j] = by.spread[j * d + i] = row[j];
    }
}

/* Credits the prediction to the chain, and goes back through it. Returns the derivative by the u at
 * which the functions were taken. */
INLINE vec undo_prediction(const hle_tables *tables, int d, frame *before, frame *f, adjoint by,
                           const ledger *sums) {
    const hle_chain *chain = &tables->chain;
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
        vec products[MOST];
        weigh_rows(d, (matrix){carried, d, 1}, 0, d, NULL, 0, by.spread + i * d, d, products);
        FROM (j, 1, d) {
            const vec sum = products[j];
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

    undo_transition(tables, d, f, by);
    by.spread[0] += 0.5 * by_u * f->mean.bend;
    vec by_place = credit_through(sums->functions[HLE_MEAN], &f->at_u, &f->mean, by_u, by_slope,
                                  0.5 * by_u * p[0]);
    if (chain->scale) {
        FROM (j, 1, d) {
            by.means[j] += tilt * a[j];
            by.spread[j * d] = by.spread[j] += twist * (0.5 * a[j]);
        }
        by_place += credit_through(sums->functions[HLE_SCALE], &f->at_u, &f->scale, by_g,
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

INLINE void retreat(const hle_tables *tables, int d, const hle_row *row, int v, const reading *r,
                    frame *before, frame *f, adjoint by, const ledger *sums) {
    const bits fresh = among(row->roles.fresh, v), scored = among(row->roles.scored, v);
    const hle_chain *chain = &tables->chain;
    const vec zero = splat(0);
    vec by_variance, by_place = zero, by_reading = undo_update(d, scored, f, by, &by_variance);
    if (!sums) {
        forget(d, fresh, by);
        undo_transition(tables, d, f, by);
        return;
    }
    if (chain->sensor) {
        const vec by_spread = 2 * f->spread * by_variance - 0.5 * by_reading * f->sensor.slope;
        const vec by_shift = only(~fresh, by_spread * f->sensor.slope);
        by.means[0] += by_shift;
        by_place = credit_through(sums->functions[HLE_SENSOR], &f->at_u, &f->sensor, by_spread,
                                  by_spread * f->shift - 0.5 * by_reading * f->spread, zero) -
                   by_shift;
    }
    if (any_is_fresh(row, v)) {
        const vec by_start = only(fresh, by.means[0]);
        FROM (i, 0, d)
            FROM (j, 0, i + 1) {
                sums->matrices[HLE_START][i * d + j] += only(fresh, by.spread[i * d + j]);
            }
        by_reading += by_start;
        by_place += credit_through(sums->functions[HLE_DISPLACEMENT], &f->at_u, &f->displacement,
                                   -by_start, zero, zero);
        forget(d, fresh, by);
    }
    by_place += undo_prediction(tables, d, before, f, by, sums);
    by.means[0] = only(~fresh, by_place);
    by_reading = only(among(row->roles.present, v), by_reading + only(fresh, by_place));
    credit(sums->functions[HLE_READING], &r->at, by_reading, only(scored, 1 / r->slope), zero);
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
