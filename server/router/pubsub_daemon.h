/*
 * A publish/subscribe server is a daemon with a router. Its front ends borrow it, and only the main
 * thread may use it.
 */
#ifndef RECADO_SERVER_ROUTER_PUBSUB_DAEMON_H
#define RECADO_SERVER_ROUTER_PUBSUB_DAEMON_H

#include "common/metrics.h"
#include "server/daemon/daemon.h"
#include "server/router/router.h"

struct pubsub {
    struct daemon daemon;
    struct router router;
    struct topic_space topics; /* All front ends share these topics. */

    /* A bridge sets this until the other nodes know of a new subscription. It is otherwise NULL. */
    struct output_gate *subscribe_gate;
    int (*open_front_ends)(struct pubsub *pubsub, struct error *err);
};

/* Acts as daemon_run, with a router for the front ends. */
int pubsub_run(int (*open_front_ends)(struct pubsub *pubsub, struct error *err));

/* Call this on acknowledging a subscription, so that the reply waits until every node knows. */
void pubsub_hold_reply(struct pubsub *pubsub, struct conn *conn);

/* Publishes on the shared topics, and traces how many subscribers that reached. */
void pubsub_publish(struct pubsub *pubsub, const struct conn *from,
                    const struct publication *publication);

/* Subscribes to a shared topic, up to `max` of them. */
struct fault pubsub_subscribe(struct pubsub *pubsub, struct subscriber *subscriber,
                              struct span topic, uint64_t max);

#endif
