/* The filter on one group of lanes. */
#ifndef HLE_FILTER_KERNELS_H
#define HLE_FILTER_KERNELS_H

#include "filter/lanes.h"
#include "grids/grid.h"
#include "kernels/dispatch.h"
#include "runtime/parallel.h"

/* The order of the functions, and then of the matrices, in a gradient. */
enum { HLE_READING, HLE_MEAN, HLE_DISPLACEMENT, HLE_SENSOR, HLE_SCALE, HLE_FUNCTIONS };
enum { HLE_TRANSITION, HLE_COVARIANCE, HLE_START, HLE_MATRICES };

/* A chain that was checked, with the grids that find its pieces. */
typedef struct {
    hle_chain chain;
    hle_grid x_grid, u_grid;
    /* The transition is zero from `row_ends` on in each row, and in each column between row 0 and
     * `column_begins`. That of a cascade is half zeros. */
    int row_ends[HLE_MAX_CHAIN_STATES + 1], column_begins[HLE_MAX_CHAIN_STATES + 1];
} hle_tables;

/* The arrays are those of hle.h, and NULL unless they are wanted. Sums are added to. */
typedef struct {
    double *residuals, *gradient, *information, *moments, *readings;
    double deviance; /* minus twice the log-likelihood, without its constants */
    int64_t terms;
} hle_outcome;

typedef struct {
    /* Several `chains` are for the information alone. */
    hle_status (*run)(const hle_tables *tables, int chains, hle_group *group, hle_team *team,
                      hle_outcome *outcome);
} hle_filter_kernels;

HLE_DECLARE_KERNELS(hle_filter_kernels);

#endif
