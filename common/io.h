/*
 * Any thread may use these to wait on a descriptor or to write to one. A `cancel_fd` ends a wait
 * early by being readable, and NO_CANCEL stands for none.
 */
#ifndef RECADO_COMMON_IO_H
#define RECADO_COMMON_IO_H

#include "common/span.h"

enum { NO_CANCEL = -1 };

/*
 * Waits for poll() events on fd, or for an error or hang-up there; with fd -1 it only waits.
 * Returns 0, or -1 with errno: ETIMEDOUT at the deadline, ECANCELED when cancelled.
 */
int io_wait(int fd, short events, int64_t deadline, int cancel_fd);

/* Sleeps, and returns false if it was cancelled. */
bool io_pause(uint64_t ms, int cancel_fd);

/* Writes all of bytes, for as long as that takes. Returns 0, or -1 with errno. */
int io_write_all(int fd, struct span bytes);

#endif
