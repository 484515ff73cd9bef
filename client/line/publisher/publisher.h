/* A publisher's connection to a line broker, which counts what is acknowledged. One thread. */
#ifndef RECADO_CLIENT_LINE_PUBLISHER_PUBLISHER_H
#define RECADO_CLIENT_LINE_PUBLISHER_PUBLISHER_H

#include "common/frame.h"
#include "common/net/tcp_stream.h"

/* Set the first three members, open the tcp, and zero the rest. */
struct publishing {
    struct span topic; /* borrowed */
    uint64_t window;   /* how many lines may be unanswered */
    uint64_t timeout_ms;
    struct tcp_stream tcp;
    struct line_framer framer;
    uint64_t sent, answered, refused; /* lines, counting the one that takes the role */
};

/* Takes the publisher's role, and waits for the broker to agree. */
int publishing_begin(struct publishing *publishing, struct error *err);

/* Queues a text, first waiting for room if need be. A refusal is logged and counted when it comes.
 */
int publishing_add(struct publishing *publishing, struct span text, struct error *err);

/* Goes on sending and counting until fd, which may be -1, is readable, or the time has come. */
int publishing_idle(struct publishing *publishing, int fd, int64_t until, struct error *err);

/* Waits until every line is answered. */
int publishing_finish(struct publishing *publishing, struct error *err);

#endif
