/* The statistics of the consistent estimator; basis.h describes them. */
#ifndef HLE_GRAM_H
#define HLE_GRAM_H

#include "survey.h"

enum { LOCAL_VECTORS = HLE_LOCAL / LANES, RING = 16 /* a power of two above the lags */ };

/* The f of one step: `width` values that may differ from zero, from coefficient `first` on. Four
 * zeros follow them. */
typedef struct {
    _Alignas(vec) double values[HLE_MAX_COEFFICIENTS + 6];
    int first, width;
} feature;

/* A stretch with the place of each value. Step i leads from x[i] to x[i + 1]. */
typedef struct {
    const hle_basis *basis;
    const hle_gram_layout *layout;
    const double *x;
    int64_t ranks[HLE_TILE_ROOM];
    double u[HLE_TILE_ROOM];
} located;

/* Factors for the entries of s and of m. */
INLINE vec alternating(double s, double m) {
    vec v = {0};
    UNROLL for (int lane = 0; lane < LANES; lane++) {
        v[lane] = lane % 2 ? m : s;
    }
    return v;
}

INLINE vec local_factors(const hle_cell *cell, int part, vec u) {
    vec value = load(cell->powers[3] + part * LANES);
    UNROLL for (int k = 2; k >= 0; k--) {
        value = muladd(value, u, load(cell->powers[k] + part * LANES));
    }
    return value;
}

/* y = s(x) dx - m(x) */
INLINE int euler_factors(const located *at, int i, vec f[LOCAL_VECTORS]) {
    const hle_cell *cell = &at->basis->by_rank[at->ranks[i]];
    vec scale = alternating(at->x[i + 1] - at->x[i], -1);
    UNROLL for (int part = 0; part < LOCAL_VECTORS; part++) {
        f[part] = scale * local_factors(cell, part, splat(at->u[i]));
    }
    return cell->first;
}

/* y = (the integral of s along the step) - (the mean of m at its two ends) */
static void continuous_feature(const located *at, int i, feature *restrict f) {
    const hle_cell *cells = at->basis->by_rank;
    int lower = i + (at->x[i + 1] < at->x[i]), upper = 2 * i + 1 - lower;
    int64_t low = at->ranks[lower], high = at->ranks[upper];
    f->first = cells[low].first;
    f->width = cells[high].first - f->first + HLE_LOCAL;
    for (int j = HLE_LOCAL; j < f->width + 4; j += 2)
        store_pair(f->values + j, (pair){0, 0});
    for (int64_t rank = low; rank <= high; rank++) {
        const hle_cell *cell = &cells[rank];
        double a = rank == low ? at->u[lower] : 0, b = rank == high ? at->u[upper] : rank > 0;
        double from = rank == low ? at->x[lower] : cell->origin;
        double to = rank == high ? at->x[upper] : cells[rank + 1].origin;
        /* Simpson's rule is exact for a cubic, and free of cancellation. */
        double sixth = (lower == i ? to - from : from - to) * (1. / 6);
        vec at_a = alternating(sixth, rank == low ? -0.5 : 0), between = alternating(4 * sixth, 0);
        vec at_b = alternating(sixth, rank == high ? -0.5 : 0);
        UNROLL for (int part = 0; part < LOCAL_VECTORS; part++) {
            double *target = f->values + (cell->first - f->first) + part * LANES;
            vec sum = rank == low ? splat(0) : load(target);
            sum = muladd(at_a, local_factors(cell, part, splat(a)), sum);
            sum = muladd(between, local_factors(cell, part, splat(0.5 * (a + b))), sum);
            store(target, muladd(at_b, local_factors(cell, part, splat(b)), sum));
        }
    }
}

static void feature_of(const located *at, int i, feature *f) {
    if (at->layout->scheme == HLE_SCHEME_CONTINUOUS) {
        continuous_feature(at, i, f);
        return;
    }
    vec factors[LOCAL_VECTORS];
    f->first = euler_factors(at, i, factors);
    f->width = HLE_LOCAL;
    memcpy(f->values, factors, sizeof factors);
    hle_fill(f->values + HLE_LOCAL, 4, 0);
}

/* Adds rows [0, rows) of the outer product of `later` with `parts` vectors. */
INLINE void add_block(double *corner, int pitch, const double *later, int rows, const vec *earlier,
                      int parts) {
    UNROLL for (int row = 0; row < rows; row++) {
        vec factor = splat(later[row]);
        UNROLL for (int part = 0; part < parts; part++) {
            double *target = corner + row * pitch + part * LANES;
            store(target, muladd(factor, earlier[part], load(target)));
        }
    }
}

INLINE void add_product(double *matrix, int pitch, const feature *later, const feature *earlier,
                        double sign) {
    double *corner = matrix + later->first * pitch + earlier->first;
    vec columns[LOCAL_VECTORS];
    UNROLL for (int part = 0; part < LOCAL_VECTORS; part++) {
        columns[part] = sign * load(earlier->values + part * LANES);
    }
    add_block(corner, pitch, later->values, HLE_LOCAL, columns, LOCAL_VECTORS);
    for (int row = HLE_LOCAL; row < later->width; row += 2)
        add_block(corner + row * pitch, pitch, later->values + row, 2, columns, LOCAL_VECTORS);
    for (int column = HLE_LOCAL; column < earlier->width; column += LANES) {
        vec more = sign * load(earlier->values + column);
        add_block(corner + column, pitch, later->values, HLE_LOCAL, &more, 1);
        for (int row = HLE_LOCAL; row < later->width; row += 2)
            add_block(corner + row * pitch + column, pitch, later->values + row, 2, &more, 1);
    }
}

/* Adds the pairs that end in step i to the matrices of a kind. With `begins`, step 0 is a head. */
static void add_pairs(const located *at, const feature *ring, int i, int kind, bool begins,
                      double sign, double *sums) {
    const hle_gram_layout *layout = at->layout;
    const feature *later = &ring[i % RING];
    for (int lag = 0; lag < layout->lags && lag <= i; lag++)
        for (int head = 0; head <= (begins && lag == i); head++)
            add_product(sums + hle_gram_matrix(layout, kind | head * HLE_PAIR_HEAD, lag),
                        layout->pitch, later, &ring[(i - lag) % RING], sign);
}

/* Nearly all the work of the Euler scheme: steps [begin, end), none of them near a head. */
static void add_euler_pairs(const located *at, int begin, int end, double *sums) {
    const int pitch = at->layout->pitch;
    double *lag0 = sums + hle_gram_matrix(at->layout, 0, 0);
    double *lag1 = sums + hle_gram_matrix(at->layout, 0, 1);
    vec earlier[LOCAL_VECTORS], later[LOCAL_VECTORS];
    int before = euler_factors(at, begin - 1, earlier);
    for (int i = begin; i < end; i++) {
        double rows[HLE_LOCAL];
        int first = euler_factors(at, i, later);
        prefetch_next_tile(at->x + i);
        memcpy(rows, later, sizeof rows);
        add_block(lag1 + first * pitch + before, pitch, rows, HLE_LOCAL, earlier, LOCAL_VECTORS);
        add_block(lag0 + first * (pitch + 1), pitch, rows, 4, later, LOCAL_VECTORS);
        add_block(lag0 + (first + 4) * (pitch + 1), pitch, rows + 4, 4, later + LOCAL_VECTORS / 2,
                  LOCAL_VECTORS / 2);
        memcpy(earlier, later, sizeof earlier);
        before = first;
    }
}

static void add_to_histogram(const located *at, int begin, int end, double *histogram) {
    for (int i = begin; i < end; i++) {
        double u = at->u[i], position = u * HLE_SUBCELLS;
        position = position > 0 ? position : 0;
        int subcell = (int)(position < HLE_SUBCELLS - 1 ? position : HLE_SUBCELLS - 1);
        double *bin = histogram + 4 * (at->ranks[i] * HLE_SUBCELLS + subcell);
        pair low = {1, u};
        store_pair(bin, load_pair(bin) + low);
        store_pair(bin + 2, load_pair(bin + 2) + low * (u * u));
    }
}

static void gram(const hle_basis *basis, const hle_gram_layout *layout, const hle_stretch *stretch,
                 double *sums) {
    const int steps = stretch->count - 1, first_new = (int)hle_max(stretch->old - 1, 0);
    const bool euler = layout->scheme == HLE_SCHEME_EULER, begins = stretch->old < layout->lags + 2;
    if (steps < 1)
        return;
    located at;
    at.basis = basis;
    at.layout = layout;
    at.x = stretch->x;
    rank(&basis->grid, at.x, stretch->count, at.ranks);
    for (int i = 0; i < stretch->count; i++) {
        const hle_cell *cell = &basis->by_rank[at.ranks[i]];
        at.u[i] = (at.x[i] - cell->origin) * cell->density;
    }

    feature ring[RING];
    for (int i = 0; i < steps; i++) {
        if (euler && i > first_new + 1 && i < steps - 2) {
            add_euler_pairs(&at, i, steps - 2, sums);
            feature_of(&at, steps - 3, &ring[(steps - 3) % RING]);
            i = steps - 2;
        }
        feature_of(&at, i, &ring[i % RING]);
        if (i >= first_new)
            add_pairs(&at, ring, i, 0, begins, 1, sums);
        /* The last step counts as the tail until another stretch continues it and takes that back.
         */
        if (i == first_new - 1 || i == steps - 1)
            add_pairs(&at, ring, i, HLE_PAIR_TAIL, begins, i == steps - 1 ? 1 : -1, sums);
    }

    /* Every step but a head is a term, whose Jacobian stands at its start (Euler) or its end. */
    int first_term = (int)hle_max(first_new, 1);
    add_to_histogram(&at, first_term + !euler, steps + !euler, sums + layout->histogram);
    sums[layout->trajectories] += first_term == 1 && steps > 1;
}

#endif
