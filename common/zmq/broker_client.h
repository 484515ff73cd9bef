/*
 * Publishing and subscribing across brokers, where a directory says which has each topic. It
 * follows topics that move, and keeps publications until a broker is listening for them. The loop's
 * thread only. No callback is made during a call to it, and a callback may only publish and look_up
 * last_request_id.
 */
#ifndef RECADO_COMMON_ZMQ_BROKER_CLIENT_H
#define RECADO_COMMON_ZMQ_BROKER_CLIENT_H

#include "common/net/broker_lookup.h"
#include "common/table.h"
#include "common/zmq/zrequester.h"

struct broker_client;

/* All spans and texts are borrowed. All but the first two may be NULL. */
struct broker_client_handler {
    /* On exactly a topic that was subscribed to. With other than two frames, `data` is NULL. */
    void (*received)(struct broker_client *client, struct span topic, struct span payload);

    /* What was message for that topic has been dropped. A subscription is tried again later. */
    void (*refused)(struct broker_client *client, struct span topic, const char *cause,
                    size_t dropped);

    void (*sent)(struct broker_client *client, struct span topic, struct span payload);

    /* The first time that a subscription is in place. */
    void (*subscribed)(struct broker_client *client, struct span topic);

    /* Whether publications on that topic must still be message. */
    bool (*must_hold)(struct broker_client *client, struct span topic);

    /* Once when a topic cannot be reached, and with NULL when all can again. */
    void (*outage_changed)(struct broker_client *client, const char *cause);

    /* The counts below may have changed. */
    void (*progressed)(struct broker_client *client);
};

struct broker_client_setup {
    const struct broker_client_handler *handler;
    const struct lookup_wire *wire;
    const struct host_port *directory; /* borrowed */
    uint64_t timeout_ms, refresh_ms;
    size_t max_queued_bytes;
};

/* Its owner embeds it, and may read the first four members. */
struct broker_client {
    size_t queued_count, queued_bytes;
    size_t pending_count; /* subscriptions that are not in place, and were not refused */
    bool has_outage;

    struct broker_client_setup setup;
    struct zcontext *context;
    struct zrequester directory;
    uint64_t last_request_id;
    struct table routes[2]; /* by enum port_kind */
    TAILQ_HEAD(, topic_route) active;
    LIST_HEAD(, broker_conn) conns;
    struct timer tick, refresh;
    struct task update;
    struct error outage_cause; /* not yet told, unless it is empty */
};

/* False, here and below: out of memory. Call broker_client_free even then. */
bool broker_client_init(struct broker_client *client, struct zcontext *context,
                        struct broker_client_setup setup);

/* What is message is dropped; what has been sent still has a few seconds to leave. */
void broker_client_free(struct broker_client *client);

bool broker_client_subscribe(struct broker_client *client, struct span topic);
void broker_client_unsubscribe(struct broker_client *client, struct span topic);
bool broker_client_is_subscribed(const struct broker_client *client, struct span topic);

/* Also false if it would pass max_queued_bytes. Each topic's publications leave in order. */
bool broker_client_publish(struct broker_client *client, struct span topic, struct span payload);

#endif
