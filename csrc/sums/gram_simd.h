/* The statistics of the consistent estimator; basis.h describes them.
 *
 * Nearly all the time goes into adding outer products to memory. So the f of a batch of steps are
 * laid end to end, in segments as wide as a strip, and one loop with no branch in it multiplies a
 * step by the segments of all its lags. The Euler scheme has so few lags that it pays to sort.
 */
#ifndef HLE_GRAM_SIMD_H
#define HLE_GRAM_SIMD_H

#include "grids/ranks_simd.h"
#include "sums/sums_kernels.h"

enum {
    LOCAL_VECTORS = HLE_LOCAL / LANES,
    ROW_LANES = LANES < HLE_STRIP ? LANES
                                  : HLE_STRIP, /* a wider vector covers two rows of a strip */
    VECTOR_ROWS = LANES / ROW_LANES,
    STRIP_VECTORS = HLE_STRIP / ROW_LANES,
    CHAIN_PARTS = LOCAL_VECTORS < 2 ? 1 : 2, /* vectors of a row that a chain sums at a time */
    BATCH_STEPS = 128,
    WIDEST = HLE_MAX_COEFFICIENTS / HLE_STRIP + 2, /* segments that one step may write to */
    BATCH_SEGMENTS = 12 * WIDEST                   /* holds more steps than there are lags */
};

/* A stretch with the place of each value. Step i leads from x[i] to x[i + 1]. */
typedef struct {
    const hle_cell *cells;
    const hle_strips *strips;
    const double *x;
    int64_t ranks[HLE_TILE_ROOM];
    double u[HLE_TILE_ROOM];
} located;

/* The f of a step may differ from zero in `width` coefficients from `first` on. */
typedef struct {
    int segment, first, width;
} span;

/* The f of successive steps. A segment's target, plus a matrix for each step of the batch that
 * precedes the later one of a pair, is the strip that the pair is added to. */
typedef struct {
    _Alignas(vec) double values[BATCH_SEGMENTS * HLE_STRIP];
    int64_t targets[BATCH_SEGMENTS];
    span steps[BATCH_STEPS + 1];
} batch;

/* Factors for the entries of s and of m. */
INLINE vec alternating(double s, double m) {
    vec v = {0};
    UNROLL for (int lane = 0; lane < LANES; lane++) {
        v[lane] = lane % 2 ? m : s;
    }
    return v;
}

INLINE double position_in(const hle_cell *cell, double x) {
    return (x - cell->origin) * cell->density;
}

INLINE vec local_factors(const hle_cell *cell, int part, vec u) {
    vec value = load(cell->powers[3] + part * LANES);
    UNROLL for (int k = 2; k >= 0; k--) {
        value = muladd(value, u, load(cell->powers[k] + part * LANES));
    }
    return value;
}

/* y = s(x) dx - m(x) */
INLINE span euler_feature(const located *at, int i, double *restrict f) {
    const hle_cell *cell = &at->cells[at->ranks[i]];
    vec scale = alternating(at->x[i + 1] - at->x[i], -1), u = splat(at->u[i]);
    UNROLL for (int part = 0; part < LOCAL_VECTORS; part++) {
        store(f + part * LANES, scale * local_factors(cell, part, u));
    }
    return (span){.first = cell->first, .width = HLE_LOCAL};
}

/* Adds `sign` times the integral of s from `from` to `to` in one cell, and m at those ends with the
 * given weights. Simpson's rule is exact for a cubic, and free of cancellation. */
INLINE void add_passage(const hle_cell *cell, double from, double to, double sign, double m_from,
                        double m_to, bool fresh, double *restrict f) {
    double a = position_in(cell, from), b = position_in(cell, to);
    double sixth = (to - from) * (sign / 6);
    UNROLL for (int part = 0; part < LOCAL_VECTORS; part++) {
        vec sum = alternating(4 * sixth, 0) * local_factors(cell, part, splat(0.5 * (a + b)));
        sum = muladd(alternating(sixth, m_from), local_factors(cell, part, splat(a)), sum);
        sum = muladd(alternating(sixth, m_to), local_factors(cell, part, splat(b)), sum);
        store(f + part * LANES, fresh ? sum : sum + load(f + part * LANES));
    }
}

/* y = (the integral of s along the step) - (the mean of m at its two ends) */
INLINE span continuous_feature(const located *at, int i, double *restrict f) {
    const double *x = at->x;
    if (at->ranks[i] == at->ranks[i + 1]) {
        const hle_cell *cell = &at->cells[at->ranks[i]];
        add_passage(cell, x[i], x[i + 1], 1, -0.5, -0.5, true, f);
        return (span){.first = cell->first, .width = HLE_LOCAL};
    }
    const int lower = i + (x[i + 1] < x[i]), upper = 2 * i + 1 - lower;
    const hle_cell *low = &at->cells[at->ranks[lower]], *high = &at->cells[at->ranks[upper]];
    const double sign = upper - lower;
    add_passage(low, x[lower], low[1].origin, sign, -0.5, 0, true, f);
    store_pair(f + HLE_LOCAL, (pair){0, 0});
    for (const hle_cell *cell = low + 1;; cell++) {
        double *part = f + (cell->first - low->first);
        store_pair(part + HLE_LOCAL, (pair){0, 0});
        if (cell == high) {
            add_passage(cell, cell->origin, x[upper], sign, 0, -0.5, false, part);
            return (span){.first = low->first, .width = high->first - low->first + HLE_LOCAL};
        }
        add_passage(cell, cell->origin, cell[1].origin, sign, 0, 0, false, part);
    }
}

/* Takes as many of the steps [begin, end) as fit, and returns their number. */
static int fill_batch(const located *at, int begin, int end, batch *restrict out) {
    const int64_t half_strip = at->strips->strip / 2, matrix = at->strips->matrix;
    const bool euler = at->strips->scheme == HLE_SCHEME_EULER;
    int count = 0, segment = 0;
    for (; count < hle_min(end - begin, BATCH_STEPS) && segment + WIDEST <= BATCH_SEGMENTS;
         count++) {
        double *f = out->values + segment * HLE_STRIP;
        span step =
            euler ? euler_feature(at, begin + count, f) : continuous_feature(at, begin + count, f);
        step.segment = segment;
        out->steps[count] = step;
        for (int column = 0; column < step.width; column += HLE_STRIP)
            out->targets[segment++] = (step.first + column) * half_strip - count * matrix;
    }
    out->steps[count].segment = segment;
    return count;
}

#if LANES == 8
INLINE vec row_factors(const double *f) {
    return _mm512_permutexvar_pd(_mm512_set_epi64(1, 1, 1, 1, 0, 0, 0, 0),
                                 _mm512_castpd128_pd512(load_pair(f)));
}

INLINE vec column_factors(const double *f) {
    return _mm512_broadcast_f64x4(_mm256_loadu_pd(f));
}

/* Adds successive columns of one row, which lie in every other strip. */
INLINE void add_to_row(double *row, int64_t strip, vec more) {
    add_to_two_rows(row, row + 2 * strip, more);
}
#else
#define row_factors(f) splat(*(f))
#define column_factors load
#define add_to_row(row, strip, more) store(row, load(row) + (more))
#endif

/* Adds the outer product of `rows` factors with one segment. */
INLINE void add_block(double *restrict corner, const vec *factors, int rows,
                      const double *segment) {
    UNROLL for (int part = 0; part < STRIP_VECTORS; part++) {
        vec columns = column_factors(segment + part * LANES);
        UNROLL for (int row = 0; row < rows; row += VECTOR_ROWS) {
            double *target = corner + row * HLE_STRIP + part * LANES;
            store(target, muladd(factors[row], columns, load(target)));
        }
    }
}

INLINE void add_rows(const batch *from, int begin, int end, const double *later, int rows,
                     double sign, double *restrict corner) {
    vec factors[12];
    UNROLL for (int row = 0; row < rows; row += VECTOR_ROWS) {
        factors[row] = sign * row_factors(later + row);
    }
    for (int segment = begin; segment < end; segment++)
        add_block(corner + from->targets[segment], factors, rows,
                  from->values + segment * HLE_STRIP);
}

/* Adds the pairs of step `later` with the steps `earliest` to `latest` to the matrices of a kind.
 */
INLINE void add_pairs(const hle_strips *strips, const batch *from, int later, int earliest,
                      int latest, int kind, double sign, double *sums) {
    const span step = from->steps[later];
    const int begin = from->steps[earliest].segment, end = from->steps[latest + 1].segment;
    const double *f = from->values + step.segment * HLE_STRIP;
    double *corner = sums + (kind * strips->lags + later) * strips->matrix + step.first * HLE_STRIP;
    int rows = step.width;
    for (; rows > 12; rows -= 8, f += 8, corner += 8 * HLE_STRIP)
        add_rows(from, begin, end, f, 8, sign, corner);
    if (rows == 8)
        add_rows(from, begin, end, f, 8, sign, corner);
    else if (rows == 10)
        add_rows(from, begin, end, f, 10, sign, corner);
    else if (rows == 12)
        add_rows(from, begin, end, f, 12, sign, corner);
    else
        add_rows(from, begin, end, f, 6, sign, corner);
}

/* Adds all pairs that end in the steps [begin, end). With `begins`, step 0 is a head. */
static void add_steps(const located *at, int begin, int end, bool begins, int kind, double sign,
                      double *sums) {
    const hle_strips strips = *at->strips;
    batch steps;
    while (begin < end) {
        const int base = (int)hle_max(begin - (strips.lags - 1), 0);
        const int count = fill_batch(at, base, end, &steps);
        for (int i = begin - base; i < count; i++) {
            prefetch_next_tile(at->x + base + i);
            add_pairs(&strips, &steps, i, (int)hle_max(i - (strips.lags - 1), 0), i, kind, sign,
                      sums);
        }
        for (int i = begin; begins && i < hle_min(count, strips.lags); i++)
            add_pairs(&strips, &steps, i, 0, 0, kind | HLE_PAIR_HEAD, sign, sums);
        begin = base + count;
    }
}

/* Adds as much of a chain's block as the registers hold: `rows` rows of `parts` vectors. With
 * `upper`, vectors below the diagonal are left out. */
INLINE void add_chain_part(const hle_chains *steps, size_t head, int lag, bool upper, int first_row,
                           int rows, int first_part, int parts, int64_t strip,
                           double *restrict block) {
    vec sums[HLE_LOCAL][2] = {{{0}}};
    size_t i = head;
    do {
        UNROLL for (int row = 0; row < rows; row++) {
            UNROLL for (int part = 0; part < parts; part++) {
                int column = (first_part + part) * LANES;
                if (!upper || first_row + row < column + LANES)
                    sums[row][part] = muladd(splat(steps->f[i][first_row + row]),
                                             load(steps->f[i - lag] + column), sums[row][part]);
            }
        }
    } while ((i = steps->next[i]));
    UNROLL for (int part = 0; part < parts; part++) {
        int column = (first_part + part) * LANES;
        double *corner =
            block + column / HLE_STRIP * 2 * strip + column % HLE_STRIP + first_row * HLE_STRIP;
        UNROLL for (int row = 0; row < rows; row++) {
            if (!upper || first_row + row < column + LANES)
                add_to_row(corner + row * HLE_STRIP, strip, sums[row][part]);
        }
    }
}

/* The bulk of the Euler scheme: steps [begin, end), none of them near a head. */
static void add_euler_steps(const located *at, int cells, int begin, int end,
                            double *restrict sums) {
    const int64_t strip = at->strips->strip, matrix = at->strips->matrix, ranks = cells + 2;
    hle_chains *steps = (hle_chains *)(sums + at->strips->chains);
    uint16_t lasts[HLE_TILE_ROOM];
    for (int i = begin; i < end; i++) {
        uint16_t *head = &steps->heads[at->ranks[i] * ranks + at->ranks[i - 1]];
        steps->next[i] = *head;
        *head = (uint16_t)i;
    }
    int chains = 0;
    for (int i = begin; i < end; i++) {
        lasts[chains] = (uint16_t)i;
        chains += steps->next[i] == 0;
    }
    for (int i = begin - 1; i < end; i++) {
        euler_feature(at, i, steps->f[i]);
        prefetch_next_tile(at->x + i);
    }
    for (int chain = 0; chain < chains; chain++) {
        const int64_t later = at->ranks[lasts[chain]], earlier = at->ranks[lasts[chain] - 1];
        const int64_t row = at->cells[later].first, column = at->cells[earlier].first;
        const size_t head = steps->heads[later * ranks + earlier];
        steps->heads[later * ranks + earlier] = 0;
        double *lag0 = sums + row * (HLE_STRIP + strip / 2);
        double *lag1 = sums + matrix + row * HLE_STRIP + column * (strip / 2);
        UNROLL for (int part = 0; part < LOCAL_VECTORS; part += CHAIN_PARTS) {
            const int rows = HLE_LOCAL / CHAIN_PARTS;
            add_chain_part(steps, head, 0, true, 0, HLE_LOCAL, part, CHAIN_PARTS, strip, lag0);
            UNROLL for (int first = 0; first < HLE_LOCAL; first += rows) {
                add_chain_part(steps, head, 1, false, first, rows, part, CHAIN_PARTS, strip, lag1);
            }
        }
    }
}

static void add_to_histogram(const located *at, int begin, int end, double *restrict histogram) {
    int64_t subcells[HLE_TILE_ROOM];
    for (int i = begin; i < end; i += LANES) {
        vec position = muladd(load(at->u + i), splat(HLE_SUBCELLS), splat(-0.5));
        store((double *)(subcells + i), (vec)nearest_index(position, HLE_SUBCELLS - 1));
    }
    for (int i = begin; i < end; i++) {
        double u = at->u[i], *bin = histogram + 4 * (at->ranks[i] * HLE_SUBCELLS + subcells[i]);
        pair low = {1, u};
        add_two_pairs(bin, low, low * (u * u));
    }
}

static void gram(const hle_basis *basis, const hle_strips *strips, const hle_stretch *stretch,
                 double *sums) {
    const int steps = stretch->count - 1, first_new = (int)hle_max(stretch->old - 1, 0);
    const bool euler = strips->scheme == HLE_SCHEME_EULER, begins = stretch->old < strips->lags + 2;
    if (steps < 1)
        return;
    located at;
    at.cells = basis->by_rank;
    at.strips = strips;
    at.x = stretch->x;
    rank(&basis->grid, at.x, stretch->count, at.ranks);
    for (int i = 0; i < stretch->count; i++)
        at.u[i] = position_in(&at.cells[at.ranks[i]], at.x[i]);
    hle_fill(at.u + stretch->count, LANES, 0);

    /* The last step counts as the tail until another stretch continues it and takes that back. */
    if (first_new > 0)
        add_steps(&at, first_new - 1, first_new, begins, HLE_PAIR_TAIL, -1, sums);
    add_steps(&at, steps - 1, steps, begins, HLE_PAIR_TAIL, 1, sums);

    const int bulk = euler ? (int)hle_min(hle_max(first_new, strips->lags), steps) : steps;
    add_steps(&at, first_new, bulk, begins, 0, 1, sums);
    if (bulk < steps)
        add_euler_steps(&at, basis->cells, bulk, steps, sums);

    /* Every step but a head is a term, whose Jacobian stands at its start (Euler) or its end. */
    const int first_term = (int)hle_max(first_new, 1);
    add_to_histogram(&at, first_term + !euler, steps + !euler, sums + strips->histogram);
    sums[strips->trajectories] += first_term == 1 && steps > 1;
}

#endif
