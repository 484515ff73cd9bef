/* The gateway implements this to let Web PubSub reach other nodes, on the main thread only. */
#ifndef RECADO_SERVER_WEBPUBSUB_CLUSTER_H
#define RECADO_SERVER_WEBPUBSUB_CLUSTER_H

#include "server/webpubsub/publish.h"

/* A connection's id begins with its node's. */
enum { NODE_ID_LEN = 8 };

/* A cluster request asks other nodes. Set the first two members, and keep it until it ends. */
struct cluster_request {
    /* This may be NULL. It borrows one node's unchecked answer, and returns true to end early. */
    bool (*answered)(struct cluster_request *cluster_request, struct span answer);

    /* This is the last call. Unless the request is complete, a live node has not answered. */
    void (*ended)(struct cluster_request *cluster_request, bool is_complete);

    struct cluster_requests *cluster_requests;
    struct table_link link;
    struct timer timer;
    uint64_t number, awaited, heard; /* The last two are sets of nodes. */
    bool is_for_one;
};

/* Only a pending request gets any call. */
enum cluster_request_start {
    CLUSTER_REQUEST_PENDING,
    CLUSTER_REQUEST_NOT_NEEDED,
    CLUSTER_REQUEST_FAILED
};

struct cluster {
    const char *node;

    /* Returns false if the message is known to be too large for the other nodes. */
    bool (*can_carry)(struct cluster *cluster, const struct publication_details *details);

    /* Sends to a connection of another node. Returns false if the message cannot leave. */
    bool (*send)(struct cluster *cluster, const struct hub *hub, struct span connection,
                 const struct publication_details *details);

    /* Asks the node of that connection, or all if it is empty. They answer with rest_answer. */
    enum cluster_request_start (*ask)(struct cluster *cluster,
                                      struct cluster_request *cluster_request,
                                      struct span connection, struct span query);

    /* Ends a pending request, with no further call. */
    void (*cancel)(struct cluster_request *cluster_request);
};

static inline struct span node_of(struct span connection)
{
    return (struct span){ connection.data, MIN(connection.len, NODE_ID_LEN) };
}

/* Says whether the id can only be that of a connection on another node. `cluster` may be NULL. */
static inline bool is_elsewhere(const struct cluster *cluster, struct span connection)
{
    return cluster && connection.len == CLIENT_ID_SIZE - 1 &&
           !span_equal(node_of(connection), span_of(cluster->node));
}

#endif
