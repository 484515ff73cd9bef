/*
 * A time sync follows a time server's date as NTP does, on a thread of its own. The owner starts
 * and stops it, and any thread may call time_sync_now.
 */
#ifndef RECADO_COMMON_NET_TIME_SYNC_H
#define RECADO_COMMON_NET_TIME_SYNC_H

#include <pthread.h>
#include <stdatomic.h>

#include "common/error.h"
#include "common/frame.h"
#include "common/net/wakeup.h"
#include "common/writer.h"

/* Dates here are in milliseconds since 1970. */
struct time_wire {
    void (*put_request)(struct writer *writer, int64_t sent);

    /* It decodes as in frame.h, with FRAME_TOO_LONG for any answer that is of no use. */
    enum frame_status (*take_answer)(struct span *in, int64_t *arrived, int64_t *answered);
};

/* Set the first five members, which are borrowed, and zero the rest. */
struct time_sync {
    const struct time_wire *wire;
    const char *host;
    unsigned port;
    uint64_t interval_ms;
    void (*report)(struct time_sync *sync, const char *news); /* Any thread may call it. */

    _Atomic int64_t offset_ms;
    enum { SYNC_UNTRIED, SYNC_GOOD, SYNC_AWAY } state;
    int fd;
    struct wakeup stop;
    pthread_t thread;
    bool is_running;
};

/* Returns after a first try, of at most two seconds. The server need not be there. */
int time_sync_start(struct time_sync *sync, struct error *err);

/* The time sync need not have been started. */
void time_sync_stop(struct time_sync *sync);

int64_t time_sync_now(const struct time_sync *sync);

#endif
