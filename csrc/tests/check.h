/* A small harness. A failed check is reported, and its test goes on. */
#ifndef CHECK_H
#define CHECK_H

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include <hle.h>

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

#define CHECK(condition) check_true(condition, #condition, __FILE__, __LINE__)
#define CHECK_STATUS(call, expected) check_status(call, expected, #call, __FILE__, __LINE__)
#define CHECK_OK(call) CHECK_STATUS(call, HLE_OK)

/* The tolerance is absolute below 1 and relative above. NaN is close to NaN alone. */
#define CHECK_CLOSE(value, expected, tolerance)                                                    \
    CHECK_ALL_CLOSE(&(double){value}, &(double){expected}, 1, tolerance)
#define CHECK_ALL_CLOSE(values, expected, count, tolerance)                                        \
    check_close(values, expected, count, tolerance, #values, __FILE__, __LINE__)

#define RUN(test) run_test(test, #test)

void check_true(bool condition, const char *text, const char *file, int line);
void check_status(hle_status status, hle_status expected, const char *text, const char *file,
                  int line);
void check_close(const double *values, const double *expected, int64_t count, double tolerance,
                 const char *text, const char *file, int line);

/* A test that makes no check fails. */
void run_test(void (*test)(void), const char *name);

/* Prints the tally, and returns the program's exit status. */
int finish_tests(void);

#endif
