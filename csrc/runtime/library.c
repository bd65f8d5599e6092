/* Version, messages, options, and the choice of instruction set. */
#include "runtime/library.h"

#include <stdatomic.h>

#ifdef _WIN32
#include <malloc.h>
#define aligned_alloc(alignment, size) _aligned_malloc(size, alignment)
#define aligned_free _aligned_free
#else
#define aligned_free free
#endif

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "NaN marks gaps: compile libhle without -ffast-math, -Ofast and -ffinite-math-only"
#endif

#define TEXT(number) #number
#define VERSION(major, minor, patch) TEXT(major) "." TEXT(minor) "." TEXT(patch)

enum { CACHE_LINE = 64 };

const char *hle_version(void) {
    return VERSION(HLE_VERSION_MAJOR, HLE_VERSION_MINOR, HLE_VERSION_PATCH);
}

const char *hle_status_message(hle_status status) {
    switch (status) {
    case HLE_OK:
        return "success";
    case HLE_ERROR_ARGUMENT:
        return "a pointer is null, or a size, step or option is out of range";
    case HLE_ERROR_MEMORY:
        return "out of memory";
    case HLE_ERROR_MODEL:
        return "the model needs finite coefficients, increasing breaks and a positive theta";
    case HLE_ERROR_INFINITE:
        return "the series holds an infinite value; replace it with NaN to make it a gap";
    case HLE_ERROR_DIFFUSION:
        return "a diffusion is not positive where it is needed";
    case HLE_ERROR_DIVERGED:
        return "a path diverged; use more substeps or a drift that confines it";
    case HLE_ERROR_INTERRUPTED:
        return "interrupted";
    case HLE_ERROR_UNSUPPORTED:
        return "not offered for this model, accumulator or processor";
    case HLE_ERROR_MISMATCH:
        return "the accumulators differ in kind, edges, scheme or stride";
    case HLE_ERROR_NO_FIT:
        return "the series has too few terms, or no noise, to be fitted";
    }
    return "unknown status";
}

static hle_isa best_isa(void) {
#if HLE_HAVE_AVX2
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                    __builtin_cpu_supports("avx512vl");
        return wide ? HLE_ISA_AVX512 : HLE_ISA_AVX2;
    }
#endif
    return HLE_ISA_BASELINE;
}

hle_isa hle_isa_default(void) {
    static atomic_int chosen; /* threads that race here store the same answer */
    int isa = atomic_load_explicit(&chosen, memory_order_relaxed);
    if (isa == HLE_ISA_AUTO) {
        const char *wanted = getenv("HLE_ISA");
        isa = best_isa();
        if (wanted && strcmp(wanted, "baseline") == 0)
            isa = HLE_ISA_BASELINE;
        else if (wanted && strcmp(wanted, "avx2") == 0)
            isa = (int)hle_min(isa, HLE_ISA_AVX2);
        atomic_store_explicit(&chosen, isa, memory_order_relaxed);
    }
    return (hle_isa)isa;
}

void hle_options_init(hle_options *options, size_t size) {
    if (!options || size < sizeof options->size)
        return;
    memset(options, 0, size);
    options->size = size;
}

hle_status hle_adopt_struct(void *defaults, size_t size, const void *given) {
    size_t given_size;
    memcpy(&given_size, given, sizeof given_size);
    /* No version of a struct has any other size, and half a pointer must not be copied. */
    if (given_size == 0 || given_size % sizeof given_size != 0)
        return HLE_ERROR_ARGUMENT;
    memcpy(defaults, given, given_size < size ? given_size : size);
    return HLE_OK;
}

hle_status hle_runtime_init(hle_runtime *runtime, const hle_options *options) {
    hle_options_init(&runtime->options, sizeof runtime->options);
    if (options)
        HLE_TRY(hle_adopt_struct(&runtime->options, sizeof runtime->options, options));
    if (runtime->options.workers < 0)
        return HLE_ERROR_ARGUMENT;

    hle_isa isa = runtime->options.isa == HLE_ISA_AUTO ? hle_isa_default() : runtime->options.isa;
    runtime->isa = isa;
    bool offered = isa >= HLE_ISA_BASELINE && isa <= best_isa();
    return offered ? HLE_OK : HLE_ERROR_UNSUPPORTED;
}

void *hle_allocate(size_t count, size_t size) {
    if (size && count > (SIZE_MAX / 2) / size)
        return NULL;
    size_t bytes = (count * size / CACHE_LINE + 1) * CACHE_LINE;
    void *memory = aligned_alloc(CACHE_LINE, bytes);
    return memory ? memset(memory, 0, bytes) : NULL;
}

void hle_release(void *memory) {
    aligned_free(memory);
}
