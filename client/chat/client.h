/*
 * One user's part in the chat: joining, heartbeats, what arrives and what is said. The loop's
 * thread only.
 */
#ifndef RECADO_CLIENT_CHAT_CLIENT_H
#define RECADO_CLIENT_CHAT_CLIENT_H

#include "client/chat/transcript.h"
#include "common/net/time_sync.h"
#include "common/zmq/broker_client.h"
#include "protocol/chat/cluster_config.h"
#include "protocol/chat/presence.h"

enum { MEMBER_MAX_KEPT = 1000 };

struct member_settings {
    const struct cluster *cluster;
    struct span user;
    uint64_t timeout_ms, heartbeat_ms, online_ms, sync_ms;
};

/* Set the first three members, which are borrowed, and zero the rest. */
struct member {
    const struct member_settings *settings;
    struct console *console;
    void (*progressed)(struct member *member); /* member_is_at_rest may have changed */

    struct zcontext context;
    struct switchboard board;
    struct time_sync time;
    struct presence presence;
    struct transcript transcript;
    enum { MEMBER_SUBSCRIBING, MEMBER_ANNOUNCING, MEMBER_GATHERING, MEMBER_JOINED } stage;
    struct timer heartbeat, extra_heartbeat, gathering;
    bool heartbeat_is_kept;
    bool clock_was_away; /* the time_sync's thread's */
    size_t group_count;
    int64_t last_date;
    size_t kept_count, lost_count; /* of the user's messages */
};

/* Call member_close even after a failure. */
int member_open(struct member *member, struct loop *loop, struct error *err);
void member_close(struct member *member);

/* It has joined, every subscription is in place, and everything said has left. */
bool member_is_at_rest(const struct member *member);

/* Returns NULL, or why it cannot be sent. */
const char *member_say(struct member *member, struct span topic, struct span text);

#endif
