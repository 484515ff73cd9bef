/*
 * The other gateways that are alive, and the notices that pass between them. Each says that it is
 * there twice in --nats-timeout, and is forgotten after three times that. The loop's thread only.
 */
#ifndef RECADO_SERVER_GATEWAY_NATS_MEMBERSHIP_H
#define RECADO_SERVER_GATEWAY_NATS_MEMBERSHIP_H

#include "protocol/nats/notice.h"
#include "server/gateway/nats/connection.h"
#include "server/webpubsub/cluster.h"

/* A set of nodes has a bit for each place. */
enum { ROSTER_PLACES = 64 };

/* Set the first two members, and zero the rest. */
struct roster {
    /* A question or an answer. `node` is a set of one, or empty if the roster is full. */
    void (*heard)(struct roster *roster, uint64_t node, const struct notice *notice);

    /* Some have left, or it has become settled. */
    void (*changed)(struct roster *roster);

    char id[NODE_ID_LEN + 1];
    uint64_t present;
    bool is_settled; /* the link has been up long enough for every node to have spoken */

    struct loop *loop;
    struct link *link;
    struct roster_place {
        char id[NODE_ID_LEN];
        int64_t forget_at;
    } places[ROSTER_PLACES];
    struct timer beat;
    unsigned beats; /* since the link came up, until it is settled */
    struct writer subject, text;
};

/* False: out of memory or of randomness. Close it either way, which tells the others. */
bool roster_open(struct roster *roster, struct loop *loop, struct link *link);
void roster_close(struct roster *roster);

void roster_link_changed(struct roster *roster, bool is_up);

/* False if the message is not on one of the roster's subjects. */
bool roster_take(struct roster *roster, const struct nats_message *message);

/* A set of one, or empty. */
uint64_t roster_find(const struct roster *roster, struct span id);

/* To the node with that id, or to all if it is empty. False if it was dropped. */
bool roster_tell(struct roster *roster, struct span id, enum notice_verb verb, uint64_t number,
                 struct span body);

#endif
