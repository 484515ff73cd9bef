#include "server/router/pubsub_daemon.h"

#include <stdio.h>

#include "common/metrics.h"

enum { MAX_BATCH = 256 * 1024, MAX_FAN_OUT = 64 * 1024 * 1024 };

static void sample_metrics(const struct daemon *daemon)
{
    const struct router *router = &CONTAINER_OF(daemon, const struct pubsub, daemon)->router;
    metrics_set(METRIC_MESSAGES_RECEIVED, router->published_count);
    metrics_set(METRIC_MESSAGES_DELIVERED, router->delivered_count);
    metrics_set(METRIC_SUBSCRIPTIONS, router->subscriptions.count);
}

static int open_router(struct daemon *daemon, struct error *err)
{
    /* A batch must fit well within the limits, or one burst would cut those who keep up. */
    struct pubsub *pubsub = CONTAINER_OF(daemon, struct pubsub, daemon);
    struct conn_limits limits = daemon->pool.limits;
    if (!router_init(&pubsub->router, MIN(MAX_BATCH, limits.max_pending / 4),
                     MIN(MAX_FAN_OUT, limits.max_total / 8)) ||
        !topic_space_init(&pubsub->topics))
        return error_sys(err, "cannot start");
    pubsub->router.congestion = &daemon->pool.held_count;
    daemon->sample_metrics = sample_metrics;
    return pubsub->open_front_ends(pubsub, err);
}

int pubsub_run(int (*open_front_ends)(struct pubsub *pubsub, struct error *err))
{
    static struct pubsub pubsub;
    pubsub = (struct pubsub){ .open_front_ends = open_front_ends };
    int status = daemon_run(&pubsub.daemon, open_router);
    topic_space_free(&pubsub.topics);
    router_free(&pubsub.router);
    return status;
}

void pubsub_hold_reply(struct pubsub *pubsub, struct conn *conn)
{
    if (pubsub->subscribe_gate)
        conn_wait_at(conn, pubsub->subscribe_gate);
}

void pubsub_publish(struct pubsub *pubsub, const struct conn *from,
                    const struct publication *publication)
{
    size_t reached = router_publish(&pubsub->router, &pubsub->topics, publication);
    if (!conn_is_traced(from))
        return;
    char label[48];
    snprintf(label, sizeof label, "reached %zu subscriber", reached);
    conn_trace(from, label, reached == 1 ? SPAN("") : SPAN("s"));
}

struct fault pubsub_subscribe(struct pubsub *pubsub, struct subscriber *subscriber,
                              struct span topic, uint64_t max)
{
    if (subscriber->subscription_count >= max &&
        !router_is_subscribed(&pubsub->router, subscriber, &pubsub->topics, topic))
        return (struct fault){ REFUSED_LIMIT, "too many subscriptions" };
    return router_subscribe(&pubsub->router, subscriber, &pubsub->topics, topic)
               ? NO_FAULT
               : (struct fault){ REFUSED_UNAVAILABLE, "out of memory" };
}
