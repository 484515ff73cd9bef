/*
 * A TCP stream is a long-lived connection with a buffer each way, which one thread at a time waits
 * on. It reads while it writes, so a peer that replies to a pipeline cannot deadlock it. Its errors
 * call that peer the server.
 */
#ifndef RECADO_COMMON_NET_TCP_STREAM_H
#define RECADO_COMMON_NET_TCP_STREAM_H

#include "common/buffer.h"
#include "common/error.h"
#include "common/net/transport.h"

/* The caller appends to `out`, consumes from `in`, and bounds both. */
struct tcp_stream {
    int fd, stop_fd;
    struct buffer in, out;
    struct transport *transport; /* It is NULL for plain TCP, and tcp_stream_close frees it. */
    bool input_is_paused;
};

/* See net_dial. Call tcp_stream_close even after a failure. */
int tcp_stream_open(struct tcp_stream *tcp, const char *host, unsigned port, uint64_t timeout_ms,
                    int stop_fd, struct error *err);
void tcp_stream_close(struct tcp_stream *tcp);

/* Sends what the socket takes without waiting. A failure is left for tcp_stream_wait to find. */
void tcp_stream_push(struct tcp_stream *tcp);

enum tcp_stream_event {
    TCP_STREAM_MOVED, /* Some bytes went one way or both. */
    TCP_STREAM_OTHER, /* other_fd is readable. */
    TCP_STREAM_TIMEOUT,
    TCP_STREAM_STOPPED,
    TCP_STREAM_CLOSED, /* The server closed in good order. */
    TCP_STREAM_FAILED,
};

/* Waits for one of the above. other_fd may be -1. From TCP_STREAM_TIMEOUT on, *err describes it. */
enum tcp_stream_event tcp_stream_wait(struct tcp_stream *tcp, int other_fd, int64_t deadline,
                                      struct error *err);

#endif
