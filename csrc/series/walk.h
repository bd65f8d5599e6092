/* The one way through a series. It deals with types, steps, gaps, strides and threads, and shows a
 * kernel nothing but short stretches of adjacent, finite doubles. */
#ifndef HLE_WALK_H
#define HLE_WALK_H

#include "series/stretch.h"

typedef struct {
    const hle_series *series;
    const double *before; /* values that precede the series, if it continues a stream */
    int64_t before_count;
    int64_t stride;
    int reach; /* how many earlier values a term can involve */

    void *context;
    size_t partial_size;
    hle_status (*visit)(const void *context, const hle_stretch *stretch, void *partial);
    /* May be NULL; for a stride of 1. Spares the search for gaps, if the work shows them anyway:
     * visits a stretch that may not be finite, or returns false and leaves `partial` alone. */
    bool (*try_visit)(const void *context, const hle_stretch *stretch, void *partial);
    void (*merge)(void *context, const void *partial); /* in the series' order; may be NULL */
} hle_walk;

hle_status hle_walk_run(const hle_walk *walk, const hle_runtime *runtime);

hle_status hle_series_check(const hle_series *series);

/* Copies the values at first, first + stride, ... */
void hle_series_copy(const hle_series *series, int64_t first, int64_t stride, int64_t count,
                     double *values);

/* Those values as adjacent doubles: in place if possible, else in `buffer`. */
const double *hle_series_view(const hle_series *series, int64_t first, int64_t stride,
                              int64_t count, double *buffer);

#endif
