#include "series/walk.h"

#include "runtime/parallel.h"
#include "series/series_kernels.h"

enum {
    TASK_LENGTH = 64 * HLE_TILE,
    POLL_WORK = 8 * HLE_TILE, /* values between two questions whether to stop */
    VISIT_WORK = 32           /* what a stretch counts for beyond its values */
};

typedef struct {
    const hle_walk *walk;
    const hle_series_kernels *kernels;
    int64_t task_length;
} walker;

hle_series hle_series_of(const double *values, int64_t length) {
    return (hle_series){values, length, sizeof(double), HLE_FLOAT64};
}

hle_status hle_series_check(const hle_series *series) {
    bool sound = series && series->length >= 0 && (series->data || series->length == 0) &&
                 (series->dtype == HLE_FLOAT64 || series->dtype == HLE_FLOAT32);
    return sound ? HLE_OK : HLE_ERROR_ARGUMENT;
}

static inline void copy_floats(const char *source, int64_t step, int64_t count, double *values) {
    for (int64_t i = 0; i < count; i++) {
        float value;
        memcpy(&value, source + i * step, sizeof value);
        values[i] = value;
    }
}

void hle_series_copy(const hle_series *series, int64_t first, int64_t stride, int64_t count,
                     double *values) {
    if (count <= 0)
        return;
    const char *source = (const char *)series->data + first * series->step;
    int64_t step = stride * series->step;
    if (series->dtype == HLE_FLOAT64)
        for (int64_t i = 0; i < count; i++)
            memcpy(&values[i], source + i * step, sizeof(double));
    else if (step == sizeof(float)) /* a constant step lets the compiler vectorise */
        copy_floats(source, sizeof(float), count, values);
    else
        copy_floats(source, step, count, values);
}

const double *hle_series_view(const hle_series *series, int64_t first, int64_t stride,
                              int64_t count, double *buffer) {
    if (stride == 1 && series->dtype == HLE_FLOAT64 && series->step == sizeof(double) &&
        (uintptr_t)series->data % sizeof(double) == 0)
        return (const double *)series->data + first;
    hle_series_copy(series, first, stride, count, buffer);
    return buffer;
}

/* The same where `first` may be negative. */
static const double *view(const hle_walk *walk, int64_t first, int64_t stride, int count,
                          double *buffer) {
    const hle_series *series = walk->series;
    if (first >= 0)
        return hle_series_view(series, first, stride, count, buffer);
    int copied = 0;
    for (; copied < count && first < 0; first += stride)
        buffer[copied++] = walk->before[walk->before_count + first];
    hle_series_copy(series, first, stride, count - copied, buffer + copied);
    return buffer;
}

/* The phase of `first` up to `end`, with old values from no further back than `start`. */
static hle_stretch stretch_of(const hle_walk *walk, int64_t start, int64_t first, int64_t end,
                              double *buffer) {
    const int64_t stride = walk->stride;
    hle_stretch stretch = {.old = (int)hle_min(walk->reach, (first - start) / stride)};
    stretch.count = stretch.old + (int)hle_ceil_div(end - first, stride);
    stretch.index = first - stretch.old * stride;
    stretch.x = view(walk, stretch.index, stride, stretch.count, buffer);
    return stretch;
}

typedef struct {
    void *partial;
    hle_team *team;
    int work; /* since the last poll */
} progress;

static hle_status count_work(progress *task, int work) {
    task->work += work;
    if (task->work < POLL_WORK)
        return HLE_OK;
    task->work = 0;
    return hle_team_stopped(task->team) ? HLE_ERROR_INTERRUPTED : HLE_OK;
}

/* Visits each phase of [begin, end), which is finite as far back as `start`. */
static hle_status visit_phases(const hle_walk *walk, int64_t start, int64_t begin, int64_t end,
                               progress *task) {
    double buffer[HLE_TILE_ROOM];
    for (int64_t first = begin; first < hle_min(end, begin + walk->stride); first++) {
        hle_stretch stretch = stretch_of(walk, start, first, end, buffer);
        HLE_TRY(walk->visit(walk->context, &stretch, task->partial));
        HLE_TRY(count_work(task, stretch.count + VISIT_WORK));
    }
    return HLE_OK;
}

static hle_status walk_task(void *context, int64_t task, void *partial, hle_team *team) {
    const walker *self = context;
    const hle_walk *walk = self->walk;
    progress made = {.partial = partial, .team = team};
    double buffer[HLE_TILE_ROOM];
    int64_t pending = task * self->task_length; /* the first value that has not been visited */
    int64_t end = hle_min(pending + self->task_length, walk->series->length);
    int64_t start = hle_max(-walk->before_count, pending - walk->reach * walk->stride);

    int64_t scanned = start;
    while (walk->try_visit && pending < end) {
        int64_t goal = hle_min(end, pending + HLE_TILE);
        hle_stretch stretch = stretch_of(walk, start, pending, goal, buffer);
        if (!walk->try_visit(walk->context, &stretch, partial))
            break;
        HLE_TRY(count_work(&made, stretch.count + VISIT_WORK));
        scanned = pending = goal;
    }
    while (scanned < end) {
        int64_t goal = hle_min(end, pending + HLE_TILE * walk->stride);
        int count = (int)hle_min(HLE_TILE, (scanned < pending ? pending : goal) - scanned);
        const double *x = view(walk, scanned, 1, count, buffer);
        bool clean = self->kernels->all_finite(x, count);
        for (int i = 0; !clean && i < count; i++) {
            if (isfinite(x[i]))
                continue;
            if (isinf(x[i]))
                return HLE_ERROR_INFINITE;
            HLE_TRY(visit_phases(walk, start, pending, scanned + i, &made));
            start = scanned + i + 1;
            pending = hle_max(pending, start);
        }
        scanned += count;
        if (scanned == goal) {
            HLE_TRY(visit_phases(walk, start, pending, goal, &made));
            pending = goal;
        }
    }
    return HLE_OK;
}

static void merge_task(void *context, const void *partial) {
    const hle_walk *walk = ((const walker *)context)->walk;
    if (walk->merge)
        walk->merge(walk->context, partial);
}

hle_status hle_walk_run(const hle_walk *walk, const hle_runtime *runtime) {
    HLE_TRY(hle_series_check(walk->series));
    /* Long enough that neither looking back nor merging a large partial result matters. */
    int64_t length = hle_max(TASK_LENGTH, 64 * walk->stride);
    walker self = {walk, HLE_KERNELS(hle_series_kernels, runtime->isa),
                   hle_max(length, (int64_t)walk->partial_size / 8)};
    hle_job job = {.tasks = hle_ceil_div(walk->series->length, self.task_length),
                   .partial_size = walk->partial_size,
                   .context = &self,
                   .work = walk_task,
                   .merge = merge_task};
    return hle_parallel_run(&job, runtime);
}
