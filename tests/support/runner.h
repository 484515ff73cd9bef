/*
 * Tests register themselves with Check, so that none can be forgotten. The suite is the file's name
 * and the case is the test's, and CK_RUN_SUITE and CK_RUN_CASE choose among them. Each test runs in
 * its own process, in an empty directory.
 */
#ifndef RECADO_TESTS_SUPPORT_RUNNER_H
#define RECADO_TESTS_SUPPORT_RUNNER_H

#include <check.h>

#include "common/span.h"
#include "tests/support/require.h"

void runner_add(const TTest *test, size_t rows);

/* The function runs after the current test, if that has passed so far. */
void runner_at_end(void (*finish)(void));

/* Makes a path absolute from the top of the source tree. The result is in static storage. */
const char *source_path(const char *relative);

/* The test runs once for each `_i` below `rows`. */
#define TEST_EACH(name, rows)                                          \
    static void name(int _i);                                          \
    __attribute__((constructor)) static void add_##name(void)          \
    {                                                                  \
        static const TTest test = { #name, name, __FILE__, __LINE__ }; \
        runner_add(&test, rows);                                       \
    }                                                                  \
    static void name(int _i __attribute__((unused)))

#define TEST(name) TEST_EACH(name, 1)

void assert_bytes_at(const char *file, int line, struct span got, struct span want);
#define assert_bytes(got, want) assert_bytes_at(__FILE__, __LINE__, got, want)

#endif
