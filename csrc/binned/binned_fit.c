/* The binned estimator. In a bin, a - rho b is Gaussian with mean (1 - rho) D1 dt and variance
 * (1 - rho) D2 dt^2, where rho = 1 - dt / theta. So only rho has to be searched for. */
#include "sums/contents.h"

enum { GRID_POINTS = 400, BISECTIONS = 60 };

/* rho stays this far inside (-1, 1), beyond which the noise is not stationary. */
static const double MARGIN = 1e-9;

typedef struct {
    double count, mean_a, mean_b, var_a, cov, var_b;
} bin_moments;

/* False for a bin that is thin, or in which some rho leaves no spread. */
static bool read_bin(const hle_accumulator *accumulator, int32_t j, bin_moments *bin) {
    const double *sums = accumulator->sums + (int64_t)j * HLE_MOMENTS;
    double count = sums[0];
    if (count < HLE_MIN_BIN_TERMS * (double)accumulator->stride)
        return false;
    double a = sums[1] / count, b = sums[2] / count, aa = sums[3] / count, bb = sums[5] / count;
    *bin = (bin_moments){count, a, b, aa - a * a, sums[4] / count - a * b, bb - b * b};
    double rho = bin->var_b > 0 ? fmax(-1, fmin(1, bin->cov / bin->var_b)) : 0;
    return bin->var_a - rho * (2 * bin->cov - rho * bin->var_b) > 1e-12 * (aa + bb);
}

static double residual_variance(const bin_moments *bin, double rho) {
    return bin->var_a - rho * (2 * bin->cov - rho * bin->var_b);
}

/* The profile log-likelihood, up to a constant. */
static double profile(const bin_moments *bins, int32_t count, double rho) {
    double sum = 0;
    for (int32_t j = 0; j < count; j++)
        sum -= 0.5 * bins[j].count * log(residual_variance(&bins[j], rho));
    return sum;
}

static bool rises(const bin_moments *bins, int32_t count, double rho) {
    double slope = 0;
    for (const bin_moments *bin = bins; bin < bins + count; bin++)
        slope += bin->count * (bin->cov - rho * bin->var_b) / residual_variance(bin, rho);
    return slope > 0;
}

/* Brackets every maximum on a grid that is denser towards -1 and 1, and keeps the highest. */
static double best_rho(const bin_moments *bins, int32_t count) {
    double best = 0, highest = -INFINITY, left = MARGIN - 1, reach = atanh(1 - MARGIN);
    bool rising = true; /* so that an end counts as a maximum if the profile climbs towards it */
    for (int i = 0; i <= GRID_POINTS + 1; i++) {
        double right = tanh(reach * fmin(1, 2. * i / GRID_POINTS - 1));
        bool rose = rising;
        rising = i <= GRID_POINTS && rises(bins, count, right);
        if (rose && !rising) {
            double low = left, high = right;
            for (int k = 0; k < BISECTIONS; k++) {
                double middle = 0.5 * (low + high);
                *(rises(bins, count, middle) ? &low : &high) = middle;
            }
            double value = profile(bins, count, low);
            if (value > highest) {
                highest = value;
                best = low;
            }
        }
        left = right;
    }
    return best;
}

hle_status hle_binned_fit(const hle_accumulator *accumulator, double dt, double *theta,
                          double *drift, double *diffusion) {
    if (!accumulator || !hle_positive(dt) || !theta || !drift || !diffusion)
        return HLE_ERROR_ARGUMENT;
    if (accumulator->kind != HLE_SUMS_BINNED)
        return HLE_ERROR_UNSUPPORTED;
    bin_moments *bins = hle_allocate((size_t)accumulator->bins, sizeof *bins);
    if (!bins)
        return HLE_ERROR_MEMORY;
    int32_t count = 0;
    for (int32_t j = 0; j < accumulator->bins; j++)
        count += read_bin(accumulator, j, &bins[count]);
    double rho = best_rho(bins, count), step = dt * (double)accumulator->stride;
    hle_release(bins);
    if (count == 0)
        return HLE_ERROR_NO_FIT;

    *theta = step / (1 - rho);
    for (int32_t j = 0; j < accumulator->bins; j++) {
        bin_moments bin;
        bool used = read_bin(accumulator, j, &bin);
        drift[j] = used ? (bin.mean_a - rho * bin.mean_b) / ((1 - rho) * step) : NAN;
        diffusion[j] = used ? residual_variance(&bin, rho) / ((1 - rho) * step * step) : NAN;
    }
    return HLE_OK;
}
