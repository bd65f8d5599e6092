/* The kernels of the accumulators. */
#ifndef HLE_SUMS_SIMD_H
#define HLE_SUMS_SIMD_H

#include "sums/gram_simd.h"
#include "sums/moments_simd.h"

HLE_DEFINE_KERNELS(hle_sums_kernels) = {
    .binned_moments = binned_moments, .direct_moments = direct_moments, .gram = gram};

#endif
