/*
 * Questions to the cluster's brokers. Each broker has sockets and a queue of its own, so a slow one
 * delays no other. The daemon's thread only.
 */
#ifndef RECADO_SERVER_CHAT_ADMIN_BROKERS_H
#define RECADO_SERVER_CHAT_ADMIN_BROKERS_H

#include "common/zmq/zrequester.h"
#include "protocol/chat/cluster_config.h"
#include "protocol/chat/control.h"

enum { BROKER_MAX_INQUIRIES = 1024 };

/* How an inquiry ended, as interface D reports it. */
struct outcome {
    unsigned status;
    enum control_code code; /* CODE_NONE after a success */
    struct error message;   /* after a failure */
    struct span list;       /* the raw JSON array of topics or messages, if one was asked for */
};

/* Set `done` and zero the rest. Its owner keeps it until then. */
struct inquiry {
    /* Called once, perhaps during broker_inquire. It may free the inquiry, and borrows the rest. */
    void (*done)(struct inquiry *inquiry, const struct outcome *outcome);

    struct broker *broker;
    enum control_action action;
    struct zrequest question;
    LIST_ENTRY(inquiry) among_open;
};

struct broker {
    const struct cluster_broker *entry;
    struct zrequester requester;
    LIST_HEAD(, inquiry) inquiries;
    size_t inquiry_count;
    uint64_t last_id;
};

/* Do not move it. */
struct brokers {
    struct zcontext context;
    struct broker all[CLUSTER_MAX_BROKERS];
    size_t count;
};

/* The cluster is borrowed. Nothing connects until it is asked. */
int brokers_open(struct brokers *brokers, struct loop *loop, const struct cluster_config *cluster,
                 uint64_t timeout_ms, struct error *err);

/* Every inquiry that is still open fails. */
void brokers_close(struct brokers *brokers);

/* NULL if there is none. */
struct broker *brokers_find(struct brokers *brokers, struct span id);

void broker_inquire(struct broker *broker, struct inquiry *inquiry, enum control_action action,
                    struct span topic);

#endif
