/* Normals, and the steps that they drive, a burst at a time. */
#ifndef HLE_SIMULATE_KERNELS_H
#define HLE_SIMULATE_KERNELS_H

#include "kernels/dispatch.h"
#include "models/model.h"
#include "simulation/linear_noise.h"

enum {
    HLE_STREAMS = 4, /* generators that take turns to give a path its normals */
    HLE_GROUP = 8,   /* paths that are integrated side by side */
    HLE_BURST = 256  /* steps between two looks at the paths */
};

typedef struct {
    uint64_t state[4][HLE_STREAMS];
} hle_generator;

/* Up to HLE_GROUP paths for up to HLE_BURST steps. The kernel moves x and y on. */
typedef struct {
    double x[HLE_GROUP], y[HLE_MAX_STATES][HLE_GROUP]; /* an Euler step has y[0] alone */
    const double *normals[HLE_GROUP];
    double *values[HLE_GROUP]; /* receive x after each step */
    int64_t done;              /* steps that came before */
    int steps;
    /* For one path and a whole burst, `upcoming` may be set to receive the normals of the next. */
    hle_generator *generator;
    double *upcoming;
} hle_burst;

typedef struct {
    /* `count` is a multiple of 2 * HLE_STREAMS. */
    void (*normals)(hle_generator *generator, int count, double *normals);
    void (*integrate_one)(const hle_step *step, hle_burst *burst);
    /* All HLE_GROUP paths, for an even number of steps. */
    void (*integrate_group)(const hle_step *step, hle_burst *burst);
    /* The first `lanes` paths. The equation holds the drift times the step, and the diffusion. */
    void (*integrate_driven)(const hle_equation *equation, const hle_pushes *chain, int lanes,
                             hle_burst *burst);
} hle_simulate_kernels;

HLE_DECLARE_KERNELS(hle_simulate_kernels);

#endif
