/*
 * The other gateways that are alive, and the notices that pass between them. Each says that it is
 * there twice in --nats-timeout, and is forgotten after three times that. The loop's thread only.
 */
#ifndef RECADO_SERVER_GATEWAY_NATS_MEMBERSHIP_H
#define RECADO_SERVER_GATEWAY_NATS_MEMBERSHIP_H

#include "protocol/nats/notice.h"
#include "server/gateway/nats/connection.h"
#include "server/webpubsub/cluster.h"

/* A set of nodes has a bit for each slot. */
enum { MAX_NODES = 64 };

/* Set the first two members, and zero the rest. */
struct membership {
    /* A question or an answer. `node` is a set of one, or empty if the members is full. */
    void (*received)(struct membership *members, uint64_t node, const struct notice *notice);

    /* Some have left, or it has become settled. */
    void (*changed)(struct membership *members);

    char id[NODE_ID_LEN + 1];
    uint64_t present;
    bool is_stable; /* the link has been up long enough for every node to have spoken */

    struct loop *loop;
    struct nats_conn *conn;
    struct node_slot {
        char id[NODE_ID_LEN];
        int64_t forget_at;
    } slots[MAX_NODES];
    struct timer heartbeat;
    unsigned hellos_sent; /* since the link came up, until it is settled */
    struct writer subject, text;
};

/* False: out of memory or of randomness. Close it either way, which tells the others. */
bool membership_open(struct membership *members, struct loop *loop, struct nats_conn *conn);
void membership_close(struct membership *members);

void membership_conn_changed(struct membership *members, bool is_up);

/* False if the message is not on one of the members's subjects. */
bool membership_handle(struct membership *members, const struct nats_message *message);

/* A set of one, or empty. */
uint64_t membership_find(const struct membership *members, struct span id);

/* To the node with that id, or to all if it is empty. False if it was dropped. */
bool membership_send(struct membership *members, struct span id, enum notice_verb verb,
                     uint64_t number, struct span body);

#endif
