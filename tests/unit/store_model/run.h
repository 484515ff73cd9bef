/* This runs random operations on a store, and requires the answers of the model in model.h. */
#ifndef RECADO_TESTS_UNIT_STORE_MODEL_RUN_H
#define RECADO_TESTS_UNIT_STORE_MODEL_RUN_H

#include <stddef.h>

enum { MODEL_SCENARIOS = 5 };

/*
 * The store must be empty, and is reopened now and then unless it is "memory". The program must be
 * linked with --wrap=clock_gettime. A process may call this once.
 */
void model_run(const char *location, size_t scenario, size_t steps);

#endif
