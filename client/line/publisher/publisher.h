/* A publisher's connection to a line broker, which counts what is acknowledged. One thread. */
#ifndef RECADO_CLIENT_LINE_PUBLISHER_PUBLISHER_H
#define RECADO_CLIENT_LINE_PUBLISHER_PUBLISHER_H

#include "common/frame.h"
#include "common/net/tcp_stream.h"

/* Set the first three members, open the tcp, and zero the rest. */
struct publisher {
    struct span topic; /* borrowed */
    uint64_t window;   /* how many lines may be unanswered */
    uint64_t timeout_ms;
    struct tcp_stream tcp;
    struct line_framer framer;
    uint64_t sent, answered, refused; /* lines, counting the one that takes the role */
    uint64_t too_long;
};

/* Takes the publisher's role, and waits for the broker to agree. */
int publisher_begin(struct publisher *publisher, struct error *err);

/* Queues a text, first waiting for room if need be. A refusal is logged and counted when it comes.
 */
int publisher_add(struct publisher *publisher, struct span text, struct error *err);

/* Goes on sending and counting until fd, which may be -1, is readable, or the time has come. */
int publisher_idle(struct publisher *publisher, int fd, int64_t until, struct error *err);

/* Publishes each line of standard input. A line that is too long is logged and counted. */
int publisher_add_input(struct publisher *publisher, struct error *err);

/* Waits until every line is answered. */
int publisher_finish(struct publisher *publisher, struct error *err);

#endif
