/* First looks at a stretch: its gaps, extremes and sums. */
#ifndef HLE_SERIES_KERNELS_H
#define HLE_SERIES_KERNELS_H

#include "kernels/dispatch.h"
#include "series/stretch.h"

/* Sums over values less `origin`, which keeps the variance from cancelling. */
typedef struct {
    double count, minimum, maximum, origin, sum, squares, largest_step;
} hle_tally;

typedef struct {
    bool (*all_finite)(const double *x, int count);
    void (*tally)(const hle_stretch *stretch, hle_tally *tally);
} hle_series_kernels;

HLE_DECLARE_KERNELS(hle_series_kernels);

#endif
