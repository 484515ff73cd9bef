/* These run the operator's commands on store_location(). Only the main thread may call them. */
#ifndef RECADO_TESTS_SUPPORT_OPERATOR_H
#define RECADO_TESTS_SUPPORT_OPERATOR_H

#include "tests/support/child.h"

struct child *operator_start(const char *const *arguments);

/* The command must exit 0. Returns its output. */
const char *operator_run(const char *const *arguments);

/* The command must exit with that status, with the cause among its errors and with no output. */
void operator_fails(const char *const *arguments, int status, const char *cause);

/* Runs add-token with these arguments, and returns the token. */
const char *operator_add_token(const char *const *arguments);

/* Returns a table's rows without its heading, with one space between cells and ';' after a row. */
const char *operator_rows(const char *const *arguments);

#define OPERATOR(...) operator_run(ARGS(__VA_ARGS__))
#define assert_listed(what, want) ck_assert_str_eq(operator_rows(ARGS("list", what)), want)

#endif
