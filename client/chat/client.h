/*
 * The client joins the chat as one user, exchanges heartbeats, and sends and receives messages.
 * Only the loop's thread may call it.
 */
#ifndef RECADO_CLIENT_CHAT_CLIENT_H
#define RECADO_CLIENT_CHAT_CLIENT_H

#include "client/chat/transcript.h"
#include "common/net/time_sync.h"
#include "common/zmq/broker_client.h"
#include "protocol/chat/cluster_config.h"
#include "protocol/chat/presence.h"

enum { CHAT_MAX_QUEUED = 1000 };

struct chat_settings {
    const struct cluster_config *cluster;
    struct span user;
    uint64_t timeout_ms, heartbeat_ms, online_ms, sync_ms;
};

/* Set the first three members, which are borrowed, and zero the rest. */
struct chat_client {
    const struct chat_settings *settings;
    struct console *console;
    /* Its owner is told to check whether it is idle. */
    void (*progressed)(struct chat_client *chat);

    struct zcontext context;
    struct broker_client brokers;
    struct time_sync time;
    struct presence presence;
    struct transcript transcript;
    enum { CHAT_SUBSCRIBING, CHAT_ANNOUNCING, CHAT_CATCHING_UP, CHAT_JOINED } stage;
    struct timer heartbeat, extra_heartbeat, catch_up;
    bool heartbeat_is_queued;
    bool clock_was_away; /* Only the thread of `time` uses this. */
    size_t group_count;
    int64_t last_date;
    size_t queued_count, lost_count; /* These count the user's messages, and no heartbeats. */
};

/* Call chat_client_close even after a failure. */
int chat_client_open(struct chat_client *chat, struct loop *loop, struct error *err);
void chat_client_close(struct chat_client *chat);

/* A client is idle when it has joined, its subscriptions are in place, and nothing is queued. */
bool chat_client_is_idle(const struct chat_client *chat);

/* Queues a message. Returns NULL, or the reason why it cannot be sent. */
const char *chat_client_send(struct chat_client *chat, struct span topic, struct span text);

#endif
