/* What the prior needs of the search for modes, beyond hle.h. */
#ifndef HLE_MODES_H
#define HLE_MODES_H

#include "spline/forms.h"

/* Moves the coefficients to the top at the parameters' own theta. `evidence` is the log of the
 * posterior's integral over them, up to a constant, or minus infinity if there is no top. */
hle_status hle_spline_evidence(const hle_spline *spline, double *parameters, double *evidence);

#endif
