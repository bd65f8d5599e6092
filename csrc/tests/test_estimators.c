/* Both estimators find the model behind a series, and the spline's functions agree among
 * themselves. */
#include "fixtures.h"

enum { LENGTH = 200000, POINTS = 5 };
static const double PLACES[POINTS] = {-1.2, -0.6, 0, 0.7, 1.2};

static void the_binned_fit_finds_a_model_that_is_constant_in_its_bin(void) {
    static const double drift[] = {0.3}, diffusion[] = {2}, edges[] = {-2e6, -1e6, 1e6};
    hle_model model = example_model(OU_MODEL);
    model.drift = hle_function_of(drift, 0);
    model.diffusion = hle_function_of(diffusion, 0);
    double *x = new_path(&model, LENGTH, 1), theta, drifts[2], diffusions[2];
    hle_accumulator *accumulator;
    CHECK_OK(hle_accumulator_create_binned(edges, 2, 1, &accumulator));
    CHECK_OK(push(accumulator, x, LENGTH));
    CHECK_OK(hle_binned_fit(accumulator, DT, &theta, drifts, diffusions));
    CHECK_CLOSE(theta, THETA, 0.015);
    CHECK_CLOSE(drifts[1], drift[0], 0.04);
    CHECK_CLOSE(diffusions[1], diffusion[0], 0.03);
    CHECK(isnan(drifts[0]) && isnan(diffusions[0]));
    hle_accumulator_destroy(accumulator);
    free(x);
}

static void check_recovery(const hle_accumulator *accumulator, hle_prior prior, double tolerance) {
    hle_model model = example_model(OU_MODEL);
    hle_spline *spline;
    CHECK_OK(hle_spline_create(accumulator, DT, prior, &spline));
    const int32_t size = hle_spline_size(spline);
    double *parameters = new_array(size), drift[POINTS], diffusion[POINTS];
    CHECK_OK(hle_spline_fit(spline, HLE_BRANCH_BEST, NULL, parameters));
    CHECK_OK(hle_spline_functions(spline, parameters, PLACES, POINTS, drift, diffusion));
    CHECK_CLOSE(parameters[size - 1] / THETA, 1, tolerance);
    for (int i = 0; i < POINTS; i++) {
        CHECK_CLOSE(drift[i], function_at(model.drift, PLACES[i]), tolerance);
        CHECK_CLOSE(diffusion[i], function_at(model.diffusion, PLACES[i]), tolerance);
    }
    free(parameters);
    hle_spline_destroy(spline);
}

static void the_spline_finds_an_euler_chain(void) {
    double *x = new_series(LENGTH, 2);
    hle_accumulator *accumulator = accumulate(EULER_SPLINE, 1, x, LENGTH);
    check_recovery(accumulator, HLE_PRIOR_SMOOTH, 0.06);
    check_recovery(accumulator, HLE_PRIOR_FLAT, 0.06);
    hle_accumulator_destroy(accumulator);
    free(x);
}

static void the_spline_finds_a_continuous_process(void) {
    hle_model model = example_model(OU_MODEL);
    hle_simulation plan = simulation_of(LENGTH, 1);
    plan.substeps = 20;
    double *x = new_array(LENGTH);
    CHECK_OK(hle_simulate(&model, &plan, NULL, x, NULL));
    hle_accumulator *accumulator = accumulate(CONTINUOUS_SPLINE, 1, x, LENGTH);
    check_recovery(accumulator, HLE_PRIOR_SMOOTH, 0.08);
    hle_accumulator_destroy(accumulator);
    free(x);
}

static void the_largest_spline_fits(void) {
    double *x = new_series(LENGTH, 3), knots[HLE_MAX_CELLS + 1];
    for (int j = 0; j <= HLE_MAX_CELLS; j++)
        knots[j] = -1.8 + 3.6 * j / HLE_MAX_CELLS;
    hle_accumulator *accumulator;
    CHECK_OK(create_accumulator(EULER_SPLINE, knots, HLE_MAX_CELLS, 1, &accumulator));
    CHECK_OK(push(accumulator, x, LENGTH));
    check_recovery(accumulator, HLE_PRIOR_SMOOTH, 0.1);
    hle_accumulator_destroy(accumulator);
    free(x);
}

static double log_posterior(const hle_spline *spline, const double *parameters) {
    double likelihood, prior;
    CHECK_OK(hle_spline_evaluate(spline, parameters, 1, NULL, &likelihood, &prior));
    return likelihood + prior;
}

static void check_derivatives(const hle_spline *spline, double *parameters) {
    enum { P = SPLINE_SIZE };
    const double h = 1e-5;
    double value, gradient[P], hessian[P * P], ignored[P * P], values[2], gradients[2][P];
    CHECK_OK(hle_spline_derivatives(spline, parameters, &value, gradient, hessian));
    CHECK_CLOSE(value, log_posterior(spline, parameters), 1e-10);
    for (int p = 0; p < P; p++) {
        const double centre = parameters[p];
        for (int side = 0; side < 2; side++) {
            parameters[p] = centre + (side ? h : -h);
            CHECK_OK(hle_spline_derivatives(spline, parameters, &values[side], gradients[side],
                                            ignored));
        }
        parameters[p] = centre;
        CHECK_CLOSE(gradient[p], (values[1] - values[0]) / (2 * h), 1e-4);
        for (int q = 0; q < P; q++)
            CHECK_CLOSE(hessian[p * P + q], (gradients[1][q] - gradients[0][q]) / (2 * h), 1e-4);
    }
}

static void the_fit_is_a_mode_and_derivatives_equal_finite_differences(void) {
    for (design kind = EULER_SPLINE; kind <= CONTINUOUS_SPLINE; kind++) {
        hle_spline *spline = example_spline(kind);
        double modes[2 * SPLINE_SIZE], values[2], fast[SPLINE_SIZE], slow[SPLINE_SIZE];
        int32_t found = 0;
        CHECK_OK(hle_spline_modes(spline, NULL, 0, NULL, modes, values, &found));
        CHECK_OK(hle_spline_fit(spline, HLE_BRANCH_FAST, NULL, fast));
        CHECK_OK(hle_spline_fit(spline, HLE_BRANCH_SLOW, NULL, slow));
        CHECK_ALL_CLOSE(fast, modes, SPLINE_SIZE, 0);
        CHECK_ALL_CLOSE(slow, modes + (found == 2) * SPLINE_SIZE, SPLINE_SIZE, 0);
        CHECK_CLOSE(values[0], log_posterior(spline, fast), 1e-10);
        for (int p = 0; p < SPLINE_SIZE; p++) {
            modes[p] = fast[p] + (p % 2 ? 1e-3 : -1e-3);
            CHECK(log_posterior(spline, modes) < values[0]);
            modes[p] = fast[p];
        }
        for (int p = 0; p < SPLINE_SIZE; p++)
            fast[p] *= 1 + 0.01 * (p % 3);
        check_derivatives(spline, fast);
        hle_spline_destroy(spline);
    }
}

static void the_basis_gives_the_functions(void) {
    enum { WIDTH = CELLS + 3 };
    const double x[] = {-9, EDGES[0], -0.3, EDGES[3], EDGES[CELLS], 9};
    double parameters[SPLINE_SIZE], s_rows[COUNT(x)][WIDTH], m_rows[COUNT(x)][WIDTH];
    double drift[COUNT(x)], diffusion[COUNT(x)];
    hle_spline *spline = example_spline(EULER_SPLINE);
    CHECK_OK(hle_spline_fit(spline, HLE_BRANCH_BEST, NULL, parameters));
    CHECK_OK(hle_spline_basis(spline, x, COUNT(x), (double *)s_rows, (double *)m_rows));
    CHECK_OK(hle_spline_functions(spline, parameters, x, COUNT(x), drift, diffusion));
    for (int i = 0; i < COUNT(x); i++) {
        double s = 0, m = 0, unity = 0;
        for (int j = 0; j < WIDTH; j++) {
            s += s_rows[i][j] * parameters[j];
            m += m_rows[i][j] * parameters[WIDTH + j];
            unity += s_rows[i][j];
        }
        CHECK_CLOSE(unity, 1, 1e-12);
        CHECK_CLOSE(drift[i], m / s, 1e-12);
        CHECK_CLOSE(diffusion[i], 1 / (s * s), 1e-12);
    }
    hle_spline_destroy(spline);
}

static void a_tie_goes_to_the_fast_branch(void) {
    CHECK(hle_branch_choose(HLE_BRANCH_BEST, 0.5, SPLINE_SIZE) == 0);
    CHECK(hle_branch_choose(HLE_BRANCH_BEST, 1000, SPLINE_SIZE) == 1);
    CHECK(hle_branch_choose(HLE_BRANCH_FAST, 1000, SPLINE_SIZE) == 0);
    CHECK(hle_branch_choose(HLE_BRANCH_SLOW, -1000, SPLINE_SIZE) == 1);
}

int main(void) {
    RUN(the_binned_fit_finds_a_model_that_is_constant_in_its_bin);
    RUN(the_spline_finds_an_euler_chain);
    RUN(the_spline_finds_a_continuous_process);
    RUN(the_largest_spline_fits);
    RUN(the_fit_is_a_mode_and_derivatives_equal_finite_differences);
    RUN(the_basis_gives_the_functions);
    RUN(a_tie_goes_to_the_fast_branch);
    return finish_tests();
}
