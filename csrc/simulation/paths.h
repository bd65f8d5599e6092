/* Paths in bursts: draw the normals, take the steps, check. What is kept of them is the caller's.
 */
#ifndef HLE_PATHS_H
#define HLE_PATHS_H

#include "runtime/parallel.h"
#include "simulation/simulate_kernels.h"

/* A model and a plan, checked and ready for any number of threads. */
typedef struct {
    const hle_model *model;
    const hle_simulate_kernels *kernels;
    hle_simulation plan;
    hle_step step;
    hle_pushes chain; /* if the plan has a linear noise */
    int64_t groups;   /* the first tasks take up to HLE_GROUP paths each, and the others one */
    int64_t tasks;
} hle_integrator;

enum { HLE_ROW = HLE_BURST + 8 }; /* keeps the rows of a group in different cache sets */

/* The paths of one task. */
typedef struct {
    const hle_integrator *integrator;
    int64_t first;
    int lanes;
    hle_team *team;
    hle_failure *failure;
    hle_burst burst; /* its `values` point to rows of `visited`, unless the caller redirects them */
    hle_generator generators[HLE_GROUP];
    _Alignas(64) double drawn[HLE_GROUP][HLE_ROW], visited[HLE_GROUP][HLE_ROW];
} hle_paths;

/* Gets the paths of one task at their start, and advances them. Several run at once. */
typedef hle_status hle_follower(void *context, hle_paths *paths);

hle_status hle_paths_run(const hle_model *model, const hle_simulation *simulation,
                         const hle_options *options, hle_follower *follow, void *context,
                         hle_failure *failure);

/* Whether there are steps to take. */
bool hle_paths_unfinished(const hle_paths *paths);

/* Takes the next burst: the steps from `burst.done` on, `burst.steps` of them. */
hle_status hle_paths_advance(hle_paths *paths);

#endif
