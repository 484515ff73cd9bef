/*
 * A requester sends one-frame requests to one peer. It has several REQ sockets, so a slow answer
 * delays no other, and replaces any whose answer never comes. Only the loop's thread may call it.
 */
#ifndef RECADO_COMMON_ZMQ_ZREQUESTER_H
#define RECADO_COMMON_ZMQ_ZREQUESTER_H

#include "common/writer.h"
#include "common/zmq/zsocket.h"

enum { ZREQUESTER_SLOTS = 8 };

struct zrequester;

/* Set `answered`, write `text`, and zero the rest. The owner cancels it, and frees the text. */
struct zrequest {
    /*
     * This is called once, and never during zrequester_send. `failure` is NULL, or says why there
     * is no answer, in words that follow the peer's name. It may free the request, or resend it.
     */
    void (*answered)(struct zrequest *request, struct span answer, const char *failure);
    struct writer text;

    struct zrequester *requester; /* This is NULL unless the request is pending. */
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
    /* If set, this is called when the peer closes a connection that has no pending request. */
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

/* Call it once every request has been answered or cancelled. */
void zrequester_free(struct zrequester *requester);

void zrequester_send(struct zrequester *requester, struct zrequest *request);

/* This does nothing if the request is not pending. */
void zrequest_cancel(struct zrequest *request);

#endif
