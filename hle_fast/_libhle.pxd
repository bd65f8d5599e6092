# The declarations of hle.h, which documents them.
from libc.stdint cimport int32_t, int64_t, uint64_t

cdef extern from "hle.h" nogil:
    ctypedef enum hle_status:
        HLE_OK
        HLE_ERROR_ARGUMENT
        HLE_ERROR_MEMORY
        HLE_ERROR_MODEL
        HLE_ERROR_INFINITE
        HLE_ERROR_DIFFUSION
        HLE_ERROR_DIVERGED
        HLE_ERROR_INTERRUPTED
        HLE_ERROR_UNSUPPORTED
        HLE_ERROR_MISMATCH
        HLE_ERROR_NO_FIT
    ctypedef enum hle_isa:
        HLE_ISA_AUTO
        HLE_ISA_BASELINE
        HLE_ISA_AVX2
    ctypedef enum hle_dtype:
        HLE_FLOAT64
        HLE_FLOAT32
    ctypedef enum hle_noise:
        HLE_NOISE_WHITE
        HLE_NOISE_OU
        HLE_NOISE_GENERAL
    ctypedef enum hle_scheme:
        HLE_SCHEME_EULER
        HLE_SCHEME_CONTINUOUS
    ctypedef enum hle_prior:
        HLE_PRIOR_SMOOTH
        HLE_PRIOR_FLAT
    ctypedef enum hle_branch:
        HLE_BRANCH_BEST
        HLE_BRANCH_FAST
        HLE_BRANCH_SLOW

    ctypedef struct hle_options:
        size_t size
        int workers
        hle_isa isa
        int (*interrupted)(void *context) noexcept nogil
        void *context
    ctypedef struct hle_series:
        const void *data
        int64_t length
        int64_t step
        hle_dtype dtype
    ctypedef struct hle_function:
        const double *coefficients
        const double *breaks
        int32_t degree
        int32_t pieces
    ctypedef struct hle_model:
        hle_function drift
        hle_function diffusion
        hle_noise noise
        double theta
        hle_function noise_drift
        hle_function noise_diffusion
        double noise_offset
    ctypedef struct hle_summary:
        int64_t count
        double minimum, maximum, mean, variance, largest_step
    ctypedef struct hle_simulation:
        size_t size
        int64_t length, paths, substeps
        double dt
        const double *x0
        const double *y0
        const double *normals
        uint64_t seed
    ctypedef struct hle_failure:
        int64_t path, step
        double x, y
    ctypedef struct hle_accumulator:
        pass
    ctypedef struct hle_spline:
        pass

    void hle_options_init(hle_options *options, size_t size)
    const char *hle_version()
    const char *hle_status_message(hle_status status)
    hle_isa hle_isa_default()

    hle_series hle_series_of(const double *values, int64_t length)
    hle_function hle_function_of(const double *coefficients, int32_t degree)
    hle_status hle_series_summarise(
        const hle_series *series, const hle_options *options, hle_summary *summary)

    hle_status hle_log_likelihood(
        const hle_model *models, int64_t count, const hle_series *series, double dt,
        const hle_options *options, double *values, int64_t *terms)
    hle_status hle_log_likelihood_gradient(
        const hle_model *model, const hle_series *series, double dt, const hle_options *options,
        double *value, double *gradient, double *information)
    hle_status hle_hidden_noise(
        const hle_model *model, const hle_series *series, double dt, const hle_options *options,
        double *noise)

    void hle_simulation_init(hle_simulation *simulation, size_t size)
    hle_status hle_simulate(
        const hle_model *model, const hle_simulation *simulation, const hle_options *options,
        double *values, hle_failure *failure)

    hle_status hle_accumulator_create_binned(
        const double *edges, int32_t bins, int64_t stride, hle_accumulator **accumulator)
    hle_status hle_accumulator_create_direct(
        const double *edges, int32_t bins, int64_t stride, hle_accumulator **accumulator)
    hle_status hle_accumulator_create_spline(
        const double *knots, int32_t cells, hle_scheme scheme, int64_t stride,
        hle_accumulator **accumulator)
    void hle_accumulator_destroy(hle_accumulator *accumulator)
    hle_status hle_accumulator_push(
        hle_accumulator *accumulator, const hle_series *piece, const hle_options *options)
    hle_status hle_accumulator_break(hle_accumulator *accumulator)
    hle_status hle_accumulator_skip(hle_accumulator *accumulator, const hle_series *piece)
    int64_t hle_accumulator_reach(const hle_accumulator *accumulator)
    hle_status hle_accumulator_merge(hle_accumulator *accumulator, const hle_accumulator *other)
    const double *hle_accumulator_sums(const hle_accumulator *accumulator, int64_t *count)
    hle_status hle_accumulator_add(hle_accumulator *accumulator, const double *sums, int64_t count)

    hle_status hle_binned_fit(
        const hle_accumulator *accumulator, double dt, double *theta, double *drift,
        double *diffusion)

    hle_status hle_spline_create(
        const hle_accumulator *accumulator, double dt, hle_prior prior, hle_spline **spline)
    void hle_spline_destroy(hle_spline *spline)
    int32_t hle_spline_size(const hle_spline *spline)
    int64_t hle_spline_terms(const hle_spline *spline)
    hle_status hle_spline_theta_range(const hle_spline *spline, double *lower, double *upper)
    hle_status hle_spline_fit(
        const hle_spline *spline, hle_branch branch, const hle_options *options,
        double *parameters)
    hle_status hle_spline_functions(
        const hle_spline *spline, const double *parameters, const double *x, int64_t count,
        double *drift, double *diffusion)
    hle_status hle_spline_basis(
        const hle_spline *spline, const double *x, int64_t count, double *s_rows, double *m_rows)
    hle_status hle_spline_evaluate(
        const hle_spline *spline, const double *parameters, int64_t count,
        const hle_options *options, double *log_likelihoods, double *log_priors)
    hle_status hle_spline_derivatives(
        const hle_spline *spline, const double *parameters, double *value, double *gradient,
        double *hessian)
    hle_status hle_spline_modes(
        const hle_spline *spline, const double *directions, int32_t dimension,
        const hle_options *options, double *parameters, double *values, int32_t *found)
    int hle_branch_choose(hle_branch branch, double lead, int32_t size)
