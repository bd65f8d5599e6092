/* The roughness prior. */
#ifndef HLE_PRIOR_H
#define HLE_PRIOR_H

#include "spline/forms.h"

/* Gives a spline with a flat prior the smooth one. */
hle_status hle_spline_add_prior(hle_spline *spline);

#endif
