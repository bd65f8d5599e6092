/* A pass through a piece of the stream, for each kind of sums. */
#ifndef HLE_GATHER_H
#define HLE_GATHER_H

#include "series/walk.h"
#include "sums/contents.h"

/* Both add the sums of a walk, whose series and stride are set, to `sums`. */
hle_status hle_gram_gather(const hle_accumulator *accumulator, hle_walk walk,
                           const hle_runtime *runtime, double *sums);
hle_status hle_moments_gather(const hle_accumulator *accumulator, hle_walk walk,
                              const hle_runtime *runtime, double *sums);

#endif
