/* Paths in bursts: draw the normals, take the steps, keep every `substeps`-th value, check. */
#include "runtime/parallel.h"
#include "simulation/simulate_kernels.h"

enum {
    BURSTS_PER_POLL = 64,
    DRAWN_TOGETHER = 2 * HLE_STREAMS,
    LEAST_GROUP = 4,    /* fewer paths are faster one by one than with idle lanes beside them */
    ROW = HLE_BURST + 8 /* keeps the rows of a group in different cache sets */
};

typedef struct {
    const hle_model *model;
    const hle_simulate_kernels *kernels;
    hle_simulation plan;
    hle_step step;
    int64_t groups; /* the first tasks take up to HLE_GROUP paths each, and the others one */
    double *values;
    hle_failure failure;
} simulator;

void hle_simulation_init(hle_simulation *simulation, size_t size) {
    const hle_simulation defaults = {.size = size, .paths = 1, .substeps = 1, .dt = 1};
    if (!simulation || size < sizeof size)
        return;
    memset(simulation, 0, size);
    memcpy(simulation, &defaults, size < sizeof defaults ? size : sizeof defaults);
}

/* The finaliser of SplitMix64. */
static uint64_t mix(uint64_t z) {
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
    return z ^ (z >> 31);
}

static void seed_generator(hle_generator *generator, uint64_t seed, int64_t path) {
    uint64_t counter = (uint64_t)path * 4 * HLE_STREAMS;
    for (int stream = 0; stream < HLE_STREAMS; stream++)
        for (int k = 0; k < 4; k++)
            generator->state[k][stream] = mix(mix(seed) + ++counter * 0x9e3779b97f4a7c15u);
}

static double first_y(const simulator *self, int64_t path, hle_generator *generator) {
    if (self->plan.y0)
        return self->plan.y0[path];
    if (self->model->noise != HLE_NOISE_OU || self->plan.normals)
        return 0;
    double normals[DRAWN_TOGETHER], rate = self->step.y.variance.powers[0];
    self->kernels->normals(generator, DRAWN_TOGETHER, normals);
    return rate < 2 ? normals[0] / sqrt(2 - rate) : 0; /* the Euler chain's own variance */
}

/* Beyond this size, a square overflows in one form of a kernel and not in another. */
static bool in_range(double x, double y) {
    return fabs(x) < 1e150 && fabs(y) < 1e150;
}

/* Retraces one path of a burst that ended badly, step by step. `done` steps came before it. */
static hle_status diagnose(const simulator *self, const hle_burst *start, int lane, int64_t done,
                           hle_failure *failure) {
    const hle_step *step = &self->step;
    double x = start->x[lane], y = start->y[lane];
    for (int i = 0; i < start->steps; i++) {
        failure->step = (done + i) / self->plan.substeps + 1;
        failure->x = x;
        failure->y = y;
        if (hle_curve_at(&step->x.variance, x) < 0 || hle_curve_at(&step->y.variance, y) < 0)
            return HLE_ERROR_DIFFUSION;
        hle_step_take(step, start->normals[lane][i], &x, &y);
        if (!in_range(x, y))
            break;
    }
    return HLE_ERROR_DIVERGED;
}

static void take_steps(const simulator *self, int lanes, hle_burst *burst) {
    if (lanes == 1) {
        self->kernels->integrate_one(&self->step, burst);
        return;
    }
    int last = burst->steps - 1;
    bool odd = burst->steps % 2;
    burst->steps -= odd;
    self->kernels->integrate_group(&self->step, burst);
    for (int lane = 0; odd && lane < lanes; lane++) {
        hle_step_take(&self->step, burst->normals[lane][last], &burst->x[lane], &burst->y[lane]);
        burst->values[lane][last] = burst->x[lane];
    }
}

/* Idle lanes of a group repeat its first path, into a row that nobody reads. */
static void fill_idle_lanes(hle_burst *burst, int lanes, double *unread) {
    for (int lane = lanes; lane < HLE_GROUP; lane++) {
        burst->x[lane] = burst->x[0];
        burst->y[lane] = burst->y[0];
        burst->normals[lane] = burst->normals[0];
        burst->values[lane] = unread;
    }
}

static hle_status run_paths(void *context, int64_t task, void *partial, hle_team *team) {
    const simulator *self = context;
    const hle_simulation *plan = &self->plan;
    const int64_t first = task + hle_min(task, self->groups) * (HLE_GROUP - 1);
    const int lanes = task < self->groups ? (int)hle_min(HLE_GROUP, plan->paths - first) : 1;
    const int64_t substeps = plan->substeps, steps = (plan->length - 1) * substeps;

    hle_generator generators[HLE_GROUP];
    _Alignas(64) double drawn[HLE_GROUP][ROW], visited[HLE_GROUP][ROW];
    double *paths[HLE_GROUP];
    hle_burst burst = {.generator = generators};
    for (int lane = 0; lane < lanes; lane++) {
        seed_generator(&generators[lane], plan->seed, first + lane);
        paths[lane] = self->values + (first + lane) * plan->length;
        paths[lane][0] = burst.x[lane] = plan->x0 ? plan->x0[first + lane] : 0;
        burst.y[lane] = first_y(self, first + lane, &generators[lane]);
    }

    for (int64_t done = 0; done < steps; done += HLE_BURST) {
        if (done / HLE_BURST % BURSTS_PER_POLL == BURSTS_PER_POLL - 1 && hle_team_stopped(team))
            return HLE_ERROR_INTERRUPTED;
        burst.steps = (int)hle_min(HLE_BURST, steps - done);
        int wanted = DRAWN_TOGETHER * (int)hle_ceil_div(burst.steps, DRAWN_TOGETHER);
        for (int lane = 0; lane < lanes; lane++) {
            if (plan->normals) {
                burst.normals[lane] = plan->normals + (first + lane) * steps + done;
            } else if (burst.upcoming) {
                burst.normals[lane] = burst.upcoming;
            } else {
                self->kernels->normals(&generators[lane], wanted, drawn[lane]);
                burst.normals[lane] = drawn[lane];
            }
            burst.values[lane] = substeps == 1 ? paths[lane] + done + 1 : visited[lane];
        }
        if (lanes > 1)
            fill_idle_lanes(&burst, lanes, visited[HLE_GROUP - 1]);
        else if (!plan->normals) /* two rows take turns */
            burst.upcoming = done + HLE_BURST < steps ? drawn[burst.normals[0] == drawn[0]] : NULL;
        const hle_burst start = burst;
        take_steps(self, lanes, &burst);

        for (int lane = 0; lane < lanes; lane++) {
            if (!in_range(burst.x[lane], burst.y[lane])) {
                ((hle_failure *)partial)->path = first + lane;
                return diagnose(self, &start, lane, done, partial);
            }
            if (substeps > 1)
                for (int64_t k = done / substeps + 1; k * substeps <= done + start.steps; k++)
                    paths[lane][k] = visited[lane][k * substeps - done - 1];
        }
    }
    return HLE_OK;
}

static void keep_failure(void *context, const void *partial) {
    ((simulator *)context)->failure = *(const hle_failure *)partial;
}

static bool is_sound(const hle_simulation *plan) {
    return plan->length >= 1 && plan->paths >= 1 && plan->substeps >= 1 &&
           (double)plan->length * (double)plan->paths * (double)plan->substeps < 0x1p59 &&
           (!plan->x0 || hle_all_finite(plan->x0, plan->paths)) &&
           (!plan->y0 || hle_all_finite(plan->y0, plan->paths));
}

hle_status hle_simulate(const hle_model *model, const hle_simulation *simulation,
                        const hle_options *options, double *values, hle_failure *failure) {
    hle_runtime runtime;
    HLE_TRY(hle_runtime_init(&runtime, options));
    if (!simulation || !values)
        return HLE_ERROR_ARGUMENT;
    simulator self = {.model = model,
                      .kernels = HLE_KERNELS(hle_simulate_kernels, runtime.isa),
                      .values = values};
    hle_simulation_init(&self.plan, sizeof self.plan);
    HLE_TRY(hle_adopt_struct(&self.plan, sizeof self.plan, simulation));
    if (!is_sound(&self.plan))
        return HLE_ERROR_ARGUMENT;

    self.groups = (self.plan.paths + HLE_GROUP - LEAST_GROUP) / HLE_GROUP;
    hle_job job = {.tasks = self.groups + hle_max(0, self.plan.paths - self.groups * HLE_GROUP),
                   .partial_size = sizeof(hle_failure),
                   .context = &self,
                   .work = run_paths,
                   .merge = keep_failure};
    hle_status status = hle_step_init(&self.step, model, self.plan.dt / (double)self.plan.substeps);
    if (status == HLE_OK)
        status = hle_parallel_run(&job, &runtime);
    hle_step_release(&self.step);
    if (failure)
        *failure = self.failure;
    return status;
}
