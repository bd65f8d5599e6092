/* In both schemes the noise obeys w[i] = y[i] - rho y[i-1] = e[i] + psi e[i-1] with white e.
 * An Euler chain has psi = 0. A sampled process shows the noise averaged over each step, for which
 * psi approaches 2 - sqrt(3). The precision matrix of w is (-psi)^|lag| / (Var e (1 - psi^2)). */
#include "spline/ou.h"

typedef struct {
    jet rho, forgotten; /* `forgotten` is 1 - rho, without the cancellation */
    jet head_rho;       /* the regression on a trajectory's first y, which hides an e as well */
    jet psi, variance;
} arma;

static arma euler_arma(jet h) {
    jet rho = jet_affine(-1, h, 1);
    return (arma){.rho = rho, .forgotten = h, .head_rho = rho, .variance = h};
}

/* The sum over k >= order of (-h)^(k - order) / k!: what is left of exp(-h) after `order` terms of
 * its series, over (-h)^order. */
static jet exp_remainder(jet h, int order) {
    jet sum = jet_of(1), minus_h = jet_affine(-1, h, 0);
    if (h.value < 1) {
        for (int k = order + 18; k > order; k--)
            sum = jet_affine(1. / k, jet_mul(sum, minus_h), 1);
        return jet_affine(order == 3 ? 1. / 6 : 1. / order, sum, 0);
    }
    double decay = exp(-h.value), factorial = 1;
    sum = jet_chain(h, decay, -decay, decay);
    for (int k = 0; k < order; factorial *= ++k)
        sum = jet_div(jet_affine(1, sum, -1 / factorial), minus_h);
    return sum;
}

static arma continuous_arma(jet h) {
    jet r1 = exp_remainder(h, 1), gamma0 = exp_remainder(h, 2), r3 = exp_remainder(h, 3);
    arma noise = {.forgotten = jet_mul(h, r1)};
    noise.rho = jet_affine(-1, noise.forgotten, 1);
    /* The autocovariances of y are gamma0 and gamma1. Their difference is h (gamma0 - r3 - h
     * gamma0^2 / 2), which keeps its digits as h goes to zero. */
    jet half_square = jet_affine(0.5, jet_mul(h, jet_mul(gamma0, gamma0)), 0);
    jet apart = jet_mul(h, jet_sub(jet_sub(gamma0, r3), half_square));
    jet c1 = jet_sub(jet_mul(noise.forgotten, gamma0), apart);
    jet c0 = jet_add(jet_mul(gamma0, jet_mul(noise.forgotten, noise.forgotten)),
                     jet_affine(2, jet_mul(noise.rho, apart), 0));
    jet discriminant = jet_sub(jet_mul(c0, c0), jet_affine(4, jet_mul(c1, c1), 0));
    noise.variance = jet_affine(0.5, jet_add(c0, jet_sqrt(discriminant)), 0);
    noise.psi = jet_div(c1, noise.variance);
    noise.head_rho = jet_affine(-1, jet_div(apart, gamma0), 1);
    return noise;
}

/* A y enters its own w, unless it is a head, and the next one, unless it is a tail. */
static jet pair_weight(const arma *noise, const jet *precision, int lag, int kind) {
    bool earlier_head = kind & HLE_PAIR_HEAD, later_tail = kind & HLE_PAIR_TAIL;
    bool later_head = earlier_head && lag == 0, earlier_tail = later_tail && lag == 0;
    jet later[] = {jet_of(!later_head),
                   jet_affine(-!later_tail, later_head ? noise->head_rho : noise->rho, 0)};
    jet earlier[] = {jet_of(!earlier_head),
                     jet_affine(-!earlier_tail, earlier_head ? noise->head_rho : noise->rho, 0)};
    jet sum = jet_of(0);
    for (int a = 0; a < 2; a++)
        for (int b = 0; b < 2; b++)
            sum = jet_add(sum, jet_mul(jet_mul(later[a], earlier[b]), precision[abs(lag + a - b)]));
    return jet_affine(lag ? 2 : 1, sum, 0);
}

void hle_ou_weights(const hle_gram_layout *layout, double rate, double ends,
                    hle_noise_weights *weights) {
    jet h = {rate, -rate, rate};
    arma noise = layout->scheme == HLE_SCHEME_EULER ? euler_arma(h) : continuous_arma(h);
    weights->log_variance = jet_log(noise.variance);
    weights->s_precision = jet_div(jet_of(1), noise.variance);
    weights->m_precision = jet_mul(weights->s_precision, jet_mul(noise.forgotten, noise.forgotten));

    /* That precision is an endless series'. On a finite one it overstates the squares by
     * 2 psi^2 / (1 - psi^2) on average, which is divided out. */
    jet precision[HLE_CONTINUOUS_LAGS + 1] = {{0, 0, 0}};
    int last = layout->lags - 2;
    precision[0] =
        jet_div(weights->s_precision, jet_affine(2 * ends - 1, jet_mul(noise.psi, noise.psi), 1));
    for (int lag = 1; lag <= last; lag++)
        precision[lag] = jet_mul(precision[lag - 1], jet_affine(-1, noise.psi, 0));
    /* The last lag stands in for the alternating remainder. */
    precision[last] = jet_div(precision[last], jet_affine(1, noise.psi, 1));

    for (int lag = 0; lag < layout->lags; lag++) {
        jet whole[HLE_PAIR_KINDS];
        for (int kind = 0; kind < HLE_PAIR_KINDS; kind++)
            whole[kind] = pair_weight(&noise, precision, lag, kind);
        /* A pair is in the matrix of each kind that it belongs to, so later ones hold corrections.
         */
        jet head = jet_sub(whole[HLE_PAIR_HEAD], whole[0]);
        weights->pairs[0][lag] = whole[0];
        weights->pairs[HLE_PAIR_HEAD][lag] = head;
        weights->pairs[HLE_PAIR_TAIL][lag] = jet_sub(whole[HLE_PAIR_TAIL], whole[0]);
        weights->pairs[HLE_PAIR_HEAD | HLE_PAIR_TAIL][lag] =
            jet_sub(jet_sub(whole[HLE_PAIR_HEAD | HLE_PAIR_TAIL], whole[HLE_PAIR_TAIL]), head);
    }
}
