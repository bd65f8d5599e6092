/* As much of a series as a kernel sees at once. */
#ifndef HLE_STRETCH_H
#define HLE_STRETCH_H

#include "runtime/library.h"

enum {
    HLE_TILE = 1024,    /* new values in a stretch; a kernel's arrays then fit the first cache */
    HLE_MAX_REACH = 12, /* old values before them */
    HLE_TILE_ROOM = HLE_TILE + 32 /* for both, and for whole vectors past the end */
};

/* x[0 .. count) are successive values of one phase. A term belongs to the latest value that it
 * involves, and those of the first `old` values are counted elsewhere. `old` falls short of the
 * walk's reach only where x[0] begins a trajectory. */
typedef struct {
    const double *x;
    int old, count;
    int64_t index; /* of x[0] in the series */
} hle_stretch;

/* Asks for the memory that the walk will scan next, so that it arrives during the arithmetic. */
static inline __attribute__((always_inline)) void prefetch_next_tile(const double *x) {
    __builtin_prefetch((const void *)((uintptr_t)x + HLE_TILE * sizeof *x), 0, 2);
}

#endif
