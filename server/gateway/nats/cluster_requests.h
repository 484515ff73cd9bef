/*
 * Questions to the other gateways, each of which ends when all that are alive have answered, and
 * the answers to theirs. The loop's thread only.
 */
#ifndef RECADO_SERVER_GATEWAY_NATS_CLUSTER_REQUESTS_H
#define RECADO_SERVER_GATEWAY_NATS_CLUSTER_REQUESTS_H

#include "server/gateway/nats/membership.h"

/* Zero it first. */
struct inquiries {
    struct roster roster;
    struct service *service; /* which answers REST calls; NULL if Web PubSub is not served */
    struct table under_way;
    uint64_t count;
};

/* False: out of memory or of randomness. Close it either way, which ends those under way. */
bool inquiries_open(struct inquiries *inquiries, struct loop *loop, struct link *link,
                    struct service *service);
void inquiries_close(struct inquiries *inquiries);

void inquiries_link_changed(struct inquiries *inquiries, bool is_up);

/* Asks that node, or all if it is not known. An empty question gets an empty answer. */
enum inquiry_start inquiry_begin(struct inquiries *inquiries, struct inquiry *inquiry,
                                 struct span node, struct span question, uint64_t limit_ms);
void inquiry_withdraw(struct inquiry *inquiry);

#endif
