/* Finds the modes of the spline posterior. For a given theta it is concave, so Newton's method
 * gives the profile over theta, and a walk along that profile meets every mode. */
#include "spline/modes.h"

#include "runtime/parallel.h"
#include "spline/posterior.h"

enum { MAX_NEWTON_STEPS = 60, MAX_HALVINGS = 40, MAX_REFINEMENTS = 60 };

/* The walk's stride in log(theta). It shortens where the profile is about to turn. */
static const double SHORTEST_STRIDE = 0.02, LONGEST_STRIDE = 0.7;

/* Newton decrements, in units of log-posterior: enough for the profile's slope, and for a mode. */
static const double ROUGH = 1e-2, EXACT = 1e-12;

/* The highest point at one log(theta), with the profile's slope and bend there. */
typedef struct {
    double at, value, slope, bend;
    double c[HLE_MAX_COEFFICIENTS], tangent[HLE_MAX_COEFFICIENTS];
} ridge_point;

typedef struct {
    const hle_spline *spline;
    const hle_algebra_kernels *kernels;
    const double *directions;
    int size, dimension;
    hle_slice *slice;
    double *hessian, *factor, gradient[HLE_MAX_COEFFICIENTS + 1];
    int found;
    ridge_point modes[2];
} search;

/* The Cholesky factor of minus the Hessian within the directions, its diagonal inflated. */
static bool factorise(search *self, double inflation) {
    const int size = self->size, dimension = self->dimension;
    const hle_algebra_kernels *kernels = self->kernels;
    for (int p = 0; p < dimension; p++) {
        double *row = self->factor + p * dimension, image[HLE_MAX_COEFFICIENTS];
        for (int i = 0; self->directions && i < size; i++)
            image[i] =
                kernels->dot(self->hessian + i * (size + 1), self->directions + p * size, size);
        for (int q = 0; q <= p; q++) {
            double entry = self->directions
                               ? -kernels->dot(image, self->directions + q * size, size)
                               : -self->hessian[p * (size + 1) + q];
            const double *other = self->factor + q * dimension;
            double rest = entry - kernels->dot(row, other, q);
            if (q < p)
                row[q] = rest * other[q];
            else if ((rest += inflation * entry) > 1e-15 * fabs(entry))
                row[p] = 1 / sqrt(rest); /* the diagonal is kept inverted */
            else
                return false;
        }
    }
    return true;
}

/* The change of the coefficients that cancels `pull`, a change of the gradient. */
static void solve(const search *self, const double *pull, double *change) {
    const int size = self->size, dimension = self->dimension;
    const hle_algebra_kernels *kernels = self->kernels;
    double z[HLE_MAX_COEFFICIENTS];
    for (int p = 0; p < dimension; p++) {
        const double *row = self->factor + p * dimension;
        z[p] = self->directions ? kernels->dot(self->directions + p * size, pull, size) : pull[p];
        z[p] = (z[p] - kernels->dot(row, z, p)) * row[p];
    }
    hle_fill(change, size, 0);
    for (int p = dimension - 1; p >= 0; p--) {
        const double *row = self->factor + p * dimension;
        z[p] *= row[p];
        kernels->add_scaled(z, row, -z[p], p);
        if (self->directions)
            kernels->add_scaled(change, self->directions + p * size, z[p], size);
        else
            change[p] = z[p];
    }
}

static double value_at(const search *self, const double *c) {
    return hle_slice_evaluate(self->slice, self->spline, self->kernels, c, NULL, NULL);
}

/* A constant diffusion of the best size, and no drift. */
static void start_afresh(const search *self, double *c) {
    const int size = self->size;
    for (int p = 0; p < size; p++)
        c[p] = self->directions ? self->directions[p] : p < size / 2;
    double form = 0;
    for (int p = 0; p < size; p++)
        form += c[p] * self->kernels->dot(self->slice->form[0] + p * size, c, size);
    for (int p = 0; p < size; p++)
        c[p] *= sqrt(self->spline->terms * self->spline->weight / form);
}

/* Moves along `change` as far as pays. Close to the top, rounding would hide the gain. */
static bool step_along(const search *self, const double *change, double decrement,
                       ridge_point *point) {
    double trial[HLE_MAX_COEFFICIENTS], length = 1;
    for (int halving = 0; halving < MAX_HALVINGS; halving++, length /= 2) {
        for (int p = 0; p < self->size; p++)
            trial[p] = point->c[p] + length * change[p];
        double value = value_at(self, trial);
        if (value > point->value || (decrement < ROUGH && isfinite(value))) {
            memcpy(point->c, trial, (size_t)self->size * sizeof(double));
            point->value = value;
            return true;
        }
    }
    return false;
}

static double theta_at(const hle_spline *spline, double at) {
    return fmin(fmax(spline->step * exp(at), spline->min_theta), spline->max_theta);
}

/* Climbs to the ridge at log(theta / dt) = `at`, from a nearby point on it unless that is NULL. */
static bool climb(search *self, const ridge_point *near, double at, double tolerance,
                  ridge_point *point) {
    const int size = self->size;
    const double *cross = self->hessian + size * (size + 1);
    hle_slice_set(self->slice, self->spline, self->kernels, theta_at(self->spline, at));
    for (int p = 0; near && p < size; p++)
        point->c[p] = near->c[p] + (at - near->at) * near->tangent[p];
    if (!near || !isfinite(value_at(self, point->c)))
        start_afresh(self, point->c);
    point->at = at;

    double previous = INFINITY, change[HLE_MAX_COEFFICIENTS];
    for (int steps = 0; steps < MAX_NEWTON_STEPS; steps++) {
        point->value = hle_slice_evaluate(self->slice, self->spline, self->kernels, point->c,
                                          self->gradient, self->hessian);
        if (!isfinite(point->value) ||
            !(factorise(self, 0) || factorise(self, 1e-12) || factorise(self, 1e-8)))
            return false;
        solve(self, self->gradient, change);
        double decrement = self->kernels->dot(self->gradient, change, size);
        bool moved = step_along(self, change, decrement, point);
        bool stalled = (!moved && decrement < 1) || (decrement < ROUGH && decrement > previous / 2);
        if (decrement < tolerance || stalled) {
            solve(self, cross, point->tangent);
            point->slope = self->gradient[size] + self->kernels->dot(cross, change, size);
            point->bend = cross[size] + self->kernels->dot(cross, point->tangent, size);
            return true;
        }
        if (!moved)
            return false;
        previous = decrement;
    }
    return false;
}

/* Keeps the two highest. */
static void keep(search *self, const ridge_point *mode) {
    int lower = self->found == 2 && self->modes[1].value < self->modes[0].value;
    if (self->found < 2)
        self->modes[self->found++] = *mode;
    else if (mode->value > self->modes[lower].value)
        self->modes[lower] = *mode;
}

/* Newton's method on the profile, held within a bracket of its maximum. */
static void refine(search *self, ridge_point point, double low, double high) {
    for (int i = 0; i < MAX_REFINEMENTS; i++) {
        double at = point.at - point.slope / point.bend;
        if (!(point.bend < 0 && at >= low && at <= high))
            at = 0.5 * (low + high);
        ridge_point next;
        if (!climb(self, &point, at, EXACT, &next))
            break;
        bool settled = fabs(at - point.at) < 1e-8;
        point = next;
        *(point.slope > 0 ? &low : &high) = at;
        if (settled)
            break;
    }
    /* A ripple on a plateau, far below another mode, is rounding. */
    if (point.bend < -0.1 || self->found == 0 || point.value > self->modes[0].value)
        keep(self, &point);
}

/* An end of theta's range that the profile climbs towards is a mode if nothing is higher. */
static void consider_end(search *self, const ridge_point *end) {
    ridge_point exact;
    for (int i = 0; i < self->found; i++)
        if (self->modes[i].value >= end->value)
            return;
    if (climb(self, end, end->at, EXACT, &exact))
        keep(self, &exact);
}

static hle_status walk_profile(void *context, int64_t task, void *partial, hle_team *team) {
    search *self = context;
    const hle_spline *spline = self->spline;
    const double begin = log(spline->min_theta / spline->step);
    const double end = log(spline->max_theta / spline->step);
    (void)task;
    (void)partial;
    ridge_point first, last, next;
    if (!climb(self, NULL, begin, ROUGH, &first))
        return HLE_ERROR_NO_FIT;
    last = first;
    for (double stride = LONGEST_STRIDE; last.at < end; last = next) {
        if (hle_team_stopped(team))
            return HLE_ERROR_INTERRUPTED;
        double to_turn = 0.8 * fabs(last.slope / last.bend);
        stride = fmax(SHORTEST_STRIDE, fmin(fmin(to_turn, 2 * stride), LONGEST_STRIDE));
        if (!climb(self, &last, fmin(last.at + stride, end), ROUGH, &next))
            break;
        if (last.slope > 0 && next.slope <= 0)
            refine(self, next, last.at, next.at);
    }
    if (first.slope <= 0)
        consider_end(self, &first);
    if (last.slope > 0 && last.at >= end)
        consider_end(self, &last);
    return self->found ? HLE_OK : HLE_ERROR_NO_FIT;
}

/* To be closed even if it fails. */
static bool open_search(search *self, const hle_spline *spline, hle_isa isa,
                        const double *directions, int dimension) {
    const size_t size = (size_t)spline->basis.size;
    *self = (search){.spline = spline,
                     .kernels = HLE_KERNELS(hle_algebra_kernels, isa),
                     .directions = directions,
                     .size = (int)size,
                     .dimension = directions ? dimension : (int)size,
                     .slice = hle_slice_create(spline),
                     .hessian = hle_allocate((size + 1) * (size + 1), sizeof(double)),
                     .factor = hle_allocate(size * size, sizeof(double))};
    return self->slice && self->hessian && self->factor;
}

static void close_search(search *self) {
    hle_release(self->slice);
    hle_release(self->hessian);
    hle_release(self->factor);
}

hle_status hle_spline_evidence(const hle_spline *spline, double *parameters, double *evidence) {
    hle_runtime runtime;
    HLE_TRY(hle_runtime_init(&runtime, NULL));
    const int size = spline->basis.size;
    ridge_point start = {.at = log(parameters[size] / spline->step)}, top;
    memcpy(start.c, parameters, (size_t)size * sizeof(double));
    search self;
    bool opened = open_search(&self, spline, runtime.isa, NULL, 0);
    *evidence = -INFINITY;
    if (opened && climb(&self, &start, start.at, EXACT, &top)) {
        memcpy(parameters, top.c, (size_t)size * sizeof(double));
        *evidence = top.value;
        for (int p = 0; p < size; p++)
            *evidence += log(self.factor[p * (size + 1)]);
    }
    close_search(&self);
    return opened ? HLE_OK : HLE_ERROR_MEMORY;
}

hle_status hle_spline_modes(const hle_spline *spline, const double *directions, int32_t dimension,
                            const hle_options *options, double *parameters, double *values,
                            int32_t *found) {
    hle_runtime runtime;
    HLE_TRY(hle_runtime_init(&runtime, options));
    if (!spline || !parameters || !values || !found)
        return HLE_ERROR_ARGUMENT;
    const int size = spline->basis.size;
    if (directions &&
        (dimension < 1 || dimension > size || !hle_all_finite(directions, dimension * size)))
        return HLE_ERROR_ARGUMENT;

    search self;
    /* A job of one task, so that it can be interrupted like any other. */
    hle_job job = {.tasks = 1, .context = &self, .work = walk_profile};
    bool opened = open_search(&self, spline, runtime.isa, directions, dimension);
    hle_status status = opened ? hle_parallel_run(&job, &runtime) : HLE_ERROR_MEMORY;
    close_search(&self);
    HLE_TRY(status);

    *found = self.found;
    bool swapped = self.found == 2 && self.modes[0].at > self.modes[1].at;
    for (int i = 0; i < self.found; i++) {
        const ridge_point *mode = &self.modes[i ^ swapped];
        memcpy(parameters + i * (size + 1), mode->c, (size_t)size * sizeof(double));
        parameters[i * (size + 1) + size] = theta_at(spline, mode->at);
        values[i] = mode->value;
    }
    return HLE_OK;
}

int hle_branch_choose(hle_branch branch, double lead, int32_t size) {
    if (branch != HLE_BRANCH_BEST)
        return branch == HLE_BRANCH_SLOW;
    /* On linear data, four parameters make the twins equal and the others fit noise. The lead that
     * those give by chance has a standard deviation of at most the root of their number. */
    return lead > 3 + 2.5 * sqrt(size > 4 ? size - 4 : 0);
}

hle_status hle_spline_fit(const hle_spline *spline, hle_branch branch, const hle_options *options,
                          double *parameters) {
    if (!parameters || (unsigned)branch > HLE_BRANCH_SLOW)
        return HLE_ERROR_ARGUMENT;
    double modes[2 * (HLE_MAX_COEFFICIENTS + 1)], values[2];
    int32_t found;
    HLE_TRY(hle_spline_modes(spline, NULL, 0, options, modes, values, &found));
    const int size = spline->basis.size + 1;
    int chosen = found == 2 && hle_branch_choose(branch, values[1] - values[0], size);
    memcpy(parameters, modes + chosen * size, (size_t)size * sizeof(double));
    return HLE_OK;
}
