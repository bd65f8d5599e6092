/* The header's promises about threads, interrupts and forks. */
#include <pthread.h>
#ifndef _WIN32
#include <sys/wait.h>
#include <unistd.h>
#endif

#include "fixtures.h"

enum { LENGTH = 600000, PATHS = 21, PATH_LENGTH = 4000, VECTORS = 800 };

/* What the callers share, none of which they may write. */
static const double *shared_series;
static const hle_spline *shared_spline;

/* A hash of the bits of everything that the library computes on several threads. */
typedef struct {
    int workers;
    uint64_t hash;
} outcome;

static void absorb(outcome *self, const double *values, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        uint64_t bits;
        memcpy(&bits, &values[i], sizeof bits);
        self->hash ^= bits;
        self->hash = next_random(&self->hash);
    }
}

static void absorb_kernels(outcome *self, const hle_options *options, double *out) {
    hle_model model = example_model(GENERAL_MODEL);
    hle_series series = hle_series_of(shared_series, LENGTH);
    hle_simulation plan = simulation_of(PATH_LENGTH, PATHS);
    hle_summary summary;
    CHECK_OK(hle_series_summarise(&series, options, &summary));
    absorb(self, (double[]){summary.mean, summary.variance}, 2);
    CHECK_OK(hle_log_likelihood(&model, 1, &series, DT, options, out, NULL));
    CHECK_OK(hle_log_likelihood_gradient(&model, &series, DT, options, out + 1, out + 2, NULL));
    absorb(self, out, 2 + GRADIENT_SIZE);
    hle_series part = hle_series_of(shared_series, LENGTH / 4); /* for what costs far more */
    CHECK_OK(hle_log_likelihood_gradient(&model, &part, DT, options, out, out + 1,
                                         out + 1 + GRADIENT_SIZE));
    absorb(self, out + 1 + GRADIENT_SIZE, GRADIENT_SIZE * GRADIENT_SIZE);
    CHECK_OK(hle_hidden_noise(&model, &series, DT, options, out));
    absorb(self, out, LENGTH - 1);
    CHECK_OK(hle_simulate(&model, &plan, options, out, NULL));
    absorb(self, out, PATHS * PATH_LENGTH);

    for (design kind = 0; kind < DESIGNS; kind++) {
        hle_accumulator *accumulator = accumulate(kind, 1 + kind % 2, NULL, 0);
        int64_t count;
        CHECK_OK(hle_accumulator_push(accumulator, kind <= DIRECT ? &series : &part, options));
        const double *sums = hle_accumulator_sums(accumulator, &count);
        absorb(self, sums, count);
        hle_accumulator_destroy(accumulator);
    }
}

static void *compute(void *argument) {
    outcome *self = argument;
    hle_options options = with_workers(self->workers);
    double *out = new_array(LENGTH), *vectors = new_array(VECTORS * SPLINE_SIZE);
    absorb_kernels(self, &options, out);
    CHECK_OK(hle_spline_fit(shared_spline, HLE_BRANCH_BEST, &options, vectors));
    for (int i = SPLINE_SIZE; i < VECTORS * SPLINE_SIZE; i++)
        vectors[i] = vectors[i - SPLINE_SIZE] * 1.0001;
    CHECK_OK(hle_spline_evaluate(shared_spline, vectors, VECTORS, &options, out, out + VECTORS));
    absorb(self, out, 2 * VECTORS);
    free(vectors);
    free(out);
    return NULL;
}

static void *ask_instruction_set(void *answer) {
    *(hle_isa *)answer = hle_isa_default();
    return NULL;
}

static void first_calls_may_race(void) {
    pthread_t threads[4];
    hle_isa answers[COUNT(threads)];
    for (int i = 0; i < COUNT(threads); i++)
        CHECK(pthread_create(&threads[i], NULL, ask_instruction_set, &answers[i]) == 0);
    for (int i = 0; i < COUNT(threads); i++)
        CHECK(pthread_join(threads[i], NULL) == 0 && answers[i] == answers[0]);
}

static void simultaneous_callers_get_the_same_bits_from_any_number_of_workers(void) {
    double *x = new_series(LENGTH, 1);
    x[65535] = x[131072] = NAN;
    hle_spline *spline = example_spline(EULER_SPLINE);
    shared_series = x;
    shared_spline = spline;

    outcome outcomes[] = {{.workers = 1}, {.workers = 0}, {.workers = 3}, {.workers = 1000}};
    pthread_t threads[COUNT(outcomes)];
    for (int i = 0; i < COUNT(outcomes); i++)
        CHECK(pthread_create(&threads[i], NULL, compute, &outcomes[i]) == 0);
    for (int i = 0; i < COUNT(outcomes); i++)
        CHECK(pthread_join(threads[i], NULL) == 0 && outcomes[i].hash == outcomes[0].hash);
    hle_spline_destroy(spline);
    free(x);
}

static void the_first_failure_is_reported_by_any_number_of_workers(void) {
    static const double explosive[] = {0, 0, 1}, zero[] = {0};
    const double x0[PATHS] = {[10] = 0.01, [17] = 100, [20] = 100};
    hle_model model = {.drift = hle_function_of(explosive, 2),
                       .diffusion = hle_function_of(zero, 0)};
    hle_simulation plan = simulation_of(PATH_LENGTH, PATHS);
    double *values = new_array(PATHS * PATH_LENGTH);
    plan.x0 = x0;
    for (int workers = 1; workers <= 8; workers++) {
        hle_options options = with_workers(workers);
        hle_failure failure;
        CHECK_STATUS(hle_simulate(&model, &plan, &options, values, &failure), HLE_ERROR_DIVERGED);
        CHECK(failure.path == 10);
    }
    free(values);
}

static int stop_at_once(void *caller) {
    CHECK(pthread_equal(pthread_self(), *(pthread_t *)caller));
    return 1;
}

/* These calls would take days. */
static void an_interrupt_ends_a_call(void) {
    pthread_t caller = pthread_self();
    hle_model model = example_model(OU_MODEL);
    hle_series endless = {EDGES, INT64_C(1) << 50, 0, HLE_FLOAT64};
    hle_simulation plan = simulation_of(2, 3);
    plan.substeps = INT64_C(1) << 50;
    for (int workers = 1; workers <= 3; workers += 2) {
        hle_options options = with_workers(workers);
        options.interrupted = stop_at_once;
        options.context = &caller;
        double out[6];
        CHECK_STATUS(hle_log_likelihood(&model, 1, &endless, DT, &options, out, NULL),
                     HLE_ERROR_INTERRUPTED);
        CHECK_STATUS(hle_simulate(&model, &plan, &options, out, NULL), HLE_ERROR_INTERRUPTED);

        hle_accumulator *accumulator = accumulate(BINNED, 1, EDGES, CELLS);
        hle_accumulator *untouched = accumulate(BINNED, 1, EDGES, CELLS);
        CHECK_STATUS(hle_accumulator_push(accumulator, &endless, &options), HLE_ERROR_INTERRUPTED);
        check_same_sums(accumulator, untouched, 0);
        hle_accumulator_destroy(untouched);
        hle_accumulator_destroy(accumulator);
    }
}

static void an_interrupt_ends_a_large_batch_on_a_short_series(void) {
    enum { MODELS = 2000 };
    static hle_model models[MODELS];
    for (int m = 0; m < MODELS; m++)
        models[m] = example_model(OU_MODEL);
    pthread_t caller = pthread_self();
    hle_options options = with_workers(1);
    options.interrupted = stop_at_once;
    options.context = &caller;
    hle_series series = hle_series_of(EDGES, COUNT(EDGES));
    double values[MODELS];
    CHECK_STATUS(hle_log_likelihood(models, MODELS, &series, DT, &options, values, NULL),
                 HLE_ERROR_INTERRUPTED);
}

#ifndef _WIN32
static void a_forked_child_goes_on_using_threads(void) {
    double *x = new_series(LENGTH, 2), value, expected;
    hle_model model = example_model(OU_MODEL);
    hle_series series = hle_series_of(x, LENGTH);
    hle_options options = with_workers(3);
    CHECK_OK(hle_log_likelihood(&model, 1, &series, DT, &options, &expected, NULL));
    pid_t child = fork();
    if (child == 0)
        _exit(hle_log_likelihood(&model, 1, &series, DT, &options, &value, NULL) != HLE_OK ||
              value != expected);
    int status;
    CHECK(child > 0 && waitpid(child, &status, 0) == child && status == 0);
    free(x);
}
#endif

int main(void) {
    RUN(first_calls_may_race); /* before anything else has called the library */
    RUN(simultaneous_callers_get_the_same_bits_from_any_number_of_workers);
    RUN(the_first_failure_is_reported_by_any_number_of_workers);
    RUN(an_interrupt_ends_a_call);
    RUN(an_interrupt_ends_a_large_batch_on_a_short_series);
#ifndef _WIN32
    RUN(a_forked_child_goes_on_using_threads);
#endif
    return finish_tests();
}
