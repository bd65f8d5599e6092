/* Every pointer that a function needs is made null in turn. */
#include "fixtures.h"

/* Makes the call once for each of its `count` pointers, with OR_NULL(n, ...) null the n-th time,
 * and then with none of them null. */
#define CHECK_NULLS(count, call)                                                                   \
    for (int turn = 0; turn <= (count); turn++)                                                    \
    CHECK_STATUS(call, turn < (count) ? HLE_ERROR_ARGUMENT : HLE_OK)
#define OR_NULL(n, pointer) (turn == (n) ? NULL : (pointer))

static void kernels(void) {
    hle_model model = example_model(GENERAL_MODEL);
    hle_series series = hle_series_of(EDGES, COUNT(EDGES));
    hle_simulation plan = simulation_of(3, 1);
    hle_summary summary;
    double value, out[GRADIENT_SIZE];
    CHECK_NULLS(2, hle_series_summarise(OR_NULL(0, &series), NULL, OR_NULL(1, &summary)));
    CHECK_NULLS(3, hle_log_likelihood(OR_NULL(0, &model), 1, OR_NULL(1, &series), DT, NULL,
                                      OR_NULL(2, &value), NULL));
    CHECK_NULLS(4, hle_log_likelihood_gradient(OR_NULL(0, &model), OR_NULL(1, &series), DT, NULL,
                                               OR_NULL(2, &value), OR_NULL(3, out), NULL));
    CHECK_NULLS(
        3, hle_hidden_noise(OR_NULL(0, &model), OR_NULL(1, &series), DT, NULL, OR_NULL(2, out)));
    CHECK_NULLS(3,
                hle_simulate(OR_NULL(0, &model), OR_NULL(1, &plan), NULL, OR_NULL(2, out), NULL));
}

static void accumulators(void) {
    hle_series series = hle_series_of(EDGES, COUNT(EDGES));
    for (design kind = 0; kind < DESIGNS; kind++) {
        hle_accumulator *a, *b = accumulate(kind, 1, NULL, 0);
        int64_t count;
        const double *sums = hle_accumulator_sums(b, &count);
        CHECK(hle_accumulator_sums(b, NULL) == sums);
        CHECK_NULLS(2, create_accumulator(kind, OR_NULL(0, EDGES), CELLS, 1, OR_NULL(1, &a)));
        CHECK_NULLS(2, hle_accumulator_push(OR_NULL(0, a), OR_NULL(1, &series), NULL));
        CHECK_NULLS(1, push(a, OR_NULL(0, EDGES), 1));
        CHECK_NULLS(2, hle_accumulator_skip(OR_NULL(0, a), OR_NULL(1, &series)));
        CHECK_NULLS(1, hle_accumulator_break(OR_NULL(0, a)));
        CHECK_NULLS(2, hle_accumulator_merge(OR_NULL(0, a), OR_NULL(1, b)));
        CHECK_NULLS(2, hle_accumulator_add(OR_NULL(0, a), OR_NULL(1, sums), count));
        hle_accumulator_destroy(a);
        hle_accumulator_destroy(b);
    }
}

static void estimators(void) {
    enum { LENGTH = 2000, P = SPLINE_SIZE };
    double *x = new_series(LENGTH, 1), fit[P], value, a[2 * P], b[P * P];
    hle_accumulator *bins = accumulate(BINNED, 1, x, LENGTH);
    hle_accumulator *cells = accumulate(EULER_SPLINE, 1, x, LENGTH);
    hle_spline *spline;
    int32_t found;
    CHECK_NULLS(
        4, hle_binned_fit(OR_NULL(0, bins), DT, OR_NULL(1, &value), OR_NULL(2, a), OR_NULL(3, b)));
    CHECK_NULLS(2, hle_spline_create(OR_NULL(0, cells), DT, HLE_PRIOR_SMOOTH, OR_NULL(1, &spline)));
    CHECK_NULLS(3, hle_spline_theta_range(OR_NULL(0, spline), OR_NULL(1, a), OR_NULL(2, b)));
    CHECK_NULLS(2, hle_spline_fit(OR_NULL(0, spline), HLE_BRANCH_BEST, NULL, OR_NULL(1, fit)));
    CHECK_NULLS(5, hle_spline_functions(OR_NULL(0, spline), OR_NULL(1, fit), OR_NULL(2, x), 1,
                                        OR_NULL(3, a), OR_NULL(4, b)));
    CHECK_NULLS(
        4, hle_spline_basis(OR_NULL(0, spline), OR_NULL(1, x), 1, OR_NULL(2, a), OR_NULL(3, b)));
    CHECK_NULLS(4, hle_spline_evaluate(OR_NULL(0, spline), OR_NULL(1, fit), 1, NULL, OR_NULL(2, a),
                                       OR_NULL(3, b)));
    CHECK_NULLS(5, hle_spline_derivatives(OR_NULL(0, spline), OR_NULL(1, fit), OR_NULL(2, &value),
                                          OR_NULL(3, a), OR_NULL(4, b)));
    CHECK_NULLS(4, hle_spline_modes(OR_NULL(0, spline), NULL, 0, NULL, OR_NULL(1, a), OR_NULL(2, b),
                                    OR_NULL(3, &found)));
    hle_spline_destroy(spline);
    hle_accumulator_destroy(cells);
    hle_accumulator_destroy(bins);
    free(x);
}

static void functions_without_a_status(void) {
    int64_t count = -1;
    hle_options_init(NULL, sizeof(hle_options));
    hle_simulation_init(NULL, sizeof(hle_simulation));
    hle_accumulator_destroy(NULL);
    hle_spline_destroy(NULL);
    CHECK(hle_accumulator_sums(NULL, &count) == NULL && count == 0);
    CHECK(hle_accumulator_reach(NULL) == 0);
    CHECK(hle_spline_size(NULL) == 0 && hle_spline_terms(NULL) == 0);
}

int main(void) {
    RUN(kernels);
    RUN(accumulators);
    RUN(estimators);
    RUN(functions_without_a_status);
    return finish_tests();
}
