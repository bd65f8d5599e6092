/* Euler-Maruyama steps. Nothing is checked here: a failure leaves a state that is not finite. */
#ifndef HLE_SIMULATE_SIMD_H
#define HLE_SIMULATE_SIMD_H

#include "models/curves_simd.h"
#include "simulation/driven_simd.h"
#include "simulation/normals_simd.h"

typedef enum { NO_STEP, ADDITIVE, LOW_ORDER, ANY_ORDER } kind_of_step;

/* Whether the drift is at most cubic and the diffusion quadratic, both about zero. */
INLINE bool is_low_order(const hle_equation *equation) {
    return hle_equation_fits(equation, 3, 2) && equation->shift.origin == 0 && !equation->period;
}

/* The powers of v + shift(v), and of variance(v). */
typedef struct {
    double mean[4], variance[3], spread; /* the spread is that at zero */
} low_order;

INLINE low_order low_order_of(const hle_equation *equation) {
    const double *a = equation->shift.powers, *b = equation->variance.powers;
    return (low_order){{a[0], 1 + a[1], a[2], a[3]}, {b[0], b[1], b[2]}, sqrt(b[0])};
}

INLINE double mean_of(const double *a, double v, double extra) {
    return scalar_muladd(scalar_muladd(a[3], v, a[2]), v * v, scalar_muladd(a[1], v, a[0] + extra));
}

/* One path is a chain of operations that wait for each other, the square root for longest. A step
 * goes to mean + spread * kick, so its quadratic variance can be expanded about the mean while the
 * root is still under way. That leaves a single multiplication between two roots, and x and y share
 * each operation as a pair. */
INLINE void integrate_chain(const hle_step *step, hle_burst *burst) {
    const bool white = step->white;
    const low_order ex = low_order_of(&step->x), ey = low_order_of(&step->y);
    const double *normals = burst->normals[0];
    double *values = burst->values[0];
    pair a[4], b[3], now = {burst->x[0], burst->y[0][0]};
    EACH(k, 4) {
        a[k] = (pair){ex.mean[k], ey.mean[k]};
    }
    EACH(k, 3) {
        b[k] = (pair){ex.variance[k], ey.variance[k]};
    }
    pair variance = (b[2] * now + b[1]) * now + b[0];
    for (int i = 0, steps = burst->steps; i < steps; i++) {
        pair spread = pair_root(variance);
        pair kick = white ? (pair){normals[i], 0} : (pair){now[1], normals[i]};
        pair mean =
            pair_muladd(pair_muladd(a[3], now, a[2]), now * now, pair_muladd(a[1], now, a[0]));
        pair inner = pair_muladd(b[2], mean, b[1]), bent = b[2] * kick;
        pair settled = pair_muladd(inner, mean, pair_muladd(bent * kick, variance, b[0]));
        variance = pair_muladd(pair_muladd(bent + bent, mean, b[1] * kick), spread, settled);
        now = pair_muladd(spread, kick, mean);
        values[i] = now[0];
        if (i % BLOCK == 0)
            draw_ahead(burst, i / BLOCK);
    }
    burst->x[0] = now[0];
    burst->y[0][0] = now[1];
}

/* With constant variances there is no root to wait for. */
INLINE void integrate_additive(const hle_step *step, hle_burst *burst) {
    const bool white = step->white;
    const low_order ex = low_order_of(&step->x), ey = low_order_of(&step->y);
    const double *normals = burst->normals[0];
    double *values = burst->values[0], x = burst->x[0], y = burst->y[0][0];
    for (int i = 0, steps = burst->steps; i < steps; i++) {
        values[i] = x = mean_of(ex.mean, x, ex.spread * (white ? normals[i] : y));
        if (!white)
            y = mean_of(ey.mean, y, ey.spread * normals[i]);
        if (i % BLOCK == 0)
            draw_ahead(burst, i / BLOCK);
    }
    burst->x[0] = x;
    burst->y[0][0] = y;
}

/* The piece of a curve that a path was last in. It is mostly still there, and as the processor goes
 * on with that guess, the search is no link of the chain. */
typedef struct {
    const double *powers;
    double origin, factor, low, high;
    int degree;
} held_piece;

INLINE held_piece piece_at(const hle_curve *curve, double v) {
    if (curve->pieces == 1)
        return (held_piece){curve->powers, curve->origin, 1, -INFINITY, NAN, curve->degree};
    int64_t piece = hle_grid_rank(&curve->grid, v);
    return (held_piece){curve->coefficients + piece * (curve->degree + 1),
                        curve->breaks[piece],
                        curve->factor,
                        curve->grid.bounds[piece],
                        curve->grid.bounds[piece + 1],
                        curve->degree};
}

/* Horner's rule in the square, which halves the chain. */
INLINE double piece_value(const double *p, int degree, double centred) {
    const double squared = centred * centred;
    int k = degree & ~1;
    double value = degree % 2 ? scalar_muladd(p[k + 1], centred, p[k]) : p[k];
    for (k -= 2; k >= 0; k -= 2)
        value = scalar_muladd(value, squared, scalar_muladd(p[k + 1], centred, p[k]));
    return value;
}

INLINE double follow(const hle_curve *curve, double period, held_piece *held, double v) {
    if (period > 0)
        v = hle_curve_wrap(curve, period, v);
    if (v < held->low || v >= held->high)
        *held = piece_at(curve, v);
    return piece_value(held->powers, held->degree, v - held->origin);
}

INLINE double advance_held(const hle_equation *equation, held_piece held[2], double v,
                           double kick) {
    double spread =
        sqrt(follow(&equation->variance, equation->period, &held[1], v) * held[1].factor);
    double mean =
        scalar_muladd(follow(&equation->shift, equation->period, &held[0], v), held[0].factor, v);
    return scalar_muladd(spread, kick, mean);
}

static void integrate_any(const hle_step *step, hle_burst *burst) {
    double x = burst->x[0], y = burst->y[0][0];
    held_piece of_x[] = {piece_at(&step->x.shift, x), piece_at(&step->x.variance, x)};
    held_piece of_y[] = {piece_at(&step->y.shift, y), piece_at(&step->y.variance, y)};
    for (int i = 0; i < burst->steps; i++) {
        double normal = burst->normals[0][i];
        x = advance_held(&step->x, of_x, x, step->white ? normal : y - step->offset);
        burst->values[0][i] = x;
        if (!step->white)
            y = advance_held(&step->y, of_y, y, normal);
        if (i % BLOCK == 0)
            draw_ahead(burst, i / BLOCK);
    }
    burst->x[0] = x;
    burst->y[0][0] = y;
}

enum { FITTED_DEGREE = 5 };

/* What a fit of a spline gives: quintics on shared breaks, and white or OU noise. */
static bool is_fitted_spline(const hle_step *step) {
    const hle_equation *x = &step->x;
    return x->same_breaks && x->variance.pieces > 1 && !x->period &&
           x->shift.degree == FITTED_DEGREE && x->variance.degree == FITTED_DEGREE &&
           (step->white || (is_low_order(&step->y) && step->y.variance.degree == 0));
}

/* Its pieces are so short that most steps leave theirs. So the next piece is looked up beside the
 * step, for where the shift and the spread of the step before would lead, and is mostly right. */
static void integrate_fitted_spline(const hle_step *step, hle_burst *burst) {
    const hle_curve *shift = &step->x.shift, *variance = &step->x.variance;
    const hle_grid grid = variance->grid;
    const low_order ey = low_order_of(&step->y);
    const bool white = step->white;
    const double unit = sqrt(variance->factor), *normals = burst->normals[0];
    double *values = burst->values[0], x = burst->x[0], y = burst->y[0][0], moved = 0, spread = 0;
    int64_t next = 0;
    for (int i = 0, steps = burst->steps; i < steps; i++) {
        int64_t piece = next;
        if (__builtin_expect(x < grid.bounds[piece] || x >= grid.bounds[piece + 1], false))
            piece = hle_grid_rank(&grid, x);
        const double kick = unit * (white ? normals[i] : y - step->offset);
        const vec ahead = splat(x + scalar_muladd(spread, kick, moved));
        next = hle_grid_search(&grid, (int64_t)slots_of(&grid, ahead)[0], ahead[0]);
        const double centred = x - variance->breaks[piece];
        const int64_t row = piece * (FITTED_DEGREE + 1);
        spread = sqrt(piece_value(variance->coefficients + row, FITTED_DEGREE, centred));
        moved = shift->factor * piece_value(shift->coefficients + row, FITTED_DEGREE, centred);
        values[i] = x = scalar_muladd(spread, kick, x + moved);
        if (!white)
            y = mean_of(ey.mean, y, ey.spread * normals[i]);
        if (i % BLOCK == 0)
            draw_ahead(burst, i / BLOCK);
    }
    burst->x[0] = x;
    burst->y[0][0] = y;
}

static void integrate_one(const hle_step *step, hle_burst *burst) {
    if (is_fitted_spline(step))
        integrate_fitted_spline(step, burst);
    else if (!is_low_order(&step->x) || !is_low_order(&step->y) || step->offset != 0)
        integrate_any(step, burst);
    else if (step->x.variance.degree == 0 && step->y.variance.degree == 0)
        integrate_additive(step, burst);
    else
        integrate_chain(step, burst);
    for (int late = 0; late < 2; late++)
        draw_ahead(burst, HLE_BURST / BLOCK + late);
}

enum { GROUP_VECTORS = HLE_GROUP / LANES };

static void curve_around(const hle_curve *curve, double period, const vec x[ABREAST],
                         vec values[ABREAST]) {
    vec within[ABREAST];
    int64_t pieces[ABREAST * LANES] = {0};
    for (int v = 0; v < ABREAST; v++)
        for (int lane = 0; lane < LANES; lane++)
            within[v][lane] = hle_curve_wrap(curve, period, x[v][lane]);
    find_pieces(curve, within, pieces);
    curve_at(curve, pieces, within, values);
}

INLINE void advance_lanes(const hle_equation *equation, const low_order *low, kind_of_step kind,
                          const vec *kicks, vec *values) {
    if (kind == ADDITIVE || kind == LOW_ORDER) {
        EACH(v, GROUP_VECTORS) {
            vec spread =
                kind == ADDITIVE ? splat(low->spread) : root(horner(low->variance, 2, values[v]));
            values[v] = muladd(spread, kicks[v], horner(low->mean, 3, values[v]));
        }
        return;
    }
    for (int first = 0; first < GROUP_VECTORS; first += ABREAST) {
        vec shifts[ABREAST], variances[ABREAST], *at = values + first;
        if (equation->period > 0) {
            curve_around(&equation->shift, equation->period, at, shifts);
            curve_around(&equation->variance, equation->period, at, variances);
        } else {
            equation_at(equation, at, shifts, variances);
        }
        EACH(v, ABREAST) {
            at[v] = muladd(root(variances[v]), kicks[first + v], at[v] + shifts[v]);
        }
    }
}

/* Many paths lie across the lanes, and their chains overlap. */
INLINE void integrate_lanes(const hle_step *step, kind_of_step x_kind, kind_of_step y_kind,
                            hle_burst *restrict burst) {
    const low_order ex = low_order_of(&step->x), ey = low_order_of(&step->y);
    vec x[GROUP_VECTORS], y[GROUP_VECTORS];
    memcpy(x, burst->x, sizeof x);
    memcpy(y, burst->y[0], sizeof y);
    for (int i = 0; i < burst->steps; i += 2) {
        vec normals[2][GROUP_VECTORS], values[2][GROUP_VECTORS], kicks[GROUP_VECTORS];
        EACH(v, GROUP_VECTORS) {
            load_across(burst->normals + v * LANES, i, &normals[0][v], &normals[1][v]);
        }
        EACH(k, 2) {
            EACH(v, GROUP_VECTORS) {
                kicks[v] = y_kind == NO_STEP     ? normals[k][v]
                           : y_kind == ANY_ORDER ? y[v] - step->offset
                                                 : y[v];
            }
            advance_lanes(&step->x, &ex, x_kind, kicks, x);
            if (y_kind != NO_STEP)
                advance_lanes(&step->y, &ey, y_kind, normals[k], y);
            memcpy(values[k], x, sizeof x);
        }
        EACH(v, GROUP_VECTORS) {
            store_across(burst->values + v * LANES, i, values[0][v], values[1][v]);
        }
    }
    memcpy(burst->x, x, sizeof x);
    memcpy(burst->y[0], y, sizeof y);
}

INLINE void integrate_lanes_of(const hle_step *step, kind_of_step x_kind, hle_burst *burst) {
    if (step->white)
        integrate_lanes(step, x_kind, NO_STEP, burst);
    else if (!is_low_order(&step->y) || step->offset != 0)
        integrate_lanes(step, x_kind, ANY_ORDER, burst);
    else if (step->y.variance.degree == 0)
        integrate_lanes(step, x_kind, ADDITIVE, burst);
    else
        integrate_lanes(step, x_kind, LOW_ORDER, burst);
}

static void integrate_group(const hle_step *step, hle_burst *burst) {
    if (is_low_order(&step->x))
        integrate_lanes_of(step, LOW_ORDER, burst);
    else
        integrate_lanes_of(step, ANY_ORDER, burst);
}

HLE_DEFINE_KERNELS(hle_simulate_kernels) = {.normals = normals,
                                            .integrate_one = integrate_one,
                                            .integrate_group = integrate_group,
                                            .integrate_driven = integrate_driven};

#endif
