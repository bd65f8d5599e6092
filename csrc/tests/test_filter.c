/* The filter on a linear chain, whose likelihood a scalar recursion gives. */
#include "fixtures.h"

enum { LENGTH = 40000, PIECES = 3, TABLE = 4 * PIECES, SIZE = 5 * TABLE + 3 * 4 };
static const double BREAKS[PIECES] = {-2, -1, 0.5}, KEPT = 0.9, BLUR = 0.1, KICK = 0.02, WIDE = 4;

/* u' = KEPT u + a kick, beside a hidden state that drives it by `coupling`. */
static hle_chain chain_in(double *numbers, double coupling) {
    memset(numbers, 0, SIZE * sizeof *numbers);
    for (int j = 0; j < PIECES; j++) {
        double *piece = numbers + 4 * j;
        piece[0] = piece[2 * TABLE] = BREAKS[j];
        piece[1] = piece[2 * TABLE + 1] = piece[4 * TABLE] = 1;
        piece[TABLE] = KEPT * BREAKS[j];
        piece[TABLE + 1] = KEPT;
        piece[3 * TABLE] = BLUR;
    }
    const double matrices[] = {0, coupling, 0, 0.7, KICK, 0, 0, 0.5, WIDE, 0, 0, 1};
    double *at = memcpy(numbers + 5 * TABLE, matrices, sizeof matrices);
    return (hle_chain){1,
                       PIECES,
                       BREAKS,
                       numbers,
                       BREAKS,
                       numbers + TABLE,
                       numbers + 2 * TABLE,
                       numbers + 3 * TABLE,
                       numbers + 4 * TABLE,
                       at,
                       at + 4,
                       at + 8,
                       0};
}

static double *new_gapped(void) {
    double *x = new_series(LENGTH, 1);
    for (int i = 7; i < LENGTH; i += 11)
        x[i] = NAN;
    return x;
}

static hle_filtering bridging(void) {
    hle_filtering plan;
    hle_filtering_init(&plan, sizeof plan);
    plan.warm_up = 100;
    plan.longest_gap = 5;
    return plan;
}

static double slow_likelihood(const double *x, double *innovations) {
    double mean = 0, variance = WIDE, sum = 0;
    for (int i = 0; i < LENGTH; i++) {
        const double whole = variance + BLUR * BLUR, surprise = x[i] - mean;
        innovations[i] = i ? surprise / sqrt(whole) : NAN;
        if (!isnan(x[i])) {
            sum -= i ? (surprise * surprise / whole + log(8 * atan(1) * whole)) / 2 : 0;
            mean += variance / whole * surprise;
            variance *= BLUR * BLUR / whole;
        }
        mean *= KEPT;
        variance = KEPT * KEPT * variance + KICK;
    }
    return sum;
}

static void matches_the_recursion_on_any_number_of_threads(void) {
    double numbers[SIZE], *x = new_gapped(), *expected = new_array(LENGTH),
                          *found = new_array(LENGTH), values[2];
    const hle_chain chain = chain_in(numbers, 0);
    const hle_series series = hle_series_of(x, LENGTH);
    const hle_filtering plan = bridging();
    int64_t terms;
    for (int k = 0; k < 2; k++) {
        const hle_options options = with_workers(1 + 2 * k);
        CHECK_OK(hle_filter_log_likelihood(&chain, 1, &series, &plan, &options, values + k, &terms,
                                           found));
    }
    CHECK(values[0] == values[1]);
    CHECK(terms == LENGTH - 1 - (LENGTH + 3) / 11);
    CHECK_CLOSE(values[0], slow_likelihood(x, expected), 1e-11);
    CHECK_ALL_CLOSE(found, expected, LENGTH, 1e-9);
    free(x);
    free(expected);
    free(found);
}

/* The lines of chain_in in other pieces, with a bend where no value lies, so that they are
 * searched. */
static void any_pieces_give_the_same(void) {
    enum { MANY = 7 };
    static const double spread[MANY] = {-900, -800, -1, -0.3, 0.1, 0.7, 2},
                        crowded[MANY] = {-900, -800, -0.3, -0.2999, -0.29, 0.1, 0.1001};
    double numbers[SIZE], cubics[5][MANY][4] = {0}, *x = new_gapped(), expected, value;
    const hle_series series = hle_series_of(x, LENGTH);
    const hle_filtering plan = bridging();
    hle_chain chain = chain_in(numbers, 0.1);
    CHECK_OK(hle_filter_log_likelihood(&chain, 1, &series, &plan, NULL, &expected, NULL, NULL));
    for (int k = 0; k < 2; k++) {
        const double *breaks = k ? crowded : spread;
        for (int f = 0; f < 5; f++)
            for (int j = 0; j < MANY; j++) {
                const double *line = numbers + f * TABLE;
                cubics[f][j][0] = line[0] + line[1] * (breaks[j] - BREAKS[0]);
                cubics[f][j][1] = line[1];
                cubics[f][j][2] = j == 0;
            }
        chain.pieces = MANY;
        chain.reading_breaks = chain.breaks = breaks;
        chain.reading = cubics[0][0];
        chain.mean = cubics[1][0];
        chain.displacement = cubics[2][0];
        chain.sensor = cubics[3][0];
        chain.scale = cubics[4][0];
        CHECK_OK(hle_filter_log_likelihood(&chain, 1, &series, &plan, NULL, &value, NULL, NULL));
        CHECK_CLOSE(value, expected, 1e-11);
    }
    free(x);
}

static void derivatives_match_differences(void) {
    double numbers[3][SIZE], *x = new_gapped(), gradient[SIZE], value, ends[2], information;
    const hle_series series = hle_series_of(x, 3000);
    const hle_filtering plan = bridging();
    hle_chain chains[3] = {chain_in(numbers[0], 0.1)};
    CHECK_OK(hle_filter_gradient(chains, &series, &plan, NULL, &value, gradient));
    for (int k = 0; k < SIZE; k++) {
        const int entry = k - 5 * TABLE;
        if (entry >= 4 && (entry % 4 == 1 || entry % 4 == 2))
            continue; /* one half of a symmetric pair */
        for (int side = 1; side < 3; side++) {
            chains[side] = chain_in(numbers[side], 0.1);
            numbers[side][k] += side == 1 ? 1e-7 : -1e-7;
        }
        CHECK_OK(hle_filter_log_likelihood(chains + 1, 2, &series, &plan, NULL, ends, NULL, NULL));
        CHECK_CLOSE(gradient[k], (ends[0] - ends[1]) / 2e-7, 1e-3);
    }
    /* A reading that is stretched a little has two of information in each term, if the model is
     * right. */
    chains[1] = chain_in(numbers[1], 0.1);
    for (int k = 0; k < TABLE; k++)
        numbers[1][k] *= 1 + 1e-6;
    CHECK_OK(hle_filter_information(chains, 2, &series, &plan, NULL, &information));
    CHECK(information > 2700e-12 && information < 2 * 3000e-12 * 2);
    free(x);
}

static void generating_inverts_filtering_and_smoothing_fills_gaps(void) {
    double numbers[SIZE], *kicks = new_series(500, 2), *x = new_array(500),
                          *found = new_array(6 * 500), value;
    const hle_chain chain = chain_in(numbers, 0.1);
    const hle_series given = hle_series_of(kicks, 500), series = hle_series_of(x, 500);
    CHECK_OK(hle_filter_generate(&chain, &given, NULL, x));
    CHECK_OK(hle_filter_log_likelihood(&chain, 1, &series, NULL, NULL, &value, NULL, found));
    CHECK_ALL_CLOSE(found + 1, kicks + 1, 499, 1e-10);
    const hle_filtering plan = bridging();
    x[200] = NAN;
    CHECK_OK(hle_filter_smooth(&chain, &series, &plan, NULL, found));
    CHECK_CLOSE(found[6 * 200], (x[199] + x[201]) / 2, 0.2);
    CHECK(found[6 * 100 + 2] < BLUR * BLUR && found[6 * 200 + 2] > found[6 * 100 + 2]);
    free(kicks);
    free(x);
    free(found);
}

static void bad_input_is_refused(void) {
    double numbers[SIZE], x[] = {0, 1, INFINITY}, value, out[SIZE];
    hle_chain chain = chain_in(numbers, 0.1);
    const hle_series series = hle_series_of(x, 2), infinite = hle_series_of(x, 3),
                     empty = hle_series_of(x, 0);
    hle_filtering plan = bridging();
    CHECK_OK(hle_filter_gradient(&chain, &empty, NULL, NULL, &value, out));
    CHECK(value == 0);
    CHECK_STATUS(hle_filter_gradient(&chain, &infinite, NULL, NULL, &value, out),
                 HLE_ERROR_INFINITE);
    CHECK_STATUS(hle_filter_gradient(NULL, &series, NULL, NULL, &value, out), HLE_ERROR_ARGUMENT);
    CHECK_STATUS(hle_filter_gradient(&chain, NULL, NULL, NULL, &value, out), HLE_ERROR_ARGUMENT);
    CHECK_STATUS(hle_filter_gradient(&chain, &series, NULL, NULL, NULL, out), HLE_ERROR_ARGUMENT);
    CHECK_STATUS(hle_filter_smooth(&chain, &series, NULL, NULL, NULL), HLE_ERROR_ARGUMENT);
    CHECK_STATUS(hle_filter_information(&chain, 1, &series, NULL, NULL, out), HLE_ERROR_ARGUMENT);
    plan.stride = 0;
    CHECK_STATUS(hle_filter_smooth(&chain, &series, &plan, NULL, out), HLE_ERROR_ARGUMENT);
    numbers[9] = -1; /* a reading that falls */
    CHECK_OK(hle_filter_gradient(&chain, &series, NULL, NULL, &value, out));
    CHECK(value == -INFINITY && isnan(out[0]));
    chain.states = HLE_MAX_CHAIN_STATES + 1;
    CHECK_STATUS(hle_filter_smooth(&chain, &series, NULL, NULL, out), HLE_ERROR_MODEL);
}

int main(void) {
    RUN(matches_the_recursion_on_any_number_of_threads);
    RUN(any_pieces_give_the_same);
    RUN(derivatives_match_differences);
    RUN(generating_inverts_filtering_and_smoothing_fills_gaps);
    RUN(bad_input_is_refused);
    return finish_tests();
}
