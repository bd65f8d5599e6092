#include "fixtures.h"

const double EDGES[CELLS + 1] = {-1.5, -1, -0.4, 0, 0.5, 1, 1.5};

hle_model example_model(model_kind kind) {
    static const double drift[] = {0, 1, 0, -1}, diffusion[] = {0.9, 0, 0.2};
    static const double noise_drift[] = {0.1, -1, 0, -0.5}, noise_diffusion[] = {1.5, 0.1, 0.2};
    static const double breaks[] = {-1, -0.5, 0.5}, zigzag[] = {0, -1, -0.5, 1, 0.5, -1};
    hle_model model = {.drift = hle_function_of(drift, 3),
                       .diffusion = hle_function_of(diffusion, 2),
                       .noise = kind == WHITE_MODEL ? HLE_NOISE_WHITE : HLE_NOISE_OU,
                       .theta = THETA};
    if (kind == GENERAL_MODEL) {
        model.noise = HLE_NOISE_GENERAL;
        model.noise_drift = hle_function_of(noise_drift, 3);
        model.noise_diffusion = hle_function_of(noise_diffusion, 2);
        model.noise_offset = 0.05;
    }
    if (kind == PIECEWISE_MODEL) {
        model.drift = (hle_function){zigzag, breaks, 1, 3};
        model.diffusion = (hle_function){noise_diffusion, breaks, 0, 3};
    }
    return model;
}

hle_status create_accumulator(design kind, const double *edges, int32_t cells, int64_t stride,
                              hle_accumulator **accumulator) {
    if (kind == BINNED)
        return hle_accumulator_create_binned(edges, cells, stride, accumulator);
    if (kind == DIRECT)
        return hle_accumulator_create_direct(edges, cells, stride, accumulator);
    hle_scheme scheme = kind == EULER_SPLINE ? HLE_SCHEME_EULER : HLE_SCHEME_CONTINUOUS;
    return hle_accumulator_create_spline(edges, cells, scheme, stride, accumulator);
}

hle_accumulator *accumulate(design kind, int64_t stride, const double *x, int64_t length) {
    hle_accumulator *accumulator;
    CHECK_OK(create_accumulator(kind, EDGES, CELLS, stride, &accumulator));
    CHECK_OK(push(accumulator, x, length));
    return accumulator;
}

hle_status push(hle_accumulator *accumulator, const double *x, int64_t length) {
    hle_series piece = hle_series_of(x, length);
    return hle_accumulator_push(accumulator, &piece, NULL);
}

void check_same_sums(const hle_accumulator *accumulator, const hle_accumulator *expected,
                     double tolerance) {
    int64_t count, expected_count;
    const double *sums = hle_accumulator_sums(accumulator, &count);
    const double *expected_sums = hle_accumulator_sums(expected, &expected_count);
    CHECK(count > 0 && count == expected_count);
    CHECK_ALL_CLOSE(sums, expected_sums, count, tolerance);
}

hle_spline *example_spline(design kind) {
    double *x = new_series(4000, 1);
    hle_accumulator *accumulator = accumulate(kind, 1, x, 4000);
    hle_spline *spline;
    CHECK_OK(hle_spline_create(accumulator, DT, HLE_PRIOR_SMOOTH, &spline));
    hle_accumulator_destroy(accumulator);
    free(x);
    return spline;
}

double *new_array(int64_t length) {
    double *values = malloc(length > 0 ? (size_t)length * sizeof(double) : 1);
    if (!values)
        abort();
    return values;
}

double *new_path(const hle_model *model, int64_t length, uint64_t seed) {
    hle_simulation simulation = simulation_of(length, 1);
    simulation.seed = seed;
    double *x = new_array(length);
    if (length > 0)
        CHECK_OK(hle_simulate(model, &simulation, NULL, x, NULL));
    return x;
}

double *new_series(int64_t length, uint64_t seed) {
    hle_model model = example_model(OU_MODEL);
    return new_path(&model, length, seed);
}

hle_simulation simulation_of(int64_t length, int64_t paths) {
    hle_simulation simulation;
    hle_simulation_init(&simulation, sizeof simulation);
    simulation.length = length;
    simulation.paths = paths;
    simulation.dt = DT;
    return simulation;
}

hle_options with_workers(int workers) {
    hle_options options;
    hle_options_init(&options, sizeof options);
    options.workers = workers;
    return options;
}

/* A linear congruential generator, with its weak low bits masked by the high ones. */
uint64_t next_random(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return *state ^ (*state >> 32);
}

double next_uniform(uint64_t *state) {
    return (double)(next_random(state) >> 11) * 0x1p-53;
}

double function_at(hle_function function, double x) {
    int piece = 0;
    while (piece + 1 < function.pieces && x >= function.breaks[piece + 1])
        piece++;
    double offset = function.breaks ? x - function.breaks[piece] : x, sum = 0, power = 1;
    for (int k = 0; k <= function.degree; k++, power *= offset)
        sum += function.coefficients[piece * (function.degree + 1) + k] * power;
    return sum;
}

double noise_drift_at(const hle_model *model, double y) {
    return model->noise == HLE_NOISE_OU ? -y / model->theta : function_at(model->noise_drift, y);
}

double noise_diffusion_at(const hle_model *model, double y) {
    return model->noise == HLE_NOISE_OU ? 1 / model->theta : function_at(model->noise_diffusion, y);
}
