/* One step of the extended Kalman filter, for a chain of d states in all. */
#ifndef HLE_FORWARD_SIMD_H
#define HLE_FORWARD_SIMD_H

#include "filter/frames_simd.h"

/* Sums over terms. The product of their reading'^2 / variance is `fraction` * 2^`exponent`. */
typedef struct {
    vec squares, fraction;
    bits exponent, flaws;
} tally;

INLINE void look_up(const hle_tables *tables, const hle_row *row, int v, frame *before,
                    frame *restrict f) {
    const hle_chain *chain = &tables->chain;
    const bits fresh = has_role(row, v, HLE_FRESH);
    locate(&tables->x_grid, chain->reading_breaks, chain->period, load(row->x + v * LANES),
           &f->at_x);
    f->reading = cubic_at(chain->reading, &f->at_x);
    /* Whatever lies at x = 0 must not make a gap overflow. */
    f->reading.value =
        blend(has_role(row, v, HLE_PRESENT), f->reading.value, splat(chain->breaks[1]));
    const vec u = blend(fresh, f->reading.value, means_of(before)[0]);
    locate(&tables->u_grid, chain->breaks, chain->period, u, &f->at_u);
    f->mean = cubic_at(chain->mean, &f->at_u);
    if (chain->sensor)
        f->sensor = cubic_at(chain->sensor, &f->at_u);
    if (chain->scale)
        f->scale = cubic_at(chain->scale, &f->at_u);
    if (any(fresh))
        f->displacement = cubic_at(chain->displacement, &f->at_u);
}

/* Leaves the mean in `means`, and the lower triangle of the covariance in `spread`. */
INLINE void predict(const hle_tables *tables, int d, frame *before, frame *restrict f,
                    vec *restrict means, vec *restrict spread) {
    const double *a = tables->chain.transition, *q = tables->chain.covariance;
    const vec *m = means_of(before), *p = covariance_of(before, d), g = f->scale.value;
    vec *carried = carried_of(f, d);
    FROM (i, 0, d) {
        const int end = d < 4 ? d : tables->row_ends[i];
        vec mean = splat(0);
        FROM (k, 1, end)
            mean = muladd(splat(a[i * d + k]), m[k], mean);
        means[i] = mean;
        weigh_rows(d, (matrix){p, d, 1}, 1, end, a + i * d, 1, NULL, d, carried + i * d);
    }
    f->push = means[0];
    f->pushed_u = carried[0];
    const vec slope = muladd(f->scale.slope, f->push, f->mean.slope);
    means[0] = muladd(g, f->push, muladd(0.5 * f->mean.bend, p[0], f->mean.value));
    means[0] = muladd(f->scale.slope, f->pushed_u, means[0]);
    FROM (j, 0, d)
        carried[j] = muladd(slope, p[j], g * carried[j]);
    FROM (i, 0, d) {
        vec *row = spread + i * d;
        const int end = d < 4 ? d : tables->row_ends[i];
        weigh_rows(d, (matrix){carried, 1, d}, 1, end, a + i * d, 1, NULL, i + 1, row);
        row[0] = i ? muladd(g, splat(q[i * d]), row[0])
                   : muladd(slope, carried[0], g * muladd(g, splat(q[0]), row[0]));
        FROM (j, 1, i + 1)
            row[j] += q[i * d + j];
    }
}

INLINE void count_term(const frame *f, bits scored, tally *sums) {
    const vec ratio = f->reading.slope * f->reading.slope * f->precision;
    sums->squares += only(scored, f->innovation * f->innovation * f->precision);
    sums->flaws |=
        scored & ~((bits)(f->reading.slope > 0) & (bits)(ratio > 1e-300) & (bits)(ratio < 1e300));
    const bits product = (bits)(sums->fraction * blend(scored, ratio, splat(1)));
    sums->exponent += (product >> 52) - 1023;
    sums->fraction = (vec)((product & FRACTION_BITS) | BITS_OF_ONE);
}

/* If `generating`, the row holds innovations, and the frame's reading is made to have them. */
INLINE void advance(const hle_tables *tables, int d, const hle_row *row, int v, bool generating,
                    frame *before, frame *restrict f) {
    const bits fresh = has_role(row, v, HLE_FRESH), present = has_role(row, v, HLE_PRESENT);
    const hle_chain *chain = &tables->chain;
    vec means[MOST], spread[MOST * MOST];
    predict(tables, d, before, f, means, spread);
    f->shift = only(~fresh, wrapped(means[0] - means_of(before)[0], 0, chain->period));
    if (any(fresh)) {
        FROM (i, 0, d) {
            means[i] =
                blend(fresh, i ? splat(0) : f->reading.value - f->displacement.value, means[i]);
            FROM (j, 0, i + 1) {
                spread[i * d + j] = blend(fresh, splat(chain->start[i * d + j]), spread[i * d + j]);
            }
        }
    }

    /* The sensor's share must not depend on the value that is scored, or no density results. */
    f->spread = muladd(f->sensor.slope, f->shift, f->sensor.value);
    const vec blur = f->spread * f->spread, variance = spread[0] + blur;
    const vec expected = muladd(0.5 * f->spread, f->sensor.slope, means[0]);
    if (generating)
        f->reading.value = blend(fresh, f->reading.value,
                                 muladd(root(variance), load(row->x + v * LANES), expected));
    const vec surprise = f->reading.value - expected;
    f->innovation = only(present, blend(fresh, surprise, wrapped(surprise, 0, chain->period)));
    f->precision = only(present, 1 / variance);

    vec *m = means_of(f), *p = covariance_of(f, d), *gains = gains_of(f, d);
    const vec pull = f->innovation * f->precision,
              kept = blend(present, blur * f->precision, splat(1));
    FROM (i, 0, d) {
        gains[i] = spread[i * d];
        m[i] = muladd(spread[i * d], pull, means[i]);
        p[i * d] = p[i] = spread[i * d] * kept;
        const vec lost = -spread[i * d] * f->precision;
        FROM (j, 1, i + 1)
            p[i * d + j] = p[j * d + i] = muladd(lost, spread[j * d], spread[i * d + j]);
    }
}

#endif
