/* A publisher sends lines to a line broker, and counts the replies. One thread may use it. */
#ifndef RECADO_CLIENT_LINE_PUBLISHER_PUBLISHER_H
#define RECADO_CLIENT_LINE_PUBLISHER_PUBLISHER_H

#include "common/frame.h"
#include "common/net/tcp_stream.h"

/* The caller sets the first three members, zeroes the rest, and opens `tcp`. */
struct publisher {
    struct span topic; /* The topic is borrowed. */
    uint64_t window;   /* At most this many lines may be unanswered. */
    uint64_t timeout_ms;
    struct tcp_stream tcp;
    struct line_framer framer;
    uint64_t sent, answered, refused; /* These count lines, including the ROLE line. */
    uint64_t too_long;
};

/* Takes the publisher's role, and waits for the broker to agree. */
int publisher_begin(struct publisher *publisher, struct error *err);

/* Queues a text, after waiting for room. A refusal is logged and counted when it arrives. */
int publisher_add(struct publisher *publisher, struct span text, struct error *err);

/* Sends and counts replies until fd is readable or the time `until` has come. fd may be -1. */
int publisher_idle(struct publisher *publisher, int fd, int64_t until, struct error *err);

/* Publishes each line of standard input. A line that is too long is logged and counted. */
int publisher_add_input(struct publisher *publisher, struct error *err);

/* Waits until every line is answered. */
int publisher_finish(struct publisher *publisher, struct error *err);

#endif
