/* The Euler likelihood term by term: its value, its derivatives, and the noise behind it. */
#include "likelihood/likelihood_kernels.h"
#include "series/walk.h"

enum { BATCH = 256 }; /* models per pass; bounds the memory, and the time between two polls */

/* A task's partial result is its number of terms, one deviance per model, and then the gradient
 * and the information if they are wanted. */
typedef struct {
    const hle_likelihood_kernels *kernels;
    const hle_step *steps;
    int64_t models, size; /* `size` is the length of the gradient, or 0 */
    bool informed;
    double *sums;
} evaluator;

static int64_t sum_count(const evaluator *self) {
    return 1 + self->models + self->size + (self->informed ? self->size * self->size : 0);
}

static int reach_of(const hle_step *step) {
    return step->white ? 1 : 2;
}

static hle_status evaluate(const void *context, const hle_stretch *stretch, void *partial) {
    const evaluator *self = context;
    double *terms = partial, *deviances = terms + 1, *gradient = deviances + self->models;
    if (stretch->count <= reach_of(self->steps))
        return HLE_OK;
    *terms += stretch->count - reach_of(self->steps);
    for (int64_t m = 0; m < self->models; m++)
        if (isfinite(deviances[m]))
            deviances[m] += self->kernels->deviance(&self->steps[m], stretch->x, stretch->count);
    if (self->size && isfinite(deviances[0])) {
        self->kernels->gradient(self->steps, stretch->x, stretch->count, gradient);
        if (self->informed)
            self->kernels->information(self->steps, stretch->x, stretch->count,
                                       gradient + self->size);
    }
    return HLE_OK;
}

/* For the value of a single model, which is finite only if the stretch is. */
static bool try_evaluate(const void *context, const hle_stretch *stretch, void *partial) {
    const evaluator *self = context;
    const int terms = stretch->count - reach_of(self->steps);
    double deviance =
        terms > 0 ? self->kernels->deviance(self->steps, stretch->x, stretch->count) : NAN;
    if (isfinite(deviance))
        hle_add(partial, (double[]){terms, deviance}, 2);
    return isfinite(deviance);
}

static void merge(void *context, const void *partial) {
    evaluator *self = context;
    hle_add(self->sums, partial, sum_count(self));
}

/* Leaves the log-likelihoods in `values`, and the sums for the caller to free. */
static hle_status run(evaluator *self, const hle_series *series, const hle_runtime *runtime,
                      double *values) {
    self->kernels = HLE_WIDE_KERNELS(hle_likelihood_kernels, runtime->isa);
    self->sums = hle_allocate((size_t)sum_count(self), sizeof(double));
    if (!self->sums)
        return HLE_ERROR_MEMORY;
    hle_walk walk = {.series = series,
                     .stride = 1,
                     .reach = reach_of(self->steps),
                     .context = self,
                     .partial_size = (size_t)sum_count(self) * sizeof(double),
                     .visit = evaluate,
                     .try_visit = self->models == 1 && !self->size ? try_evaluate : NULL,
                     .merge = merge};
    HLE_TRY(hle_walk_run(&walk, runtime));
    for (int64_t m = 0; m < self->models; m++)
        values[m] = -0.5 * (self->sums[1 + m] + self->sums[0] * HLE_LOG_2PI);
    return HLE_OK;
}

static hle_status run_batch(const hle_model *models, int64_t count, const hle_series *series,
                            double dt, const hle_runtime *runtime, double *values, int64_t *terms) {
    hle_step *steps = hle_allocate((size_t)count, sizeof *steps);
    if (!steps)
        return HLE_ERROR_MEMORY;
    evaluator self = {.steps = steps, .models = count};
    hle_status status = HLE_OK;
    for (int64_t m = 0; m < count && status == HLE_OK; m++)
        status = hle_step_init(&steps[m], &models[m], dt);
    if (status == HLE_OK)
        status = run(&self, series, runtime, values);
    if (status == HLE_OK && terms)
        *terms = (int64_t)self.sums[0];
    for (int64_t m = 0; m < count; m++)
        hle_step_release(&steps[m]);
    hle_release(self.sums);
    hle_release(steps);
    return status;
}

hle_status hle_log_likelihood(const hle_model *models, int64_t count, const hle_series *series,
                              double dt, const hle_options *options, double *values,
                              int64_t *terms) {
    hle_runtime runtime;
    HLE_TRY(hle_runtime_init(&runtime, options));
    if (!models || count < 1 || !values)
        return HLE_ERROR_ARGUMENT;
    for (int64_t m = 1; m < count; m++)
        if ((models[m].noise == HLE_NOISE_WHITE) != (models[0].noise == HLE_NOISE_WHITE))
            return HLE_ERROR_UNSUPPORTED;
    for (int64_t m = 0; m < count; m += BATCH) {
        if (m && runtime.options.interrupted &&
            runtime.options.interrupted(runtime.options.context))
            return HLE_ERROR_INTERRUPTED;
        HLE_TRY(run_batch(models + m, hle_min(BATCH, count - m), series, dt, &runtime, values + m,
                          terms));
    }
    return HLE_OK;
}

static hle_status differentiate(const hle_step *step, const hle_series *series, double dt,
                                const hle_runtime *runtime, double *value, double *gradient,
                                double *information) {
    /* The kernels differentiate by the powers of a step, which are coefficients times these. */
    const hle_curve *curves[] = {&step->x.shift, &step->x.variance, &step->y.shift,
                                 &step->y.variance};
    double factors[4 * (HLE_MAX_DEGREE + 1)];
    int64_t size = 0;
    for (int c = 0; c < 4; c++) {
        if (curves[c]->pieces > 1)
            return HLE_ERROR_UNSUPPORTED;
        for (int k = 0; k <= curves[c]->degree; k++)
            factors[size++] = curves[c] == &step->x.variance ? dt * dt : dt;
    }

    evaluator self = {.steps = step, .models = 1, .size = size, .informed = information != NULL};
    hle_status status = run(&self, series, runtime, value);
    for (int64_t p = 0; status == HLE_OK && p < size; p++) {
        const double *slopes = self.sums + 2, *lower = slopes + size;
        double factor = isfinite(*value) ? factors[p] : NAN;
        gradient[p] = factor * slopes[p];
        for (int64_t q = 0; information && q <= p; q++)
            information[p * size + q] = information[q * size + p] =
                factor * lower[p * size + q] * factors[q];
    }
    hle_release(self.sums);
    return status;
}

hle_status hle_log_likelihood_gradient(const hle_model *model, const hle_series *series, double dt,
                                       const hle_options *options, double *value, double *gradient,
                                       double *information) {
    hle_runtime runtime;
    HLE_TRY(hle_runtime_init(&runtime, options));
    if (!model || !value || !gradient)
        return HLE_ERROR_ARGUMENT;
    if (model->noise != HLE_NOISE_GENERAL)
        return HLE_ERROR_UNSUPPORTED;
    hle_step step;
    hle_status status = hle_step_init(&step, model, dt);
    if (status == HLE_OK)
        status = differentiate(&step, series, dt, &runtime, value, gradient, information);
    hle_step_release(&step);
    return status;
}

typedef struct {
    const hle_likelihood_kernels *kernels;
    hle_step step;
    double scale, *noise;
} recoverer;

static hle_status recover(const void *context, const hle_stretch *stretch, void *partial) {
    const recoverer *self = context;
    double *y = self->noise + stretch->index;
    (void)partial;
    if (!self->kernels->hidden_noise(&self->step, stretch->x, stretch->count, y))
        return HLE_ERROR_DIFFUSION;
    for (int i = 0; i < stretch->count - 1; i++)
        y[i] = self->scale * y[i] + self->step.offset;
    return HLE_OK;
}

hle_status hle_hidden_noise(const hle_model *model, const hle_series *series, double dt,
                            const hle_options *options, double *noise) {
    hle_runtime runtime;
    HLE_TRY(hle_runtime_init(&runtime, options));
    HLE_TRY(hle_series_check(series));
    if (!noise)
        return HLE_ERROR_ARGUMENT;
    recoverer self = {.kernels = HLE_WIDE_KERNELS(hle_likelihood_kernels, runtime.isa),
                      .noise = noise};
    hle_walk walk = {.series = series, .stride = 1, .reach = 1, .context = &self, .visit = recover};
    hle_status status = hle_step_init(&self.step, model, dt);
    if (status == HLE_OK) {
        self.scale = self.step.white ? 1 / sqrt(dt) : 1;
        hle_fill(noise, series->length - 1, NAN);
        status = hle_walk_run(&walk, &runtime);
    }
    hle_step_release(&self.step);
    return status;
}
