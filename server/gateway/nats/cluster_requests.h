/*
 * Questions to the other gateways, each of which ends when all that are alive have answered, and
 * the answers to theirs. The loop's thread only.
 */
#ifndef RECADO_SERVER_GATEWAY_NATS_CLUSTER_REQUESTS_H
#define RECADO_SERVER_GATEWAY_NATS_CLUSTER_REQUESTS_H

#include "server/gateway/nats/membership.h"

/* Zero it first. */
struct cluster_requests {
    struct membership members;
    struct webpubsub *webpubsub; /* which answers REST calls; NULL if Web PubSub is not served */
    struct table pending;
    uint64_t count;
};

/* False: out of memory or of randomness. Close it either way, which ends those under way. */
bool cluster_requests_open(struct cluster_requests *requests, struct loop *loop,
                           struct nats_conn *conn, struct webpubsub *webpubsub);
void cluster_requests_close(struct cluster_requests *requests);

void cluster_requests_conn_changed(struct cluster_requests *requests, bool is_up);

/* Asks that node, or all if it is not known. An empty query gets an empty answer. */
enum cluster_request_start cluster_request_begin(struct cluster_requests *requests,
                                                 struct cluster_request *request, struct span node,
                                                 struct span query, uint64_t limit_ms);
void cluster_request_withdraw(struct cluster_request *request);

#endif
