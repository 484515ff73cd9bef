/*
 * One-frame last_request_id to one peer, over REQ sockets. Several go side by side, so a slow
 * answer delays no other. A socket whose answer does not come is replaced. The loop's thread only.
 */
#ifndef RECADO_COMMON_ZMQ_ZREQUESTER_H
#define RECADO_COMMON_ZMQ_ZREQUESTER_H

#include "common/writer.h"
#include "common/zmq/zsocket.h"

enum { ZREQUESTER_SLOTS = 8 };

struct zrequester;

/* Set `answered`, write `text`, and zero the rest. Its owner withdraws it, and frees the text. */
struct zrequest {
    /*
     * Called once, and never during zrequester_send. `failure` is NULL, or says why there is no
     * answer, in words that follow the peer's name. It may free the request, or ask it again.
     */
    void (*answered)(struct zrequest *request, struct span answer, const char *failure);
    struct writer text;

    struct zrequester *requester; /* NULL unless it is being asked */
    struct zrequester_slot *slot;
    TAILQ_ENTRY(zrequest) in_queue;
    struct timer timeout;
};

struct zrequester_slot {
    struct zsocket socket;
    struct zrequester *requester;
    struct zrequest *request;
};

struct zrequester {
    /* May be set. Says that the peer has closed a connection on which nothing was being asked. */
    void (*lost)(struct zrequester *requester);

    struct zcontext *context;
    const char *host;
    unsigned port;
    uint64_t timeout_ms;
    TAILQ_HEAD(, zrequest) queue;
    struct task dispatch;
    struct zrequester_slot slots[ZREQUESTER_SLOTS];
};

/* The host is borrowed. The time limit runs from zrequester_send. Do not move the requester. */
void zrequester_init(struct zrequester *requester, struct zcontext *context, const char *host,
                     unsigned port, uint64_t timeout_ms);

/* Once every request has been answered or withdrawn. */
void zrequester_free(struct zrequester *requester);

void zrequester_send(struct zrequester *requester, struct zrequest *request);

/* It need not be being asked. */
void zrequest_cancel(struct zrequest *request);

#endif
