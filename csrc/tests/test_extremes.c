/* Finite numbers of absurd size. A call may refuse them, but it ends, stays within its arrays, and
 * does not pass off NaN as a result. */
#include <float.h>

#include "fixtures.h"

enum { LENGTH = 300, ROUNDS = 150 };

static double next_extreme(uint64_t *random) {
    static const double sizes[] = {5e-324, DBL_MIN, 1e-160, 1e-20, 1, 1e20, 1e160, 1e300, DBL_MAX};
    return sizes[next_random(random) % COUNT(sizes)];
}

static double next_signed_extreme(uint64_t *random) {
    double sign = next_random(random) % 2 ? 1 : -1;
    return sign * next_extreme(random);
}

static double sometimes_extreme(double usual, uint64_t *random) {
    return next_random(random) % 3 ? usual : next_extreme(random);
}

/* A sound series at some scale, with a few wild values in it. */
static double *new_wild_series(double scale, uint64_t *random) {
    double *x = new_series(LENGTH, next_random(random));
    for (int i = 0; i < LENGTH; i++)
        x[i] = x[i] / 8 * scale;
    for (uint64_t wild = next_random(random) % 3; wild > 0; wild--) {
        uint64_t place = next_random(random) % LENGTH;
        x[place] = next_signed_extreme(random);
    }
    return x;
}

static void the_kernels_survive(void) {
    uint64_t random = 1;
    for (int round = 0; round < 10 * ROUNDS; round++) {
        hle_model model = example_model(round % MODEL_KINDS);
        double coefficients[HLE_MAX_DEGREE + 1] = {0}, value, out[LENGTH];
        hle_function *functions[] = {&model.drift, &model.diffusion, &model.noise_drift,
                                     &model.noise_diffusion};
        const int degree = (int)(next_random(&random) % COUNT(coefficients));
        coefficients[0] = sometimes_extreme(1, &random);
        coefficients[degree] = next_signed_extreme(&random);
        *functions[next_random(&random) % COUNT(functions)] = hle_function_of(coefficients, degree);
        model.theta = sometimes_extreme(THETA, &random);
        const double dt = sometimes_extreme(DT, &random);
        double *x = new_wild_series(sometimes_extreme(8, &random), &random);
        hle_series series = hle_series_of(x, LENGTH);

        CHECK_OK(hle_log_likelihood(&model, 1, &series, dt, NULL, &value, NULL));
        CHECK(value < INFINITY);
        if (model.noise == HLE_NOISE_GENERAL)
            CHECK_OK(hle_log_likelihood_gradient(&model, &series, dt, NULL, &value, out, NULL));
        hle_status status = hle_hidden_noise(&model, &series, dt, NULL, out);
        CHECK(status == HLE_OK || status == HLE_ERROR_DIFFUSION);

        hle_simulation plan = simulation_of(LENGTH / 9, 9);
        plan.dt = dt;
        plan.x0 = x;
        status = hle_simulate(&model, &plan, NULL, out, NULL);
        CHECK(status == HLE_OK || status == HLE_ERROR_DIFFUSION || status == HLE_ERROR_DIVERGED);
        for (int i = 0; status == HLE_OK && i < plan.length * plan.paths; i++)
            CHECK(isfinite(out[i]));
        free(x);
    }
}

static void check_fit_survives(design kind, const hle_accumulator *accumulator, double dt,
                               hle_prior prior) {
    double parameters[SPLINE_SIZE], drift[CELLS], diffusion[CELLS];
    double *theta = &parameters[SPLINE_SIZE - 1];
    hle_spline *spline = NULL;
    hle_status status = kind == BINNED ? hle_binned_fit(accumulator, dt, theta, drift, diffusion)
                                       : hle_spline_create(accumulator, dt, prior, &spline);
    if (spline)
        status = hle_spline_fit(spline, HLE_BRANCH_BEST, NULL, parameters);
    CHECK(status == HLE_OK ? *theta > 0 : status != HLE_ERROR_MEMORY);
    for (int p = 0; spline && status == HLE_OK && p < SPLINE_SIZE; p++)
        CHECK(isfinite(parameters[p]));
    hle_spline_destroy(spline);
}

static void the_estimators_survive_a_series(void) {
    uint64_t random = 2;
    for (int round = 0; round < 4 * ROUNDS; round++) {
        const design kind = round % DESIGNS;
        const double scale = sometimes_extreme(8, &random),
                     width = sometimes_extreme(scale, &random);
        double *x = new_wild_series(scale, &random), edges[CELLS + 1];
        for (int j = 0; j <= CELLS; j++)
            edges[j] = EDGES[j] / 8 * width;
        hle_accumulator *accumulator;
        hle_status status = create_accumulator(kind, edges, CELLS, 1 + round % 3, &accumulator);
        CHECK(status == HLE_OK || status == HLE_ERROR_ARGUMENT);
        if (status == HLE_OK) {
            CHECK_OK(push(accumulator, x, LENGTH));
            check_fit_survives(kind, accumulator, sometimes_extreme(DT, &random), round / 4 % 2);
        }
        hle_accumulator_destroy(accumulator);
        free(x);
    }
}

/* As after a transfer from another process that went wrong. */
static void the_estimators_survive_damaged_sums(void) {
    uint64_t random = 3;
    double *x = new_series(LENGTH, 3);
    for (int round = 0; round < 2 * ROUNDS; round++) {
        const design kind = round % DESIGNS;
        hle_accumulator *accumulator = accumulate(kind, 1, x, LENGTH);
        int64_t count;
        hle_accumulator_sums(accumulator, &count);
        double *damage = new_array(count), share = pow(10, -3 * next_uniform(&random));
        for (int64_t i = 0; i < count; i++)
            damage[i] = next_uniform(&random) < share ? next_signed_extreme(&random) : 0;
        CHECK_OK(hle_accumulator_add(accumulator, damage, count));
        check_fit_survives(kind, accumulator, DT, round / 4 % 2);
        hle_accumulator_destroy(accumulator);
        free(damage);
    }
    free(x);
}

int main(void) {
    RUN(the_kernels_survive);
    RUN(the_estimators_survive_a_series);
    RUN(the_estimators_survive_damaged_sums);
    return finish_tests();
}
