/* Every kernel, for the vector width LANES. Included once by each isa_*.c. */
#include "algebra.h"
#include "gradient.h"
#include "gram.h"
#include "integrate.h"
#include "likelihood.h"
#include "moments.h"
#include "normals.h"
#include "survey.h"

#define KERNEL_TABLE                                                                               \
    {.all_finite = all_finite,                                                                     \
     .tally = tally,                                                                               \
     .hidden_noise = hidden_noise,                                                                 \
     .deviance = deviance,                                                                         \
     .gradient = gradient,                                                                         \
     .information = information,                                                                   \
     .binned_moments = binned_moments,                                                             \
     .direct_moments = direct_moments,                                                             \
     .gram = gram,                                                                                 \
     .normals = normals,                                                                           \
     .integrate_one = integrate_one,                                                               \
     .integrate_group = integrate_group,                                                           \
     .dot = dot,                                                                                   \
     .add_scaled = add_scaled,                                                                     \
     .weighted_logs = weighted_logs}
