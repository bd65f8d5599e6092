/* The form in which the kernel adds up the Gram matrices of basis.h. */
#ifndef HLE_GRAM_H
#define HLE_GRAM_H

#include "basis.h"

enum { HLE_STRIP = 4 }; /* columns */

/* A matrix is kept as overlapping strips, one from every even column on, which gram.c adds up in
 * the end. Wherever a block begins, its vectors are then aligned and either coincide with those
 * that were stored before or miss them. A load across two recent stores would stall. */
typedef struct {
    hle_scheme scheme;
    int lags;
    int64_t strip, matrix;                  /* doubles in each */
    int64_t histogram, trajectories, total; /* where each begins, and where the sums end */
} hle_strips;

#endif
