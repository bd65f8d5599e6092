/* Runs numbered tasks on several threads and merges their results in the tasks' order, so that
 * the outcome does not depend on the number of threads. */
#ifndef HLE_PARALLEL_H
#define HLE_PARALLEL_H

#include "runtime/library.h"

typedef struct hle_team hle_team;

typedef struct {
    int64_t tasks;
    size_t partial_size; /* bytes that each task gets, zeroed, for its result */
    void *context;
    hle_status (*work)(void *context, int64_t task, void *partial, hle_team *team);
    /* May be NULL. Called for one task at a time, up to and including the first that fails. */
    void (*merge)(void *context, const void *partial);
} hle_job;

/* The status of the first task that failed. */
hle_status hle_parallel_run(const hle_job *job, const hle_runtime *runtime);

/* Whether the job was given up. A task that may run for long asks now and then. */
bool hle_team_stopped(hle_team *team);

#endif
