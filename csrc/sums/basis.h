/* The cubic B-splines of s and m, and the layout of the statistics that are built on them. */
#ifndef HLE_BASIS_H
#define HLE_BASIS_H

#include "grids/grid.h"

enum {
    HLE_LOCAL = 8, /* coefficients that act at one point: four of s and four of m, interleaved */
    HLE_MAX_COEFFICIENTS = 2 * (HLE_MAX_CELLS + 3),
    HLE_SUBCELLS = 16,      /* bins of the histogram in a cell */
    HLE_CONTINUOUS_LAGS = 8 /* the weight of lag l falls at least as fast as 0.27^l */
};

/* A cell, or one of the two unbounded ends. With u = (x - origin) * density, the factor of the
 * interleaved coefficient `first + j` is the sum over k of powers[k][j] * u^k. */
typedef struct {
    _Alignas(64) double powers[4][HLE_LOCAL];
    double origin, density;
    int first;
} hle_cell;

typedef struct {
    int cells, size; /* `size` coefficients in all */
    hle_grid grid;
    hle_cell *by_rank;
} hle_basis;

/* A zeroed basis may be released too. */
hle_status hle_basis_init(hle_basis *basis, const double *knots, int32_t cells);
void hle_basis_release(hle_basis *basis);

/* The local factors at u, and their slopes by x unless `slopes` is NULL. */
void hle_cell_factors(const hle_cell *cell, double u, double *factors, double *slopes);

/* The coefficients, not interleaved, of the spline that equals (x - centre)^power in the cells. */
void hle_basis_monomial(const hle_basis *basis, double centre, int power, double *coefficients);

/* The hidden noise of a step is f . c for the coefficients c, apart from a factor 1 / dt on those
 * of s. The statistics are the Gram matrices of f at each lag, a histogram of x with the sums of
 * u^0 .. u^3 in each bin, and the number of trajectories.
 *
 * A pair that begins at a trajectory's first step or ends at its last enters the likelihood with
 * another weight. So each lag has one matrix for all pairs and three for such corrections. */
enum { HLE_PAIR_HEAD = 1, HLE_PAIR_TAIL = 2, HLE_PAIR_KINDS = 4 };

typedef struct {
    hle_scheme scheme;
    int lags, pitch;                        /* `pitch` doubles from one row to the next */
    int64_t matrix;                         /* doubles in a matrix */
    int64_t histogram, trajectories, total; /* where each begins, and where the sums end */
} hle_gram_layout;

hle_gram_layout hle_gram_layout_of(const hle_basis *basis, hle_scheme scheme);

/* Where a matrix begins. Its rows belong to the later step. Of lag 0, only the upper triangle
 * means anything. */
static inline int64_t hle_gram_matrix(const hle_gram_layout *layout, int kind, int lag) {
    return (kind * layout->lags + lag) * layout->matrix;
}

#endif
