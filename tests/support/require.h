/* REQUIRE is a check that is cheap enough for a tight loop. Any thread may use it. */
#ifndef RECADO_TESTS_SUPPORT_REQUIRE_H
#define RECADO_TESTS_SUPPORT_REQUIRE_H

#include "common/base.h"

/* The tests' runner defines this to fail the test, and the benchmarks to end the run. */
_Noreturn void fail_at(const char *file, int line, const char *format, ...) PRINTF_LIKE(3, 4);

#define REQUIRE(condition, ...) ((condition) ? (void)0 : fail_at(__FILE__, __LINE__, __VA_ARGS__))

/* Anything that a test waits for must happen within this time. */
enum { PATIENCE_MS = 20000 };

#endif
