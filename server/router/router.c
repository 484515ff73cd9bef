#include "server/router/router.h"

#include <stdlib.h>

/* Below this a run is not worth its system calls, however many subscribers there are. */
enum { MIN_RUN = 4096 };

enum { SHORT_RUN_DIVISOR = 16 };

/* It exists while it has subscribers. */
struct topic {
    struct table_link link;
    struct topic_space *space;
    struct interest *interest; /* the mirror's */
    TAILQ_HEAD(, subscription) subscriptions;
    uint32_t subscriber_count, by_format[ROUTER_MAX_FORMATS];
    size_t name_len;
    char name[];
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
    const struct topic *topic = CONTAINER_OF(link, const struct topic, link);
    return (struct span){ topic->name, topic->name_len };
}

static struct span key_of(const struct table_link *link)
{
    return BYTES_OF(CONTAINER_OF(link, const struct subscription, link)->key);
}

bool router_init(struct router *router, size_t max_run, size_t max_fan_out)
{
    *router = (struct router){ .max_run = max_run, .max_fan_out = max_fan_out };
    return table_init(&router->subscriptions, key_of);
}

void router_free(struct router *router)
{
    table_free(&router->subscriptions, NULL);
    for (size_t i = 0; i < router->format_count; i++)
        writer_free(&router->runs[i]);
}

void router_add_format(struct router *router, struct wire_format *format)
{
    if (router->format_count == ROUTER_MAX_FORMATS)
        abort();
    format->index = router->format_count;
    router->formats[router->format_count++] = format;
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
    struct topic *topic = calloc(1, sizeof *topic + name.len);
    if (!topic || (router->mirror &&
                   !(topic->interest = router->mirror->topic_began(router->mirror, space, name)))) {
        free(topic);
        return NULL;
    }
    topic->space = space;
    topic->name_len = name.len;
    memcpy(topic->name, name.data, name.len);
    TAILQ_INIT(&topic->subscriptions);
    table_insert(&space->topics, &topic->link);
    return topic;
}

bool router_subscribe(struct router *router, struct subscriber *subscriber,
                      struct topic_space *space, struct span name)
{
    router_settle(router);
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
        if (router->mirror)
            router->mirror->topic_ended(router->mirror, topic->interest);
        table_remove(&topic->space->topics, &topic->link);
        free(topic);
    }
}

void router_unsubscribe(struct router *router, struct subscriber *subscriber,
                        const struct topic_space *space, struct span name)
{
    router_settle(router);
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
    router_settle(router);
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

static void deliver_run(struct router *router, struct subscriber *subscriber)
{
    router->delivered_count += router->run_count;
    const struct writer *run = &router->runs[subscriber->format->index];
    subscriber->format->deliver(subscriber, run->failed ? LOST_RUN : written(run));
}

/* Returns the run. */
static struct writer *add_to_run(struct router *router, const struct wire_format *format,
                                 const struct publication *publication)
{
    struct writer *run = &router->runs[format->index];
    run->failed |= !format->encode(format, publication, &run->buffer);
    return run;
}

static void hand_out(struct router *router, const struct topic *topic)
{
    const struct subscription *subscription;
    TAILQ_FOREACH (subscription, &topic->subscriptions, in_topic) {
        struct subscriber *subscriber = subscription->key.subscriber;
        if (subscriber != router->run_except &&
            (!router->audience || router->audience->includes(router->audience, subscriber)))
            deliver_run(router, subscriber);
    }
}

void router_settle(struct router *router)
{
    if (!router->run_topic)
        return;
    hand_out(router, router->run_topic);
    router->run_topic = NULL;
    for (size_t i = 0; i < router->format_count; i++)
        writer_reset(&router->runs[i]);
}

static struct topic *join_run(struct router *router, const struct topic_space *space,
                              const struct publication *publication)
{
    struct topic *topic = router->run_topic;
    if (topic && topic->space == space && router->run_except == publication->except &&
        span_equal(name_of(&topic->link), publication->topic))
        return topic;
    topic = find_topic(space, publication->topic);
    if (!topic)
        return NULL;
    router_settle(router);
    router->run_topic = topic;
    router->run_count = 0;
    router->run_except = publication->except;
    router->run_limit =
        MIN(router->max_run, MAX(router->max_fan_out / topic->subscriber_count, MIN_RUN));
    if (router->congestion && *router->congestion > 0)
        router->run_limit = MIN(router->run_limit, router->max_run / SHORT_RUN_DIVISOR);
    return topic;
}

size_t router_publish(struct router *router, const struct topic_space *space,
                      const struct publication *publication)
{
    router->published_count++;
    if (router->mirror && !publication->is_from_mirror)
        router->mirror->published(router->mirror, space, publication);
    const struct topic *topic = join_run(router, space, publication);
    if (!topic)
        return 0;
    bool run_is_over = false;
    router->run_count++;
    for (size_t i = 0; i < router->format_count; i++) {
        if (topic->by_format[i] > 0)
            run_is_over |=
                buffer_len(&add_to_run(router, router->formats[i], publication)->buffer) >=
                router->run_limit;
    }
    if (run_is_over)
        router_settle(router);
    return topic->subscriber_count;
}

void router_publish_among(struct router *router, const struct topic_space *space,
                          const struct publication *publication, struct audience *audience)
{
    router_settle(router);
    router->audience = audience;
    router_publish(router, space, publication);
    router_settle(router);
    router->audience = NULL;
}

void router_send(struct router *router, struct subscriber *subscriber,
                 const struct publication *publication)
{
    router_settle(router);
    struct writer *run = add_to_run(router, subscriber->format, publication);
    router->published_count++;
    router->run_count = 1;
    deliver_run(router, subscriber);
    writer_reset(run);
}
