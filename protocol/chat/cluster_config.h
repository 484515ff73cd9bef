/* This decodes the cluster file of recado-zmq(5). It uses cJSON, so call it on the main thread. */
#ifndef RECADO_PROTOCOL_CHAT_CLUSTER_CONFIG_H
#define RECADO_PROTOCOL_CHAT_CLUSTER_CONFIG_H

#include "common/error.h"
#include "common/net/broker_lookup.h"

enum { CLUSTER_MAX_BROKERS = 64, BROKER_ID_MAX = 64, CLUSTER_MAX_MESSAGES = 100000 };
enum { CLUSTER_FILE_MAX = 1024 * 1024 };

struct cluster_broker {
    char id[BROKER_ID_MAX + 1], host[HOST_MAX + 1];
    unsigned publish_port, subscribe_port, control_port;
};

struct cluster_config {
    struct host_port coordinator, clock, admin;
    unsigned max_messages, max_age_seconds;
    struct cluster_broker brokers[CLUSTER_MAX_BROKERS];
    size_t broker_count;
};

extern const struct cluster_config built_in_cluster;

/* A setting that the text lacks has its built-in value. An error begins with `file_name`. */
int cluster_decode(struct span text, const char *file_name, struct cluster_config *cluster,
                   struct error *err);

/* Returns NULL if no broker has that id. */
const struct cluster_broker *cluster_broker(const struct cluster_config *cluster, struct span id);

#endif
