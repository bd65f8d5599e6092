/* The form in which the kernel adds up the Gram matrices of basis.h. */
#ifndef HLE_GRAM_H
#define HLE_GRAM_H

#include "basis.h"
#include "walk.h"

enum { HLE_STRIP = 4 }; /* columns */

/* A matrix is kept as overlapping strips, one from every even column on, which gram.c adds up in
 * the end. Wherever a block begins, its vectors are then aligned and either coincide with those
 * that were stored before or miss them. A load across two recent stores would stall. */
typedef struct {
    hle_scheme scheme;
    int lags;
    int64_t strip, matrix;                   /* doubles in each */
    int64_t histogram, trajectories, chains; /* where each begins */
} hle_strips;

/* Room for the Euler scheme, too large for a small stack. The steps of a stretch that go through
 * the same two cells form a chain, which ends at step 0. All its pairs are added to one block,
 * which can then stay in registers. */
typedef struct {
    _Alignas(64) double f[HLE_TILE_ROOM][HLE_LOCAL];
    uint16_t next[HLE_TILE_ROOM];
    uint16_t heads[]; /* by pair of ranks; 0 between stretches */
} hle_chains;

#endif
