/* Stretches of a series side by side, one in each lane, and what each step holds for the filter. */
#ifndef HLE_LANES_H
#define HLE_LANES_H

#include "runtime/library.h"

enum { HLE_FILTER_LANES = 16 };

/* A bit for each lane. A step that is `fresh` but not `present` lies in a gap that ends a run. */
typedef struct {
    uint32_t present, fresh, scored;
} hle_roles;

/* Step i is the value `first + i * stride`. Those from `own` up to `own_end` are this stretch's. */
typedef struct {
    int64_t first, own, own_end, steps;
} hle_lane;

typedef struct {
    const hle_series *series;
    hle_filtering plan;
    bool two_sided; /* a stretch also runs on through the steps after it, and scores them all */
    int64_t per_phase, groups;
} hle_layout;

/* How many steps each lane has gone without a value. */
typedef struct {
    int64_t missed[HLE_FILTER_LANES];
} hle_gaps;

typedef struct {
    _Alignas(64) double x[HLE_FILTER_LANES]; /* 0 in a gap */
    hle_roles roles;
} hle_row;

typedef struct {
    const hle_layout *layout;
    int count;
    int64_t steps; /* of the longest lane */
    hle_lane lanes[HLE_FILTER_LANES];
    hle_gaps gaps;
} hle_group;

hle_status hle_layout_init(hle_layout *layout, const hle_series *series,
                           const hle_filtering *filtering, bool two_sided);

hle_group hle_group_of(const hle_layout *layout, int64_t index);

/* The values of a lane's steps from `begin` on, in place or in `buffer`. Beyond its end they are 0.
 */
const double *hle_group_view(const hle_group *group, int lane, int64_t begin, int count,
                             double *buffer);

/* Gives the rows of those steps their roles, and adds up the terms. `sums` are those of each lane's
 * values: a finite one spares the search for gaps. */
hle_status hle_group_cast(hle_group *group, int64_t begin, int count, const double *sums,
                          hle_row *rows, int64_t *terms);

/* The index in the series of a lane's step, or -1 if that is not the lane's own. */
static inline int64_t hle_group_index(const hle_group *group, int lane, int64_t step) {
    const hle_lane *own = &group->lanes[lane];
    bool inside = step >= own->own && step < own->own_end;
    return inside ? own->first + step * group->layout->plan.stride : -1;
}

#endif
