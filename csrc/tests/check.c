#include "check.h"

#include <stdatomic.h>
#include <stdio.h>

enum { MAX_REPORTS = 10 }; /* for one test, whose checks may stand in long loops */

static atomic_int checks, misses;
static int passed, failed;

static bool worth_reporting(bool held) {
    checks++;
    return !held && misses++ < MAX_REPORTS;
}

void check_true(bool condition, const char *text, const char *file, int line) {
    if (worth_reporting(condition))
        fprintf(stderr, "%s:%d: %s is false\n", file, line, text);
}

void check_status(hle_status status, hle_status expected, const char *text, const char *file,
                  int line) {
    if (worth_reporting(status == expected))
        fprintf(stderr, "%s:%d: %s gave \"%s\", not \"%s\"\n", file, line, text,
                hle_status_message(status), hle_status_message(expected));
}

static bool is_close(double value, double expected, double tolerance) {
    if (!isfinite(expected))
        return isnan(expected) ? isnan(value) : value == expected;
    return fabs(value - expected) <= tolerance * fmax(1, fabs(expected));
}

void check_close(const double *values, const double *expected, int64_t count, double tolerance,
                 const char *text, const char *file, int line) {
    int64_t i = 0;
    while (i < count && is_close(values[i], expected[i], tolerance))
        i++;
    if (worth_reporting(i >= count))
        fprintf(stderr, "%s:%d: %s[%lld] is %.17g, not %.17g\n", file, line, text, (long long)i,
                values[i], expected[i]);
}

void run_test(void (*test)(void), const char *name) {
    checks = misses = 0;
    test();
    bool sound = checks > 0 && misses == 0;
    passed += sound;
    failed += !sound;
    fprintf(stderr, "%s %s\n", sound ? "ok    " : "FAILED", name);
}

int finish_tests(void) {
    printf("%d passed, %d failed\n", passed, failed);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
