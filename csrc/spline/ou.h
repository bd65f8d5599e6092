/* What Ornstein-Uhlenbeck noise contributes to the likelihood: a weight for each Gram matrix. */
#ifndef HLE_OU_H
#define HLE_OU_H

#include "spline/jet.h"
#include "sums/basis.h"

/* Functions of log(theta). Minus twice the log-likelihood of the noise is the weighted sum of the
 * Gram forms, plus `log_variance` + log(2 pi) for each term. */
typedef struct {
    jet pairs[HLE_PAIR_KINDS][HLE_CONTINUOUS_LAGS];
    jet log_variance; /* of an innovation */
    /* Scaled by the roots of these, the coefficients of s and m are those of a regression, and
     * the same in both twin modes. */
    jet s_precision, m_precision;
} hle_noise_weights;

/* `rate` is dt / theta, and `ends` the number of trajectories per term. */
void hle_ou_weights(const hle_gram_layout *layout, double rate, double ends,
                    hle_noise_weights *weights);

#endif
