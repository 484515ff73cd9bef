/*
 * What keeps an input's run inside the process, and the same each time: see WRAPPED in fuzz.mk.
 * Nothing listens, and a connect() fails the run. The clock stands still, random names are counted
 * from 1, and what is printed is checked for control characters and dropped.
 */
#ifndef RECADO_TESTS_FUZZ_SANDBOX_H
#define RECADO_TESTS_FUZZ_SANDBOX_H

#include <stdint.h>

void sandbox_enter(void);
void sandbox_leave(void);

/* Puts the clock and the names back as they were on entering. */
void sandbox_reset(void);

void sandbox_advance_clock(int64_t ms);

/* Until it is rewound, the clock leaps at each reading, so that nothing waits for a deadline. */
void sandbox_skip_waits(void);

#endif
