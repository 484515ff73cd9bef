/*
 * Topics, subscribers and fan-out. It knows no protocol and no socket. One thread.
 *
 * Publications that follow one another on a topic gather into a run, which is encoded once for each
 * wire format in use there. Each subscriber is then handed the run whole, so that a burst costs it
 * one call however many messages it holds. The router ends a run by itself whenever order requires;
 * a front end calls router_settle when it has no more to publish for now.
 */
#ifndef RECADO_SERVER_ROUTER_ROUTER_H
#define RECADO_SERVER_ROUTER_ROUTER_H

#include <sys/queue.h>

#include "common/buffer.h"
#include "common/table.h"

enum { ROUTER_MAX_FORMATS = 8 };

struct subscriber;
struct topic;

/* A set of topic names, apart from every other set. Its owner frees it when it has no topics. */
struct topic_space {
    struct table topics;
};

struct publication {
    struct span topic, payload;
    const struct subscriber *except; /* the sender, if it wants no echo */
};

/* A way of writing publications. Its owner keeps it for as long as the router. */
struct wire_format {
    /* Appends one publication to the run. False: out of memory, and the run is as it was. */
    bool (*encode)(const struct wire_format *format, const struct publication *publication,
                   struct buffer *run);

    /*
     * Takes a run, which is borrowed, and is as `encode` left it: a format that numbers messages
     * for each connection finds its own records there. An empty run means that publications were
     * lost for lack of memory. It must not call the router.
     */
    void (*deliver)(struct subscriber *subscriber, struct span run);

    size_t index; /* the router's */
};

/* Set `format` and zero the rest. Its owner unsubscribes it from everything before freeing it. */
struct subscriber {
    const struct wire_format *format;
    LIST_HEAD(, subscription) subscriptions;
    size_t subscription_count;
};

/* Only router.c looks inside. */
struct router {
    struct table subscriptions;
    const struct wire_format *formats[ROUTER_MAX_FORMATS];
    size_t format_count;
    size_t max_run, max_fan_out;

    struct topic *run_topic; /* NULL between runs */
    const struct subscriber *run_except;
    size_t run_limit;
    struct buffer runs[ROUTER_MAX_FORMATS];
};

/*
 * A run ends when it passes max_run bytes, or when all its copies together would pass max_fan_out.
 * False, here and below: out of memory.
 */
bool router_init(struct router *router, size_t max_run, size_t max_fan_out);
void router_free(struct router *router);

void router_add_format(struct router *router, struct wire_format *format);

bool topic_space_init(struct topic_space *space);
void topic_space_free(struct topic_space *space);

/* Subscribing twice, or leaving a topic that was not joined, changes nothing. */
bool router_subscribe(struct router *router, struct subscriber *subscriber,
                      struct topic_space *space, struct span topic);
void router_unsubscribe(struct router *router, struct subscriber *subscriber,
                        const struct topic_space *space, struct span topic);
void router_unsubscribe_all(struct router *router, struct subscriber *subscriber);

bool router_is_subscribed(const struct router *router, const struct subscriber *subscriber,
                          const struct topic_space *space, struct span topic);

/* Returns how many subscribers the topic has. The publication is borrowed only for the call. */
size_t router_publish(struct router *router, const struct topic_space *space,
                      const struct publication *publication);

void router_settle(struct router *router);

#endif
