/* Each allocation of each call is made to fail in turn, and so is the start of threads. The linker
 * puts the __wrap_ functions in the place of the C library's. */
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>

#include "fixtures.h"

enum { LENGTH = 3000, NEVER = -1, TRACKED = 1024 };

static atomic_int allocations, doomed_allocation = NEVER;
static _Atomic(void *) held[TRACKED]; /* by address, since a static C library frees its own too */
static int startable_threads = NEVER, refused_threads, held_before;

int __real_pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);

static bool may_allocate(void) {
    return allocations++ != doomed_allocation;
}

static void exchange_held(void *old, void *new) {
    for (int slot = 0; slot < TRACKED && old != new; slot++) {
        void *expected = old;
        if (atomic_compare_exchange_strong(&held[slot], &expected, new)) {
            return;
        }
    }
}

static void *hold(void *memory) {
    exchange_held(NULL, memory);
    return memory;
}

static int unreleased(void) {
    int count = 0;
    for (int slot = 0; slot < TRACKED; slot++) {
        count += held[slot] != NULL;
    }
    return count;
}

#ifdef _WIN32 /* a function of a DLL is called through a pointer, so that is what gets replaced */
extern void *(*__real___imp__aligned_malloc)(size_t size, size_t alignment);
extern void (*__real___imp__aligned_free)(void *memory);

static void *allocate(size_t size, size_t alignment) {
    return may_allocate() ? hold(__real___imp__aligned_malloc(size, alignment)) : NULL;
}

static void release(void *memory) {
    exchange_held(memory, NULL);
    __real___imp__aligned_free(memory);
}

void *(*__wrap___imp__aligned_malloc)(size_t, size_t) = allocate;
void (*__wrap___imp__aligned_free)(void *) = release;
#else
void *__real_aligned_alloc(size_t alignment, size_t size);
void __real_free(void *memory);

void *__wrap_aligned_alloc(size_t alignment, size_t size) {
    return may_allocate() ? hold(__real_aligned_alloc(alignment, size)) : NULL;
}

void __wrap_free(void *memory) {
    exchange_held(memory, NULL);
    __real_free(memory);
}
#endif

int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
                          void *(*start)(void *), void *argument) {
    if (startable_threads == 0) {
        refused_threads++;
        return EAGAIN;
    }
    startable_threads -= startable_threads > 0;
    return __real_pthread_create(thread, attributes, start, argument);
}

static void doom_allocation(int index) {
    allocations = 0;
    held_before = unreleased();
    doomed_allocation = index;
}

/* Whether the doomed allocation was reached. */
static bool check_outcome(hle_status status) {
    const bool reached = allocations > doomed_allocation;
    CHECK(allocations > 0);
    CHECK_STATUS(status, reached ? HLE_ERROR_MEMORY : HLE_OK);
    CHECK(!reached || unreleased() == held_before);
    doomed_allocation = NEVER;
    return reached;
}

/* Repeats the call with its first, second, ... allocation failing, until it succeeds. */
#define EXHAUST(call) for (int index = 0; doom_allocation(index), check_outcome(call); index++)

static void kernels(void) {
    double *x = new_series(LENGTH, 1), *out = new_array(LENGTH), values[2];
    double gradient[GRADIENT_SIZE], information[GRADIENT_SIZE * GRADIENT_SIZE];
    hle_model models[] = {example_model(PIECEWISE_MODEL), example_model(GENERAL_MODEL)};
    hle_series series = hle_series_of(x, LENGTH);
    hle_simulation plan = simulation_of(LENGTH / 10, 10);
    hle_summary summary;
    EXHAUST(hle_series_summarise(&series, NULL, &summary));
    EXHAUST(hle_log_likelihood(models, 2, &series, DT, NULL, values, NULL));
    EXHAUST(
        hle_log_likelihood_gradient(&models[1], &series, DT, NULL, values, gradient, information));
    EXHAUST(hle_hidden_noise(models, &series, DT, NULL, out));
    EXHAUST(hle_simulate(models, &plan, NULL, out, NULL));
    free(out);
    free(x);
}

static void accumulators_stay_as_they_were(void) {
    double *x = new_series(LENGTH, 2);
    for (design kind = 0; kind < DESIGNS; kind++) {
        hle_accumulator *accumulator, *expected = accumulate(kind, 2, x, 1000);
        CHECK_OK(push(expected, x + 1000, LENGTH - 1000));
        EXHAUST(create_accumulator(kind, EDGES, CELLS, 2, &accumulator)) {
            CHECK(accumulator == NULL);
        }
        EXHAUST(push(accumulator, x, 1000));
        EXHAUST(push(accumulator, x + 1000, LENGTH - 1000));
        check_same_sums(accumulator, expected, 0);
        hle_accumulator_destroy(expected);
        hle_accumulator_destroy(accumulator);
    }
    free(x);
}

static void estimators(void) {
    double *x = new_series(LENGTH, 3), value, prior, parameters[SPLINE_SIZE];
    double gradient[SPLINE_SIZE], hessian[SPLINE_SIZE * SPLINE_SIZE];
    hle_accumulator *accumulator = accumulate(BINNED, 1, x, LENGTH);
    EXHAUST(hle_binned_fit(accumulator, DT, &value, gradient, hessian));
    hle_accumulator_destroy(accumulator);

    for (design kind = EULER_SPLINE; kind <= CONTINUOUS_SPLINE; kind++) {
        hle_spline *spline;
        accumulator = accumulate(kind, 1, x, LENGTH);
        EXHAUST(hle_spline_create(accumulator, DT, HLE_PRIOR_SMOOTH, &spline)) {
            CHECK(spline == NULL);
        }
        EXHAUST(hle_spline_fit(spline, HLE_BRANCH_BEST, NULL, parameters));
        EXHAUST(hle_spline_evaluate(spline, parameters, 1, NULL, &value, &prior));
        EXHAUST(hle_spline_derivatives(spline, parameters, &value, gradient, hessian));
        hle_spline_destroy(spline);
        hle_accumulator_destroy(accumulator);
    }
    free(x);
}

static void threads_that_cannot_start_change_no_result(void) {
    enum { LONG = 1 << 21 };
    double *x = new_series(LONG, 4), value, expected;
    hle_model model = example_model(OU_MODEL);
    hle_series series = hle_series_of(x, LONG);
    hle_options options = with_workers(4);
    CHECK_OK(hle_log_likelihood(&model, 1, &series, DT, &options, &expected, NULL));
    for (int startable = 0; startable < 2; startable++) {
        startable_threads = startable;
        refused_threads = 0;
        CHECK_OK(hle_log_likelihood(&model, 1, &series, DT, &options, &value, NULL));
        CHECK(refused_threads > 0 && value == expected);
    }
    startable_threads = NEVER;
    free(x);
}

int main(void) {
    RUN(kernels);
    RUN(accumulators_stay_as_they_were);
    RUN(estimators);
    RUN(threads_that_cannot_start_change_no_result);
    return finish_tests();
}
