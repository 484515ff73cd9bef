/*
 * What the wps needs of other nodes, beyond the router's hooks. The gateway provides it.
 * The pubsub's thread only.
 */
#ifndef RECADO_SERVER_WEBPUBSUB_CLUSTER_H
#define RECADO_SERVER_WEBPUBSUB_CLUSTER_H

#include "server/webpubsub/publish.h"

/* A connection's id begins with its node's. */
enum { NODE_ID_LEN = 8 };

/* A question to other nodes. Set the first two members; its owner keeps it until it has ended. */
struct cluster_request {
    /* Takes one node's answer, which is borrowed and unchecked. True: no more are needed.
     * It may be NULL. */
    bool (*answered)(struct cluster_request *cluster_request, struct span answer);

    /* The last call. Unless it is complete, a live node has not answered. */
    void (*ended)(struct cluster_request *cluster_request, bool is_complete);

    struct cluster_requests *cluster_requests;
    struct table_link link;
    struct timer timer;
    uint64_t number, awaited, heard; /* the last two are sets of nodes */
    bool is_for_one;
};

/* Only an cluster_request that is under way gets any call. */
enum cluster_request_start {
    CLUSTER_REQUEST_PENDING,
    CLUSTER_REQUEST_NOT_NEEDED,
    CLUSTER_REQUEST_FAILED
};

struct cluster {
    const char *node;

    /* False if the message is known to be too large for the other nodes. */
    bool (*can_carry)(struct cluster *cluster, const struct publication_details *details);

    /* For a connection of another node. False if the message cannot leave. */
    bool (*send)(struct cluster *cluster, const struct hub *hub, struct span connection,
                 const struct publication_details *details);

    /* Asks the node of that connection, or all if it is empty. They answer with rest_answer. */
    enum cluster_request_start (*ask)(struct cluster *cluster,
                                      struct cluster_request *cluster_request,
                                      struct span connection, struct span question);

    /* Ends an cluster_request that is under way, with no further call. */
    void (*withdraw)(struct cluster_request *cluster_request);
};

static inline struct span node_of(struct span connection)
{
    return (struct span){ connection.data, MIN(connection.len, NODE_ID_LEN) };
}

/* Whether the id can only be that of a connection on another node. `cluster` may be NULL. */
static inline bool is_elsewhere(const struct cluster *cluster, struct span connection)
{
    return cluster && connection.len == CLIENT_ID_SIZE - 1 &&
           !span_equal(node_of(connection), span_of(cluster->node));
}

#endif
