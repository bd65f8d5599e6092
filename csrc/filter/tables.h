/* A chain that was checked, with what finds its pieces and skips its zeros. */
#ifndef HLE_TABLES_H
#define HLE_TABLES_H

#include "grids/grid.h"

/* The order of the functions, and then of the matrices, in a gradient. */
enum { HLE_READING, HLE_MEAN, HLE_DISPLACEMENT, HLE_SENSOR, HLE_SCALE, HLE_FUNCTIONS };
enum { HLE_TRANSITION, HLE_COVARIANCE, HLE_START, HLE_MATRICES };

/* A function of the chain, or NULL in `cubics`. If all its pieces lie on one line, as with a linear
 * model or an Euler chain's reading, that has `value` at `origin` and takes no search. */
typedef struct {
    const double *cubics;
    bool straight;
    double origin, value, slope;
} hle_tabled;

/* All that the search needs of a grid's slot, in a row that one load takes. A value below `edge`
 * lies in the piece that begins at `origin` and has its cubic at `row`, and any other in the next.
 */
typedef struct {
    double edge, origin;
    int64_t row, unused;
} hle_slot;

typedef struct {
    const double *breaks;
    bool periodic;
    double period, middle; /* of the turn that the breaks cover */
    hle_grid grid;
    hle_slot *slots;
} hle_finder;

typedef struct {
    hle_chain chain;
    hle_tabled functions[HLE_FUNCTIONS];
    hle_finder in_x, in_u;
    bool bent_in_u; /* whether any function of u is not straight */
    /* The transition is zero from `row_ends` on in each row, and in each column between row 0 and
     * `column_begins`. That of a cascade is half zeros. */
    int row_ends[HLE_MAX_CHAIN_STATES + 1], column_begins[HLE_MAX_CHAIN_STATES + 1];
} hle_tables;

/* Zeroed tables may be released too, and those that failed must be. */
hle_status hle_tables_init(hle_tables *tables, const hle_chain *chain);
void hle_tables_release(hle_tables *tables);

#endif
