#include "simulation/paths.h"

enum {
    BURSTS_PER_POLL = 64,
    DRAWN_TOGETHER = 2 * HLE_STREAMS,
    LEAST_GROUP = 4 /* fewer Euler paths are faster one by one than with idle lanes beside them */
};

void hle_simulation_init(hle_simulation *simulation, size_t size) {
    const hle_simulation defaults = {.size = size, .paths = 1, .substeps = 1, .dt = 1};
    if (!simulation || size < sizeof size)
        return;
    memset(simulation, 0, size);
    memcpy(simulation, &defaults, size < sizeof defaults ? size : sizeof defaults);
}

static int states_of(const hle_integrator *self) {
    return self->plan.linear_noise ? self->chain.states : 1;
}

static bool is_sound(const hle_simulation *plan) {
    return plan->length >= 1 && plan->paths >= 1 && plan->substeps >= 1 &&
           (double)plan->length * (double)plan->paths * (double)plan->substeps < 0x1p59 &&
           (plan->period == 0 || hle_positive(plan->period)) &&
           (!plan->x0 || hle_all_finite(plan->x0, plan->paths));
}

static hle_status integrator_init(hle_integrator *self, const hle_model *model,
                                  const hle_simulation *simulation, hle_isa isa) {
    *self = (hle_integrator){.model = model, .kernels = HLE_KERNELS(hle_simulate_kernels, isa)};
    hle_simulation *plan = &self->plan;
    hle_simulation_init(plan, sizeof *plan);
    if (!model || !simulation)
        return HLE_ERROR_ARGUMENT;
    HLE_TRY(hle_adopt_struct(plan, sizeof *plan, simulation));
    const double dt = is_sound(plan) ? plan->dt / (double)plan->substeps : NAN;
    if (!hle_positive(dt))
        return HLE_ERROR_ARGUMENT;

    if (plan->linear_noise) {
        HLE_TRY(hle_equation_init(&self->step.x, model->drift, dt, model->diffusion, 1));
        HLE_TRY(hle_chain_init(&self->chain, plan->linear_noise, dt));
    } else {
        HLE_TRY(hle_step_init(&self->step, model, dt));
    }
    self->step.x.period = plan->period;
    if (plan->y0 && !hle_all_finite(plan->y0, plan->paths * states_of(self)))
        return HLE_ERROR_ARGUMENT;

    self->groups = (plan->paths + HLE_GROUP - (plan->linear_noise ? 1 : LEAST_GROUP)) / HLE_GROUP;
    self->tasks = self->groups + hle_max(0, plan->paths - self->groups * HLE_GROUP);
    return HLE_OK;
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

static void start_noise(hle_paths *paths, int lane) {
    const hle_integrator *self = paths->integrator;
    const hle_simulation *plan = &self->plan;
    const int states = states_of(self);
    double normals[2 * DRAWN_TOGETHER];
    _Static_assert(2 * DRAWN_TOGETHER >= HLE_MAX_STATES, "one normal for each state");
    if (plan->y0) {
        for (int i = 0; i < states; i++)
            paths->burst.y[i][lane] = plan->y0[(paths->first + lane) * states + i];
    } else if (plan->normals) {
        return;
    } else if (plan->linear_noise) {
        self->kernels->normals(&paths->generators[lane], 2 * DRAWN_TOGETHER, normals);
        for (int i = 0; i < states; i++)
            for (int j = 0; j < states; j++)
                paths->burst.y[i][lane] += self->chain.steady[i][j] * normals[j];
    } else if (self->model->noise == HLE_NOISE_OU) {
        const double rate = self->step.y.variance.powers[0];
        self->kernels->normals(&paths->generators[lane], DRAWN_TOGETHER, normals);
        if (rate < 2)
            paths->burst.y[0][lane] = normals[0] / sqrt(2 - rate); /* the chain's own variance */
    }
}

static void start_paths(hle_paths *paths, const hle_integrator *integrator, int64_t task) {
    const hle_simulation *plan = &integrator->plan;
    const int64_t first = task + hle_min(task, integrator->groups) * (HLE_GROUP - 1);
    paths->integrator = integrator;
    paths->first = first;
    paths->lanes = task < integrator->groups ? (int)hle_min(HLE_GROUP, plan->paths - first) : 1;
    paths->burst = (hle_burst){.generator = paths->generators};
    for (int lane = 0; lane < HLE_GROUP; lane++)
        paths->burst.values[lane] = paths->visited[lane];
    for (int lane = 0; lane < paths->lanes; lane++) {
        seed_generator(&paths->generators[lane], plan->seed, first + lane);
        paths->burst.x[lane] = plan->x0 ? plan->x0[first + lane] : 0;
        start_noise(paths, lane);
    }
    /* Idle lanes repeat the first path, into rows that nobody reads. */
    for (int lane = paths->lanes; lane < HLE_GROUP; lane++) {
        paths->burst.x[lane] = paths->burst.x[0];
        for (int i = 0; i < states_of(integrator); i++)
            paths->burst.y[i][lane] = paths->burst.y[i][0];
    }
}

static int64_t steps_of(const hle_simulation *plan) {
    return (plan->length - 1) * plan->substeps;
}

bool hle_paths_unfinished(const hle_paths *paths) {
    return paths->burst.done + paths->burst.steps < steps_of(&paths->integrator->plan);
}

static void find_normals(hle_paths *paths) {
    const hle_simulation *plan = &paths->integrator->plan;
    hle_burst *burst = &paths->burst;
    const int wanted = DRAWN_TOGETHER * (int)hle_ceil_div(burst->steps, DRAWN_TOGETHER);
    for (int lane = 0; lane < HLE_GROUP; lane++) {
        if (lane >= paths->lanes) {
            burst->normals[lane] = burst->normals[0];
        } else if (plan->normals) {
            burst->normals[lane] =
                plan->normals + (paths->first + lane) * steps_of(plan) + burst->done;
        } else if (burst->upcoming) {
            burst->normals[lane] = burst->upcoming;
        } else {
            paths->integrator->kernels->normals(&paths->generators[lane], wanted,
                                                paths->drawn[lane]);
            burst->normals[lane] = paths->drawn[lane];
        }
    }
    if (paths->lanes == 1 && !plan->normals && !plan->linear_noise) /* two rows take turns */
        burst->upcoming =
            hle_paths_unfinished(paths) ? paths->drawn[burst->normals[0] == paths->drawn[0]] : NULL;
}

static void take_steps(const hle_integrator *self, int lanes, hle_burst *burst) {
    if (self->plan.linear_noise) {
        self->kernels->integrate_driven(&self->step.x, &self->chain, lanes, burst);
        return;
    }
    if (lanes == 1) {
        self->kernels->integrate_one(&self->step, burst);
        return;
    }
    int last = burst->steps - 1;
    bool odd = burst->steps % 2;
    burst->steps -= odd;
    self->kernels->integrate_group(&self->step, burst);
    burst->steps += odd;
    for (int lane = 0; odd && lane < lanes; lane++) {
        hle_step_take(&self->step, burst->normals[lane][last], &burst->x[lane], &burst->y[0][lane]);
        burst->values[lane][last] = burst->x[lane];
    }
}

/* Beyond this size, a square overflows in one form of a kernel and not in another. */
static bool in_range(double x, double y) {
    return fabs(x) < 1e150 && fabs(y) < 1e150;
}

/* Retraces one path of a burst that ended badly, step by step from `x` and `y`. */
static hle_status diagnose(const hle_paths *paths, int lane, double x, double y,
                           hle_failure *failure) {
    const hle_integrator *self = paths->integrator;
    const hle_burst *burst = &paths->burst;
    const hle_step *step = &self->step;
    const bool driven = self->plan.linear_noise;
    for (int i = 0; i < burst->steps; i++) {
        *failure = (hle_failure){paths->first + lane, (burst->done + i) / self->plan.substeps + 1,
                                 x, driven ? 0 : y};
        if (hle_curve_around(&step->x.variance, step->x.period, x) < 0 ||
            (!driven && hle_curve_at(&step->y.variance, y) < 0))
            return HLE_ERROR_DIFFUSION;
        if (driven)
            x = burst->values[lane][i];
        else
            hle_step_take(step, burst->normals[lane][i], &x, &y);
        if (!in_range(x, y))
            break;
    }
    return HLE_ERROR_DIVERGED;
}

hle_status hle_paths_advance(hle_paths *paths) {
    const hle_integrator *self = paths->integrator;
    hle_burst *burst = &paths->burst;
    burst->done += burst->steps;
    burst->steps = (int)hle_min(HLE_BURST, steps_of(&self->plan) - burst->done);
    if (burst->done / HLE_BURST % BURSTS_PER_POLL == BURSTS_PER_POLL - 1 &&
        hle_team_stopped(paths->team))
        return HLE_ERROR_INTERRUPTED;

    double x[HLE_GROUP], y[HLE_GROUP];
    memcpy(x, burst->x, sizeof x);
    memcpy(y, burst->y[0], sizeof y);
    find_normals(paths);
    take_steps(self, paths->lanes, burst);
    for (int lane = 0; lane < paths->lanes; lane++)
        if (!in_range(burst->x[lane], burst->y[0][lane]))
            return diagnose(paths, lane, x[lane], y[lane], paths->failure);
    return HLE_OK;
}

typedef struct {
    hle_integrator integrator;
    hle_follower *follow;
    void *context;
    hle_failure failure;
} runner;

static hle_status run_task(void *context, int64_t task, void *partial, hle_team *team) {
    const runner *self = context;
    hle_paths paths;
    start_paths(&paths, &self->integrator, task);
    paths.team = team;
    paths.failure = partial;
    return self->follow(self->context, &paths);
}

static void keep_failure(void *context, const void *partial) {
    ((runner *)context)->failure = *(const hle_failure *)partial;
}

hle_status hle_paths_run(const hle_model *model, const hle_simulation *simulation,
                         const hle_options *options, hle_follower *follow, void *context,
                         hle_failure *failure) {
    hle_runtime runtime;
    HLE_TRY(hle_runtime_init(&runtime, options));
    runner self = {.follow = follow, .context = context};
    hle_status status = integrator_init(&self.integrator, model, simulation, runtime.isa);
    const hle_job job = {.tasks = self.integrator.tasks,
                         .partial_size = sizeof(hle_failure),
                         .context = &self,
                         .work = run_task,
                         .merge = keep_failure};
    if (status == HLE_OK)
        status = hle_parallel_run(&job, &runtime);
    hle_step_release(&self.integrator.step);
    if (failure)
        *failure = self.failure;
    return status;
}
