/* A linear noise, as the exact chain of its integrals over successive steps. */
#ifndef HLE_LINEAR_NOISE_H
#define HLE_LINEAR_NOISE_H

#include "runtime/library.h"

enum {
    HLE_CHAIN_ROWS = HLE_MAX_STATES + 1,
    HLE_EARLY_GAINS = 64 /* steps after the start that have a gain of their own */
};

/* With a standard normal N, the column (push, change of y) is `mean` y + `gains` N, where the push
 * is the integral of Y over the step.
 *
 * One normal cannot move all states as the Wiener processes do. So y is what the pushes so far tell
 * of the states, and N the next push's innovation: this is their Kalman filter, run forwards. The
 * pushes then have their exact joint distribution, however fast or slow the noise is. */
typedef struct {
    int states;
    double mean[HLE_CHAIN_ROWS][HLE_MAX_STATES];
    double gains[HLE_EARLY_GAINS + 1][HLE_CHAIN_ROWS]; /* by step; the last holds for ever */
    double steady[HLE_MAX_STATES][HLE_MAX_STATES];     /* turns normals into stationary states */
    double white_variance;                             /* the white part's share in a push */
} hle_pushes;

hle_status hle_chain_init(hle_pushes *chain, const hle_linear_noise *noise, double dt);

#endif
