/*
 * A broker client publishes and subscribes across brokers, and asks a directory server which of
 * them has each topic. It follows topics that move, and queues publications until a broker listens.
 * Only the loop's thread may call it. It makes no callback during a call, and a callback may only
 * publish and read its state.
 */
#ifndef RECADO_COMMON_ZMQ_BROKER_CLIENT_H
#define RECADO_COMMON_ZMQ_BROKER_CLIENT_H

#include "common/net/broker_lookup.h"
#include "common/table.h"
#include "common/zmq/zrequester.h"

struct broker_client;

/* The callbacks borrow their spans and texts. All but the first two callbacks may be NULL. */
struct broker_client_handler {
    /* The topic equals a subscribed one. payload.data is NULL unless there were two frames. */
    void (*received)(struct broker_client *client, struct span topic, struct span payload);

    /* The topic's queue has been dropped. A refused subscription is tried again later. */
    void (*refused)(struct broker_client *client, struct span topic, const char *cause,
                    size_t dropped);

    void (*sent)(struct broker_client *client, struct span topic, struct span payload);

    /* This is called the first time that a subscription is in place. */
    void (*subscribed)(struct broker_client *client, struct span topic);

    /* Returns true if publications on that topic must stay queued for now. */
    bool (*must_hold)(struct broker_client *client, struct span topic);

    /* This is called once when a topic cannot be reached, and with NULL when all can again. */
    void (*outage_changed)(struct broker_client *client, const char *cause);

    /* The public counts of the client may have changed. */
    void (*progressed)(struct broker_client *client);
};

struct broker_client_setup {
    const struct broker_client_handler *handler;
    const struct lookup_wire *wire;
    const struct host_port *directory; /* The address is borrowed. */
    uint64_t timeout_ms, refresh_ms;
    size_t max_queued_bytes;
};

/* The owner embeds the client, and may read its first four members. */
struct broker_client {
    size_t queued_count, queued_bytes;
    size_t pending_count; /* This counts the subscriptions that are neither in place nor refused. */
    bool has_outage;

    struct broker_client_setup setup;
    struct zcontext *context;
    struct zrequester directory;
    uint64_t last_request_id;
    struct table routes[2]; /* The index is an enum port_kind. */
    TAILQ_HEAD(, topic_route) active;
    LIST_HEAD(, broker_conn) conns;
    struct timer tick, refresh;
    struct task update;
    struct error outage_cause; /* Unless it is empty, this has yet to be reported. */
};

/* Here and below, false means that memory ran out. Call broker_client_free even then. */
bool broker_client_init(struct broker_client *client, struct zcontext *context,
                        struct broker_client_setup setup);

/* Queued publications are dropped. Those already sent still have a few seconds to leave. */
void broker_client_free(struct broker_client *client);

bool broker_client_subscribe(struct broker_client *client, struct span topic);
void broker_client_unsubscribe(struct broker_client *client, struct span topic);
bool broker_client_is_subscribed(const struct broker_client *client, struct span topic);

/* This also fails beyond max_queued_bytes. Each topic's publications leave in order. */
bool broker_client_publish(struct broker_client *client, struct span topic, struct span payload);

#endif
