/* What every part of the library shares: options, memory and early returns. */
#ifndef HLE_LIBRARY_H
#define HLE_LIBRARY_H

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "include/hle.h"

#if defined(__x86_64__) && defined(__GNUC__)
#define HLE_HAVE_AVX2 1
#else
#define HLE_HAVE_AVX2 0
#endif

#define HLE_LOG_2PI 1.8378770664093454836

#define HLE_TRY(call)                                                                              \
    do {                                                                                           \
        hle_status tried = (call);                                                                 \
        if (tried != HLE_OK)                                                                       \
            return tried;                                                                          \
    } while (0)

/* The caller's options, checked and brought up to this version. */
typedef struct {
    hle_options options;
    hle_isa isa; /* one that this processor has, and never HLE_ISA_AUTO */
} hle_runtime;

hle_status hle_runtime_init(hle_runtime *runtime, const hle_options *options);

/* Overlays `defaults` with a caller's struct that begins with its size, of any earlier version. */
hle_status hle_adopt_struct(void *defaults, size_t size, const void *given);

/* Zeroed and aligned to a cache line; NULL on failure. */
void *hle_allocate(size_t count, size_t size);

/* Takes NULL too. The C library's own call will not do for aligned memory on Windows. */
void hle_release(void *memory);

static inline int64_t hle_min(int64_t a, int64_t b) {
    return a < b ? a : b;
}

static inline int64_t hle_max(int64_t a, int64_t b) {
    return a > b ? a : b;
}

static inline int64_t hle_ceil_div(int64_t a, int64_t b) {
    return a / b + (a % b != 0);
}

static inline bool hle_positive(double value) {
    return value > 0 && value < INFINITY;
}

static inline bool hle_all_finite(const double *values, int64_t count) {
    for (int64_t i = 0; i < count; i++)
        if (!isfinite(values[i]))
            return false;
    return true;
}

static inline void hle_fill(double *values, int64_t count, double value) {
    for (int64_t i = 0; i < count; i++)
        values[i] = value;
}

static inline void hle_add(double *restrict sums, const double *restrict more, int64_t count) {
    for (int64_t i = 0; i < count; i++)
        sums[i] += more[i];
}

#endif
