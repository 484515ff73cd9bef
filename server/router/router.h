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

#include "common/table.h"
#include "common/writer.h"

enum { ROUTER_MAX_FORMATS = 8 };

struct subscriber;
struct topic;
struct interest;
struct publication_details;

/* A set of topic names, apart from every other set. Its owner frees it when it has no topics. */
struct topic_space {
    struct table topics;
    const char *owner, *kind; /* what a mirror calls it; borrowed */
};

/* Picks among a topic's subscribers. It may only ask the router questions. */
struct audience {
    bool (*includes)(struct audience *audience, struct subscriber *subscriber);
};

struct publication {
    struct span topic, payload;
    const struct subscriber *except;           /* the sender, if it wants no echo */
    const struct publication_details *details; /* Web PubSub's, or NULL */
    bool needs_details; /* it means nothing to a format that does not know them */
    bool is_from_mirror;
    bool is_line; /* the payload came as a line, and so holds no CR or LF */
};

/* Hears what must be repeated beyond this process. It must not call the router. */
struct mirror {
    /* A topic has its first subscriber. NULL: out of memory. The result comes back with its last.
     */
    struct interest *(*topic_began)(struct mirror *mirror, const struct topic_space *space,
                                    struct span topic);
    void (*topic_ended)(struct mirror *mirror, struct interest *interest);

    /* Even if the topic has no subscriber here, but not if it is_from_mirror. */
    void (*published)(struct mirror *mirror, const struct topic_space *space,
                      const struct publication *publication);
};

/* Stands for a run whose publications were lost for lack of memory. */
#define LOST_RUN ((struct span){ NULL, 0 })

/* A way of writing publications. Its owner keeps it for as long as the router. */
struct wire_format {
    /* Appends one publication to the run. False: out of memory. */
    bool (*encode)(const struct wire_format *format, const struct publication *publication,
                   struct buffer *run);

    /*
     * Takes a run, which is borrowed, and is as `encode` left it: a format that numbers messages
     * for each connection finds its own records there. It may be LOST_RUN. It must not call the
     * router.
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

/* Only router.c looks past the first two members. */
struct router {
    /* May be set. While it is not 0 runs are short, so that each publisher is stopped sooner. */
    const size_t *congestion;
    struct mirror *mirror; /* may be set before any topic begins, and cleared at any time */

    uint64_t published_count, delivered_count;
    struct table subscriptions;
    const struct wire_format *formats[ROUTER_MAX_FORMATS];
    size_t format_count;
    size_t max_run, max_fan_out;

    struct topic *run_topic; /* NULL between runs */
    const struct subscriber *run_except;
    struct audience *audience;
    size_t run_limit, run_count;
    struct writer runs[ROUTER_MAX_FORMATS];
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

void router_leave_space(struct router *router, struct subscriber *subscriber,
                        const struct topic_space *space);

/*
 * Takes the next of a topic's subscribers; NULL after the last. Start with router_first. Only the
 * one just taken may be unsubscribed meanwhile.
 */
const struct subscription *router_first(const struct topic_space *space, struct span topic);
struct subscriber *router_next(const struct subscription **cursor);

bool router_is_subscribed(const struct router *router, const struct subscriber *subscriber,
                          const struct topic_space *space, struct span topic);

/* Returns how many subscribers the topic has. The publication is borrowed only for the call. */
size_t router_publish(struct router *router, const struct topic_space *space,
                      const struct publication *publication);

/* These deliver at once, to some of the topic's subscribers, and to one whatever its topics. */
void router_publish_among(struct router *router, const struct topic_space *space,
                          const struct publication *publication, struct audience *audience);
void router_send(struct router *router, struct subscriber *subscriber,
                 const struct publication *publication);

void router_settle(struct router *router);

#endif
