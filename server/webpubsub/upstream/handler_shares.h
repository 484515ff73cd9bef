/*
 * Event handlers share the server's sockets and memory. A handler may take more of either only
 * while it holds less than is still free, so one that stalls gets half, the next a quarter, and the
 * others go on. An event that cannot have a socket waits for its turn. Only the main thread may use
 * this.
 */
#ifndef RECADO_SERVER_WEBPUBSUB_UPSTREAM_HANDLER_SHARES_H
#define RECADO_SERVER_WEBPUBSUB_UPSTREAM_HANDLER_SHARES_H

#include "common/net/loop.h"
#include "common/table.h"

struct handler_usage {
    size_t events, bytes, requests;
};

/* The owner may read `used`. */
struct handler_shares {
    struct loop *loop;
    struct handler_usage limits, used;
    struct table handlers;
    TAILQ_HEAD(, handler) backlogged; /* These have claims that wait, and take turns. */
    struct task dispatch;
};

/* A claim is one event's part of its handler's share. Set `granted` and zero the rest. */
struct claim {
    void (*granted)(struct claim *claim);
    struct handler *handler;
    size_t bytes;
    enum { CLAIM_IDLE, CLAIM_WAITING, CLAIM_GRANTED } state;
    TAILQ_ENTRY(claim) link;
};

/* The first returns false if memory runs out. Close every claim before the second. */
bool handler_shares_init(struct handler_shares *shares, struct loop *loop,
                         struct handler_usage limits);
void handler_shares_free(struct handler_shares *shares);

/* Returns false if the handler of that URL has had its share, or memory runs out. */
bool claim_open(struct claim *claim, struct handler_shares *shares, struct span url, size_t bytes);
void claim_close(struct claim *claim);

/* The result lasts until the claim is closed. */
const char *claim_url(const struct claim *claim);

/* Asks to make one request. `granted` is called once, perhaps before this returns. */
void claim_begin_request(struct claim *claim);

/* Ends the request, or the wait for it. */
void claim_end_request(struct claim *claim);

#endif
