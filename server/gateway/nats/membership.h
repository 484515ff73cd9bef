/*
 * The membership tracks the other live gateways, and carries the notices between them. Each node
 * sends a heartbeat twice in --nats-timeout, and is forgotten after three times that timeout. Only
 * the loop's thread may call it.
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
    /* A request or an answer has come. `node` is a set of one, or empty if no slot is free. */
    void (*received)(struct membership *members, uint64_t node, const struct notice *notice);

    /* A node has left, or the membership has become stable. */
    void (*changed)(struct membership *members);

    char id[NODE_ID_LEN + 1];
    uint64_t present; /* This is the set of the other live nodes. */
    bool is_stable;   /* NATS has been connected long enough for every node to have spoken. */

    struct loop *loop;
    struct nats_conn *conn;
    struct node_slot {
        char id[NODE_ID_LEN];
        int64_t forget_at;
    } slots[MAX_NODES];
    struct timer heartbeat;
    unsigned hellos_sent; /* This counts from the latest connection to NATS. */
    struct writer subject, text;
};

/* Returns false without memory or randomness. Close it either way, which tells the other nodes. */
bool membership_open(struct membership *members, struct loop *loop, struct nats_conn *conn);
void membership_close(struct membership *members);

void membership_conn_changed(struct membership *members, bool is_up);

/* Returns false if the message is not on one of the membership's subjects. */
bool membership_handle(struct membership *members, const struct nats_message *message);

/* Returns a set that holds only that node, or an empty set if it is not known. */
uint64_t membership_find(const struct membership *members, struct span id);

/* Sends to the node with that id, or to all if it is empty. Returns false if it was dropped. */
bool membership_send(struct membership *members, struct span id, enum notice_verb verb,
                     uint64_t number, struct span body);

#endif
