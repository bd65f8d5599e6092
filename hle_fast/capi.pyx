"""The functions of libhle, for Cython's `cimport` and numba's `get_cython_function_address`.

Python offers one extension no way to link to another. Cython does, for the functions that a module
defines and lists in its `.pxd`, so each function of the library has a namesake here.
"""

from hle_fast cimport _libhle as c

cdef void hle_options_init(hle_options *options, size_t size) noexcept nogil:
    c.hle_options_init(options, size)

cdef const char *hle_version() noexcept nogil:
    return c.hle_version()

cdef const char *hle_status_message(hle_status status) noexcept nogil:
    return c.hle_status_message(status)

cdef hle_isa hle_isa_default() noexcept nogil:
    return c.hle_isa_default()

cdef hle_series hle_series_of(const double *values, int64_t length) noexcept nogil:
    return c.hle_series_of(values, length)

cdef hle_function hle_function_of(const double *coefficients, int32_t degree) noexcept nogil:
    return c.hle_function_of(coefficients, degree)

cdef hle_status hle_series_summarise(
    const hle_series *series, const hle_options *options, hle_summary *summary
) noexcept nogil:
    return c.hle_series_summarise(series, options, summary)

cdef hle_status hle_log_likelihood(
    const hle_model *models, int64_t count, const hle_series *series, double dt,
    const hle_options *options, double *values, int64_t *terms
) noexcept nogil:
    return c.hle_log_likelihood(models, count, series, dt, options, values, terms)

cdef hle_status hle_log_likelihood_gradient(
    const hle_model *model, const hle_series *series, double dt, const hle_options *options,
    double *value, double *gradient, double *information
) noexcept nogil:
    return c.hle_log_likelihood_gradient(model, series, dt, options, value, gradient, information)

cdef hle_status hle_hidden_noise(
    const hle_model *model, const hle_series *series, double dt, const hle_options *options,
    double *noise
) noexcept nogil:
    return c.hle_hidden_noise(model, series, dt, options, noise)

cdef void hle_simulation_init(hle_simulation *simulation, size_t size) noexcept nogil:
    c.hle_simulation_init(simulation, size)

cdef hle_status hle_simulate(
    const hle_model *model, const hle_simulation *simulation, const hle_options *options,
    double *values, hle_failure *failure
) noexcept nogil:
    return c.hle_simulate(model, simulation, options, values, failure)

cdef hle_status hle_accumulator_create_binned(
    const double *edges, int32_t bins, int64_t stride, hle_accumulator **accumulator
) noexcept nogil:
    return c.hle_accumulator_create_binned(edges, bins, stride, accumulator)

cdef hle_status hle_accumulator_create_direct(
    const double *edges, int32_t bins, int64_t stride, hle_accumulator **accumulator
) noexcept nogil:
    return c.hle_accumulator_create_direct(edges, bins, stride, accumulator)

cdef hle_status hle_accumulator_create_spline(
    const double *knots, int32_t cells, hle_scheme scheme, int64_t stride,
    hle_accumulator **accumulator
) noexcept nogil:
    return c.hle_accumulator_create_spline(knots, cells, scheme, stride, accumulator)

cdef void hle_accumulator_destroy(hle_accumulator *accumulator) noexcept nogil:
    c.hle_accumulator_destroy(accumulator)

cdef hle_status hle_accumulator_push(
    hle_accumulator *accumulator, const hle_series *piece, const hle_options *options
) noexcept nogil:
    return c.hle_accumulator_push(accumulator, piece, options)

cdef hle_status hle_accumulator_break(hle_accumulator *accumulator) noexcept nogil:
    return c.hle_accumulator_break(accumulator)

cdef hle_status hle_accumulator_skip(
    hle_accumulator *accumulator, const hle_series *piece
) noexcept nogil:
    return c.hle_accumulator_skip(accumulator, piece)

cdef int64_t hle_accumulator_reach(const hle_accumulator *accumulator) noexcept nogil:
    return c.hle_accumulator_reach(accumulator)

cdef hle_status hle_accumulator_merge(
    hle_accumulator *accumulator, const hle_accumulator *other
) noexcept nogil:
    return c.hle_accumulator_merge(accumulator, other)

cdef const double *hle_accumulator_sums(
    const hle_accumulator *accumulator, int64_t *count
) noexcept nogil:
    return c.hle_accumulator_sums(accumulator, count)

cdef hle_status hle_accumulator_add(
    hle_accumulator *accumulator, const double *sums, int64_t count
) noexcept nogil:
    return c.hle_accumulator_add(accumulator, sums, count)

cdef hle_status hle_binned_fit(
    const hle_accumulator *accumulator, double dt, double *theta, double *drift, double *diffusion
) noexcept nogil:
    return c.hle_binned_fit(accumulator, dt, theta, drift, diffusion)

cdef hle_status hle_spline_create(
    const hle_accumulator *accumulator, double dt, hle_prior prior, hle_spline **spline
) noexcept nogil:
    return c.hle_spline_create(accumulator, dt, prior, spline)

cdef void hle_spline_destroy(hle_spline *spline) noexcept nogil:
    c.hle_spline_destroy(spline)

cdef int32_t hle_spline_size(const hle_spline *spline) noexcept nogil:
    return c.hle_spline_size(spline)

cdef int64_t hle_spline_terms(const hle_spline *spline) noexcept nogil:
    return c.hle_spline_terms(spline)

cdef hle_status hle_spline_theta_range(
    const hle_spline *spline, double *lower, double *upper
) noexcept nogil:
    return c.hle_spline_theta_range(spline, lower, upper)

cdef hle_status hle_spline_fit(
    const hle_spline *spline, hle_branch branch, const hle_options *options, double *parameters
) noexcept nogil:
    return c.hle_spline_fit(spline, branch, options, parameters)

cdef hle_status hle_spline_functions(
    const hle_spline *spline, const double *parameters, const double *x, int64_t count,
    double *drift, double *diffusion
) noexcept nogil:
    return c.hle_spline_functions(spline, parameters, x, count, drift, diffusion)

cdef hle_status hle_spline_basis(
    const hle_spline *spline, const double *x, int64_t count, double *s_rows, double *m_rows
) noexcept nogil:
    return c.hle_spline_basis(spline, x, count, s_rows, m_rows)

cdef hle_status hle_spline_evaluate(
    const hle_spline *spline, const double *parameters, int64_t count, const hle_options *options,
    double *log_likelihoods, double *log_priors
) noexcept nogil:
    return c.hle_spline_evaluate(spline, parameters, count, options, log_likelihoods, log_priors)

cdef hle_status hle_spline_derivatives(
    const hle_spline *spline, const double *parameters, double *value, double *gradient,
    double *hessian
) noexcept nogil:
    return c.hle_spline_derivatives(spline, parameters, value, gradient, hessian)

cdef hle_status hle_spline_modes(
    const hle_spline *spline, const double *directions, int32_t dimension,
    const hle_options *options, double *parameters, double *values, int32_t *found
) noexcept nogil:
    return c.hle_spline_modes(spline, directions, dimension, options, parameters, values, found)

cdef int hle_branch_choose(hle_branch branch, double lead, int32_t size) noexcept nogil:
    return c.hle_branch_choose(branch, lead, size)
