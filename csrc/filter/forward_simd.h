/* One step of the extended Kalman filter, for a chain of d states in all. */
#ifndef HLE_FORWARD_SIMD_H
#define HLE_FORWARD_SIMD_H

#include "filter/frames_simd.h"

/* Sums over terms. The product of their reading'^2 / variance is `fraction` * 2^`exponent`, and
 * is sound if no factor was near overflow and no slope negative, which the extremes tell. */
typedef struct {
    vec squares, fraction, lowest, highest;
    bits exponent;
} tally;

/* Those of a whole tile, since they do not wait for each other. */
static void take_readings(const hle_tables *tables, const hle_row *rows, int count, int vectors,
                          bool taping, reading *restrict readings) {
    const hle_finder finder = tables->in_x;
    const hle_tabled function = tables->functions[HLE_READING];
    const bool searching = taping || !function.straight;
    const vec harmless = splat(tables->chain.breaks[1]);
    FROM (step, 0, count)
        FROM (v, 0, vectors)
            begin_search(&finder, searching, load(rows[step].x + v * LANES),
                         &readings[step * vectors + v].at);
    FROM (index, 0, searching ? count * vectors : 0)
        end_search(&finder, &readings[index].at);
    FROM (step, 0, count)
        FROM (v, 0, vectors) {
            reading *r = &readings[step * vectors + v];
            const local found = function_at(&function, &r->at);
            /* Whatever lies at x = 0 must not make a gap overflow. */
            r->value = blend(among(rows[step].roles.present, v), found.value, harmless);
            r->slope = found.slope;
        }
}

/* Where a step begins: at the state before it, or at its reading if it is fresh. */
INLINE void aim(const hle_tables *tables, const hle_row *row, int v, bool searching,
                const reading *r, vec u, frame *restrict f) {
    if (any_is_fresh(row, v))
        u = blend(among(row->roles.fresh, v), r->value, u);
    begin_search(&tables->in_u, searching, u, &f->at_u);
}

/* The chain's functions at the places that the frames of one step were aimed at. */
static void look_up(const hle_tables *tables, const hle_row *row, int vectors, int d,
                    bool searching, void *restrict frames) {
    const hle_tabled *functions = tables->functions;
    FROM (v, 0, searching ? vectors : 0)
        end_search(&tables->in_u, &frame_at(frames, d, v)->at_u);
    FROM (v, 0, vectors) {
        frame *f = frame_at(frames, d, v);
        f->mean = function_at(&functions[HLE_MEAN], &f->at_u);
        if (functions[HLE_SENSOR].cubics)
            f->sensor = function_at(&functions[HLE_SENSOR], &f->at_u);
        if (functions[HLE_SCALE].cubics)
            f->scale = function_at(&functions[HLE_SCALE], &f->at_u);
        if (any_is_fresh(row, v))
            f->displacement = function_at(&functions[HLE_DISPLACEMENT], &f->at_u);
    }
}

/* Leaves the predicted mean in the frame, and the lower triangle of its covariance. */
INLINE void predict(const hle_tables *tables, int d, frame *before, frame *restrict f,
                    vec *restrict carried) {
    const double *a = tables->chain.transition, *q = tables->chain.covariance;
    const vec *m = means_of(before), *p = covariance_of(before, d), g = f->scale.value;
    vec *means = means_of(f), *spread = covariance_of(f, d);
    FROM (i, 0, d) {
        const int end = d <= UNROLLED ? d : tables->row_ends[i];
        vec mean = d > 1 ? a[i * d + 1] * m[1] : splat(0);
        FROM (k, 2, end)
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
        vec row[MOST];
        const int end = d <= UNROLLED ? d : tables->row_ends[i];
        weigh_rows(d, (matrix){carried, 1, d}, 1, end, a + i * d, 1, NULL, i + 1, row);
        spread[i * d] = i ? muladd(g, splat(q[i * d]), row[0])
                          : muladd(slope, carried[0], g * muladd(g, splat(q[0]), row[0]));
        FROM (j, 1, i + 1)
            spread[i * d + j] = row[j] + q[i * d + j];
    }
}

static void start_afresh(const hle_chain *chain, bits fresh, const reading *r, frame *f) {
    const int d = chain->states + 1;
    vec *means = means_of(f), *spread = covariance_of(f, d);
    f->shift = only(~fresh, f->shift);
    FROM (i, 0, d) {
        means[i] = blend(fresh, i ? splat(0) : r->value - f->displacement.value, means[i]);
        FROM (j, 0, i + 1)
            spread[i * d + j] = blend(fresh, splat(chain->start[i * d + j]), spread[i * d + j]);
    }
}

/* Sets the prediction against the reading. If `generating`, the row holds innovations, and the
 * reading is made to have them. */
INLINE void compare(const hle_tables *tables, int d, const hle_row *row, int v, bool generating,
                    reading *r, frame *before, frame *restrict f) {
    const bits present = among(row->roles.present, v);
    const hle_finder *circle = &tables->in_u;
    f->shift = wrapped(circle, means_of(f)[0] - means_of(before)[0], 0);
    if (any_is_fresh(row, v))
        start_afresh(&tables->chain, among(row->roles.fresh, v), r, f);

    /* The sensor's share must not depend on the value that is scored, or no density results. */
    f->spread = muladd(f->sensor.slope, f->shift, f->sensor.value);
    const vec variance = muladd(f->spread, f->spread, covariance_of(f, d)[0]);
    f->precision = only(present, 1 / variance);
    const vec expected = muladd(0.5 * f->spread, f->sensor.slope, means_of(f)[0]);
    if (__builtin_expect(generating, false))
        r->value = blend(among(row->roles.fresh, v), r->value,
                         muladd(root(variance), load(row->x + v * LANES), expected));
    vec surprise = r->value - expected;
    if (__builtin_expect(circle->periodic, false))
        surprise = blend(among(row->roles.fresh, v), surprise, wrapped(circle, surprise, 0));
    f->innovation = only(present, surprise);
}

/* From the predicted state to that given the reading. */
INLINE void update(int d, bits present, frame *restrict f, vec *restrict gains) {
    vec *m = means_of(f), *p = covariance_of(f, d);
    const vec precision = f->precision, pull = f->innovation * precision;
    const vec kept = blend(present, f->spread * f->spread * precision, splat(1));
    FROM (i, 0, d) {
        gains[i] = p[i * d];
        m[i] = muladd(gains[i], pull, m[i]);
        p[i * d] = p[i] = gains[i] * kept;
        const vec lost = gains[i] * precision;
        FROM (j, 1, i + 1)
            p[i * d + j] = p[j * d + i] = muladd(-lost, gains[j], p[i * d + j]);
    }
}

INLINE void count_term(const reading *r, const frame *f, bits scored, tally *sums) {
    const vec ratio = blend(scored, r->slope * r->slope * f->precision, splat(1));
    sums->squares += only(scored, f->innovation * f->innovation * f->precision);
    sums->lowest = least(sums->lowest, blend(scored, least(ratio, r->slope), splat(1)));
    sums->highest = greatest(sums->highest, ratio);
    const bits product = (bits)(sums->fraction * ratio);
    sums->exponent += (product >> 52) - 1023;
    sums->fraction = (vec)((product & FRACTION_BITS) | BITS_OF_ONE);
}

#endif
