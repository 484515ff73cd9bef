/*
 * Publishing and subscribing across brokers, where a directory says which has each topic. It
 * follows topics that move, and keeps publications until a broker is listening for them. The loop's
 * thread only. No callback is made during a call to it, and a callback may only publish and ask
 * questions.
 */
#ifndef RECADO_COMMON_ZMQ_BROKER_CLIENT_H
#define RECADO_COMMON_ZMQ_BROKER_CLIENT_H

#include "common/net/broker_lookup.h"
#include "common/table.h"
#include "common/zmq/zrequester.h"

struct switchboard;

/* All spans and texts are borrowed. All but the first two may be NULL. */
struct switchboard_handler {
    /* On exactly a topic that was subscribed to. With other than two frames, `data` is NULL. */
    void (*received)(struct switchboard *board, struct span topic, struct span payload);

    /* What was kept for that topic has been dropped. A subscription is tried again later. */
    void (*refused)(struct switchboard *board, struct span topic, const char *cause,
                    size_t dropped);

    void (*sent)(struct switchboard *board, struct span topic, struct span payload);

    /* The first time that a subscription is in place. */
    void (*subscribed)(struct switchboard *board, struct span topic);

    /* Whether publications on that topic must still be kept. */
    bool (*holds_back)(struct switchboard *board, struct span topic);

    /* Once when a topic cannot be reached, and with NULL when all can again. */
    void (*troubled)(struct switchboard *board, const char *cause);

    /* The counts below may have changed. */
    void (*progressed)(struct switchboard *board);
};

struct switchboard_setup {
    const struct switchboard_handler *handler;
    const struct directory_wire *wire;
    const char *host; /* the directory's; borrowed */
    unsigned port;
    uint64_t timeout_ms, refresh_ms;
    size_t max_kept_bytes;
};

/* Its owner embeds it, and may read the first four members. */
struct switchboard {
    size_t kept_count, kept_bytes;
    size_t unsettled_count; /* subscriptions that are not in place, and were not refused */
    bool is_troubled;

    struct switchboard_setup setup;
    struct zcontext *context;
    struct requester directory;
    uint64_t questions;
    struct table routes[2]; /* by enum direction */
    TAILQ_HEAD(, route) busy;
    LIST_HEAD(, trunk) trunks;
    struct timer tick, refresh;
    struct task upkeep;
    struct error trouble; /* not yet told, unless it is empty */
};

/* False, here and below: out of memory. Call switchboard_free even then. */
bool switchboard_init(struct switchboard *board, struct zcontext *context,
                      struct switchboard_setup setup);

/* What is kept is dropped; what has been sent still has a few seconds to leave. */
void switchboard_free(struct switchboard *board);

bool switchboard_subscribe(struct switchboard *board, struct span topic);
void switchboard_unsubscribe(struct switchboard *board, struct span topic);
bool switchboard_is_subscribed(const struct switchboard *board, struct span topic);

/* Also false if it would pass max_kept_bytes. Each topic's publications leave in order. */
bool switchboard_publish(struct switchboard *board, struct span topic, struct span payload);

#endif
