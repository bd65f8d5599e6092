/* Simulation under a linear noise and on a circle, against closed forms. */
#include "fixtures.h"

static const double ZERO[] = {0}, ONE[] = {1}, DECAY[] = {0, -1};

/* 0.7 OU(0.002) + 0.3 OU(5) + 0.2 White(), each part with a source of its own. */
static const double THETAS[] = {0.002, 5}, WEIGHTS[] = {0.7, 0.3}, WHITE = 0.2;

static hle_linear_noise sum_of_parts(void) {
    static double flow[2 * 2], kick[2 * 3], output[2], white[3];
    for (int i = 0; i < 2; i++) {
        flow[i * 2 + i] = -1 / THETAS[i];
        kick[i * 3 + i] = sqrt(1 / THETAS[i]);
        output[i] = sqrt(WEIGHTS[i]);
    }
    white[2] = sqrt(WHITE);
    return (hle_linear_noise){2, 3, flow, kick, output, white};
}

static hle_model with_drift(const double *drift, int degree) {
    return (hle_model){.drift = hle_function_of(drift, degree),
                       .diffusion = hle_function_of(ONE, 0)};
}

static void the_integral_of_a_sum_has_its_exact_variance_from_the_start(void) {
    enum { LENGTH = 5, PATHS = 6001 };
    const hle_model model = with_drift(ZERO, 0);
    const hle_linear_noise noise = sum_of_parts();
    hle_simulation plan = simulation_of(LENGTH, PATHS);
    plan.linear_noise = &noise;
    plan.dt = 1;
    double *x = new_array(PATHS * LENGTH);
    CHECK_OK(hle_simulate(&model, &plan, NULL, x, NULL));
    for (int t = 1; t < LENGTH; t++) {
        double expected = WHITE * t, square = 0;
        for (int i = 0; i < 2; i++)
            expected += WEIGHTS[i] * THETAS[i] * (t + THETAS[i] * expm1(-t / THETAS[i]));
        for (int path = 0; path < PATHS; path++)
            square += x[path * LENGTH + t] * x[path * LENGTH + t] / PATHS;
        CHECK_CLOSE(square / expected, 1, 4 * sqrt(2. / PATHS));
    }
    free(x);
}

static void without_kicks_the_states_decay_and_x_follows(void) {
    enum { LENGTH = 40, SUBSTEPS = 16 };
    static const double no_noise[(LENGTH - 1) * SUBSTEPS], states[] = {0, 2};
    const hle_model model = with_drift(DECAY, 1);
    const hle_linear_noise noise = sum_of_parts();
    hle_simulation plan = simulation_of(LENGTH, 1);
    plan.linear_noise = &noise;
    plan.substeps = SUBSTEPS;
    plan.normals = no_noise;
    plan.y0 = states;
    double x[LENGTH];
    CHECK_OK(hle_simulate(&model, &plan, NULL, x, NULL));
    for (int i = 0; i < LENGTH; i++)
        CHECK_CLOSE(x[i], 2 * sqrt(0.3) * (exp(-i * DT / 5) - exp(-i * DT)) / 0.8, 1e-5);
}

static void any_number_of_workers_gives_the_same_bits(void) {
    enum { LENGTH = 300, PATHS = 21 };
    const hle_model model = example_model(PIECEWISE_MODEL);
    const hle_linear_noise noise = sum_of_parts();
    const hle_options one = with_workers(1), three = with_workers(3);
    hle_simulation plan = simulation_of(LENGTH, PATHS);
    plan.linear_noise = &noise;
    plan.substeps = 3;
    double *x = new_array(PATHS * LENGTH), *again = new_array(PATHS * LENGTH);
    CHECK_OK(hle_simulate(&model, &plan, &one, x, NULL));
    CHECK_OK(hle_simulate(&model, &plan, &three, again, NULL));
    CHECK_ALL_CLOSE(x, again, PATHS * LENGTH, 0);
    free(again);
    free(x);
}

static void what_is_no_stationary_noise_is_refused(void) {
    static const double growing[] = {1, 0, 0, -1}, undamped[] = {0, 1, -1, 0};
    static const double missing[] = {NAN, 0, 0, -1}, vast[] = {-1e308, 0, 0, -1e308};
    const hle_model model = with_drift(DECAY, 1);
    hle_linear_noise noises[8];
    for (int i = 0; i < COUNT(noises); i++)
        noises[i] = sum_of_parts();
    noises[0].flow = growing;
    noises[1].flow = undamped;
    noises[2].flow = missing;
    noises[3].flow = vast;
    noises[4].kick = NULL;
    noises[5].states = HLE_MAX_STATES + 1;
    noises[6].states = -1;
    noises[7].sources = 0;
    hle_simulation plan = simulation_of(3, 1);
    double x[3];
    for (int i = 0; i < COUNT(noises); i++) {
        plan.linear_noise = &noises[i];
        CHECK_STATUS(hle_simulate(&model, &plan, NULL, x, NULL), HLE_ERROR_MODEL);
    }
}

static void an_angle_turns_at_the_speed_of_each_piece(void) {
    enum { PATHS = 5 };
    static const double speeds[] = {1, 3}, breaks[] = {-0.25, 0.25};
    const hle_model model = {.drift = {speeds, breaks, 0, 2}, .diffusion = {ZERO, NULL, 0, 1}};
    const hle_linear_noise noise = sum_of_parts();
    for (int turn = 0; turn < 4; turn++) {
        hle_simulation plan = simulation_of(2, turn % 2 ? PATHS : 1);
        plan.linear_noise = turn / 2 ? &noise : NULL;
        plan.dt = 10 * (0.5 / 1 + 0.5 / 3);
        plan.substeps = 20001;
        plan.period = 1;
        double x[2 * PATHS];
        CHECK_OK(hle_simulate(&model, &plan, NULL, x, NULL));
        CHECK_CLOSE(x[2 * plan.paths - 1], 10, 1e-3);
        plan.period = -1;
        CHECK_STATUS(hle_simulate(&model, &plan, NULL, x, NULL), HLE_ERROR_ARGUMENT);
    }
}

int main(void) {
    RUN(the_integral_of_a_sum_has_its_exact_variance_from_the_start);
    RUN(without_kicks_the_states_decay_and_x_follows);
    RUN(any_number_of_workers_gives_the_same_bits);
    RUN(what_is_no_stationary_noise_is_refused);
    RUN(an_angle_turns_at_the_speed_of_each_piece);
    return finish_tests();
}
