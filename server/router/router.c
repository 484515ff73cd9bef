#include "server/router/router.h"

#include <stdlib.h>

/* Below this a batch is not worth its system calls, however many subscribers there are. */
enum { MIN_BATCH = 4096 };

enum { SHORT_BATCH_DIVISOR = 16 };

/* A topic exists while it has subscribers. Its name is stored after the counts. */
struct topic {
    struct table_link link;
    struct topic_space *space;
    struct bridged_topic *bridged;
    TAILQ_HEAD(, subscription) subscriptions;
    struct span name;
    uint32_t subscriber_count, by_format[];
};

struct subscription_key {
    struct subscriber *subscriber;
    struct topic *topic;
};

struct subscription {
    struct subscription_key key;
    TAILQ_ENTRY(subscription) in_topic;
    LIST_ENTRY(subscription) in_subscriber;
    struct table_link link;
};

static struct span name_of(const struct table_link *link)
{
    return CONTAINER_OF(link, const struct topic, link)->name;
}

static struct span key_of(const struct table_link *link)
{
    return BYTES_OF(CONTAINER_OF(link, const struct subscription, link)->key);
}

bool router_init(struct router *router, size_t max_batch, size_t max_fan_out)
{
    *router = (struct router){ .max_batch = max_batch, .max_fan_out = max_fan_out };
    return table_init(&router->subscriptions, key_of);
}

void router_free(struct router *router)
{
    table_free(&router->subscriptions, NULL);
    for (struct wire_format *format = router->formats; format; format = format->next)
        writer_free(&format->batch);
}

void router_add_format(struct router *router, struct wire_format *format)
{
    if (router->subscriptions.count > 0)
        abort();
    format->index = router->format_count++;
    format->next = router->formats;
    router->formats = format;
}

bool topic_space_init(struct topic_space *space)
{
    return table_init(&space->topics, name_of);
}

void topic_space_free(struct topic_space *space)
{
    table_free(&space->topics, NULL);
}

/* Subscriptions */

static struct topic *find_topic(const struct topic_space *space, struct span name)
{
    struct table_link *link = table_find(&space->topics, name);
    return link ? CONTAINER_OF(link, struct topic, link) : NULL;
}

static struct subscription *find_subscription(const struct router *router,
                                              const struct subscriber *subscriber,
                                              struct topic *topic)
{
    struct subscription_key key = { (struct subscriber *)subscriber, topic };
    struct table_link *link = topic ? table_find(&router->subscriptions, BYTES_OF(key)) : NULL;
    return link ? CONTAINER_OF(link, struct subscription, link) : NULL;
}

static struct topic *add_topic(const struct router *router, struct topic_space *space,
                               struct span name)
{
    struct topic *topic =
        calloc(1, sizeof *topic + router->format_count * sizeof(uint32_t) + name.len);
    if (!topic || (router->hooks &&
                   !(topic->bridged = router->hooks->topic_began(router->hooks, space, name)))) {
        free(topic);
        return NULL;
    }
    topic->space = space;
    topic->name =
        (struct span){ memcpy(topic->by_format + router->format_count, name.data, name.len),
                       name.len };
    TAILQ_INIT(&topic->subscriptions);
    table_insert(&space->topics, &topic->link);
    return topic;
}

bool router_subscribe(struct router *router, struct subscriber *subscriber,
                      struct topic_space *space, struct span name)
{
    router_flush(router);
    struct topic *topic = find_topic(space, name);
    if (find_subscription(router, subscriber, topic))
        return true;
    struct subscription *subscription = malloc(sizeof *subscription);
    if (!subscription || (!topic && !(topic = add_topic(router, space, name)))) {
        free(subscription);
        return false;
    }
    subscription->key = (struct subscription_key){ subscriber, topic };
    table_insert(&router->subscriptions, &subscription->link);
    TAILQ_INSERT_TAIL(&topic->subscriptions, subscription, in_topic);
    LIST_INSERT_HEAD(&subscriber->subscriptions, subscription, in_subscriber);
    subscriber->subscription_count++;
    topic->subscriber_count++;
    topic->by_format[subscriber->format->index]++;
    return true;
}

static void end_subscription(struct router *router, struct subscription *subscription)
{
    struct topic *topic = subscription->key.topic;
    struct subscriber *subscriber = subscription->key.subscriber;
    table_remove(&router->subscriptions, &subscription->link);
    TAILQ_REMOVE(&topic->subscriptions, subscription, in_topic);
    LIST_REMOVE(subscription, in_subscriber);
    free(subscription);
    subscriber->subscription_count--;
    topic->by_format[subscriber->format->index]--;
    if (--topic->subscriber_count == 0) {
        if (router->hooks)
            router->hooks->topic_ended(router->hooks, topic->bridged);
        table_remove(&topic->space->topics, &topic->link);
        free(topic);
    }
}

void router_unsubscribe(struct router *router, struct subscriber *subscriber,
                        const struct topic_space *space, struct span name)
{
    router_flush(router);
    struct subscription *subscription =
        find_subscription(router, subscriber, find_topic(space, name));
    if (subscription)
        end_subscription(router, subscription);
}

void router_unsubscribe_all(struct router *router, struct subscriber *subscriber)
{
    router_leave_space(router, subscriber, NULL);
}

void router_leave_space(struct router *router, struct subscriber *subscriber,
                        const struct topic_space *space)
{
    router_flush(router);
    for (struct subscription *one = LIST_FIRST(&subscriber->subscriptions), *next; one;
         one = next) {
        next = LIST_NEXT(one, in_subscriber);
        if (!space || one->key.topic->space == space)
            end_subscription(router, one);
    }
}

const struct subscription *router_first(const struct topic_space *space, struct span name)
{
    const struct topic *topic = find_topic(space, name);
    return topic ? TAILQ_FIRST(&topic->subscriptions) : NULL;
}

struct subscriber *router_next(const struct subscription **cursor)
{
    const struct subscription *taken = *cursor;
    *cursor = taken ? TAILQ_NEXT(taken, in_topic) : NULL;
    return taken ? taken->key.subscriber : NULL;
}

bool router_is_subscribed(const struct router *router, const struct subscriber *subscriber,
                          const struct topic_space *space, struct span name)
{
    return find_subscription(router, subscriber, find_topic(space, name)) != NULL;
}

/* Fan-out */

static void deliver_batch(struct router *router, struct subscriber *subscriber)
{
    router->delivered_count += router->batch_count;
    subscriber->format->deliver(subscriber, &subscriber->format->batch);
}

/* Returns the length of the format's batch. */
static size_t add_to_batch(struct wire_format *format, const struct publication *publication)
{
    format->batch.failed |= !format->encode(format, publication, &format->batch.buffer);
    return buffer_len(&format->batch.buffer);
}

static void fan_out(struct router *router, const struct topic *topic)
{
    const struct subscription *subscription;
    TAILQ_FOREACH (subscription, &topic->subscriptions, in_topic) {
        struct subscriber *subscriber = subscription->key.subscriber;
        if (subscriber != router->batch_except &&
            (!router->filter || router->filter->includes(router->filter, subscriber)))
            deliver_batch(router, subscriber);
    }
}

void router_flush(struct router *router)
{
    if (!router->batch_topic)
        return;
    fan_out(router, router->batch_topic);
    router->batch_topic = NULL;
    for (struct wire_format *format = router->formats; format; format = format->next)
        writer_reset(&format->batch);
}

static struct topic *join_batch(struct router *router, const struct topic_space *space,
                                const struct publication *publication)
{
    struct topic *topic = router->batch_topic;
    if (topic && topic->space == space && router->batch_except == publication->except &&
        span_equal(topic->name, publication->topic))
        return topic;
    topic = find_topic(space, publication->topic);
    if (!topic)
        return NULL;
    router_flush(router);
    router->batch_topic = topic;
    router->batch_count = 0;
    router->batch_except = publication->except;
    router->batch_limit =
        MIN(router->max_batch, MAX(router->max_fan_out / topic->subscriber_count, MIN_BATCH));
    if (router->congestion && *router->congestion > 0)
        router->batch_limit = MIN(router->batch_limit, router->max_batch / SHORT_BATCH_DIVISOR);
    return topic;
}

size_t router_publish(struct router *router, const struct topic_space *space,
                      const struct publication *publication)
{
    router->published_count++;
    if (router->hooks && !publication->is_local)
        router->hooks->published(router->hooks, space, publication);
    const struct topic *topic = join_batch(router, space, publication);
    if (!topic)
        return 0;
    bool batch_is_over = false;
    router->batch_count++;
    for (struct wire_format *format = router->formats; format; format = format->next)
        if (topic->by_format[format->index] > 0)
            batch_is_over |= add_to_batch(format, publication) >= router->batch_limit;
    if (batch_is_over)
        router_flush(router);
    return topic->subscriber_count;
}

void router_publish_filtered(struct router *router, const struct topic_space *space,
                             const struct publication *publication,
                             struct subscriber_filter *filter)
{
    router_flush(router);
    router->filter = filter;
    router_publish(router, space, publication);
    router_flush(router);
    router->filter = NULL;
}

void router_send(struct router *router, struct subscriber *subscriber,
                 const struct publication *publication)
{
    router_flush(router);
    add_to_batch(subscriber->format, publication);
    router->published_count++;
    router->batch_count = 1;
    deliver_batch(router, subscriber);
    writer_reset(&subscriber->format->batch);
}
