/* The extremes, sums and largest step of a stretch. */
#ifndef HLE_SERIES_SIMD_H
#define HLE_SERIES_SIMD_H

#include "kernels/simd.h"
#include "series/series_kernels.h"

static double largest_step(const double *x, int count, double so_far) {
    vec even = splat(so_far), odd = even;
    int i = 1;
    for (; i + 2 * LANES <= count; i += 2 * LANES) {
        even = greatest(even, magnitude(load(x + i) - load(x + i - 1)));
        odd = greatest(odd, magnitude(load(x + i + LANES) - load(x + i + LANES - 1)));
    }
    for (; i < count; i++)
        so_far = fmax(so_far, fabs(x[i] - x[i - 1]));
    for (int lane = 0; lane < LANES; lane++)
        so_far = fmax(so_far, fmax(even[lane], odd[lane]));
    return so_far;
}

static void tally(const hle_stretch *stretch, hle_tally *tally) {
    const double *x = stretch->x + stretch->old;
    const int count = stretch->count - stretch->old;
    if (tally->count == 0)
        tally->minimum = tally->maximum = tally->origin = x[0];
    vec low = splat(tally->minimum), high = splat(tally->maximum), origin = splat(tally->origin);
    vec sum = {0}, squares = {0};
    for (int i = 0; i < count; i += 2 * LANES) {
        double padded[2 * LANES];
        const double *at = x + i;
        if (count - i < 2 * LANES) { /* the origin changes none of the results */
            for (int k = 0; k < 2 * LANES; k++)
                padded[k] = i + k < count ? at[k] : tally->origin;
            at = padded;
        }
        prefetch_next_tile(x + i);
        vec a = load(at), b = load(at + LANES), da = a - origin, db = b - origin;
        low = least(low, least(a, b));
        high = greatest(high, greatest(a, b));
        sum += da + db;
        squares += muladd(da, da, db * db);
    }
    for (int lane = 0; lane < LANES; lane++) {
        tally->minimum = fmin(tally->minimum, low[lane]);
        tally->maximum = fmax(tally->maximum, high[lane]);
    }
    tally->largest_step = largest_step(stretch->x, stretch->count, tally->largest_step);
    tally->count += count;
    tally->sum += total(sum);
    tally->squares += total(squares);
}

HLE_DEFINE_KERNELS(hle_series_kernels) = {.all_finite = all_finite, .tally = tally};

#endif
