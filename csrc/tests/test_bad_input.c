/* Empty series, NaN parameters and sizes out of range get the status that the header promises. */
#include <float.h>

#include "fixtures.h"

static const double NOT_POSITIVE[] = {0, -1, NAN, INFINITY, -INFINITY};
static const double NOT_FINITE[] = {NAN, INFINITY, -INFINITY};

/* Asks each kernel that reads a series with a general model. */
static void check_readers(const hle_model *model, const hle_series *series, double dt,
                          hle_status expected) {
    double value, out[4 * (HLE_MAX_DEGREE + 1)];
    CHECK_STATUS(hle_log_likelihood(model, 1, series, dt, NULL, &value, NULL), expected);
    CHECK_STATUS(hle_hidden_noise(model, series, dt, NULL, out), expected);
    if (model->noise == HLE_NOISE_GENERAL)
        CHECK_STATUS(hle_log_likelihood_gradient(model, series, dt, NULL, &value, out, NULL),
                     expected);
}

static void check_model(const hle_model *model, double dt, hle_status expected) {
    hle_series series = hle_series_of(EDGES, COUNT(EDGES));
    hle_simulation plan = simulation_of(2, 1);
    double values[2];
    plan.dt = dt;
    check_readers(model, &series, dt, expected);
    CHECK_STATUS(hle_simulate(model, &plan, NULL, values, NULL), expected);
}

static void steps_and_thetas(void) {
    for (int i = 0; i < COUNT(NOT_POSITIVE); i++) {
        hle_model general = example_model(GENERAL_MODEL), ou = example_model(OU_MODEL);
        check_model(&general, NOT_POSITIVE[i], HLE_ERROR_ARGUMENT);
        general.theta = ou.theta = NOT_POSITIVE[i];
        check_model(&ou, DT, HLE_ERROR_MODEL);
        check_model(&general, DT, HLE_OK);
    }
}

static void malformed_models(void) {
    static const double ones[HLE_MAX_DEGREE + 2] = {1, 1, 1}, falling[] = {0, 2, 1};
    static const double with_nan[] = {1, NAN}, with_infinity[] = {1, INFINITY};
    const hle_function functions[] = {{NULL, NULL, 0, 1},
                                      {with_nan, NULL, 1, 1},
                                      {with_infinity, NULL, 1, 1},
                                      {ones, NULL, -1, 1},
                                      {ones, NULL, HLE_MAX_DEGREE + 1, 1},
                                      {ones, NULL, 0, 0},
                                      {ones, NULL, 0, 2},
                                      {ones, EDGES, 0, HLE_MAX_PIECES + 1},
                                      {ones, with_nan, 0, 2},
                                      {ones, with_infinity, 0, 2},
                                      {ones, ones, 0, 2},
                                      {ones, falling, 0, 3}};
    hle_model model;
    hle_function *places[] = {&model.drift, &model.diffusion, &model.noise_drift,
                              &model.noise_diffusion};
    for (int f = 0; f < COUNT(functions); f++)
        for (int p = 0; p < COUNT(places); p++) {
            model = example_model(GENERAL_MODEL);
            *places[p] = functions[f];
            check_model(&model, DT, HLE_ERROR_MODEL);
        }
    model = example_model(GENERAL_MODEL);
    model.noise_offset = NAN;
    check_model(&model, DT, HLE_ERROR_MODEL);
    model = example_model(OU_MODEL);
    model.noise = (hle_noise)1000;
    check_model(&model, DT, HLE_ERROR_MODEL);
    check_model(&(hle_model){0}, DT, HLE_ERROR_MODEL);
}

static void models_that_a_kernel_does_not_take(void) {
    static const double negative[] = {-1};
    hle_model models[] = {example_model(WHITE_MODEL), example_model(GENERAL_MODEL)};
    hle_series series = hle_series_of(EDGES, COUNT(EDGES));
    double values[2], out[GRADIENT_SIZE];
    CHECK_STATUS(hle_log_likelihood(models, 0, &series, DT, NULL, values, NULL),
                 HLE_ERROR_ARGUMENT);
    CHECK_STATUS(hle_log_likelihood(models, 2, &series, DT, NULL, values, NULL),
                 HLE_ERROR_UNSUPPORTED);
    CHECK_STATUS(hle_log_likelihood_gradient(models, &series, DT, NULL, values, out, NULL),
                 HLE_ERROR_UNSUPPORTED);

    hle_model *general = &models[1];
    general->diffusion = hle_function_of(negative, 0);
    CHECK_STATUS(hle_hidden_noise(general, &series, DT, NULL, out), HLE_ERROR_DIFFUSION);
    CHECK_OK(hle_log_likelihood_gradient(general, &series, DT, NULL, values, out, NULL));
    CHECK(values[0] == -INFINITY && isnan(out[0]));
    general->drift = example_model(PIECEWISE_MODEL).drift;
    CHECK_STATUS(hle_log_likelihood_gradient(general, &series, DT, NULL, values, out, NULL),
                 HLE_ERROR_UNSUPPORTED);
}

static void check_series(hle_series series, hle_status expected) {
    hle_model model = example_model(GENERAL_MODEL);
    hle_summary summary;
    check_readers(&model, &series, DT, expected);
    CHECK_STATUS(hle_series_summarise(&series, NULL, &summary), expected);
    if (expected == HLE_OK)
        CHECK(summary.count == 0 && isnan(summary.mean) && isnan(summary.minimum));
    for (design kind = 0; kind < DESIGNS; kind++) {
        hle_accumulator *accumulator = accumulate(kind, 1, NULL, 0);
        CHECK_STATUS(hle_accumulator_push(accumulator, &series, NULL), expected);
        hle_accumulator_destroy(accumulator);
    }
}

static void empty_and_malformed_series(void) {
    static const double gaps[] = {NAN, NAN, NAN, NAN};
    check_series(hle_series_of(NULL, 0), HLE_OK);
    check_series(hle_series_of(gaps, COUNT(gaps)), HLE_OK);
    check_series(hle_series_of(NULL, 1), HLE_ERROR_ARGUMENT);
    check_series(hle_series_of(EDGES, -1), HLE_ERROR_ARGUMENT);
    check_series((hle_series){EDGES, 1, sizeof(double), (hle_dtype)1000}, HLE_ERROR_ARGUMENT);
    for (int i = 0; i < 19; i++) {
        double x[19] = {0};
        x[i] = i % 2 ? INFINITY : -INFINITY;
        check_series(hle_series_of(x, COUNT(x)), HLE_ERROR_INFINITE);
    }
}

static void malformed_simulations(void) {
    hle_model model = example_model(OU_MODEL);
    hle_simulation plans[9];
    for (int i = 0; i < COUNT(plans); i++)
        plans[i] = simulation_of(3, 1);
    plans[0].size = 0;
    plans[1].length = 0;
    plans[2].length = INT64_MAX;
    plans[3].paths = 0;
    plans[4].paths = INT64_MIN;
    plans[5].substeps = 0;
    plans[6].substeps = INT64_MAX;
    plans[7].x0 = NOT_FINITE;
    plans[8].y0 = NOT_FINITE;
    double values[3];
    for (int i = 0; i < COUNT(plans); i++)
        CHECK_STATUS(hle_simulate(&model, &plans[i], NULL, values, NULL), HLE_ERROR_ARGUMENT);
    hle_simulation plan = simulation_of(3, 1);
    plan.normals = NOT_FINITE;
    CHECK_STATUS(hle_simulate(&model, &plan, NULL, values, NULL), HLE_ERROR_DIVERGED);
}

static void check_refused_design(design kind, const double *edges, int32_t cells, int64_t stride) {
    hle_accumulator *accumulator = (hle_accumulator *)&accumulator;
    CHECK_STATUS(create_accumulator(kind, edges, cells, stride, &accumulator), HLE_ERROR_ARGUMENT);
    CHECK(accumulator == NULL);
}

static void malformed_accumulators(void) {
    static const double edges[][3] = {{0, 0, 1},        {0, 2, 1},   {0, NAN, 1},
                                      {0, 1, INFINITY}, {NAN, 0, 1}, {-DBL_MAX, 0, DBL_MAX}};
    for (design kind = 0; kind < DESIGNS; kind++) {
        for (int i = 0; i < COUNT(edges); i++)
            check_refused_design(kind, edges[i], 2, 1);
        check_refused_design(kind, EDGES, 0, 1);
        check_refused_design(kind, EDGES, -1, 1);
        check_refused_design(kind, EDGES, INT32_MAX, 1);
        check_refused_design(kind, EDGES, (kind <= DIRECT ? HLE_MAX_BINS : HLE_MAX_CELLS) + 1, 1);
        check_refused_design(kind, EDGES, CELLS, 0);
        check_refused_design(kind, EDGES, CELLS, HLE_MAX_STRIDE + 1);
    }
    hle_accumulator *accumulator;
    CHECK_STATUS(hle_accumulator_create_spline(EDGES, CELLS, (hle_scheme)1000, 1, &accumulator),
                 HLE_ERROR_ARGUMENT);

    double sums[6 * CELLS + 2] = {NAN};
    accumulator = accumulate(BINNED, 1, NULL, 0);
    CHECK_STATUS(hle_accumulator_add(accumulator, sums, COUNT(sums)), HLE_ERROR_ARGUMENT);
    CHECK_STATUS(hle_accumulator_merge(accumulator, accumulator), HLE_ERROR_ARGUMENT);
    hle_accumulator_destroy(accumulator);
}

static hle_status fit(const hle_accumulator *accumulator, bool binned, double dt) {
    double theta, a[SPLINE_SIZE], b[CELLS];
    if (binned)
        return hle_binned_fit(accumulator, dt, &theta, a, b);
    hle_spline *spline;
    hle_status status = hle_spline_create(accumulator, dt, HLE_PRIOR_SMOOTH, &spline);
    if (status == HLE_OK)
        status = hle_spline_fit(spline, HLE_BRANCH_BEST, NULL, a);
    hle_spline_destroy(spline);
    return status;
}

static void series_that_cannot_be_fitted(void) {
    static const double constant[500];
    const int64_t lengths[] = {0, 1, 3, COUNT(constant)};
    const design kinds[] = {BINNED, EULER_SPLINE, CONTINUOUS_SPLINE};
    for (int k = 0; k < COUNT(kinds); k++)
        for (int i = 0; i < COUNT(lengths); i++) {
            hle_accumulator *accumulator = accumulate(kinds[k], 1, constant, lengths[i]);
            const bool binned = kinds[k] == BINNED;
            CHECK_STATUS(fit(accumulator, binned, DT), HLE_ERROR_NO_FIT);
            CHECK_STATUS(fit(accumulator, !binned, DT), HLE_ERROR_UNSUPPORTED);
            for (int j = 0; j < COUNT(NOT_POSITIVE); j++)
                CHECK_STATUS(fit(accumulator, binned, NOT_POSITIVE[j]), HLE_ERROR_ARGUMENT);
            hle_accumulator_destroy(accumulator);
        }
}

static void check_impossible(const hle_spline *spline, const double *parameters) {
    double likelihood, prior, value, gradient[SPLINE_SIZE], hessian[SPLINE_SIZE * SPLINE_SIZE];
    CHECK_OK(hle_spline_evaluate(spline, parameters, 1, NULL, &likelihood, &prior));
    CHECK(likelihood + prior == -INFINITY);
    CHECK_OK(hle_spline_derivatives(spline, parameters, &value, gradient, hessian));
    CHECK(value == -INFINITY && isnan(gradient[0]) && isnan(hessian[0]));
}

static void spline_parameters_outside_the_support(void) {
    hle_spline *spline = example_spline(EULER_SPLINE);
    double parameters[SPLINE_SIZE], drift, diffusion, lower, upper;
    CHECK_OK(hle_spline_fit(spline, HLE_BRANCH_BEST, NULL, parameters));
    for (int p = 0; p < SPLINE_SIZE; p++) {
        const double sound = parameters[p];
        for (int i = 0; i < COUNT(NOT_FINITE); i++) {
            parameters[p] = NOT_FINITE[i];
            check_impossible(spline, parameters);
            CHECK_STATUS(hle_spline_functions(spline, parameters, EDGES, 1, &drift, &diffusion),
                         p < SPLINE_SIZE - 1 ? HLE_ERROR_MODEL : HLE_OK);
        }
        parameters[p] = sound;
    }
    CHECK_OK(hle_spline_functions(spline, parameters, NOT_FINITE, 1, &drift, &diffusion));
    CHECK(isnan(drift) && isnan(diffusion));
    CHECK_OK(hle_spline_theta_range(spline, &lower, &upper));
    parameters[SPLINE_SIZE - 1] = 0.99 * lower;
    check_impossible(spline, parameters);
    parameters[SPLINE_SIZE - 1] = 1.01 * upper;
    check_impossible(spline, parameters);
    hle_spline_destroy(spline);
}

static void spline_counts_and_choices(void) {
    hle_spline *spline = example_spline(EULER_SPLINE), *other;
    double in[SPLINE_SIZE] = {0}, a[2 * SPLINE_SIZE], b[2];
    int32_t found;
    for (int64_t count = -1; count <= 0; count++) {
        hle_status expected = count < 0 ? HLE_ERROR_ARGUMENT : HLE_OK;
        CHECK_STATUS(hle_spline_functions(spline, in, in, count, a, b), expected);
        CHECK_STATUS(hle_spline_basis(spline, in, count, a, b), expected);
        CHECK_STATUS(hle_spline_evaluate(spline, in, count, NULL, a, b), expected);
    }
    CHECK_STATUS(hle_spline_fit(spline, (hle_branch)1000, NULL, a), HLE_ERROR_ARGUMENT);
    CHECK_STATUS(hle_spline_modes(spline, in, 0, NULL, a, b, &found), HLE_ERROR_ARGUMENT);
    CHECK_STATUS(hle_spline_modes(spline, in, INT32_MAX, NULL, a, b, &found), HLE_ERROR_ARGUMENT);
    CHECK_STATUS(hle_spline_modes(spline, in, 1, NULL, a, b, &found), HLE_ERROR_NO_FIT);
    in[0] = NAN;
    CHECK_STATUS(hle_spline_modes(spline, in, 1, NULL, a, b, &found), HLE_ERROR_ARGUMENT);

    hle_accumulator *accumulator = accumulate(EULER_SPLINE, 1, NULL, 0);
    CHECK_STATUS(hle_spline_create(accumulator, DT, (hle_prior)1000, &other), HLE_ERROR_ARGUMENT);
    hle_accumulator_destroy(accumulator);
    hle_spline_destroy(spline);
}

int main(void) {
    RUN(steps_and_thetas);
    RUN(malformed_models);
    RUN(models_that_a_kernel_does_not_take);
    RUN(empty_and_malformed_series);
    RUN(malformed_simulations);
    RUN(malformed_accumulators);
    RUN(series_that_cannot_be_fitted);
    RUN(spline_parameters_outside_the_support);
    RUN(spline_counts_and_choices);
    return finish_tests();
}
