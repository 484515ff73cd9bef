/*
 * The replay sends the queue of message/all to each user who comes online. It is a client of the
 * cluster, since heartbeats and users may be on any broker. Only the loop's thread may call it.
 */
#ifndef RECADO_SERVER_CHAT_BROKER_REPLAY_H
#define RECADO_SERVER_CHAT_BROKER_REPLAY_H

#include "common/net/time_sync.h"
#include "common/zmq/broker_client.h"
#include "protocol/chat/cluster_config.h"
#include "protocol/chat/presence.h"
#include "server/chat/broker/queues.h"

/* Set the first three members, which are borrowed, and zero the rest. */
struct replay {
    struct queues *queues;
    const struct time_sync *time;
    uint64_t online_ms;

    struct broker_client brokers;
    struct presence presence;
    bool is_started, is_following;
};

/* Starting it again changes nothing. Returns false if memory runs out. */
bool replay_start(struct replay *replay, struct zcontext *context,
                  const struct cluster_config *cluster);

/* The replay need not have been started. */
void replay_stop(struct replay *replay);

#endif
