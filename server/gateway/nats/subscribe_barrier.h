/*
 * The barrier finds out when new subscriptions hold on every node, for pubsub_hold_reply. An empty
 * request that is sent after them reaches each node's NATS server after them too, so its answers
 * are the proof. A node that is alone probes its own server, for plain NATS clients. One round runs
 * at a time, and serves all earlier subscriptions. Only the loop's thread may call it.
 */
#ifndef RECADO_SERVER_GATEWAY_NATS_SUBSCRIBE_BARRIER_H
#define RECADO_SERVER_GATEWAY_NATS_SUBSCRIBE_BARRIER_H

#include "server/gateway/nats/cluster_requests.h"

struct subscribe_barrier {
    struct pubsub *pubsub;
    struct cluster_requests *requests;
    struct cluster_request request;
    struct task begin;
    struct timer probe_timeout;
    uint64_t round;              /* This is the latest round that has begun. */
    struct output_gate gates[2]; /* Replies wait here for that round, and for the next. */
    bool is_running, is_probing;
};

void barrier_init(struct subscribe_barrier *barrier, struct pubsub *pubsub,
                  struct cluster_requests *requests);

/* Call it after cluster_requests_close. */
void barrier_stop(struct subscribe_barrier *barrier);

/* Call it after each nats_conn_subscribe. */
void barrier_request(struct subscribe_barrier *barrier);

/* Call it when the connection's probe has been answered. */
void barrier_probed(struct subscribe_barrier *barrier);

#endif
