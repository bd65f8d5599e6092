/* Derivatives of the Euler log-likelihood by the powers of a step's four polynomials.
 *
 * With r = 1 / sqrt(x.variance), the noise is y = (dx - x.shift) r. A term is -(e^2 / v + log v)/2
 * + log r, where e = y' - y - y.shift(y) and v = y.variance(y). The gradient is taken in reverse:
 * first by each y, which two terms depend on, and from there by the powers.
 */
#ifndef HLE_GRADIENT_SIMD_H
#define HLE_GRADIENT_SIMD_H

#include "kernels/simd.h"
#include "models/model.h"
#include "series/stretch.h"

enum {
    CHUNK = 256, /* terms at a time, so that all the arrays stay in the first cache */
    CHUNK_ROOM = CHUNK + 4 * LANES,
    SLICE = 64, /* the same for the information, which has arrays for each parameter */
    ENTRY_ROWS = 3,
    ENTRY_COLUMNS = 3, /* of the information, summed together */
    MAX_POWERS = HLE_MAX_DEGREE + 1
};

typedef struct {
    int x_shift, x_variance, y_shift, y_variance;
} degrees;

/* Entry i belongs to the step from x[i] to x[i + 1]. What follows the last is finite padding. */
typedef struct {
    _Alignas(vec) double x[CHUNK_ROOM], r[CHUNK_ROOM], y[CHUNK_ROOM];
} recovered;

INLINE degrees degrees_of(const hle_step *step) {
    return (degrees){step->x.shift.degree, step->x.variance.degree, step->y.shift.degree,
                     step->y.variance.degree};
}

INLINE void value_and_slope(const hle_curve *curve, int degree, vec x, vec *value, vec *slope) {
    vec centred = x - curve->origin;
    *value = splat(curve->powers[degree]);
    *slope = splat(0);
    UNROLL for (int k = degree - 1; k >= 0; k--) {
        *slope = k == degree - 1 ? *value : muladd(*slope, centred, *value);
        *value = muladd(*value, centred, splat(curve->powers[k]));
    }
}

/* Recovers the `terms + 1` values of y behind `terms` terms. */
INLINE void recover_chunk(const hle_step *step, degrees degree, const double *x, int terms,
                          recovered *restrict out) {
    const hle_curve *shift = &step->x.shift, *variance = &step->x.variance;
    memcpy(out->x, x, (size_t)(terms + 2) * sizeof *x);
    hle_fill(out->x + terms + 2, 2 * LANES, x[terms]);
    for (int i = 0; i < terms + LANES; i += LANES) {
        vec here = load(out->x + i), moved = load(out->x + i + 1) - here;
        vec r = inverse_root(horner(variance->powers, degree.x_variance, here - variance->origin));
        store(out->r + i, r);
        store(out->y + i,
              (moved - horner(shift->powers, degree.x_shift, here - shift->origin)) * r);
    }
}

/* Adds the sums of weights[i] * (x[i] - origin)^k to sums[k], for k up to `wanted`. */
INLINE void add_power_sums(const double *weights, const double *x, double origin, int count,
                           int degree, int wanted, double *sums) {
    vec lanes[MAX_POWERS] = {{0}};
    for (int i = 0; i < count; i += LANES) {
        vec centred = load(x + i) - origin, term = load(weights + i);
        UNROLL for (int k = 0; k <= degree; k++) {
            lanes[k] += term;
            term *= centred;
        }
    }
    UNROLL for (int k = 0; k <= degree; k++) {
        if (k <= wanted)
            sums[k] += total(lanes[k]);
    }
}

INLINE void gradient_of_chunk(const hle_step *step, degrees degree, const double *x, int terms,
                              double *gradient) {
    recovered at;
    recover_chunk(step, degree, x, terms, &at);

    /* The derivatives of term i by y.shift, by y.variance, and by the y that it starts from. */
    _Alignas(vec) double room[LANES + CHUNK_ROOM], by_variance[CHUNK_ROOM], by_start[CHUNK_ROOM];
    double *by_shift = room + LANES;
    for (int i = 0; i < terms; i += LANES) {
        vec y = load(at.y + i), shift, shift_slope, v, v_slope;
        value_and_slope(&step->y.shift, degree.y_shift, y + step->offset, &shift, &shift_slope);
        value_and_slope(&step->y.variance, degree.y_variance, y + step->offset, &v, &v_slope);
        vec precision = 1 / v, pull = (load(at.y + i + 1) - y - shift) * precision;
        vec excess = 0.5 * muladd(pull, pull, -precision);
        store(by_shift + i, pull);
        store(by_variance + i, excess);
        store(by_start + i, muladd(excess, v_slope, muladd(pull, shift_slope, pull)));
    }
    by_shift[-1] = 0;
    for (int i = terms; i < terms + LANES; i++)
        by_shift[i] = by_variance[i] = by_start[i] = 0;

    degrees wanted = degrees_of(step);
    double *x_variance = gradient + wanted.x_shift + 1;
    double *y_shift = x_variance + wanted.x_variance + 1;
    double *y_variance = y_shift + wanted.y_shift + 1;
    add_power_sums(by_shift, at.y, step->y.shift.origin - step->offset, terms, degree.y_shift,
                   wanted.y_shift, y_shift);
    add_power_sums(by_variance, at.y, step->y.variance.origin - step->offset, terms,
                   degree.y_variance, wanted.y_variance, y_variance);

    /* The two arrays that are free now take the derivatives by x.shift and x.variance. */
    double *by_x_shift = by_start, *by_x_variance = by_variance;
    for (int i = 0; i <= terms; i += LANES) {
        vec r = load(at.r + i), against = load(by_shift + i - 1) - load(by_start + i);
        store(by_x_shift + i, against * r);
        store(by_x_variance + i, (0.5 * r * r) * muladd(against, load(at.y + i), splat(-1)));
    }
    by_x_variance[0] += 0.5 * at.r[0] * at.r[0]; /* no term has the first log r */
    hle_fill(by_x_variance + terms + 1, LANES, 0);
    add_power_sums(by_x_shift, at.x, step->x.shift.origin, terms + 1, degree.x_shift,
                   wanted.x_shift, gradient);
    add_power_sums(by_x_variance, at.x, step->x.variance.origin, terms + 1, degree.x_variance,
                   wanted.x_variance, x_variance);
}

static void gradient(const hle_step *step, const double *x, int count, double *gradient) {
    bool low = hle_equation_fits(&step->x, 3, 2) && hle_equation_fits(&step->y, 3, 2);
    for (int at = 0; at < count - 2; at += CHUNK) {
        int terms = (int)hle_min(count - 2 - at, CHUNK);
        if (low)
            gradient_of_chunk(step, (degrees){3, 2, 3, 2}, x + at, terms, gradient);
        else
            gradient_of_chunk(step, degrees_of(step), x + at, terms, gradient);
    }
}

/* A term is a Gaussian. Its information is m m' + s s', where m holds the derivatives of its mean
 * in units of its spread, and s those of its log-variance over sqrt(2). */
typedef struct {
    _Alignas(vec) double mean[SLICE], spread[SLICE];
} sensitivity;

/* The rows for the powers of one curve, which acts now and acted a step before. */
INLINE sensitivity *fill_rows(sensitivity *row, int i, int degree, vec now, vec mean_now,
                              vec spread_now, vec before, vec mean_before, vec spread_before) {
    for (int k = 0; k <= degree; k++, row++) {
        store(row->mean + i, mean_now + mean_before);
        store(row->spread + i, spread_now + spread_before);
        mean_now *= now;
        spread_now *= now;
        mean_before *= before;
        spread_before *= before;
    }
    return row;
}

INLINE int fill_sensitivities(const hle_step *step, degrees degree, const double *x, int terms,
                              sensitivity *rows) {
    const double root_half = 0.70710678118654752440;
    const vec zero = {0};
    recovered at;
    recover_chunk(step, degree, x, terms, &at);
    sensitivity *row = rows;
    for (int i = 0; i < terms; i += LANES) {
        vec y = load(at.y + i), whole = y + step->offset, shift, shift_slope, v, v_slope;
        value_and_slope(&step->y.shift, degree.y_shift, whole, &shift, &shift_slope);
        value_and_slope(&step->y.variance, degree.y_variance, whole, &v, &v_slope);
        vec unit = 1 / root(v), log_rate = root_half * unit * unit;
        vec mean_by_y = unit * (1 + shift_slope), spread_by_y = log_rate * v_slope;
        vec x0 = load(at.x + i), x1 = load(at.x + i + 1);
        vec r0 = load(at.r + i), r1 = load(at.r + i + 1), y_by_variance = -0.5 * y * r0 * r0;

        double origin = step->x.shift.origin;
        row = fill_rows(rows, i, degree.x_shift, x1 - origin, unit * r1, zero, x0 - origin,
                        -mean_by_y * r0, -spread_by_y * r0);
        origin = step->x.variance.origin;
        row = fill_rows(row, i, degree.x_variance, x1 - origin, 0.5 * unit * r1 * r1 * (y + shift),
                        root_half * r1 * r1, x0 - origin, mean_by_y * y_by_variance,
                        spread_by_y * y_by_variance);
        row = fill_rows(row, i, degree.y_shift, whole - step->y.shift.origin, unit, zero, zero,
                        zero, zero);
        row = fill_rows(row, i, degree.y_variance, whole - step->y.variance.origin, zero, log_rate,
                        zero, zero, zero);
    }
    for (sensitivity *padded = rows; padded < row; padded++)
        for (int i = terms; i % LANES; i++)
            padded->mean[i] = padded->spread[i] = 0;
    return (int)(row - rows);
}

/* Adds the entries from row p and column q on that lie in the lower triangle. Several at a time
 * share their loads, which would otherwise be the limit. */
INLINE void add_entries(const sensitivity *rows, int size, int p, int q, int terms,
                        double *information) {
    const sensitivity *left[ENTRY_ROWS], *right[ENTRY_COLUMNS];
    vec sums[ENTRY_ROWS][ENTRY_COLUMNS] = {{{0}}};
    EACH(a, ENTRY_ROWS) {
        left[a] = rows + hle_min(p + a, size - 1);
    }
    EACH(b, ENTRY_COLUMNS) {
        right[b] = rows + hle_min(q + b, size - 1);
    }
    for (int i = 0; i < terms; i += LANES) {
        EACH(b, ENTRY_COLUMNS) {
            EACH(a, ENTRY_ROWS) {
                sums[a][b] = muladd(load(left[a]->mean + i), load(right[b]->mean + i), sums[a][b]);
            }
        }
        EACH(b, ENTRY_COLUMNS) {
            EACH(a, ENTRY_ROWS) {
                sums[a][b] =
                    muladd(load(left[a]->spread + i), load(right[b]->spread + i), sums[a][b]);
            }
        }
    }
    EACH(a, ENTRY_ROWS) {
        EACH(b, ENTRY_COLUMNS) {
            if (p + a < size && q + b <= p + a)
                information[(p + a) * size + q + b] += total(sums[a][b]);
        }
    }
}

static void information(const hle_step *step, const double *x, int count, double *information) {
    sensitivity rows[4 * MAX_POWERS];
    const degrees degree = degrees_of(step), usual = {3, 2, 3, 2};
    for (int at = 0; at < count - 2; at += SLICE) {
        int terms = (int)hle_min(count - 2 - at, SLICE);
        int size = memcmp(&degree, &usual, sizeof degree) == 0
                       ? fill_sensitivities(step, usual, x + at, terms, rows)
                       : fill_sensitivities(step, degree, x + at, terms, rows);
        for (int p = 0; p < size; p += ENTRY_ROWS)
            for (int q = 0; q < p + ENTRY_ROWS; q += ENTRY_COLUMNS)
                add_entries(rows, size, p, q, terms, information);
    }
}

#endif
