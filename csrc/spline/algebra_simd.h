/* Dot products, scaled sums and sums of logarithms. */
#ifndef HLE_ALGEBRA_SIMD_H
#define HLE_ALGEBRA_SIMD_H

#include "kernels/simd.h"
#include "spline/algebra_kernels.h"

static double dot(const double *a, const double *b, int64_t count) {
    vec sums[4] = {{0}};
    int64_t i = 0;
    for (; i + 4 * LANES <= count; i += 4 * LANES)
        UNROLL for (int k = 0; k < 4; k++) {
            sums[k] = muladd(load(a + i + k * LANES), load(b + i + k * LANES), sums[k]);
        }
    for (; i + LANES <= count; i += LANES)
        sums[0] = muladd(load(a + i), load(b + i), sums[0]);
    double sum = total((sums[0] + sums[1]) + (sums[2] + sums[3]));
    for (; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

static void add_scaled(double *sums, const double *more, double factor, int64_t count) {
    int64_t i = 0;
    for (; i + LANES <= count; i += LANES)
        store(sums + i, muladd(splat(factor), load(more + i), load(sums + i)));
    for (; i < count; i++)
        sums[i] += factor * more[i];
}

static double weighted_logs(const double *weights, const double *values, int64_t count) {
    vec sums = {0};
    bits flaws = {0};
    int64_t i = 0;
    for (; i + LANES <= count; i += LANES) {
        vec value = load(values + i);
        flaws |= ~(bits)(value > 1e-300);
        sums = muladd(load(weights + i), logarithm(value), sums);
    }
    double sum = any(flaws) ? -INFINITY : total(sums);
    for (; i < count; i++)
        sum += values[i] > 0 ? weights[i] * log(values[i]) : -INFINITY;
    return sum;
}

HLE_DEFINE_KERNELS(hle_algebra_kernels) = {
    .dot = dot, .add_scaled = add_scaled, .weighted_logs = weighted_logs};

#endif
