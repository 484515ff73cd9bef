/*
 * The sandbox keeps a run inside the process and makes it repeatable, by replacing the functions
 * that WRAPPED lists in fuzz.mk. Nothing listens, and a connect() fails the run. The clock stands
 * still, random names count from 1, and output is checked for control characters and dropped.
 */
#ifndef RECADO_TESTS_FUZZ_SANDBOX_H
#define RECADO_TESTS_FUZZ_SANDBOX_H

#include <stdint.h>

void sandbox_enter(void);
void sandbox_leave(void);

/* Puts the clock and the names back as they were on entering. */
void sandbox_reset(void);

void sandbox_advance_clock(int64_t ms);

/* Until the next reset, each reading advances the clock, so nothing waits for a deadline. */
void sandbox_skip_waits(void);

#endif
