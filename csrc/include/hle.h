/* libhle: estimation and simulation of Langevin models driven by hidden, correlated noise.
 *
 *     dX = (D1(X) + sqrt(D2(X)) Y) dt          observed
 *     dY = D1y(Y) dt + sqrt(D2y(Y)) dW         hidden
 *
 * Errors.    A function that can fail returns an hle_status. After a failure its outputs are
 *            unspecified and the handles it was given are as they were. The library never prints
 *            or exits.
 * Ownership. Arrays belong to the caller and are not referred to after the call returns. A handle
 *            from a *_create function belongs to the caller until the matching *_destroy.
 * Threads.   Any number of threads may call at once, and may share a handle that all of them pass
 *            as const. Worker threads live for one call only, so a forked child can go on using
 *            the library. Results are bit-identical for any number of workers.
 * Gaps.      NaN in a series is a gap, and no term of any sum spans one. Infinity is an error.
 * Growth.    Enumerators keep their numbers. Structs that begin with `size` may gain members at
 *            their end, and the others never change.
 */
#ifndef HLE_H
#define HLE_H

#include <stddef.h>
#include <stdint.h>

#define HLE_VERSION_MAJOR 0
#define HLE_VERSION_MINOR 2
#define HLE_VERSION_PATCH 0

#define HLE_MAX_DEGREE 15
#define HLE_MAX_PIECES 1000000
#define HLE_MAX_BINS 1000000
#define HLE_MAX_CELLS 128
#define HLE_MAX_STRIDE 100000
#define HLE_MAX_STATES 12

#ifndef HLE_API
#if defined(__GNUC__) && !defined(_WIN32)
#define HLE_API __attribute__((visibility("default")))
#else
#define HLE_API /* the DLL exports by a list, so one header serves it and the static library */
#endif
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* ---- The library ----------------------------------------------------------------------------- */

typedef enum hle_status {
    HLE_OK = 0,
    HLE_ERROR_ARGUMENT = 1,    /* a null pointer, or a size or step out of range */
    HLE_ERROR_MEMORY = 2,      /* an allocation failed */
    HLE_ERROR_MODEL = 3,       /* a coefficient that is not finite, breaks out of order, ... */
    HLE_ERROR_INFINITE = 4,    /* the series holds an infinite value */
    HLE_ERROR_DIFFUSION = 5,   /* a diffusion is not positive where it is needed */
    HLE_ERROR_DIVERGED = 6,    /* a simulated path grew beyond 1e150 */
    HLE_ERROR_INTERRUPTED = 7, /* hle_options.interrupted asked to stop */
    HLE_ERROR_UNSUPPORTED = 8, /* not offered for this model, accumulator or processor */
    HLE_ERROR_MISMATCH = 9,    /* accumulators of different designs */
    HLE_ERROR_NO_FIT = 10      /* too few terms, or no noise in them */
} hle_status;

typedef enum hle_isa {
    HLE_ISA_AUTO = 0,
    HLE_ISA_BASELINE = 1,
    HLE_ISA_AVX2 = 2,
    HLE_ISA_AVX512 = 3 /* for the kernels that gain by it; the others take AVX2 */
} hle_isa;

/* Wherever options are taken, NULL means the defaults. */
typedef struct hle_options {
    size_t size;
    int workers; /* at most this many threads; 0 is every core, within a container's CPU quota */
    hle_isa isa;
    /* Polled about every 50 ms on the calling thread. Return non-zero to stop the call. */
    int (*interrupted)(void *context);
    void *context;
} hle_options;

/* Sets the defaults: hle_options_init(&options, sizeof options). */
HLE_API void hle_options_init(hle_options *options, size_t size);

/* "major.minor.patch" of the library that is running. Returned strings are static. */
HLE_API const char *hle_version(void);
HLE_API const char *hle_status_message(hle_status status);

/* What HLE_ISA_AUTO stands for: the best that the processor has, unless the environment variable
 * HLE_ISA was "baseline" or "avx2" at first use. Instruction sets agree to rounding. */
HLE_API hle_isa hle_isa_default(void);

/* ---- Series and models ----------------------------------------------------------------------- */

typedef enum hle_dtype { HLE_FLOAT64 = 0, HLE_FLOAT32 = 1 } hle_dtype;

/* Value i lies `i * step` bytes from `data`. The step may be negative, and needs no alignment. */
typedef struct hle_series {
    const void *data;
    int64_t length;
    int64_t step;
    hle_dtype dtype;
} hle_series;

/* A view of `length` adjacent doubles. */
HLE_API hle_series hle_series_of(const double *values, int64_t length);

/* Piece j is the sum over k of coefficients[j * (degree + 1) + k] * (x - breaks[j])^k, and holds
 * from breaks[j] up to breaks[j + 1]. The first and last pieces extend outward for ever. `breaks`
 * has `pieces` increasing values. For a plain polynomial, `pieces` is 1 and `breaks` is NULL. */
typedef struct hle_function {
    const double *coefficients;
    const double *breaks;
    int32_t degree;
    int32_t pieces;
} hle_function;

/* A view of a plain polynomial with `degree + 1` ascending coefficients. */
HLE_API hle_function hle_function_of(const double *coefficients, int32_t degree);

typedef enum hle_noise {
    HLE_NOISE_WHITE = 0,  /* no Y: dX = D1 dt + sqrt(D2) dW */
    HLE_NOISE_OU = 1,     /* D1y = -y / theta, D2y = 1 / theta */
    HLE_NOISE_GENERAL = 2 /* noise_drift and noise_diffusion */
} hle_noise;

/* Start from all zeros. Members that the kind of noise does not use are ignored. */
typedef struct hle_model {
    hle_function drift;
    hle_function diffusion;
    hle_noise noise;
    double theta;
    hle_function noise_drift;
    hle_function noise_diffusion;
    double noise_offset; /* X is driven by Y - noise_offset */
} hle_model;

typedef struct hle_summary {
    int64_t count; /* values that are not gaps */
    double minimum, maximum, mean, variance;
    double largest_step; /* in size, from one value to the next; 0 if there is none */
} hle_summary;

/* With a count of 0, the other members are NaN. */
HLE_API hle_status hle_series_summarise(const hle_series *series, const hle_options *options,
                                        hle_summary *summary);

/* ---- The likelihood, term by term ------------------------------------------------------------ */

/* The Euler log-likelihood, constants included, of each of `count` models, from one pass through
 * the series. A term takes three successive values, or two under white noise, which therefore
 * cannot share a batch with the others. A model whose diffusion is not positive on the data gets
 * minus infinity. `terms` may be NULL. */
HLE_API hle_status hle_log_likelihood(const hle_model *models, int64_t count,
                                      const hle_series *series, double dt,
                                      const hle_options *options, double *values, int64_t *terms);

/* The same for one model with HLE_NOISE_GENERAL whose functions have one piece each, along with
 * the gradient by its P coefficients: those of drift, diffusion, noise_drift and noise_diffusion,
 * in that order. `information` is NULL, or receives the P by P Fisher information. Where the value
 * is minus infinity, both are NaN. */
HLE_API hle_status hle_log_likelihood_gradient(const hle_model *model, const hle_series *series,
                                               double dt, const hle_options *options, double *value,
                                               double *gradient, double *information);

/* The `length - 1` values of Y with which the Euler scheme takes each value to the next: NaN at
 * gaps, and dW / dt under white noise. */
HLE_API hle_status hle_hidden_noise(const hle_model *model, const hle_series *series, double dt,
                                    const hle_options *options, double *noise);

/* ---- Simulation ------------------------------------------------------------------------------ */

/* Any stationary Gaussian noise with hidden states y, such as a sum of decays and oscillations:
 *
 *     dy = flow y dt + kick dW,      Y dt = output . y dt + white . dW
 *
 * W holds independent Wiener processes. Matrices go row by row, and the white part is Ito's. */
typedef struct hle_linear_noise {
    int32_t states;       /* 0 to HLE_MAX_STATES */
    int32_t sources;      /* of W: 1 to HLE_MAX_STATES + 1 */
    const double *flow;   /* states by states, and every y must decay under it */
    const double *kick;   /* states by sources */
    const double *output; /* one per state */
    const double *white;  /* one per source; NULL is 0 */
} hle_linear_noise;

typedef struct hle_simulation {
    size_t size;
    int64_t length;   /* values per path, the first of them x0 */
    int64_t paths;    /* default 1 */
    int64_t substeps; /* steps of dt / substeps between two values; default 1 */
    double dt;        /* default 1 */
    const double *x0; /* one per path; NULL is 0 */
    const double *y0; /* one per path; NULL is 0, or a stationary draw for seeded OU noise */
    /* (length - 1) * substeps standard normals for each path in turn. With NULL, each path draws
     * from a xoshiro256++ stream of its own, which depends on the seed and its index alone. */
    const double *normals;
    uint64_t seed;
    /* With NULL, the steps are Euler-Maruyama's, and OU noise is stationary only if theta exceeds
     * half of one. Otherwise this takes the place of the model's noise. It is integrated exactly,
     * and x by a linearly implicit rule, for which 16 substeps are ample as a rule. `y0` then holds
     * all states of each path in turn; NULL is a stationary draw, or 0 with `normals`. */
    const hle_linear_noise *linear_noise;
    /* If positive, x is an angle: drift and diffusion each repeat what they are over one period
     * from their first break. The values are not wrapped. */
    double period;
} hle_simulation;

/* Sets the defaults: hle_simulation_init(&simulation, sizeof simulation). */
HLE_API void hle_simulation_init(hle_simulation *simulation, size_t size);

/* The value `step` of `path` could not be computed. `x` and `y` are the last sound state. */
typedef struct hle_failure {
    int64_t path, step;
    double x, y;
} hle_failure;

/* Writes `length` values for each path in turn. `failure` may be NULL, and is filled on
 * HLE_ERROR_DIVERGED and HLE_ERROR_DIFFUSION. */
HLE_API hle_status hle_simulate(const hle_model *model, const hle_simulation *simulation,
                                const hle_options *options, double *values, hle_failure *failure);

/* A passage lasts from first reaching `start`, after last being at `end`, until reaching `end`. A
 * value at or beyond a mark has reached it, as has one within the mark's margin. With a period,
 * the marks recur in every turn. */
typedef struct hle_passage {
    double start, end;
    double start_margin, end_margin;
    int64_t kept; /* times to keep of each path */
} hle_passage;

typedef struct hle_passage_count {
    int64_t passages; /* that ended */
    int64_t steps;    /* of length dt, spent in those and in one that has not ended */
} hle_passage_count;

/* Follows the values that hle_simulate would write, without storing them. A path starts as if it
 * came from `end`, and begins no passage in its last eighth. Summed over the paths, dt * steps /
 * passages estimates the mean time. `counts` has one for each path. `times` receives the first
 * `kept` times of each path in turn, padded with NaN, and may be NULL if that is 0. */
HLE_API hle_status hle_passage_times(const hle_model *model, const hle_simulation *simulation,
                                     const hle_passage *passage, const hle_options *options,
                                     hle_passage_count *counts, double *times,
                                     hle_failure *failure);

/* ---- Accumulators: a stream in, sums that add out -------------------------------------------- */

/* Neighbours are `stride` values apart, and every phase is used. Bins are closed on the left, and
 * the last one on both sides. `edges` and `knots` hold one increasing value more than there are
 * bins or cells. */
typedef struct hle_accumulator hle_accumulator;

/* Six sums a bin, over the i with both x[i] and x[i-1] in it: with a = x[i+1] - x[i] and
 * b = x[i] - x[i-1], those of 1, a, b, a^2, ab and b^2. The last bin is followed by the number of
 * values outside the edges and the number of all values. */
HLE_API hle_status hle_accumulator_create_binned(const double *edges, int32_t bins, int64_t stride,
                                                 hle_accumulator **accumulator);

/* The moments of the white-noise direct estimate, laid out likewise: over the i with x[i] in the
 * bin, the sums of 1, a, a^2, a^3, a^4 and x[i] less the bin's left edge. */
HLE_API hle_status hle_accumulator_create_direct(const double *edges, int32_t bins, int64_t stride,
                                                 hle_accumulator **accumulator);

typedef enum hle_scheme {
    HLE_SCHEME_EULER = 0,     /* the series is an Euler chain at its own step */
    HLE_SCHEME_CONTINUOUS = 1 /* the series samples a continuous process */
} hle_scheme;

/* The statistics of the consistent estimator; see hle_spline. Values beyond the knots count too.
 * The sums are opaque, and keep their layout from version to version. */
HLE_API hle_status hle_accumulator_create_spline(const double *knots, int32_t cells,
                                                 hle_scheme scheme, int64_t stride,
                                                 hle_accumulator **accumulator);

HLE_API void hle_accumulator_destroy(hle_accumulator *accumulator);

/* Takes the next piece of the stream. Terms that straddle two pieces are counted. */
HLE_API hle_status hle_accumulator_push(hle_accumulator *accumulator, const hle_series *piece,
                                        const hle_options *options);

/* Ends a trajectory: no term will join what came before to what follows. */
HLE_API hle_status hle_accumulator_break(hle_accumulator *accumulator);

/* Passes over a piece that another accumulator counts. To share out one series, let each
 * accumulator skip at least hle_accumulator_reach() values before its own part, and merge them. */
HLE_API hle_status hle_accumulator_skip(hle_accumulator *accumulator, const hle_series *piece);
HLE_API int64_t hle_accumulator_reach(const hle_accumulator *accumulator);

/* Adds the sums of another accumulator of the same design. */
HLE_API hle_status hle_accumulator_merge(hle_accumulator *accumulator,
                                         const hle_accumulator *other);

/* The sums so far, valid until the accumulator is destroyed, and their number. */
HLE_API const double *hle_accumulator_sums(const hle_accumulator *accumulator, int64_t *count);

/* Adds sums that were copied from an accumulator of the same design, as in another process. */
HLE_API hle_status hle_accumulator_add(hle_accumulator *accumulator, const double *sums,
                                       int64_t count);

/* ---- The binned estimator of Willers and Kamps ----------------------------------------------- */

#define HLE_MIN_BIN_TERMS 10

/* The exact maximum for OU noise and functions that are constant in each bin. `dt` is the step of
 * the series, before any stride. A bin with no spread, or with fewer than HLE_MIN_BIN_TERMS terms
 * per phase, is left out and gets NaN. Biased unless theta is far below the relaxation time. */
HLE_API hle_status hle_binned_fit(const hle_accumulator *accumulator, double dt, double *theta,
                                  double *drift, double *diffusion);

/* ---- The consistent estimator ---------------------------------------------------------------- */

/* The posterior for OU noise when s = 1 / sqrt(D2) and m = D1 / sqrt(D2) are cubic B-splines on
 * the clamped knots. Beyond the knots, s is constant and m linear. Its parameters are the
 * `cells + 3` coefficients of s, as many of m, and theta. The likelihood has weight 1 / stride. */
typedef struct hle_spline hle_spline;

typedef enum hle_prior {
    HLE_PRIOR_SMOOTH = 0, /* weakly against roughness, and keeps s positive */
    HLE_PRIOR_FLAT = 1
} hle_prior;

typedef enum hle_branch {
    HLE_BRANCH_BEST = 0, /* the higher mode, but the fast one where they tie statistically */
    HLE_BRANCH_FAST = 1,
    HLE_BRANCH_SLOW = 2
} hle_branch;

/* Copies what it needs from the accumulator. `dt` is the step of the series, before any stride. */
HLE_API hle_status hle_spline_create(const hle_accumulator *accumulator, double dt, hle_prior prior,
                                     hle_spline **spline);
HLE_API void hle_spline_destroy(hle_spline *spline);

/* The number of parameters, theta included, and of terms. Both are 0 for NULL. */
HLE_API int32_t hle_spline_size(const hle_spline *spline);
HLE_API int64_t hle_spline_terms(const hle_spline *spline);

/* The interval of theta in which modes are sought. The smooth prior vanishes outside it, and the
 * flat one below it and above 10^6 steps. */
HLE_API hle_status hle_spline_theta_range(const hle_spline *spline, double *lower, double *upper);

/* The parameters at the mode that `branch` picks. */
HLE_API hle_status hle_spline_fit(const hle_spline *spline, hle_branch branch,
                                  const hle_options *options, double *parameters);

/* D1 and D2 at `count` points. */
HLE_API hle_status hle_spline_functions(const hle_spline *spline, const double *parameters,
                                        const double *x, int64_t count, double *drift,
                                        double *diffusion);

/* For each of `count` points, the `cells + 3` factors of the coefficients of s, and those of m. */
HLE_API hle_status hle_spline_basis(const hle_spline *spline, const double *x, int64_t count,
                                    double *s_rows, double *m_rows);

/* Both parts of the log-posterior for `count` parameter vectors; minus infinity where it is 0. */
HLE_API hle_status hle_spline_evaluate(const hle_spline *spline, const double *parameters,
                                       int64_t count, const hle_options *options,
                                       double *log_likelihoods, double *log_priors);

/* The log-posterior with its gradient and Hessian, which are NaN where it is minus infinity. */
HLE_API hle_status hle_spline_derivatives(const hle_spline *spline, const double *parameters,
                                          double *value, double *gradient, double *hessian);

/* The highest one or two modes, by increasing theta. `parameters` has room for two vectors and
 * `values` for two log-posteriors. Unless `directions` is NULL, the coefficients are confined to
 * the span of its `dimension` rows, of which the first must have s > 0 and m = 0. */
HLE_API hle_status hle_spline_modes(const hle_spline *spline, const double *directions,
                                    int32_t dimension, const hle_options *options,
                                    double *parameters, double *values, int32_t *found);

/* Which of twin modes `branch` picks: 0 for the fast noise and 1 for the slow. `lead` is the
 * log-posterior of the slow less that of the fast, for a model with `size` parameters. */
HLE_API int hle_branch_choose(hle_branch branch, double lead, int32_t size);

/* ---- The filter: sensor noise, gaps and any linear noise ------------------------------------- */

#define HLE_MAX_CHAIN_STATES 13 /* 12 of a noise, and one for an exposure */
#define HLE_MAX_CHAINS_COMPARED 512

/* A chain of one nonlinear state u and `states` hidden, linear ones y, and its readings x:
 *
 *     u' = mean(u) + scale(u) (A[0] . y + e[0]),    y'[i] = A[i] . y + e[i],    Cov e = covariance
 *     reading(x) = u + sensor(u) N + sensor(u) sensor'(u) / 2,    for a standard normal N
 *
 * docs/method.md derives it from a Langevin model. Matrices have `states + 1` rows and columns, of
 * which the first belong to u. A is `transition`, whose first column is not used. A run starts from
 * (u, y) with the mean (reading(x) - displacement(reading(x)), 0) and the covariance `start`, and
 * is then conditioned on its first value, which gives no term.
 *
 * Each function is a cubic in `pieces` pieces, at least two, laid out as in hle_function. */
typedef struct hle_chain {
    int32_t states, pieces;
    const double *reading_breaks; /* in x */
    const double *reading;        /* must rise wherever there are values */
    const double *breaks;         /* in u, for the other four */
    const double *mean;
    const double *displacement;
    const double *sensor; /* NULL is 0 */
    const double *scale;  /* NULL is 1 */
    const double *transition;
    const double *covariance;
    const double *start;
    double period; /* of both x and u, from their second break on; 0 for none */
} hle_chain;

/* The series is cut into stretches, which are filtered side by side. Each first runs through the
 * `warm_up` steps before it, which should be enough for the filter to forget how it began. */
typedef struct hle_filtering {
    size_t size;
    int64_t stride;      /* values in a step, of which every phase is used; default 1 */
    int64_t warm_up;     /* default 1024 */
    int64_t skip;        /* so many values at the beginning only warm the filter up */
    int64_t longest_gap; /* missing steps that are bridged; a longer gap ends the run. Default 0 */
    const int64_t *restarts; /* increasing indices of values with which a run begins in any case */
    int64_t restart_count;
} hle_filtering;

/* Sets the defaults: hle_filtering_init(&filtering, sizeof filtering). NULL stands for them too. */
HLE_API void hle_filtering_init(hle_filtering *filtering, size_t size);

/* The log-likelihood of each of `count` chains by an extended Kalman filter, which is exact for a
 * linear one; minus infinity where it breaks down. `terms` may be NULL. So may `residuals`, which
 * else receives for each chain the standardised innovation of each value, or NaN if it has none. */
HLE_API hle_status hle_filter_log_likelihood(const hle_chain *chains, int64_t count,
                                             const hle_series *series,
                                             const hle_filtering *filtering,
                                             const hle_options *options, double *values,
                                             int64_t *terms, double *residuals);

/* The same for one chain, with its derivatives by the 4 * pieces coefficients of reading, mean,
 * displacement, sensor and scale, and then by transition, covariance and start. They are 0 for a
 * function that is NULL, and NaN where the value is minus infinity. */
HLE_API hle_status hle_filter_gradient(const hle_chain *chain, const hle_series *series,
                                       const hle_filtering *filtering, const hle_options *options,
                                       double *value, double *gradient);

/* Fisher's information along the differences of chains 1 to `count - 1` from chain 0, which should
 * be small. It has `count - 1` rows and columns, and is NaN if the filter breaks down. */
HLE_API hle_status hle_filter_information(const hle_chain *chains, int32_t count,
                                          const hle_series *series, const hle_filtering *filtering,
                                          const hle_options *options, double *information);

/* For each value from `skip` on, the mean of (u, y) given its whole run, and then their covariance
 * matrix; NaN in a gap beyond `longest_gap`. `moments` has room for as many as the series is long.
 */
HLE_API hle_status hle_filter_smooth(const hle_chain *chain, const hle_series *series,
                                     const hle_filtering *filtering, const hle_options *options,
                                     double *moments);

/* The inverse of the filter: the values of reading(x) that have these standardised innovations. The
 * first of `kicks` is instead the x from which the run starts. None may be NaN. With a period, the
 * values lack their whole turns. */
HLE_API hle_status hle_filter_generate(const hle_chain *chain, const hle_series *kicks,
                                       const hle_options *options, double *readings);

#ifdef __cplusplus
}
#endif

#endif
