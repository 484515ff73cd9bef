/*
 * The placement records which broker has each topic. It polls the brokers, and moves the topics of
 * one that is down, and takes them from it if it returns. Only the loop's thread may call it.
 */
#ifndef RECADO_SERVER_CHAT_COORDINATOR_PLACEMENT_H
#define RECADO_SERVER_CHAT_COORDINATOR_PLACEMENT_H

#include "common/table.h"
#include "common/zmq/zrequester.h"
#include "protocol/chat/cluster_config.h"
#include "protocol/chat/control.h"

struct placed_topic;
TAILQ_HEAD(topic_list, placed_topic);

/* This is what the coordinator knows about one broker. */
struct broker_view {
    struct placement *placement;
    const struct cluster_broker *config;
    enum { BROKER_UNKNOWN, BROKER_UP, BROKER_SUSPECT, BROKER_DOWN } state;
    /* An awaited topic is an unsent one that a client is waiting for. */
    struct topic_list confirmed, unsent, awaited;
    size_t topic_count;
    struct zrequester requester;
    struct zrequest request;
    enum control_action action; /* This is the operation of the latest request. */
    struct placed_topic *being_sent;
    /* These names, each with a NUL, were in the latest listing but belong to other brokers. */
    struct buffer moved;
    struct timer poll, timeout;
    bool poll_is_due;
};

/* Set the first four members, and zero the rest. */
struct placement {
    uint64_t max_topics, broker_timeout_ms;
    void (*changed)(struct placement *placement);
    void (*refused)(struct placement *placement, struct span topic, const char *cause);

    struct loop *loop;
    struct table topics;
    struct broker_view brokers[CLUSTER_MAX_BROKERS];
    size_t broker_count;
    uint64_t last_request_id;
};

/* Returns false if memory runs out. Call placement_close even then. The cluster is borrowed. */
bool placement_open(struct placement *placement, struct zcontext *context,
                    const struct cluster_config *cluster);
void placement_close(struct placement *placement);

/*
 * Places the topic if it is new. Returns CODE_NONE with its broker once that has confirmed it,
 * CODE_UNAVAILABLE if the caller should try again after a change, or CODE_LIMIT.
 */
enum control_code placement_find(struct placement *placement, struct span topic,
                                 const struct cluster_broker **broker);

#endif
