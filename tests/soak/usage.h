/* What each server holds when it is at rest, before a load and after it. */
#ifndef RECADO_TESTS_SOAK_USAGE_H
#define RECADO_TESTS_SOAK_USAGE_H

#include "tests/support/child.h"

/* No server may be told to remember a peer that has gone for longer than this. */
#define LINGER_MS "5000"

/* Returns the server. */
struct child *usage_watch(const char *name, struct child *server);

void usage_record_baseline(void);

/* One line with each server's memory, so that a slope can be told from a step. */
void usage_print_memory(void);

/* Prints both readings, and fails unless each server is idle and back at its base. */
void usage_check(void);

#endif
