/* The roughness prior. It penalises the integrals of s''^2 and (s D1'')^2, with x in standard
 * deviations and the functions in units of their size in a first fit, so that it holds in any
 * units. In the far tails, where a few excursions are all the data, each prior is stiffened
 * as much as the evidence favours. */
#include "spline/prior.h"

#include "spline/modes.h"
#include "spline/ou.h"

/* The curvatures that cost one half per standard deviation of x. */
static const double S_CURVATURE = 3, M_CURVATURE = 5;

/* At d deviations beyond the bulk, the penalty grows by (1 + firmness * d^2)^3. */
static const double BULK = 2, FIRMNESSES[] = {0, 0.06, 0.25, 1, 4, 16};

enum { CUBIC_SIZE = 5, MAX_HALF = HLE_MAX_COEFFICIENTS / 2 };

/* Fits a constant diffusion and a cubic drift. */
static hle_status fit_cubic(const hle_spline *spline, double *parameters) {
    const int size = spline->basis.size;
    double directions[CUBIC_SIZE * HLE_MAX_COEFFICIENTS] = {0};
    hle_fill(directions, size / 2, 1);
    for (int power = 0; power <= 3; power++)
        hle_basis_monomial(&spline->basis, spline->mean, power,
                           directions + (power + 1) * size + size / 2);
    double modes[2 * (HLE_MAX_COEFFICIENTS + 1)], values[2];
    int32_t found;
    HLE_TRY(hle_spline_modes(spline, directions, CUBIC_SIZE, NULL, modes, values, &found));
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

typedef struct {
    int first;              /* of the coefficients that it acts on */
    double scale, firmness; /* the curvature that costs one half, and its fall in the tails */
    const double *divisors; /* NULL, or the coefficients of s, to penalise the quotient */
} roughness;

/* Sets `lower` to the squared bends of a control polygon. Returns the log of the product of the
 * factors by which the tails were stiffened. */
static double set_roughness(const hle_spline *spline, roughness of, double *lower) {
    double places[MAX_HALF], log_stiffness = 0;
    hle_basis_monomial(&spline->basis, spline->mean, 1, places);
    hle_fill(lower, hle_triangle(spline->basis.size), 0);
    for (int j = 1; j + 1 < spline->basis.size / 2; j++) {
        double left = (places[j] - places[j - 1]) / spline->deviation;
        double right = (places[j + 1] - places[j]) / spline->deviation;
        double bend[] = {1 / left, -1 / left - 1 / right, 1 / right};
        for (int a = 0; of.divisors && a < 3; a++)
            bend[a] *= of.divisors[j] / of.divisors[j - 1 + a];
        double beyond = fmax(fabs(places[j]) / spline->deviation - BULK, 0);
        double stiffness = fmin(pow(1 + of.firmness * beyond * beyond, 3), 1e7);
        log_stiffness += log(stiffness);
        for (int a = 0; a < 3; a++)
            for (int b = 0; b <= a; b++)
                lower[hle_triangle(of.first + j - 1 + a) + of.first + j - 1 + b] +=
                    stiffness * bend[a] * bend[b] / (0.5 * (left + right) * of.scale * of.scale);
    }
    return log_stiffness;
}

/* Sets `lower` to the firmness with the most evidence, and the parameters to its best fit. */
static hle_status stiffen_tails(hle_spline *spline, roughness of, double *lower,
                                double *parameters) {
    const size_t bytes = (size_t)(spline->basis.size + 1) * sizeof(double);
    double trial[HLE_MAX_COEFFICIENTS + 1], highest = -INFINITY, best = 0;
    memcpy(trial, parameters, bytes);
    for (size_t i = 0; i < sizeof FIRMNESSES / sizeof *FIRMNESSES; i++) {
        of.firmness = FIRMNESSES[i];
        double log_stiffness = set_roughness(spline, of, lower), evidence;
        if (i > 0 && log_stiffness == 0)
            break; /* the knots do not reach beyond the bulk */
        HLE_TRY(hle_spline_evidence(spline, trial, &evidence));
        evidence += log_stiffness / 2;
        if (evidence > highest) {
            highest = evidence;
            best = of.firmness;
            memcpy(parameters, trial, bytes);
        }
    }
    of.firmness = best;
    set_roughness(spline, of, lower);
    return HLE_OK;
}

hle_status hle_spline_add_prior(hle_spline *spline) {
    double c[HLE_MAX_COEFFICIENTS + 1];
    HLE_TRY(fit_cubic(spline, c));
    if (!hle_positive(spline->deviation))
        return HLE_ERROR_NO_FIT;
    hle_noise_weights noise;
    hle_ou_weights(&spline->layout, spline->step / c[spline->basis.size], 0, &noise);
    double s_size = c[0] * sqrt(noise.s_precision.value);
    /* No drift can be known to be smaller than its own standard error. */
    double m_size = sqrt(noise.m_precision.value * fmax(mean_square_of_m(spline, c), 0) +
                         CUBIC_SIZE / (spline->terms * spline->weight));
    roughness of_s = {.scale = S_CURVATURE * s_size};
    roughness of_m = {.first = spline->basis.size / 2, .scale = M_CURVATURE * m_size};
    spline->smooth = true;
    set_roughness(spline, of_m, spline->m_roughness);
    HLE_TRY(stiffen_tails(spline, of_s, spline->s_roughness, c));
    double s[MAX_HALF];
    memcpy(s, c, (size_t)of_m.first * sizeof(double));
    of_m.divisors = s;
    return stiffen_tails(spline, of_m, spline->m_roughness, c);
}
