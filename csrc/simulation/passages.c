/* Times passages as the paths go by, and keeps nothing else of them. */
#include "simulation/paths.h"

typedef struct {
    hle_passage passage;
    hle_passage_count *counts;
    double *times;
} timer;

/* A path waits to leave an interval, whose ends are the mark that it has to reach next. */
typedef struct {
    double low, high;
    int64_t begun; /* the value at which a passage began, or -1 on the way back */
    hle_passage_count tally;
    double *times;
} watch;

static void head_for(watch *path, double mark, double margin, double from, double period) {
    if (period > 0) {
        path->low = mark + period * floor((from - mark) / period);
        path->high = path->low + period;
    } else {
        path->low = mark < from ? mark : -INFINITY;
        path->high = mark < from ? INFINITY : mark;
    }
    path->low += margin;
    path->high -= margin;
}

/* Passages that would begin late are left out. To leave out those that end too late would favour
 * the short ones. */
static int64_t last_beginning(const hle_simulation *plan) {
    return plan->length - 1 - plan->length / 8;
}

static void arrive(const hle_passage *passage, const hle_simulation *plan, watch *path,
                   int64_t value, double x) {
    const bool ended = path->begun >= 0;
    const double mark = ended ? passage->end : passage->start;
    const double reached = plan->period > 0 ? (x <= path->low ? path->low : path->high) : mark;
    if (ended) {
        if (path->tally.passages < passage->kept)
            path->times[path->tally.passages] = (double)(value - path->begun) * plan->dt;
        path->tally.passages++;
        path->tally.steps += value - path->begun;
        path->begun = -1;
        head_for(path, passage->start, passage->start_margin, reached, plan->period);
    } else if (value <= last_beginning(plan)) {
        path->begun = value;
        head_for(path, passage->end, passage->end_margin, reached, plan->period);
    }
}

static watch first_watch(const timer *self, const hle_simulation *plan, int64_t index, double x) {
    const hle_passage *passage = &self->passage;
    watch path = {.begun = -1, .times = passage->kept ? self->times + index * passage->kept : NULL};
    hle_fill(path.times, passage->kept, NAN);
    head_for(&path, passage->start, passage->start_margin, plan->period > 0 ? x : passage->end,
             plan->period);
    if (x <= path.low || x >= path.high)
        arrive(passage, plan, &path, 0, x);
    return path;
}

static bool marks_are_apart(const hle_passage *passage, double period) {
    const double apart = passage->end - passage->start;
    const double distance = fabs(period > 0 ? remainder(apart, period) : apart);
    return passage->start_margin >= 0 && passage->end_margin >= 0 && isfinite(distance) &&
           passage->start_margin + passage->end_margin < distance;
}

static hle_status time_paths(void *context, hle_paths *paths) {
    const timer *self = context;
    const hle_simulation *plan = &paths->integrator->plan;
    const hle_burst *burst = &paths->burst;
    if (!marks_are_apart(&self->passage, plan->period))
        return HLE_ERROR_ARGUMENT;
    watch watches[HLE_GROUP];
    for (int lane = 0; lane < paths->lanes; lane++)
        watches[lane] = first_watch(self, plan, paths->first + lane, burst->x[lane]);

    while (hle_paths_unfinished(paths)) {
        HLE_TRY(hle_paths_advance(paths));
        const int64_t first = burst->done / plan->substeps + 1;
        const int64_t last = (burst->done + burst->steps) / plan->substeps;
        for (int lane = 0; lane < paths->lanes; lane++)
            for (int64_t value = first; value <= last; value++) {
                const double x = burst->values[lane][value * plan->substeps - burst->done - 1];
                if (x <= watches[lane].low || x >= watches[lane].high)
                    arrive(&self->passage, plan, &watches[lane], value, x);
            }
    }
    for (int lane = 0; lane < paths->lanes; lane++) {
        if (watches[lane].begun >= 0)
            watches[lane].tally.steps += plan->length - 1 - watches[lane].begun;
        self->counts[paths->first + lane] = watches[lane].tally;
    }
    return HLE_OK;
}

hle_status hle_passage_times(const hle_model *model, const hle_simulation *simulation,
                             const hle_passage *passage, const hle_options *options,
                             hle_passage_count *counts, double *times, hle_failure *failure) {
    if (!passage || !counts || passage->kept < 0 || (passage->kept && !times))
        return HLE_ERROR_ARGUMENT;
    timer self = {*passage, counts, times};
    return hle_paths_run(model, simulation, options, time_paths, &self, failure);
}
