#include "server/message/store_probe.h"

#include <time.h>

#include "common/thread.h"

enum { PROBE_TIMEOUT_S = 2, RECENT_FAILURE_MS = 5000 };

/* The probe has a thread of its own, because a store whose disk has stalled never answers. */
static void *probe(void *argument)
{
    const struct store_health *health = argument;
    struct store_counts counts;
    struct store_op op = { STORE_COUNT, .counts = health->wants_figures ? &counts : NULL };
    if (store_do(health->store, op).result == RESULT_OK && op.counts) {
        metrics_set(METRIC_USERS, counts.users);
        metrics_set(METRIC_GROUPS, counts.groups);
        metrics_set(METRIC_DEVICES, counts.devices);
        metrics_set(METRIC_LOGINS, counts.logins);
        metrics_set(METRIC_PENDING_MESSAGES, counts.messages);
    }
    metrics_set(METRIC_STORE_FULL, store_is_full(health->store));
    metrics_set(METRIC_STORE_DAMAGED, store_is_damaged(health->store));
    return NULL;
}

static bool await_probe(struct store_health *health)
{
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += PROBE_TIMEOUT_S;
    if (health->is_probing && pthread_timedjoin_np(health->prober, NULL, &deadline) == 0)
        health->is_probing = false;
    return !health->is_probing;
}

static const char *run(struct health_check *health_check, bool wants_figures)
{
    static const char stalled[] = "the store does not answer";
    struct store_health *health = CONTAINER_OF(health_check, struct store_health, health_check);
    if (!await_probe(health))
        return stalled;
    health->wants_figures = wants_figures;
    health->is_probing = thread_start(&health->prober, probe, health) == 0;
    if (!health->is_probing)
        return "no thread can be started";
    if (!await_probe(health))
        return stalled;
    if (store_is_full(health->store))
        return "the store's disk is full";
    return store_has_failed_within(health->store, RECENT_FAILURE_MS) ? "the store is failing"
                                                                     : NULL;
}

void store_health_init(struct store_health *health, struct store *store)
{
    *health = (struct store_health){ { run }, .store = store };
    metrics_set(METRIC_HISTORY_EXPIRED, 0);
}

void store_health_finish(struct store_health *health)
{
    if (health->is_probing)
        pthread_join(health->prober, NULL);
    health->is_probing = false;
}
