/*
 * This sends requests to the other gateways, and answers theirs. A request ends when every live
 * node has answered it. Only the loop's thread may call these functions.
 */
#ifndef RECADO_SERVER_GATEWAY_NATS_CLUSTER_REQUESTS_H
#define RECADO_SERVER_GATEWAY_NATS_CLUSTER_REQUESTS_H

#include "server/gateway/nats/membership.h"

/* Zero this before opening it. */
struct cluster_requests {
    struct membership members;
    struct webpubsub *webpubsub; /* It answers REST calls, and is NULL without Web PubSub. */
    struct table pending;
    uint64_t count;
};

/* Returns false without memory or randomness. Close it either way, which ends pending requests. */
bool cluster_requests_open(struct cluster_requests *requests, struct loop *loop,
                           struct nats_conn *conn, struct webpubsub *webpubsub);
void cluster_requests_close(struct cluster_requests *requests);

void cluster_requests_conn_changed(struct cluster_requests *requests, bool is_up);

/* Asks that node, or all nodes if it is not known. An empty query gets an empty answer. */
enum cluster_request_start cluster_request_begin(struct cluster_requests *requests,
                                                 struct cluster_request *request, struct span node,
                                                 struct span query, uint64_t limit_ms);
void cluster_request_cancel(struct cluster_request *request);

#endif
