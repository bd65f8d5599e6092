# libhle for other extensions. Every name is that of hle.h, which documents it.
#
# Cimport from here, and put hle_fast.get_include() on the C include path. There is nothing to
# link: the functions are bound when your module is imported. None of them needs the GIL.
from libc.stdint cimport int32_t, int64_t

from hle_fast._libhle cimport (
    HLE_BRANCH_BEST, HLE_BRANCH_FAST, HLE_BRANCH_SLOW, HLE_ERROR_ARGUMENT, HLE_ERROR_DIFFUSION,
    HLE_ERROR_DIVERGED, HLE_ERROR_INFINITE, HLE_ERROR_INTERRUPTED, HLE_ERROR_MEMORY,
    HLE_ERROR_MISMATCH, HLE_ERROR_MODEL, HLE_ERROR_NO_FIT, HLE_ERROR_UNSUPPORTED, HLE_FLOAT32,
    HLE_FLOAT64, HLE_ISA_AUTO, HLE_ISA_AVX2, HLE_ISA_BASELINE, HLE_NOISE_GENERAL, HLE_NOISE_OU,
    HLE_NOISE_WHITE, HLE_OK, HLE_PRIOR_FLAT, HLE_PRIOR_SMOOTH, HLE_SCHEME_CONTINUOUS,
    HLE_SCHEME_EULER, hle_accumulator, hle_branch, hle_dtype, hle_failure, hle_function, hle_isa,
    hle_model, hle_noise, hle_options, hle_prior, hle_scheme, hle_series, hle_simulation,
    hle_spline, hle_status, hle_summary,
)

cdef extern from "hle.h":
    enum:
        HLE_VERSION_MAJOR, HLE_VERSION_MINOR, HLE_VERSION_PATCH
        HLE_MAX_DEGREE, HLE_MAX_PIECES, HLE_MAX_BINS, HLE_MAX_CELLS, HLE_MAX_STRIDE
        HLE_MIN_BIN_TERMS

cdef void hle_options_init(hle_options *options, size_t size) noexcept nogil
cdef const char *hle_version() noexcept nogil
cdef const char *hle_status_message(hle_status status) noexcept nogil
cdef hle_isa hle_isa_default() noexcept nogil

cdef hle_series hle_series_of(const double *values, int64_t length) noexcept nogil
cdef hle_function hle_function_of(const double *coefficients, int32_t degree) noexcept nogil
cdef hle_status hle_series_summarise(
    const hle_series *series, const hle_options *options, hle_summary *summary
) noexcept nogil

cdef hle_status hle_log_likelihood(
    const hle_model *models, int64_t count, const hle_series *series, double dt,
    const hle_options *options, double *values, int64_t *terms
) noexcept nogil
cdef hle_status hle_log_likelihood_gradient(
    const hle_model *model, const hle_series *series, double dt, const hle_options *options,
    double *value, double *gradient, double *information
) noexcept nogil
cdef hle_status hle_hidden_noise(
    const hle_model *model, const hle_series *series, double dt, const hle_options *options,
    double *noise
) noexcept nogil

cdef void hle_simulation_init(hle_simulation *simulation, size_t size) noexcept nogil
cdef hle_status hle_simulate(
    const hle_model *model, const hle_simulation *simulation, const hle_options *options,
    double *values, hle_failure *failure
) noexcept nogil

cdef hle_status hle_accumulator_create_binned(
    const double *edges, int32_t bins, int64_t stride, hle_accumulator **accumulator
) noexcept nogil
cdef hle_status hle_accumulator_create_direct(
    const double *edges, int32_t bins, int64_t stride, hle_accumulator **accumulator
) noexcept nogil
cdef hle_status hle_accumulator_create_spline(
    const double *knots, int32_t cells, hle_scheme scheme, int64_t stride,
    hle_accumulator **accumulator
) noexcept nogil
cdef void hle_accumulator_destroy(hle_accumulator *accumulator) noexcept nogil
cdef hle_status hle_accumulator_push(
    hle_accumulator *accumulator, const hle_series *piece, const hle_options *options
) noexcept nogil
cdef hle_status hle_accumulator_break(hle_accumulator *accumulator) noexcept nogil
cdef hle_status hle_accumulator_skip(
    hle_accumulator *accumulator, const hle_series *piece
) noexcept nogil
cdef int64_t hle_accumulator_reach(const hle_accumulator *accumulator) noexcept nogil
cdef hle_status hle_accumulator_merge(
    hle_accumulator *accumulator, const hle_accumulator *other
) noexcept nogil
cdef const double *hle_accumulator_sums(
    const hle_accumulator *accumulator, int64_t *count
) noexcept nogil
cdef hle_status hle_accumulator_add(
    hle_accumulator *accumulator, const double *sums, int64_t count
) noexcept nogil

cdef hle_status hle_binned_fit(
    const hle_accumulator *accumulator, double dt, double *theta, double *drift, double *diffusion
) noexcept nogil

cdef hle_status hle_spline_create(
    const hle_accumulator *accumulator, double dt, hle_prior prior, hle_spline **spline
) noexcept nogil
cdef void hle_spline_destroy(hle_spline *spline) noexcept nogil
cdef int32_t hle_spline_size(const hle_spline *spline) noexcept nogil
cdef int64_t hle_spline_terms(const hle_spline *spline) noexcept nogil
cdef hle_status hle_spline_theta_range(
    const hle_spline *spline, double *lower, double *upper
) noexcept nogil
cdef hle_status hle_spline_fit(
    const hle_spline *spline, hle_branch branch, const hle_options *options, double *parameters
) noexcept nogil
cdef hle_status hle_spline_functions(
    const hle_spline *spline, const double *parameters, const double *x, int64_t count,
    double *drift, double *diffusion
) noexcept nogil
cdef hle_status hle_spline_basis(
    const hle_spline *spline, const double *x, int64_t count, double *s_rows, double *m_rows
) noexcept nogil
cdef hle_status hle_spline_evaluate(
    const hle_spline *spline, const double *parameters, int64_t count, const hle_options *options,
    double *log_likelihoods, double *log_priors
) noexcept nogil
cdef hle_status hle_spline_derivatives(
    const hle_spline *spline, const double *parameters, double *value, double *gradient,
    double *hessian
) noexcept nogil
cdef hle_status hle_spline_modes(
    const hle_spline *spline, const double *directions, int32_t dimension,
    const hle_options *options, double *parameters, double *values, int32_t *found
) noexcept nogil
cdef int hle_branch_choose(hle_branch branch, double lead, int32_t size) noexcept nogil
