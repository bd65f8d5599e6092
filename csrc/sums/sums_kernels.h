/* The forms in which the kernels add up moments by bin, and the Gram matrices of basis.h. */
#ifndef HLE_SUMS_KERNELS_H
#define HLE_SUMS_KERNELS_H

#include "kernels/dispatch.h"
#include "series/stretch.h"
#include "sums/basis.h"

enum {
    HLE_MOMENTS = 6,      /* sums in a bin */
    HLE_MOMENT_COPIES = 4 /* of each bin, used in turn so that additions need not wait */
};

/* The binned kernel sums steps by the bin of their start and by their roles: a step is an a if the
 * value before its start is in that bin too, and a b if its end is. Its sums are those of its
 * product with the step before, of its square, of itself and of 1. */
enum {
    HLE_ROLE_A = 1,
    HLE_ROLE_B = 2,
    HLE_ROLES = 4,
    HLE_STEP_SUMS = 4,
    HLE_STEP_ROW = HLE_ROLES * HLE_STEP_SUMS
};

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

typedef struct {
    /* `rows` is [rank][copy][HLE_STEP_ROW or HLE_MOMENTS], with 1 or HLE_MOMENT_COPIES copies. Both
     * return what the counts of the two outer ranks lack to be those of the new values. */
    int (*binned_moments)(const hle_grid *grid, const hle_stretch *stretch, int copies,
                          double *rows);
    int (*direct_moments)(const hle_grid *grid, const hle_stretch *stretch, int copies,
                          double *rows);
    void (*gram)(const hle_basis *basis, const hle_strips *strips, const hle_stretch *stretch,
                 double *sums);
} hle_sums_kernels;

HLE_DECLARE_KERNELS(hle_sums_kernels);

#endif
