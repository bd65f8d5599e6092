/* Keeps every `substeps`-th value of each path. */
#include "simulation/paths.h"

typedef struct {
    hle_integrator integrator;
    double *values;
    hle_failure failure;
} simulator;

static hle_status run_paths(void *context, int64_t task, void *partial, hle_team *team) {
    const simulator *self = context;
    const int64_t length = self->integrator.plan.length, substeps = self->integrator.plan.substeps;
    hle_paths paths;
    hle_paths_start(&paths, &self->integrator, task);
    hle_burst *burst = &paths.burst;
    double *rows = self->values + paths.first * length;
    for (int lane = 0; lane < paths.lanes; lane++)
        rows[lane * length] = burst->x[lane];

    while (hle_paths_unfinished(&paths)) {
        const int64_t done = burst->done + burst->steps;
        for (int lane = 0; substeps == 1 && lane < paths.lanes; lane++)
            burst->values[lane] = rows + lane * length + done + 1;
        HLE_TRY(hle_paths_advance(&paths, team, partial));
        for (int lane = 0; substeps > 1 && lane < paths.lanes; lane++)
            for (int64_t k = done / substeps + 1; k * substeps <= done + burst->steps; k++)
                rows[lane * length + k] = burst->values[lane][k * substeps - done - 1];
    }
    return HLE_OK;
}

static void keep_failure(void *context, const void *partial) {
    ((simulator *)context)->failure = *(const hle_failure *)partial;
}

hle_status hle_simulate(const hle_model *model, const hle_simulation *simulation,
                        const hle_options *options, double *values, hle_failure *failure) {
    hle_runtime runtime;
    HLE_TRY(hle_runtime_init(&runtime, options));
    if (!values)
        return HLE_ERROR_ARGUMENT;
    simulator self = {.values = values};
    hle_status status = hle_integrator_init(&self.integrator, model, simulation, runtime.isa);
    const hle_job job = {.tasks = self.integrator.tasks,
                         .partial_size = sizeof(hle_failure),
                         .context = &self,
                         .work = run_paths,
                         .merge = keep_failure};
    if (status == HLE_OK)
        status = hle_parallel_run(&job, &runtime);
    hle_integrator_release(&self.integrator);
    if (failure)
        *failure = self.failure;
    return status;
}
