/* The likelihood, its derivatives and the hidden noise, against plain loops. */
#include "fixtures.h"

/* Around the ends of vectors, tiles and tasks. */
static const int64_t LENGTHS[] = {0,  1,  2,  3,    4,    5,    6,    7,    8,    9,    10,
                                  17, 33, 67, 1023, 1024, 1025, 1026, 1027, 2049, 65537};

static double noise_between(const hle_model *model, double x, double next) {
    return ((next - x) / DT - function_at(model->drift, x)) /
               sqrt(function_at(model->diffusion, x)) +
           model->noise_offset;
}

static double log_normal(double residual, double variance) {
    return -0.5 * (log(2 * acos(-1) * variance) + residual * residual / variance);
}

/* The log-density of x[1] given what came before; NaN across a gap. */
static double term_at(const hle_model *model, const double *x) {
    double diffusion = function_at(model->diffusion, x[0]);
    if (model->noise == HLE_NOISE_WHITE)
        return log_normal(x[1] - x[0] - function_at(model->drift, x[0]) * DT, diffusion * DT);
    double y = noise_between(model, x[-1], x[0]), next = noise_between(model, x[0], x[1]);
    double residual = next - y - noise_drift_at(model, y) * DT;
    return log_normal(residual, noise_diffusion_at(model, y) * DT) - log(sqrt(diffusion) * DT);
}

static void check_likelihood(const hle_model *model, const hle_series *series, const double *x) {
    double value, expected = 0;
    int64_t terms, expected_terms = 0;
    for (int64_t i = model->noise != HLE_NOISE_WHITE; i + 1 < series->length; i++) {
        double term = term_at(model, x + i);
        expected += isnan(term) ? 0 : term;
        expected_terms += !isnan(term);
    }
    CHECK_OK(hle_log_likelihood(model, 1, series, DT, NULL, &value, &terms));
    CHECK_CLOSE(value, expected, 1e-10);
    CHECK(terms == expected_terms);
}

static void every_model_at_every_length(void) {
    for (model_kind kind = 0; kind < MODEL_KINDS; kind++)
        for (int i = 0; i < COUNT(LENGTHS); i++) {
            hle_model model = example_model(kind);
            double *x = new_series(LENGTHS[i], 1);
            hle_series series = hle_series_of(x, LENGTHS[i]);
            check_likelihood(&model, &series, x);
            free(x);
        }
}

static void no_term_spans_a_gap(void) {
    enum { LENGTH = 5000 };
    double *x = new_series(LENGTH, 2);
    hle_series series = hle_series_of(x, LENGTH);
    uint64_t random = 2;
    x[0] = x[1023] = x[1024] = x[2048] = x[LENGTH - 1] = NAN;
    for (int gaps = 1; gaps < 2 * LENGTH; gaps *= 8) {
        for (int i = 0; i < gaps; i++)
            x[next_random(&random) % LENGTH] = NAN;
        for (model_kind kind = 0; kind < MODEL_KINDS; kind++) {
            hle_model model = example_model(kind);
            check_likelihood(&model, &series, x);
        }
    }
    free(x);
}

static void values_may_be_floats_unaligned_and_reversed(void) {
    enum { LENGTH = 3001 };
    hle_model model = example_model(GENERAL_MODEL);
    double *x = new_series(LENGTH, 3);
    for (int i = 0; i < LENGTH; i++)
        x[i] = (float)x[i];
    for (hle_dtype dtype = HLE_FLOAT64; dtype <= HLE_FLOAT32; dtype++) {
        const int64_t size = dtype == HLE_FLOAT64 ? sizeof(double) : sizeof(float);
        const int64_t steps[] = {size, -size, 2 * size, size + 3, -size - 3};
        for (int k = 0; k < COUNT(steps); k++) {
            int64_t span = (LENGTH - 1) * llabs(steps[k]);
            char *bytes = malloc((size_t)(1 + span + size));
            char *first = bytes + 1 + (steps[k] < 0 ? span : 0);
            for (int i = 0; i < LENGTH; i++) {
                float narrow = (float)x[i];
                memcpy(first + i * steps[k], dtype == HLE_FLOAT64 ? (void *)&x[i] : &narrow, size);
            }
            check_likelihood(&model, &(hle_series){first, LENGTH, steps[k], dtype}, x);
            free(bytes);
        }
    }
    free(x);
}

static void a_batch_equals_its_models_one_by_one(void) {
    enum { LENGTH = 1500, MODELS = 300 };
    static const double negative[] = {-1};
    hle_model models[MODELS];
    for (int m = 0; m < MODELS; m++) {
        models[m] = example_model(OU_MODEL + m % 3);
        models[m].theta += 0.01 * m;
    }
    models[7].diffusion = hle_function_of(negative, 0);
    double *x = new_series(LENGTH, 4), values[MODELS], expected[MODELS];
    hle_series series = hle_series_of(x, LENGTH);
    CHECK_OK(hle_log_likelihood(models, MODELS, &series, DT, NULL, values, NULL));
    for (int m = 0; m < MODELS; m++)
        CHECK_OK(hle_log_likelihood(&models[m], 1, &series, DT, NULL, &expected[m], NULL));
    CHECK_ALL_CLOSE(values, expected, MODELS, 1e-12);
    CHECK(values[7] == -INFINITY);
    free(x);
}

/* Moves the model's coefficients into `coefficients`, in the order of the gradient. */
static hle_model adjustable_model(double *coefficients) {
    hle_model model = example_model(GENERAL_MODEL);
    hle_function *functions[] = {&model.drift, &model.diffusion, &model.noise_drift,
                                 &model.noise_diffusion};
    for (int f = 0; f < COUNT(functions); f++) {
        size_t count = (size_t)functions[f]->degree + 1;
        functions[f]->coefficients =
            memcpy(coefficients, functions[f]->coefficients, count * sizeof(double));
        coefficients += count;
    }
    return model;
}

static void the_gradient_equals_finite_differences(void) {
    const double h = 1e-6;
    double coefficients[GRADIENT_SIZE], gradient[GRADIENT_SIZE], value, above, below;
    hle_model model = adjustable_model(coefficients);
    for (int i = 0; LENGTHS[i] < 3000; i++) {
        double *x = new_series(LENGTHS[i], 5);
        hle_series series = hle_series_of(x, LENGTHS[i]);
        CHECK_OK(hle_log_likelihood_gradient(&model, &series, DT, NULL, &value, gradient, NULL));
        for (int p = 0; p < GRADIENT_SIZE; p++) {
            double centre = coefficients[p];
            coefficients[p] = centre + h;
            CHECK_OK(hle_log_likelihood(&model, 1, &series, DT, NULL, &above, NULL));
            coefficients[p] = centre - h;
            CHECK_OK(hle_log_likelihood(&model, 1, &series, DT, NULL, &below, NULL));
            coefficients[p] = centre;
            CHECK_CLOSE(gradient[p], (above - below) / (2 * h), 1e-5);
            CHECK_CLOSE(value, (above + below) / 2, 1e-8);
        }
        free(x);
    }
}

static void the_information_is_the_variance_of_the_gradient(void) {
    enum { LENGTH = 301, RUNS = 1000, P = GRADIENT_SIZE };
    hle_model model = example_model(GENERAL_MODEL);
    double value, gradient[P], information[P * P], squares[P] = {0}, diagonal[P] = {0};
    for (int run = 0; run < RUNS; run++) {
        double *x = new_path(&model, LENGTH, (uint64_t)run);
        hle_series series = hle_series_of(x, LENGTH);
        CHECK_OK(
            hle_log_likelihood_gradient(&model, &series, DT, NULL, &value, gradient, information));
        for (int p = 0; p < P; p++) {
            squares[p] += gradient[p] * gradient[p];
            diagonal[p] += information[p * P + p];
        }
        free(x);
    }
    for (int p = 0; p < P; p++)
        CHECK_CLOSE(squares[p] / diagonal[p], 1, 0.25);
}

static void hidden_noise_inverts_each_step(void) {
    for (model_kind kind = 0; kind < MODEL_KINDS; kind++)
        for (int k = 1; k < COUNT(LENGTHS); k++) {
            const int64_t length = LENGTHS[k];
            hle_model model = example_model(kind);
            double *x = new_series(length, 6);
            double *noise = new_array(length - 1), *expected = new_array(length - 1);
            if (length > 8)
                x[length / 2] = NAN;
            for (int64_t i = 0; i + 1 < length; i++)
                expected[i] = noise_between(&model, x[i], x[i + 1]);
            hle_series series = hle_series_of(x, length);
            CHECK_OK(hle_hidden_noise(&model, &series, DT, NULL, noise));
            CHECK_ALL_CLOSE(noise, expected, length - 1, 1e-12);
            free(expected);
            free(noise);
            free(x);
        }
}

static void the_summary_equals_two_plain_passes(void) {
    for (int k = 1; k < COUNT(LENGTHS); k++) {
        const int64_t length = LENGTHS[k];
        double *x = new_series(length, 7), minimum = x[0], maximum = x[0], mean = 0, variance = 0;
        for (int64_t i = 0; i < length; i++) {
            minimum = fmin(minimum, x[i]);
            maximum = fmax(maximum, x[i]);
            mean += x[i] / (double)length;
        }
        for (int64_t i = 0; i < length; i++)
            variance += (x[i] - mean) * (x[i] - mean) / (double)length;
        hle_series series = hle_series_of(x, length);
        hle_summary summary;
        CHECK_OK(hle_series_summarise(&series, NULL, &summary));
        CHECK(summary.count == length && summary.minimum == minimum && summary.maximum == maximum);
        CHECK_CLOSE(summary.mean, mean, 1e-12);
        CHECK_CLOSE(summary.variance, variance, 1e-12);
        double largest_step = 0;
        for (int64_t i = 1; i < length; i++)
            largest_step = fmax(largest_step, fabs(x[i] - x[i - 1]));
        CHECK(summary.largest_step == largest_step);
        free(x);
    }
}

int main(void) {
    RUN(every_model_at_every_length);
    RUN(no_term_spans_a_gap);
    RUN(values_may_be_floats_unaligned_and_reversed);
    RUN(a_batch_equals_its_models_one_by_one);
    RUN(the_gradient_equals_finite_differences);
    RUN(the_information_is_the_variance_of_the_gradient);
    RUN(hidden_noise_inverts_each_step);
    RUN(the_summary_equals_two_plain_passes);
    return finish_tests();
}
