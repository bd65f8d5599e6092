/* The roughness prior. It penalises the integrals of s''^2 and m''^2, with x in standard deviations
 * and with s and m in units of their size in a first fit, so that it holds in any units. */
#include "spline.h"

/* The curvatures that cost one half per standard deviation of x. */
static const double S_CURVATURE = 3, M_CURVATURE = 5;

enum { FIRST_FIT_SIZE = 5 };

/* Fits a constant diffusion and a cubic drift. */
static hle_status first_fit(const hle_spline *spline, double *parameters) {
    const int size = spline->basis.size;
    double directions[FIRST_FIT_SIZE * HLE_MAX_COEFFICIENTS] = {0};
    hle_fill(directions, size / 2, 1);
    for (int power = 0; power <= 3; power++)
        hle_basis_monomial(&spline->basis, spline->mean, power,
                           directions + (power + 1) * size + size / 2);
    double modes[2 * (HLE_MAX_COEFFICIENTS + 1)], values[2];
    int32_t found;
    HLE_TRY(hle_spline_modes(spline, directions, FIRST_FIT_SIZE, NULL, modes, values, &found));
    int chosen = found == 2 && hle_branch_choose(HLE_BRANCH_BEST, values[1] - values[0], 6);
    memcpy(parameters, modes + chosen * (size + 1), (size_t)(size + 1) * sizeof(double));
    return HLE_OK;
}

/* The mean of m^2 over the data: the Gram form of lag 0, on the coefficients of m alone. */
static double mean_square_of_m(const hle_spline *spline, const double *c) {
    double sum = 0;
    for (int p = spline->basis.size / 2; p < spline->basis.size; p++)
        for (int q = spline->basis.size / 2; q <= p; q++)
            sum += (p == q ? 1 : 2) * c[p] * spline->forms[0].lower[hle_triangle(p) + q] * c[q];
    return sum / (spline->terms * spline->weight);
}

/* Adds the squared bends of the control polygon of the spline whose coefficients start at `first`.
 */
static void add_roughness(const hle_spline *spline, int first, double scale, double *lower) {
    double places[HLE_MAX_CELLS + 3];
    hle_basis_monomial(&spline->basis, spline->mean, 1, places);
    for (int j = 1; j + 1 < spline->basis.size / 2; j++) {
        double left = (places[j] - places[j - 1]) / spline->deviation;
        double right = (places[j + 1] - places[j]) / spline->deviation;
        double bend[] = {1 / left, -1 / left - 1 / right, 1 / right};
        for (int a = 0; a < 3; a++)
            for (int b = 0; b <= a; b++)
                lower[hle_triangle(first + j - 1 + a) + first + j - 1 + b] +=
                    bend[a] * bend[b] / (0.5 * (left + right) * scale * scale);
    }
}

hle_status hle_spline_add_prior(hle_spline *spline) {
    double c[HLE_MAX_COEFFICIENTS + 1];
    HLE_TRY(first_fit(spline, c));
    if (!hle_positive(spline->deviation))
        return HLE_ERROR_NO_FIT;
    hle_noise_weights noise;
    hle_ou_weights(&spline->layout, spline->step / c[spline->basis.size], 0, &noise);
    double s_size = c[0] * sqrt(noise.s_precision.value);
    /* No drift can be known to be smaller than its own standard error. */
    double m_size = sqrt(noise.m_precision.value * fmax(mean_square_of_m(spline, c), 0) +
                         FIRST_FIT_SIZE / (spline->terms * spline->weight));
    add_roughness(spline, 0, S_CURVATURE * s_size, spline->s_roughness);
    add_roughness(spline, spline->basis.size / 2, M_CURVATURE * m_size, spline->m_roughness);
    spline->smooth = true;
    return HLE_OK;
}
