/* This module compares each idle server's memory, threads and descriptors before and after load. */
#ifndef RECADO_TESTS_SOAK_USAGE_H
#define RECADO_TESTS_SOAK_USAGE_H

#include "tests/support/child.h"

/* No server may be told to remember a peer that has gone for longer than this. */
#define LINGER_MS "5000"

/* Adds a server to those that are measured, and returns it. */
struct child *usage_watch(const char *name, struct child *server);

/* The size of the message server's store is measured too. */
void usage_watch_store(const char *path);

void usage_record_baseline(void);

/* Prints each server's memory on one line, so that steady growth can be told from a single jump. */
void usage_print_memory(void);

/* Prints both readings, and fails unless each server is idle and back at its base. */
void usage_check(void);

#endif
