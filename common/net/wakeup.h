/*
 * A wake-up lets one thread, or a signal handler, end another thread's wait in poll() or in a loop.
 * Its descriptor is readable from the first wakeup_signal until the next wakeup_clear. The owner
 * opens and closes it, and any thread may signal or clear it in between.
 */
#ifndef RECADO_COMMON_NET_WAKEUP_H
#define RECADO_COMMON_NET_WAKEUP_H

#include "common/error.h"

struct wakeup {
    int fd; /* It is -1 after wakeup_close, and after wakeup_open has failed. */
};

int wakeup_open(struct wakeup *wakeup, struct error *err);
void wakeup_close(struct wakeup *wakeup);

/* This call keeps errno, and is safe in a signal handler. */
void wakeup_signal(const struct wakeup *wakeup);

/* Clear the wake-up before looking for work, so that no signal in between is missed. */
void wakeup_clear(const struct wakeup *wakeup);

#endif
