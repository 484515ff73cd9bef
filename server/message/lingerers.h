/*
 * Connections that have been served. Closing one before its peer does would answer any late bytes
 * with a reset, which can destroy the reply. Waiting for the peer would cost a wake-up, so each
 * joins a queue; by the time it reaches the front, its peer has nearly always closed. Any thread.
 */
#ifndef RECADO_SERVER_MESSAGE_LINGERERS_H
#define RECADO_SERVER_MESSAGE_LINGERERS_H

#include <pthread.h>

#include "common/base.h"

enum { LINGERERS_MAX = 128, LINGER_MS = 1000 };

struct lingerers {
    size_t room;
    int stop_fd;

    pthread_mutex_t lock;
    struct lingerer {
        int fd;
        int64_t deadline;
    } ring[LINGERERS_MAX + 1]; /* a newcomer joins before the oldest leaves */
    size_t first, count;
};

/* The queue holds at most `room` descriptors, and never more than LINGERERS_MAX. */
void lingerers_init(struct lingerers *lingerers, size_t room, int stop_fd);

/* Sees off those that are left. */
void lingerers_finish(struct lingerers *lingerers);

/* Takes over fd, and sees off any that are overdue or crowded out, within LINGER_MS in all. */
void lingerers_add(struct lingerers *lingerers, int fd);

bool lingerers_are_waiting(struct lingerers *lingerers);

/* Sees off all that are in the queue now, within LINGER_MS in all. */
void lingerers_dismiss(struct lingerers *lingerers);

#endif
