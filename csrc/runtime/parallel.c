/* POSIX threads, started for each job and joined at its end. A pool would not survive a fork. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "runtime/parallel.h"

#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

#include "runtime/cores.h"

enum {
    MAX_THREADS = 256,
    SLOTS_PER_THREAD = 4,       /* lets a thread run ahead of one that was descheduled */
    SPARE_SLOT_BYTES = 1 << 22, /* but large results get a slot a thread and little more */
    MAX_PARTIAL_BYTES = 1 << 27,
    POLL_NANOSECONDS = 50000000,
    SECOND = 1000000000
};

typedef struct {
    bool done;
    hle_status status;
} slot_state;

struct hle_team {
    const hle_job *job;
    const hle_options *options;
    pthread_t caller;
    int64_t next_poll;
    atomic_int status;

    int64_t slots; /* a ring: task t keeps its partial result in slot t % slots until merged */
    size_t slot_size;
    char *partials;

    pthread_mutex_t lock; /* guards all below */
    pthread_cond_t progress;
    slot_state *states;
    int64_t started, merged;
};

static int64_t nanoseconds(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return (int64_t)now.tv_sec * SECOND + now.tv_nsec;
}

static void give_up(hle_team *team, hle_status status) {
    int sound = HLE_OK;
    atomic_compare_exchange_strong(&team->status, &sound, (int)status);
}

bool hle_team_stopped(hle_team *team) {
    const hle_options *options = team->options;
    if (atomic_load(&team->status) != HLE_OK)
        return true;
    if (!options->interrupted || !pthread_equal(pthread_self(), team->caller))
        return false;
    int64_t now = nanoseconds(CLOCK_MONOTONIC);
    if (now < team->next_poll)
        return false;
    team->next_poll = now + POLL_NANOSECONDS;
    if (!options->interrupted(options->context))
        return false;
    give_up(team, HLE_ERROR_INTERRUPTED);
    return true;
}

static void *partial_of(const hle_team *team, int64_t task) {
    return team->partials + (size_t)(task % team->slots) * team->slot_size;
}

static void merge_finished(hle_team *team) {
    while (atomic_load(&team->status) == HLE_OK && team->states[team->merged % team->slots].done) {
        slot_state *state = &team->states[team->merged % team->slots];
        if (team->job->merge)
            team->job->merge(team->job->context, partial_of(team, team->merged));
        if (state->status != HLE_OK)
            give_up(team, state->status);
        state->done = false;
        team->merged++;
    }
    pthread_cond_broadcast(&team->progress);
}

static void run_task(hle_team *team, int64_t task) {
    void *partial = memset(partial_of(team, task), 0, team->slot_size);
    hle_status status = team->job->work(team->job->context, task, partial, team);
    pthread_mutex_lock(&team->lock);
    team->states[task % team->slots] = (slot_state){true, status};
    merge_finished(team);
    pthread_mutex_unlock(&team->lock);
}

/* The wait is bounded so that an idle caller goes on polling for an interrupt. */
static void await_progress(hle_team *team) {
    int64_t deadline = nanoseconds(CLOCK_REALTIME) + POLL_NANOSECONDS;
    struct timespec until = {.tv_sec = deadline / SECOND, .tv_nsec = deadline % SECOND};
    pthread_cond_timedwait(&team->progress, &team->lock, &until);
}

static void *serve(void *argument) {
    hle_team *team = argument;
    bool is_caller = pthread_equal(pthread_self(), team->caller), finished = false;
    while (!finished && !hle_team_stopped(team)) {
        int64_t task = -1;
        pthread_mutex_lock(&team->lock);
        if ((is_caller ? team->merged : team->started) == team->job->tasks)
            finished = true;
        else if (team->started < hle_min(team->job->tasks, team->merged + team->slots))
            task = team->started++;
        else
            await_progress(team);
        pthread_mutex_unlock(&team->lock);
        if (task >= 0)
            run_task(team, task);
    }
    return NULL;
}

static int64_t thread_count(const hle_job *job, const hle_options *options, size_t slot_size) {
    if (job->tasks < 2)
        return 1;
    int64_t wanted = options->workers ? options->workers : hle_available_cores();
    int64_t affordable = MAX_PARTIAL_BYTES / (int64_t)slot_size;
    return hle_max(1, hle_min(hle_min(wanted, job->tasks), hle_min(affordable, MAX_THREADS)));
}

hle_status hle_parallel_run(const hle_job *job, const hle_runtime *runtime) {
    hle_team team = {.job = job,
                     .options = &runtime->options,
                     .caller = pthread_self(),
                     .next_poll = nanoseconds(CLOCK_MONOTONIC) + POLL_NANOSECONDS,
                     .slot_size = (job->partial_size / 64 + 1) * 64,
                     .lock = PTHREAD_MUTEX_INITIALIZER,
                     .progress = PTHREAD_COND_INITIALIZER};
    int64_t threads = thread_count(job, team.options, team.slot_size);
    int64_t spare =
        hle_min((SLOTS_PER_THREAD - 1) * threads, SPARE_SLOT_BYTES / (int64_t)team.slot_size);
    team.slots = threads == 1 ? 1 : hle_min(job->tasks, threads + spare);
    team.partials = hle_allocate((size_t)team.slots, team.slot_size + sizeof(slot_state));
    if (!team.partials)
        return HLE_ERROR_MEMORY;
    team.states = (slot_state *)(team.partials + (size_t)team.slots * team.slot_size);

    /* A thread that cannot be started only costs time. */
    pthread_t helpers[MAX_THREADS];
    int64_t running = 0;
    while (running < threads - 1 && pthread_create(&helpers[running], NULL, serve, &team) == 0)
        running++;
    serve(&team);
    while (running)
        pthread_join(helpers[--running], NULL);

    pthread_cond_destroy(&team.progress);
    pthread_mutex_destroy(&team.lock);
    hle_release(team.partials);
    return (hle_status)atomic_load(&team.status);
}
