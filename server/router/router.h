/*
 * The router keeps topics and their subscribers, and fans publications out to them. It knows no
 * protocol and no socket. Only one thread may use it.
 *
 * Publications that follow one another on a topic gather into a batch, which is encoded once for
 * each wire format in use there. Each subscriber is handed the whole batch, so a burst costs it one
 * call. The router flushes a batch by itself whenever order requires, and a front end calls
 * router_flush when it has no more to publish for now.
 */
#ifndef RECADO_SERVER_ROUTER_ROUTER_H
#define RECADO_SERVER_ROUTER_ROUTER_H

#include <sys/queue.h>

#include "common/table.h"
#include "common/writer.h"

struct subscriber;
struct topic;
struct bridged_topic;

/* A space is a set of topic names apart from all others. Free it only when it has no topics. */
struct topic_space {
    struct table topics;
};

/* A subscriber filter picks among a topic's subscribers. It must not change the router. */
struct subscriber_filter {
    bool (*includes)(struct subscriber_filter *filter, struct subscriber *subscriber);
};

/*
 * A protocol that has more to say than a topic and a payload embeds an extension in a struct of its
 * own. `type` points at a constant that identifies that struct, and is compared by address.
 */
struct extension {
    const char *type;
    const struct extension *next;
};

struct publication {
    struct span topic, payload;
    const struct subscriber *except; /* This is the sender, if it wants no echo. */
    const struct extension *extensions;
    bool needs_extension; /* A format that knows none of the extensions must skip it. */
    bool is_local;        /* The bridge hooks are not told of it. */
};

/* Returns NULL if the publication has no extension of that type. */
static inline const struct extension *find_extension(const struct publication *publication,
                                                     const char *type)
{
    const struct extension *extension = publication->extensions;
    while (extension && extension->type != type)
        extension = extension->next;
    return extension;
}

/* These hooks hear what must be repeated beyond this process. They must not call the router. */
struct bridge_hooks {
    /* A topic has its first subscriber. The result goes to topic_ended; NULL means no memory. */
    struct bridged_topic *(*topic_began)(struct bridge_hooks *hooks,
                                         const struct topic_space *space, struct span topic);
    void (*topic_ended)(struct bridge_hooks *hooks, struct bridged_topic *topic);

    /* This is called even if the topic has no subscriber here. */
    void (*published)(struct bridge_hooks *hooks, const struct topic_space *space,
                      const struct publication *publication);
};

/* A wire format is one way of writing publications. Its owner keeps it as long as the router. */
struct wire_format {
    /* Appends one publication to the batch. Returns false if memory runs out. */
    bool (*encode)(const struct wire_format *format, const struct publication *publication,
                   struct buffer *batch);

    /*
     * Gives a subscriber a batch, which is borrowed and is just as `encode` left it. If the writer
     * has failed, publications were lost for lack of memory. It must not call the router.
     */
    void (*deliver)(struct subscriber *subscriber, const struct writer *batch);

    /* The remaining members belong to the router. */
    size_t index;
    struct wire_format *next;
    struct writer batch;
};

/* Set `format` and zero the rest. The owner unsubscribes it from everything before freeing it. */
struct subscriber {
    struct wire_format *format;
    LIST_HEAD(, subscription) subscriptions;
    size_t subscription_count;
};

/* The owner may set the first two members, and read the next three. */
struct router {
    const size_t *congestion;   /* While this is not 0, short batches stop publishers sooner. */
    struct bridge_hooks *hooks; /* Set it before any topic begins; it may be cleared at any time. */
    uint64_t published_count, delivered_count;
    struct table subscriptions;

    struct wire_format *formats;
    size_t format_count, max_batch, max_fan_out;
    struct topic *batch_topic; /* It is NULL between batches. */
    const struct subscriber *batch_except;
    struct subscriber_filter *filter;
    size_t batch_limit, batch_count;
};

/*
 * A batch is flushed when it passes max_batch bytes, or when all its copies together would pass
 * max_fan_out. Here and in topic_space_init and router_subscribe, false means that memory ran out.
 */
bool router_init(struct router *router, size_t max_batch, size_t max_fan_out);
void router_free(struct router *router);

/* Any number of formats may be added, but only while there is no subscription. */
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
 * These walk a topic's subscribers. router_first makes a cursor, and router_next returns NULL after
 * the last subscriber. Only the one just returned may be unsubscribed meanwhile.
 */
const struct subscription *router_first(const struct topic_space *space, struct span topic);
struct subscriber *router_next(const struct subscription **cursor);

bool router_is_subscribed(const struct router *router, const struct subscriber *subscriber,
                          const struct topic_space *space, struct span topic);

/* Returns how many subscribers the topic has. The publication is borrowed only for the call. */
size_t router_publish(struct router *router, const struct topic_space *space,
                      const struct publication *publication);

/* These deliver at once: to some of the topic's subscribers, and to one whatever its topics. */
void router_publish_filtered(struct router *router, const struct topic_space *space,
                             const struct publication *publication,
                             struct subscriber_filter *filter);
void router_send(struct router *router, struct subscriber *subscriber,
                 const struct publication *publication);

void router_flush(struct router *router);

#endif
