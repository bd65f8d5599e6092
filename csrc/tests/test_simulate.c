/* The integrator against a plain loop, its own normals, and the ways in which a path fails. */
#include "fixtures.h"

static const double ZERO[] = {0}, ONE[] = {1};

static void integrate(const hle_model *model, const hle_simulation *plan, int64_t path,
                      double *values) {
    const double h = plan->dt / (double)plan->substeps;
    const double *normal = plan->normals + path * (plan->length - 1) * plan->substeps;
    double x = values[0] = plan->x0[path], y = plan->y0[path];
    for (int64_t i = 1; i < plan->length; values[i++] = x)
        for (int64_t k = 0; k < plan->substeps; k++) {
            double kick = sqrt(h) * *normal++;
            bool white = model->noise == HLE_NOISE_WHITE;
            x += function_at(model->drift, x) * h +
                 sqrt(function_at(model->diffusion, x)) *
                     (white ? kick : (y - model->noise_offset) * h);
            if (!white)
                y += noise_drift_at(model, y) * h + sqrt(noise_diffusion_at(model, y)) * kick;
        }
}

static double *new_uniforms(int64_t count, uint64_t seed) {
    double *values = new_array(count);
    for (int64_t i = 0; i < count; i++)
        values[i] = 2 * next_uniform(&seed) - 1;
    return values;
}

static void check_paths(model_kind kind, int64_t length, int64_t paths, int64_t substeps) {
    hle_model model = example_model(kind);
    hle_simulation plan = simulation_of(length, paths);
    double *normals = new_uniforms(paths * (length - 1) * substeps, 1);
    double *x0 = new_uniforms(paths, 2), *y0 = new_uniforms(paths, 3);
    double *values = new_array(paths * length), *expected = new_array(paths * length);
    plan.substeps = substeps;
    plan.normals = normals;
    plan.x0 = x0;
    plan.y0 = y0;
    for (int64_t path = 0; path < paths; path++)
        integrate(&model, &plan, path, expected + path * length);
    CHECK_OK(hle_simulate(&model, &plan, NULL, values, NULL));
    CHECK_ALL_CLOSE(values, expected, paths * length, 1e-8);
    free(expected);
    free(values);
    free(y0);
    free(x0);
    free(normals);
}

static void given_normals_give_the_plain_loop(void) {
    const int64_t lengths[] = {1, 2, 3, 4, 256, 257, 258, 600}, paths[] = {1, 2, 8, 19};
    for (model_kind kind = 0; kind < MODEL_KINDS; kind++)
        for (int i = 0; i < COUNT(lengths); i++)
            for (int j = 0; j < COUNT(paths); j++) {
                check_paths(kind, lengths[i], paths[j], 1);
                check_paths(kind, lengths[i], paths[j], 3);
            }
    check_paths(OU_MODEL, 4, 9, 700);
}

static void a_path_depends_on_its_seed_and_index_alone(void) {
    enum { LENGTH = 300, PATHS = 17 };
    hle_model model = example_model(OU_MODEL);
    hle_simulation few = simulation_of(LENGTH, 3), many = simulation_of(LENGTH, PATHS);
    double *values = new_array(PATHS * LENGTH), *expected = new_array(3 * LENGTH);
    CHECK_OK(hle_simulate(&model, &few, NULL, expected, NULL));
    CHECK_OK(hle_simulate(&model, &many, NULL, values, NULL));
    CHECK_ALL_CLOSE(values, expected, 3 * LENGTH, 1e-8);
    CHECK(values[1] != values[LENGTH + 1]);
    few.seed++;
    CHECK_OK(hle_simulate(&model, &few, NULL, values, NULL));
    CHECK(values[1] != expected[1]);
    free(expected);
    free(values);
}

static void drawn_normals_are_standard_and_uncorrelated(void) {
    enum { STEPS = 200000 };
    hle_model walk = {.drift = hle_function_of(ZERO, 0), .diffusion = hle_function_of(ONE, 0)};
    double *x = new_path(&walk, STEPS + 1, 4);
    double mean = 0, square = 0, fourth = 0, product = 0, previous = 0;
    for (int i = 0; i < STEPS; i++) {
        double z = (x[i + 1] - x[i]) / sqrt(DT);
        mean += z / STEPS;
        square += z * z / STEPS;
        fourth += z * z * z * z / STEPS;
        product += z * previous / STEPS;
        previous = z;
    }
    const double allowed = 4 / sqrt(STEPS); /* standard errors, for a quantity of variance 1 */
    CHECK(fabs(mean) < allowed && fabs(product) < allowed);
    CHECK(fabs(square - 1) < sqrt(2) * allowed && fabs(fourth - 3) < sqrt(96) * allowed);
    free(x);
}

static void a_failure_names_its_path_and_step(void) {
    enum { LENGTH = 600, PATHS = 11, BAD_PATH = 5 };
    static const double explosive[] = {0, 0, 1}, downhill[] = {-1}, linear[] = {0, 1};
    static const double no_noise[PATHS * (LENGTH - 1)];
    double x0[PATHS] = {[BAD_PATH] = 1}, *values = new_array(PATHS * LENGTH);
    hle_simulation plan = simulation_of(LENGTH, PATHS);
    plan.x0 = x0;
    plan.normals = no_noise;
    hle_model model = {.drift = hle_function_of(explosive, 2),
                       .diffusion = hle_function_of(ONE, 0)};
    hle_failure failure;
    CHECK_STATUS(hle_simulate(&model, &plan, NULL, values, NULL), HLE_ERROR_DIVERGED);
    CHECK_STATUS(hle_simulate(&model, &plan, NULL, values, &failure), HLE_ERROR_DIVERGED);
    CHECK(failure.path == BAD_PATH && failure.step > 10 && isfinite(failure.x));

    /* Falling by DT a step, one path passes 0 at step 301, and cannot take the next. */
    for (int path = 0; path < PATHS; path++)
        x0[path] = path == BAD_PATH ? 300.5 * DT : 2 * LENGTH * DT;
    model.drift = hle_function_of(downhill, 0);
    model.diffusion = hle_function_of(linear, 1);
    CHECK_STATUS(hle_simulate(&model, &plan, NULL, values, &failure), HLE_ERROR_DIFFUSION);
    CHECK(failure.path == BAD_PATH && failure.step == 302);
    CHECK_CLOSE(failure.x, -DT / 2, 1e-9);
    free(values);
}

int main(void) {
    RUN(given_normals_give_the_plain_loop);
    RUN(a_path_depends_on_its_seed_and_index_alone);
    RUN(drawn_normals_are_standard_and_uncorrelated);
    RUN(a_failure_names_its_path_and_step);
    return finish_tests();
}
