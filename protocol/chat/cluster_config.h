/* The cluster file of recado-zmq(5). Main thread only, since it uses cJSON. */
#ifndef RECADO_PROTOCOL_CHAT_CLUSTER_CONFIG_H
#define RECADO_PROTOCOL_CHAT_CLUSTER_CONFIG_H

#include "common/error.h"
#include "common/net/broker_lookup.h"

enum { CLUSTER_MAX_BROKERS = 64, BROKER_ID_MAX = 64, CLUSTER_MAX_MESSAGES = 100000 };

struct cluster_place {
    char host[HOST_MAX + 1];
    unsigned port;
};

struct cluster_broker {
    char id[BROKER_ID_MAX + 1], host[HOST_MAX + 1];
    unsigned publish_port, subscribe_port, control_port;
};

struct cluster {
    struct cluster_place coordinator, clock, admin;
    unsigned max_messages, max_age_seconds;
    struct cluster_broker brokers[CLUSTER_MAX_BROKERS];
    size_t broker_count;
};

/* With NULL for a path, the built-in cluster. */
int cluster_load(struct cluster *cluster, const char *path, struct error *err);

/* NULL if there is none. */
const struct cluster_broker *cluster_broker(const struct cluster *cluster, struct span id);

#endif
