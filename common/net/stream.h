/*
 * A thread's one long-lived connection, with a buffer each way. It reads while it writes, so a
 * peer that replies to a pipeline cannot deadlock it. Its errors call that peer the server. One
 * thread at a time.
 */
#ifndef RECADO_COMMON_NET_STREAM_H
#define RECADO_COMMON_NET_STREAM_H

#include "common/buffer.h"
#include "common/error.h"
#include "common/net/transport.h"

/* The caller appends to `out`, consumes from `in`, and bounds both. */
struct uplink {
    int fd, stop_fd;
    struct buffer in, out;
    struct transport *transport; /* or NULL; uplink_close frees it */
    bool input_is_paused;
};

/* See net_dial. Call uplink_close even after a failure. */
int uplink_open(struct uplink *uplink, const char *host, unsigned port, uint64_t timeout_ms,
                int stop_fd, struct error *err);
void uplink_close(struct uplink *uplink);

/* Sends what the socket takes without waiting. A failure is left for uplink_wait to find. */
void uplink_push(struct uplink *uplink);

enum uplink_event {
    UPLINK_MOVED, /* some bytes, one way or both */
    UPLINK_OTHER, /* other_fd is readable */
    UPLINK_TIMEOUT,
    UPLINK_STOPPED,
    UPLINK_CLOSED, /* by the server, in good order */
    UPLINK_FAILED,
};

/* Waits for one of the above. other_fd may be -1. From UPLINK_TIMEOUT on, *err describes it. */
enum uplink_event uplink_wait(struct uplink *uplink, int other_fd, int64_t deadline,
                              struct error *err);

#endif
