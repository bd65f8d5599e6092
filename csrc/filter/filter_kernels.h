/* The filter on one group of lanes. */
#ifndef HLE_FILTER_KERNELS_H
#define HLE_FILTER_KERNELS_H

#include "filter/lanes.h"
#include "filter/tables.h"
#include "kernels/dispatch.h"
#include "runtime/parallel.h"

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
