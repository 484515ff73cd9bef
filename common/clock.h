/* The monotonic clock. A deadline is a value of clock_ms(). Any thread. */
#ifndef RECADO_COMMON_CLOCK_H
#define RECADO_COMMON_CLOCK_H

#include "common/base.h"

#define NO_DEADLINE INT64_MAX

int64_t clock_ns(void);
int64_t clock_ms(void);

/* The one call here that reads the calendar: milliseconds since 1970. Not for deadlines. */
int64_t clock_date_ms(void);

/* The deadline that lies `ms` from now. */
int64_t clock_after(uint64_t ms);

/* The time left, as poll() takes it: 0 when the deadline has passed, -1 for NO_DEADLINE. */
int clock_ms_until(int64_t deadline);

#endif
