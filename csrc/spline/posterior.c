/* The value and the derivatives of the posterior that forms.h describes. */
#include "spline/posterior.h"

#include "runtime/parallel.h"

enum { VECTORS_PER_TASK = 256 };

/* The smooth prior adds this many pseudo-terms at each coefficient of s, which keep it positive. */
static const double PSEUDO_TERMS = 0.1;

static void weigh(const hle_spline *spline, double theta, hle_noise_weights *noise) {
    hle_ou_weights(&spline->layout, spline->step / theta, spline->trajectories / spline->terms,
                   noise);
}

static jet likelihood_constant(const hle_spline *spline, const hle_noise_weights *noise) {
    double half = -0.5 * spline->terms * spline->weight;
    return jet_affine(half, noise->log_variance, half * HLE_LOG_2PI);
}

static jet prior_constant(const hle_spline *spline, const hle_noise_weights *noise) {
    return jet_affine(-0.25 * PSEUDO_TERMS * spline->basis.size, noise->log_variance, 0);
}

static bool in_support(const hle_spline *spline, const double *parameters) {
    double theta = parameters[spline->basis.size];
    double upper = spline->smooth ? spline->max_theta : HLE_LONGEST_THETA * spline->step;
    return theta >= spline->min_theta && theta <= upper &&
           hle_all_finite(parameters, spline->basis.size);
}

/* In the Euler scheme, only the even factors, those of s, differ from zero. */
static int factor_step(const hle_spline *spline) {
    return spline->layout.scheme == HLE_SCHEME_EULER ? 2 : 1;
}

static void differentiate_nodes(const hle_spline *spline, const hle_algebra_kernels *kernels,
                                const hle_nodes *nodes, const double *jacobians, double *gradient,
                                double *hessian) {
    const int pitch = spline->basis.size + 1, step = factor_step(spline);
    double slopes[HLE_NODES_PER_CELL], bends[HLE_NODES_PER_CELL], row[HLE_NODES_PER_CELL];
    for (int i = 0; i < nodes->count; i++) {
        double reciprocal = 1 / jacobians[i];
        slopes[i] = nodes->weights[i] * reciprocal;
        bends[i] = slopes[i] * reciprocal;
    }
    for (int a = 0; a < HLE_LOCAL; a += step) {
        int p = hle_spline_place(spline, nodes->first + a);
        gradient[p] += kernels->dot(slopes, nodes->factors[a], nodes->count);
        for (int i = 0; i < nodes->count; i++)
            row[i] = bends[i] * nodes->factors[a][i];
        for (int b = 0; b <= a; b += step) {
            int q = hle_spline_place(spline, nodes->first + b);
            hessian[p * pitch + q] -= kernels->dot(row, nodes->factors[b], nodes->count);
            hessian[q * pitch + p] = hessian[p * pitch + q];
        }
    }
}

/* The sum of the terms' log-Jacobians. Adds its derivatives unless `gradient` is NULL. */
static double log_jacobian(const hle_spline *spline, const hle_algebra_kernels *kernels,
                           const double *c, double *gradient, double *hessian) {
    double sum = 0;
    for (int rank = 0; rank < spline->basis.cells + 2; rank++) {
        const hle_nodes *nodes = &spline->nodes[rank];
        double jacobians[HLE_NODES_PER_CELL] = {0};
        for (int j = 0; j < HLE_LOCAL; j += factor_step(spline))
            kernels->add_scaled(jacobians, nodes->factors[j],
                                c[hle_spline_place(spline, nodes->first + j)], nodes->count);
        sum += kernels->weighted_logs(nodes->weights, jacobians, nodes->count);
        if (gradient && nodes->count)
            differentiate_nodes(spline, kernels, nodes, jacobians, gradient, hessian);
    }
    return sum;
}

/* The same for the pseudo-terms. */
static double log_barrier(const hle_spline *spline, const hle_algebra_kernels *kernels,
                          const double *c, double *gradient, double *hessian) {
    const int count = spline->basis.size / 2;
    double weights[HLE_MAX_COEFFICIENTS / 2];
    hle_fill(weights, count, PSEUDO_TERMS);
    for (int p = 0; gradient && p < count; p++) {
        gradient[p] += PSEUDO_TERMS / c[p];
        hessian[p * (spline->basis.size + 2)] -= PSEUDO_TERMS / (c[p] * c[p]);
    }
    return kernels->weighted_logs(weights, c, count) - PSEUDO_TERMS * count * log(spline->step);
}

hle_slice *hle_slice_create(const hle_spline *spline) {
    size_t square = (size_t)spline->basis.size * (size_t)spline->basis.size;
    hle_slice *slice = hle_allocate(1, sizeof *slice + 3 * square * sizeof(double));
    for (size_t order = 0; slice && order < 3; order++)
        slice->form[order] = (double *)(slice + 1) + order * square;
    return slice;
}

static void add_form(hle_slice *slice, const hle_algebra_kernels *kernels, const double *lower,
                     int64_t triangle, jet weight) {
    const double factors[] = {weight.value, weight.slope, weight.bend};
    for (int order = 0; order < 3; order++)
        if (factors[order] != 0)
            kernels->add_scaled(slice->form[order], lower, factors[order], triangle);
}

/* Spreads a lower triangle over the full matrix that it begins. Going backwards keeps it whole. */
static void unpack(double *matrix, int size) {
    for (int p = size - 1; p > 0; p--)
        memmove(matrix + p * size, matrix + hle_triangle(p), (size_t)(p + 1) * sizeof(double));
    for (int p = 0; p < size; p++)
        for (int q = 0; q < p; q++)
            matrix[q * size + p] = matrix[p * size + q];
}

void hle_slice_set(hle_slice *slice, const hle_spline *spline, const hle_algebra_kernels *kernels,
                   double theta) {
    const int64_t triangle = hle_triangle(spline->basis.size);
    hle_noise_weights noise;
    weigh(spline, theta, &noise);
    for (int order = 0; order < 3; order++)
        hle_fill(slice->form[order], triangle, 0);
    for (const hle_form *form = spline->forms; form < spline->forms + spline->form_count; form++)
        add_form(slice, kernels, form->lower, triangle, noise.pairs[form->kind][form->lag]);
    slice->constant = likelihood_constant(spline, &noise);
    if (spline->smooth) {
        add_form(slice, kernels, spline->s_roughness, triangle, noise.s_precision);
        add_form(slice, kernels, spline->m_roughness, triangle, noise.m_precision);
        slice->constant = jet_add(slice->constant, prior_constant(spline, &noise));
    }
    for (int order = 0; order < 3; order++)
        unpack(slice->form[order], spline->basis.size);
}

double hle_slice_evaluate(const hle_slice *slice, const hle_spline *spline,
                          const hle_algebra_kernels *kernels, const double *c, double *gradient,
                          double *hessian) {
    const int size = spline->basis.size, pitch = size + 1;
    jet value = slice->constant;
    for (int p = 0; p < size; p++) {
        double pull = kernels->dot(slice->form[0] + p * size, c, size);
        value.value -= 0.5 * c[p] * pull;
        if (!gradient)
            continue;
        double cross = kernels->dot(slice->form[1] + p * size, c, size);
        value.slope -= 0.5 * c[p] * cross;
        value.bend -= 0.5 * c[p] * kernels->dot(slice->form[2] + p * size, c, size);
        gradient[p] = -pull;
        hessian[p * pitch + size] = hessian[size * pitch + p] = -cross;
        for (int q = 0; q < size; q++)
            hessian[p * pitch + q] = -slice->form[0][p * size + q];
    }
    if (gradient) {
        gradient[size] = value.slope;
        hessian[size * pitch + size] = value.bend;
    }
    value.value += log_jacobian(spline, kernels, c, gradient, hessian);
    if (spline->smooth)
        value.value += log_barrier(spline, kernels, c, gradient, hessian);
    return isfinite(value.value) ? value.value : -INFINITY;
}

hle_status hle_spline_derivatives(const hle_spline *spline, const double *parameters, double *value,
                                  double *gradient, double *hessian) {
    hle_runtime runtime;
    HLE_TRY(hle_runtime_init(&runtime, NULL));
    if (!spline || !parameters || !value || !gradient || !hessian)
        return HLE_ERROR_ARGUMENT;
    const int last = spline->basis.size, pitch = last + 1;
    const double theta = parameters[last];
    *value = -INFINITY;
    if (in_support(spline, parameters)) {
        hle_slice *slice = hle_slice_create(spline);
        if (!slice)
            return HLE_ERROR_MEMORY;
        const hle_algebra_kernels *kernels = HLE_KERNELS(hle_algebra_kernels, runtime.isa);
        hle_slice_set(slice, spline, kernels, theta);
        *value = hle_slice_evaluate(slice, spline, kernels, parameters, gradient, hessian);
        hle_release(slice);
    }
    if (!isfinite(*value)) {
        hle_fill(gradient, pitch, NAN);
        hle_fill(hessian, pitch * pitch, NAN);
        return HLE_OK;
    }
    /* From log(theta) to theta. */
    hessian[last * pitch + last] -= gradient[last];
    gradient[last] /= theta;
    for (int p = 0; p < pitch; p++) {
        hessian[p * pitch + last] /= theta;
        hessian[last * pitch + p] /= theta;
    }
    return HLE_OK;
}

typedef struct {
    const hle_spline *spline;
    const hle_algebra_kernels *kernels;
    const double *parameters;
    int64_t count;
    double *log_likelihoods, *log_priors;
} batch;

/* For one vector it is cheaper to take each form's value than to assemble Q. `products` is room
 * for the lower triangle of c c' / 2, with the entries off the diagonal doubled. */
static void evaluate_vector(const batch *self, int64_t index, double *products) {
    const hle_spline *spline = self->spline;
    const hle_algebra_kernels *kernels = self->kernels;
    const int size = spline->basis.size;
    const int64_t triangle = hle_triangle(size);
    const double *c = self->parameters + index * (size + 1);
    double likelihood = -INFINITY, prior = -INFINITY;
    if (in_support(spline, c)) {
        for (int p = 0; p < size; p++) {
            double *restrict row = products + hle_triangle(p), factor = c[p];
            for (int q = 0; q < p; q++)
                row[q] = factor * c[q];
            row[p] = 0.5 * factor * factor;
        }
        hle_noise_weights noise;
        weigh(spline, c[size], &noise);
        likelihood = likelihood_constant(spline, &noise).value +
                     log_jacobian(spline, kernels, c, NULL, NULL);
        for (const hle_form *form = spline->forms; form < spline->forms + spline->form_count;
             form++) {
            double weight = noise.pairs[form->kind][form->lag].value;
            if (weight != 0)
                likelihood -= weight * kernels->dot(form->lower, products, triangle);
        }
        prior = 0;
        if (spline->smooth)
            prior = prior_constant(spline, &noise).value +
                    log_barrier(spline, kernels, c, NULL, NULL) -
                    noise.s_precision.value *
                        kernels->dot(spline->s_roughness, products, hle_triangle(size / 2)) -
                    noise.m_precision.value * kernels->dot(spline->m_roughness, products, triangle);
    }
    self->log_likelihoods[index] = isfinite(likelihood) ? likelihood : -INFINITY;
    self->log_priors[index] = isfinite(prior) ? prior : -INFINITY;
}

static hle_status evaluate_task(void *context, int64_t task, void *scratch, hle_team *team) {
    const batch *self = context;
    (void)team;
    int64_t end = hle_min((task + 1) * VECTORS_PER_TASK, self->count);
    for (int64_t index = task * VECTORS_PER_TASK; index < end; index++)
        evaluate_vector(self, index, scratch);
    return HLE_OK;
}

hle_status hle_spline_evaluate(const hle_spline *spline, const double *parameters, int64_t count,
                               const hle_options *options, double *log_likelihoods,
                               double *log_priors) {
    hle_runtime runtime;
    HLE_TRY(hle_runtime_init(&runtime, options));
    if (!spline || !parameters || count < 0 || !log_likelihoods || !log_priors)
        return HLE_ERROR_ARGUMENT;
    const hle_algebra_kernels *kernels = HLE_KERNELS(hle_algebra_kernels, runtime.isa);
    batch self = {spline, kernels, parameters, count, log_likelihoods, log_priors};
    hle_job job = {.tasks = hle_ceil_div(count, VECTORS_PER_TASK),
                   .partial_size = (size_t)hle_triangle(spline->basis.size) * sizeof(double),
                   .context = &self,
                   .work = evaluate_task};
    return hle_parallel_run(&job, &runtime);
}
