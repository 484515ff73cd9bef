/*
 * Finds out when new subscriptions hold on every node, for pubsub_hold_reply. An empty question
 * that is sent behind them reaches each node's NATS server behind them too, so its answers are the
 * proof. A node that is alone probes its own server, for plain NATS clients. One round is under way
 * at a time, and serves all that came before it. The loop's thread only.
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

/* Call it after the cluster_requests have been closed. */
void barrier_stop(struct subscribe_barrier *barrier);

/* Call it after each nats_conn_subscribe. */
void barrier_request(struct subscribe_barrier *barrier);

/* Call it when the link has been probed. */
void barrier_probed(struct subscribe_barrier *barrier);

#endif
