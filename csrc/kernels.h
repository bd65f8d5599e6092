/* The inner loops. Each is written once, in kernels/, and compiled for every instruction set. */
#ifndef HLE_KERNELS_H
#define HLE_KERNELS_H

#include "gram.h"
#include "model.h"
#include "walk.h"

#if defined(__x86_64__) && defined(__GNUC__)
#define HLE_HAVE_AVX2 1
#else
#define HLE_HAVE_AVX2 0
#endif

enum {
    HLE_MOMENTS = 6,       /* sums in a bin */
    HLE_MOMENT_COPIES = 4, /* of each bin, used in turn so that additions need not wait */
    HLE_STREAMS = 4,       /* generators that take turns to give a path its normals */
    HLE_GROUP = 8,         /* paths that are integrated side by side */
    HLE_BURST = 256        /* steps between two looks at the paths */
};

/* The binned kernel sums steps by the bin of their start and by their roles: a step is an a if the
 * value before its start is in that bin too, and a b if its end is. Its sums are those of its
 * product with the step before, of its square, of itself and of 1. */
enum {
    HLE_ROLE_A = 1,
    HLE_ROLE_B = 2,
    HLE_ROLES = 4,
    HLE_STEP_SUMS = 4,
    HLE_STEP_ROW = HLE_ROLES * HLE_STEP_SUMS
};

/* Sums over values less `origin`, which keeps the variance from cancelling. */
typedef struct {
    double count, minimum, maximum, origin, sum, squares, largest_step;
} hle_tally;

typedef struct {
    uint64_t state[4][HLE_STREAMS];
} hle_generator;

/* Up to HLE_GROUP paths for up to HLE_BURST steps. The kernel moves x and y on. */
typedef struct {
    double x[HLE_GROUP], y[HLE_GROUP];
    const double *normals[HLE_GROUP];
    double *values[HLE_GROUP]; /* receive x after each step */
    int steps;
    /* For one path and a whole burst, `upcoming` may be set to receive the normals of the next. */
    hle_generator *generator;
    double *upcoming;
} hle_burst;

typedef struct hle_kernels {
    bool (*all_finite)(const double *x, int count);
    void (*tally)(const hle_stretch *stretch, hle_tally *tally);

    /* The y that take x[i] to x[i + 1]. False if the variance of a step is not positive. */
    bool (*hidden_noise)(const hle_step *step, const double *x, int count, double *y);
    /* The sum over every term in x of log(variance) + residual^2 / variance; else infinity. */
    double (*deviance)(const hle_step *step, const double *x, int count);
    /* Add to the derivatives of the log-likelihood by the powers of the step's four curves, and to
     * the lower triangle of the information. The deviance of x must be finite. */
    void (*gradient)(const hle_step *step, const double *x, int count, double *gradient);
    void (*information)(const hle_step *step, const double *x, int count, double *information);

    /* `rows` is [rank][copy][HLE_STEP_ROW or HLE_MOMENTS], with 1 or HLE_MOMENT_COPIES copies. Both
     * return what the counts of the two outer ranks lack to be those of the new values. */
    int (*binned_moments)(const hle_grid *grid, const hle_stretch *stretch, int copies,
                          double *rows);
    int (*direct_moments)(const hle_grid *grid, const hle_stretch *stretch, int copies,
                          double *rows);
    void (*gram)(const hle_basis *basis, const hle_strips *strips, const hle_stretch *stretch,
                 double *sums);

    /* `count` is a multiple of 2 * HLE_STREAMS. */
    void (*normals)(hle_generator *generator, int count, double *normals);
    void (*integrate_one)(const hle_step *step, hle_burst *burst);
    /* All HLE_GROUP paths, for an even number of steps. */
    void (*integrate_group)(const hle_step *step, hle_burst *burst);

    double (*dot)(const double *a, const double *b, int64_t count);
    void (*add_scaled)(double *sums, const double *more, double factor, int64_t count);
    /* The sum of weights[i] * log(values[i]); minus infinity unless every value is positive. */
    double (*weighted_logs)(const double *weights, const double *values, int64_t count);
} hle_kernels;

extern const hle_kernels hle_kernels_baseline;
#if HLE_HAVE_AVX2
extern const hle_kernels hle_kernels_avx2;
#endif

#endif
