/* Models, series and accumulators for the tests, and the slow algebra to compare against. */
#ifndef FIXTURES_H
#define FIXTURES_H

#include "check.h"

#define DT 0.1
#define THETA 0.5

/* A double well with multiplicative noise. All but the last have plain polynomials. */
typedef enum { WHITE_MODEL, OU_MODEL, GENERAL_MODEL, PIECEWISE_MODEL, MODEL_KINDS } model_kind;
hle_model example_model(model_kind kind);

/* Has GRADIENT_SIZE coefficients when it is the general model. */
enum { GRADIENT_SIZE = 4 + 3 + 4 + 3 };

typedef enum { BINNED, DIRECT, EULER_SPLINE, CONTINUOUS_SPLINE, DESIGNS } design;
enum { CELLS = 6, SPLINE_SIZE = 2 * (CELLS + 3) + 1 };
extern const double EDGES[CELLS + 1];

hle_status create_accumulator(design kind, const double *edges, int32_t cells, int64_t stride,
                              hle_accumulator **accumulator);

/* An accumulator on EDGES that has taken `length` values. */
hle_accumulator *accumulate(design kind, int64_t stride, const double *x, int64_t length);
hle_status push(hle_accumulator *accumulator, const double *x, int64_t length);
void check_same_sums(const hle_accumulator *accumulator, const hle_accumulator *expected,
                     double tolerance);

/* The posterior after a few thousand values of the OU model. */
hle_spline *example_spline(design kind);

/* Arrays are on the heap and of the exact length, so that a sanitizer sees any step past them. */
double *new_array(int64_t length);
double *new_path(const hle_model *model, int64_t length, uint64_t seed);
double *new_series(int64_t length, uint64_t seed);

hle_simulation simulation_of(int64_t length, int64_t paths);
hle_options with_workers(int workers);

uint64_t next_random(uint64_t *state);
double next_uniform(uint64_t *state);

double function_at(hle_function function, double x);
double noise_drift_at(const hle_model *model, double y);
double noise_diffusion_at(const hle_model *model, double y);

#endif
