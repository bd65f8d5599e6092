/* Steps of x under the pushes of a linear noise, for paths that lie across the lanes. */
#ifndef HLE_DRIVEN_SIMD_H
#define HLE_DRIVEN_SIMD_H

#include "kernels/simd.h"
#include "simulation/simulate_kernels.h"

/* The piece of a curve that each lane was last in, with the powers turned into vectors. A step is
 * short, so they are seldom fetched anew. */
typedef struct {
    vec powers[HLE_MAX_DEGREE + 1], origin, low, high;
} held_pieces;

static void fetch_pieces(const hle_curve *curve, double period, vec x, bits lanes,
                         held_pieces *held) {
    for (int lane = 0; lane < LANES; lane++) {
        if (!lanes[lane])
            continue;
        const double within = period > 0 ? hle_curve_wrap(curve, period, x[lane]) : x[lane];
        const double turns = x[lane] - within, *powers = curve->powers;
        double origin = curve->origin, factor = 1, low = -INFINITY, high = INFINITY;
        if (curve->pieces > 1) {
            const int64_t piece = hle_grid_rank(&curve->grid, within);
            powers = curve->coefficients + piece * (curve->degree + 1);
            origin = curve->breaks[piece];
            factor = curve->factor;
            low = curve->grid.bounds[piece];
            high = piece + 1 < curve->pieces ? curve->grid.bounds[piece + 1] : INFINITY;
        }
        if (period > 0) {
            low = origin;
            high = fmin(high, hle_curve_start(curve) + period);
        }
        for (int k = 0; k <= curve->degree; k++)
            held->powers[k][lane] = factor * powers[k];
        held->origin[lane] = origin + turns;
        held->low[lane] = low + turns;
        held->high[lane] = high + turns;
    }
}

/* A value, its slope, and half its curvature. */
typedef struct {
    vec value, slope, bend;
} taylor;

INLINE taylor taylor_at(const hle_curve *curve, double period, held_pieces *held, vec x) {
    const bits left = (bits)(x < held->low) | (bits)(x >= held->high);
    if (any(left))
        fetch_pieces(curve, period, x, left, held);
    const vec centred = x - held->origin;
    taylor at = {held->powers[curve->degree], splat(0), splat(0)};
    for (int k = curve->degree - 1; k >= 0; k--) {
        at.bend = muladd(at.bend, centred, at.slope);
        at.slope = muladd(at.slope, centred, at.value);
        at.value = muladd(at.value, centred, held->powers[k]);
    }
    return at;
}

/* The trapezoid rule, linearised so that it is explicit, and yet stable however steep the drift.
 * Milstein's term reads a push as Stratonovich would, less what makes the white part Itô's. The
 * drift's bend is felt because a rough push spreads x within the step. */
INLINE vec pushed(vec x, taylor shift, taylor diffusion, vec push, double white_variance) {
    const vec spread = root(diffusion.value), square = push * push;
    const vec tilt = 0.25 * diffusion.slope * push / (spread + 1e-300);
    const vec drifted = shift.value * (1 + least(greatest(tilt, splat(-0.5)), splat(0.5)));
    const vec curved = 0.5 * shift.bend * diffusion.value * square +
                       0.25 * diffusion.slope * (square - white_variance);
    const vec damping = 1 / greatest(1 - 0.5 * shift.slope, splat(0.5));
    return muladd(muladd(spread, push, drifted + curved), damping, x);
}

/* Moves the states on, and returns the push. */
INLINE vec next_push(const hle_pushes *chain, const double *gains, vec normal, vec *y) {
    vec changes[HLE_CHAIN_ROWS];
    changes[0] = splat(0);
    for (int i = 0; i <= chain->states; i++) {
        vec change = gains[i] * normal;
        for (int j = 0; j < chain->states; j++)
            change = muladd(splat(chain->mean[i][j]), y[j], change);
        changes[i] = change;
    }
    for (int j = 0; j < chain->states; j++)
        y[j] += changes[j + 1];
    return changes[0];
}

static void integrate_driven(const hle_equation *equation, const hle_pushes *chain, int lanes,
                             hle_burst *restrict burst) {
    const int vectors = (lanes + LANES - 1) / LANES;
    const double period = equation->period;
    held_pieces held[HLE_GROUP / LANES][2] = {0};
    vec x[HLE_GROUP / LANES], y[HLE_GROUP / LANES][HLE_MAX_STATES];
    for (int v = 0; v < vectors; v++) {
        x[v] = load(burst->x + v * LANES);
        for (int j = 0; j < chain->states; j++)
            y[v][j] = load(burst->y[j] + v * LANES);
        fetch_pieces(&equation->shift, period, x[v], ~(bits){0}, &held[v][0]);
        fetch_pieces(&equation->variance, period, x[v], ~(bits){0}, &held[v][1]);
    }
    for (int i = 0; i < burst->steps; i++) {
        const double *gains = chain->gains[hle_min(burst->done + i, HLE_EARLY_GAINS)];
        for (int v = 0; v < vectors; v++) {
            vec normal = {0};
            EACH(lane, LANES) {
                normal[lane] = burst->normals[v * LANES + lane][i];
            }
            x[v] = pushed(x[v], taylor_at(&equation->shift, period, &held[v][0], x[v]),
                          taylor_at(&equation->variance, period, &held[v][1], x[v]),
                          next_push(chain, gains, normal, y[v]), chain->white_variance);
            EACH(lane, LANES) {
                burst->values[v * LANES + lane][i] = x[v][lane];
            }
        }
    }
    for (int v = 0; v < vectors; v++) {
        store(burst->x + v * LANES, x[v]);
        for (int j = 0; j < chain->states; j++)
            store(burst->y[j] + v * LANES, y[v][j]);
    }
}

#endif
