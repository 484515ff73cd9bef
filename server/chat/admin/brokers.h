/*
 * This file sends requests to the cluster's brokers. Each has its own sockets and queue, so a slow
 * one delays no other. Only the main thread may use it.
 */
#ifndef RECADO_SERVER_CHAT_ADMIN_BROKERS_H
#define RECADO_SERVER_CHAT_ADMIN_BROKERS_H

#include "common/zmq/zrequester.h"
#include "protocol/chat/cluster_config.h"
#include "protocol/chat/control.h"

enum { BROKER_MAX_REQUESTS = 1024 };

/* An outcome says how a request ended, as the HTTP interface reports it. */
struct outcome {
    unsigned status;
    enum control_code code; /* It is CODE_NONE after a success. */
    struct error message;   /* It is set after a failure. */
    struct span list;       /* It is the raw JSON array of any topics or messages asked for. */
};

/* Set `done` and zero the rest. The owner keeps the request until `done` is called. */
struct broker_request {
    /* It is called once, perhaps during broker_send, and may free the request but keep nothing. */
    void (*done)(struct broker_request *request, const struct outcome *outcome);

    struct broker *broker;
    enum control_action action;
    struct zrequest question;
    LIST_ENTRY(broker_request) link;
};

struct broker {
    const struct cluster_broker *entry;
    struct zrequester requester;
    LIST_HEAD(, broker_request) requests;
    size_t request_count;
    uint64_t last_id;
};

/* This struct must not be moved. */
struct brokers {
    struct zcontext context;
    struct broker all[CLUSTER_MAX_BROKERS];
    size_t count;
};

/* The cluster is borrowed. Nothing connects until a request is sent. */
int brokers_open(struct brokers *brokers, struct loop *loop, const struct cluster_config *cluster,
                 uint64_t timeout_ms, struct error *err);

/* Every request that is still open fails. */
void brokers_close(struct brokers *brokers);

/* Returns NULL if no broker has that id. */
struct broker *brokers_find(struct brokers *brokers, struct span id);

void broker_send(struct broker *broker, struct broker_request *request, enum control_action action,
                 struct span topic);

#endif
