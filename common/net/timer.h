/* Timers are the nodes of a heap, so setting one cannot fail. One thread uses each heap. */
#ifndef RECADO_COMMON_NET_TIMER_H
#define RECADO_COMMON_NET_TIMER_H

#include "common/base.h"

/* Set `fire` and zero the rest. Its owner cancels it before freeing it. */
struct timer {
    void (*fire)(struct timer *timer);
    int64_t due; /* This is a value of clock_ms(). */
    struct timer *child, *sibling;
    struct timer **place; /* This is what points at the timer, or NULL if it is not set. */
};

/* Zero it first, and do not move it. */
struct timers {
    struct timer *earliest;
};

/* Replaces any earlier setting. */
void timer_set(struct timers *timers, struct timer *timer, int64_t due);

/* The timer need not be set. */
void timer_cancel(struct timer *timer);

/* Fires, earliest first, every timer that is due by `now`. Each may set or cancel any timer. */
void timers_fire(struct timers *timers, int64_t now);

#endif
