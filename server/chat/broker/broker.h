/* A broker forwards and queues the messages of its topics, on the daemon's thread only. */
#ifndef RECADO_SERVER_CHAT_BROKER_BROKER_H
#define RECADO_SERVER_CHAT_BROKER_BROKER_H

#include "server/chat/broker/replay.h"
#include "server/chat/control_port.h"

struct chat_broker_limits {
    uint64_t max_topics, max_message, max_queued, max_pending, online_ms, sync_ms;
};

/* Set the limits, and zero the rest. It must outlive the daemon, which closes it. */
struct chat_broker {
    struct chat_broker_limits limits;
    const struct cluster_config *cluster;
    struct daemon *daemon;
    struct zcontext context;
    struct zsocket publishers, subscribers;
    struct control_port port;
    struct queues queues;
    struct replay replay;
    struct time_sync time;
    struct timer sweep;
    struct task shutdown_hook;
};

/* The cluster is borrowed, and `self` is one of its brokers. */
int chat_broker_open(struct chat_broker *broker, struct daemon *daemon,
                     const struct cluster_config *cluster, const struct cluster_broker *self,
                     struct error *err);

/* Adopts the queue limits of a new cluster file. Returns false if max_messages rises too far. */
bool chat_broker_set_queue_limits(struct chat_broker *broker, const struct cluster_config *fresh);

#endif
