#include "filter/lanes.h"

#include "series/walk.h"

enum { SHORTEST = 256, USUAL = 512, PLENTY = 1024 /* stretches, to keep many threads busy */ };
#define NO_RUN (INT64_MAX / 2)

void hle_filtering_init(hle_filtering *filtering, size_t size) {
    const hle_filtering defaults = {.size = size, .stride = 1, .warm_up = 1024};
    if (!filtering || size < sizeof size)
        return;
    memset(filtering, 0, size);
    memcpy(filtering, &defaults, size < sizeof defaults ? size : sizeof defaults);
}

static bool is_sound(const hle_filtering *plan) {
    if (plan->stride < 1 || plan->stride > HLE_MAX_STRIDE || plan->warm_up < 1 || plan->skip < 0 ||
        plan->longest_gap < 0 || plan->restart_count < 0 ||
        (plan->restart_count && !plan->restarts))
        return false;
    for (int64_t i = 1; i < plan->restart_count; i++)
        if (plan->restarts[i] < plan->restarts[i - 1])
            return false;
    return true;
}

hle_status hle_layout_init(hle_layout *layout, const hle_series *series,
                           const hle_filtering *filtering, bool two_sided) {
    *layout = (hle_layout){.series = series, .two_sided = two_sided};
    hle_filtering *plan = &layout->plan;
    hle_filtering_init(plan, sizeof *plan);
    if (filtering)
        HLE_TRY(hle_adopt_struct(plan, sizeof *plan, filtering));
    HLE_TRY(hle_series_check(series));
    if (!is_sound(plan))
        return HLE_ERROR_ARGUMENT;
    plan->skip = hle_min(plan->skip, series->length);
    plan->warm_up = hle_min(plan->warm_up, series->length);
    plan->longest_gap = hle_min(plan->longest_gap, series->length);

    /* Whole groups of stretches that are long beside their warm-up, or else as many as fit. */
    const int64_t steps = hle_ceil_div(series->length - plan->skip, plan->stride);
    const int64_t ample = hle_min(64 * plan->warm_up, steps / PLENTY);
    const int64_t length = hle_max(hle_max(USUAL, 16 * plan->warm_up), ample);
    const int64_t wanted = hle_ceil_div(steps, length) * plan->stride;
    const int64_t filled = hle_ceil_div(wanted, HLE_FILTER_LANES) * HLE_FILTER_LANES / plan->stride;
    layout->per_phase = hle_min(filled, hle_max(steps / hle_max(SHORTEST, 2 * plan->warm_up), 1));
    layout->groups = hle_ceil_div(layout->per_phase * plan->stride, HLE_FILTER_LANES);
    return HLE_OK;
}

static hle_lane lane_of(const hle_layout *layout, int64_t stretch) {
    const hle_filtering *plan = &layout->plan;
    const int64_t origin = plan->skip + stretch % plan->stride, share = stretch / plan->stride;
    const int64_t steps = hle_ceil_div(hle_max(layout->series->length - origin, 0), plan->stride);
    const int64_t length = hle_ceil_div(steps, layout->per_phase);
    const int64_t begin = hle_min(share * length, steps), end = hle_min(begin + length, steps);
    const int64_t before = hle_min(plan->warm_up, begin + origin / plan->stride);
    const int64_t after = layout->two_sided ? hle_min(plan->warm_up, steps - end) : 0;
    if (begin == end)
        return (hle_lane){0};
    return (hle_lane){.first = origin + (begin - before) * plan->stride,
                      .own = before,
                      .own_end = before + end - begin,
                      .steps = before + end - begin + after};
}

hle_group hle_group_of(const hle_layout *layout, int64_t index) {
    const int64_t first = index * HLE_FILTER_LANES;
    const int64_t left = layout->per_phase * layout->plan.stride - first;
    hle_group group = {.layout = layout, .count = (int)hle_min(left, HLE_FILTER_LANES)};
    for (int lane = 0; lane < group.count; lane++) {
        group.lanes[lane] = lane_of(layout, first + lane);
        group.steps = hle_max(group.steps, group.lanes[lane].steps);
        group.gaps.missed[lane] = NO_RUN;
    }
    return group;
}

/* The first restart beyond an index. */
static int64_t restart_after(const hle_filtering *plan, int64_t index) {
    int64_t low = 0, high = plan->restart_count;
    while (low < high) {
        int64_t middle = (low + high) / 2;
        if (plan->restarts[middle] > index)
            high = middle;
        else
            low = middle + 1;
    }
    return low < plan->restart_count ? plan->restarts[low] : INT64_MAX;
}

const double *hle_group_view(const hle_group *group, int lane, int64_t begin, int count,
                             double *buffer) {
    const hle_lane *own = &group->lanes[lane];
    const int64_t stride = group->layout->plan.stride, first = own->first + begin * stride;
    const int64_t filled = hle_max(own->steps - begin, 0);
    if (filled >= count)
        return hle_series_view(group->layout->series, first, stride, count, buffer);
    hle_series_copy(group->layout->series, first, stride, filled, buffer);
    hle_fill(buffer + filled, count - filled, 0);
    return buffer;
}

/* What one lane has of a tile: `filled` steps from the value `index` on. */
typedef struct {
    int64_t index, restart, first_scored;
    int filled;
} portion;

static portion portion_of(const hle_group *group, int lane, int64_t begin, int count) {
    const hle_filtering *plan = &group->layout->plan;
    const hle_lane *own = &group->lanes[lane];
    const int64_t index = own->first + begin * plan->stride;
    return (portion){.index = index,
                     .restart = restart_after(plan, index - plan->stride),
                     .first_scored = (group->layout->two_sided ? 0 : own->own) - begin,
                     .filled = (int)hle_max(hle_min(count, own->steps - begin), 0)};
}

static void give_role(hle_roles *roles, int lane, bool present, bool fresh, bool scored) {
    roles->present |= (uint32_t)present << lane;
    roles->fresh |= (uint32_t)fresh << lane;
    roles->scored |= (uint32_t)scored << lane;
}

/* For a lane in which a run begins or ends, a value is missing, or the warm-up ends. */
static hle_status cast_step_by_step(hle_group *group, int lane, portion own, int count,
                                    hle_row *restrict rows, int64_t *terms) {
    const hle_filtering plan = group->layout->plan;
    int64_t missed = group->gaps.missed[lane], scored = 0;
    for (int i = 0; i < own.filled; i++, own.index += plan.stride) {
        if (own.index >= own.restart) {
            missed = NO_RUN;
            own.restart = restart_after(&plan, own.index);
        }
        const double x = rows[i].x[lane];
        const bool present = fabs(x) < INFINITY;
        if (isinf(x))
            return HLE_ERROR_INFINITE;
        missed += !present;
        const bool fresh = missed > plan.longest_gap;
        const bool counts = present & !fresh & (i >= own.first_scored);
        rows[i].x[lane] = present ? x : 0;
        give_role(&rows[i].roles, lane, present, fresh, counts);
        missed = present ? 0 : missed;
        scored += counts;
    }
    for (int i = own.filled; i < count; i++)
        give_role(&rows[i].roles, lane, false, true, false);
    group->gaps.missed[lane] = missed;
    *terms += scored;
    return HLE_OK;
}

/* Whether all steps have one role, provided that their values are finite. */
static bool is_uneventful(const hle_group *group, int lane, portion own, int count) {
    return own.filled == count && group->gaps.missed[lane] == 0 &&
           own.index + (count - 1) * group->layout->plan.stride < own.restart &&
           (own.first_scored <= 0 || own.first_scored >= count);
}

hle_status hle_group_cast(hle_group *group, int64_t begin, int count, const double *sums,
                          hle_row *rows, int64_t *terms) {
    for (int i = 0; i < count; i++)
        rows[i].roles = (hle_roles){0};
    hle_roles throughout = {0};
    for (int lane = 0; lane < HLE_FILTER_LANES; lane++) {
        const portion own = portion_of(group, lane, begin, count);
        if (isfinite(sums[lane]) && is_uneventful(group, lane, own, count)) {
            give_role(&throughout, lane, true, false, own.first_scored <= 0);
            *terms += own.first_scored <= 0 ? count : 0;
        } else {
            HLE_TRY(cast_step_by_step(group, lane, own, count, rows, terms));
        }
    }
    for (int i = 0; i < count; i++) {
        rows[i].roles.present |= throughout.present;
        rows[i].roles.scored |= throughout.scored;
    }
    return HLE_OK;
}
