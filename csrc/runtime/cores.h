/* How many threads this process can keep busy. */
#ifndef HLE_CORES_H
#define HLE_CORES_H

#include "runtime/library.h"

/* The cores that it may run on, or its container's quota of CPU time, rounded up, if that is less.
 * The quota is read once. */
int64_t hle_available_cores(void);

#endif
