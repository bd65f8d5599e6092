/* Curves of any degree, in any number of pieces, at many points. */
#ifndef HLE_CURVES_SIMD_H
#define HLE_CURVES_SIMD_H

#include "grids/ranks_simd.h"
#include "models/model.h"
#include "series/stretch.h"

enum { ABREAST = 2 }; /* vectors that go through Horner's rule together, to hide its latency */

INLINE void polynomial_at(const hle_curve *curve, const vec x[ABREAST], vec values[ABREAST]) {
    UNROLL for (int v = 0; v < ABREAST; v++) {
        values[v] = splat(curve->powers[curve->degree]);
    }
    for (int k = curve->degree - 1; k >= 0; k--)
        UNROLL for (int v = 0; v < ABREAST; v++) {
            values[v] = muladd(values[v], x[v] - curve->origin, splat(curve->powers[k]));
        }
}

/* Each lane has a row of powers of its own, and two powers at a time are carried across. */
INLINE void pieces_at(const hle_curve *curve, const int64_t *pieces, const vec x[ABREAST],
                      vec values[ABREAST]) {
    const double *rows[ABREAST][LANES];
    vec centred[ABREAST], squared[ABREAST];
    UNROLL for (int v = 0; v < ABREAST; v++) {
        vec start = {0};
        values[v] = splat(0);
        UNROLL for (int lane = 0; lane < LANES; lane++) {
            rows[v][lane] = curve->coefficients + pieces[v * LANES + lane] * (curve->degree + 1);
            start[lane] = curve->breaks[pieces[v * LANES + lane]];
        }
        centred[v] = x[v] - start;
        squared[v] = centred[v] * centred[v];
        if (curve->degree % 2 == 0)
            UNROLL for (int lane = 0; lane < LANES; lane++) {
                values[v][lane] = rows[v][lane][curve->degree];
            }
    }
    for (int k = (curve->degree - 1) & ~1; k >= 0; k -= 2)
        UNROLL for (int v = 0; v < ABREAST; v++) {
            vec even, odd;
            load_across(rows[v], k, &even, &odd);
            values[v] = muladd(values[v], squared[v], muladd(odd, centred[v], even));
        }
    UNROLL for (int v = 0; v < ABREAST; v++) {
        values[v] *= curve->factor;
    }
}

INLINE void curve_at(const hle_curve *curve, const int64_t *pieces, const vec x[ABREAST],
                     vec values[ABREAST]) {
    if (curve->pieces == 1)
        polynomial_at(curve, x, values);
    else
        pieces_at(curve, pieces, x, values);
}

INLINE void find_pieces(const hle_curve *curve, const vec x[ABREAST], int64_t *pieces) {
    if (curve->pieces == 1)
        return;
    UNROLL for (int v = 0; v < ABREAST; v++) {
        bits slots = slots_of(&curve->grid, x[v]);
        UNROLL for (int lane = 0; lane < LANES; lane++) {
            pieces[v * LANES + lane] =
                hle_grid_search(&curve->grid, (int64_t)slots[lane], x[v][lane]);
        }
    }
}

INLINE void equation_at(const hle_equation *equation, const vec x[ABREAST], vec shift[ABREAST],
                        vec variance[ABREAST]) {
    int64_t pieces[ABREAST * LANES] = {0};
    find_pieces(&equation->variance, x, pieces);
    curve_at(&equation->variance, pieces, x, variance);
    if (!equation->same_breaks)
        find_pieces(&equation->shift, x, pieces);
    curve_at(&equation->shift, pieces, x, shift);
}

static void tabulate_curve(const hle_curve *curve, const int64_t *pieces, const double *x,
                           int count, double *restrict values) {
    for (int i = 0; i < count; i += ABREAST * LANES) {
        vec at[ABREAST], found[ABREAST];
        UNROLL for (int v = 0; v < ABREAST; v++) {
            at[v] = load(x + i + v * LANES);
        }
        curve_at(curve, pieces + i, at, found);
        UNROLL for (int v = 0; v < ABREAST; v++) {
            store(values + i + v * LANES, found[v]);
        }
    }
}

/* Both curves at up to a tile of values, whose number is a multiple of ABREAST * LANES. */
SHARED void tabulate(const hle_equation *equation, const double *x, int count,
                     double *restrict shifts, double *restrict variances) {
    int64_t pieces[HLE_TILE_ROOM];
    if (equation->variance.pieces > 1)
        rank(&equation->variance.grid, x, count, pieces);
    tabulate_curve(&equation->variance, pieces, x, count, variances);
    if (equation->shift.pieces > 1 && !equation->same_breaks)
        rank(&equation->shift.grid, x, count, pieces);
    tabulate_curve(&equation->shift, pieces, x, count, shifts);
}

#endif
