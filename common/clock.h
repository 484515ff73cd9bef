/* Any thread may read these clocks. A deadline is a value of the monotonic clock_ms(). */
#ifndef RECADO_COMMON_CLOCK_H
#define RECADO_COMMON_CLOCK_H

#include "common/base.h"

#define NO_DEADLINE INT64_MAX

int64_t clock_ns(void);
int64_t clock_ms(void);

/* Returns the calendar's milliseconds since 1970. They can jump, so they make no deadlines. */
int64_t clock_date_ms(void);

/* Returns the deadline that lies `ms` from now. */
int64_t clock_after(uint64_t ms);

/* Returns the time left as poll() takes it: 0 after the deadline, and -1 for NO_DEADLINE. */
int clock_ms_until(int64_t deadline);

#endif
