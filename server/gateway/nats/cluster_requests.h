/*
 * Questions to the other gateways, each of which ends when all that are alive have answered, and
 * the answers to theirs. The loop's thread only.
 */
#ifndef RECADO_SERVER_GATEWAY_NATS_CLUSTER_REQUESTS_H
#define RECADO_SERVER_GATEWAY_NATS_CLUSTER_REQUESTS_H

#include "server/gateway/nats/membership.h"

/* Zero it first. */
struct cluster_requests {
    struct roster roster;
    struct webpubsub *webpubsub; /* which answers REST calls; NULL if Web PubSub is not served */
    struct table under_way;
    uint64_t count;
};

/* False: out of memory or of randomness. Close it either way, which ends those under way. */
bool cluster_requests_open(struct cluster_requests *cluster_requests, struct loop *loop,
                           struct link *link, struct webpubsub *webpubsub);
void cluster_requests_close(struct cluster_requests *cluster_requests);

void cluster_requests_link_changed(struct cluster_requests *cluster_requests, bool is_up);

/* Asks that node, or all if it is not known. An empty question gets an empty answer. */
enum cluster_request_start cluster_request_begin(struct cluster_requests *cluster_requests,
                                                 struct cluster_request *request, struct span node,
                                                 struct span question, uint64_t limit_ms);
void cluster_request_withdraw(struct cluster_request *request);

#endif
