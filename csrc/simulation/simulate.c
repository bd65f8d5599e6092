/* Keeps every `substeps`-th value of each path. */
#include "simulation/paths.h"

static hle_status keep_values(void *values, hle_paths *paths) {
    const hle_simulation *plan = &paths->integrator->plan;
    const int64_t length = plan->length, substeps = plan->substeps;
    hle_burst *burst = &paths->burst;
    double *rows = (double *)values + paths->first * length;
    for (int lane = 0; lane < paths->lanes; lane++)
        rows[lane * length] = burst->x[lane];

    while (hle_paths_unfinished(paths)) {
        const int64_t done = burst->done + burst->steps;
        for (int lane = 0; substeps == 1 && lane < paths->lanes; lane++)
            burst->values[lane] = rows + lane * length + done + 1;
        HLE_TRY(hle_paths_advance(paths));
        for (int lane = 0; substeps > 1 && lane < paths->lanes; lane++)
            for (int64_t k = done / substeps + 1; k * substeps <= done + burst->steps; k++)
                rows[lane * length + k] = burst->values[lane][k * substeps - done - 1];
    }
    return HLE_OK;
}

hle_status hle_simulate(const hle_model *model, const hle_simulation *simulation,
                        const hle_options *options, double *values, hle_failure *failure) {
    if (!values)
        return HLE_ERROR_ARGUMENT;
    return hle_paths_run(model, simulation, options, keep_values, values, failure);
}
