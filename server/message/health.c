#include "server/message/health.h"

#include <time.h>

#include "common/thread.h"

enum { PATIENCE_S = 2, UNWELL_MS = 5000 };

/* On a thread of its own, since a store whose disk has stalled answers nobody. */
static void *probe(void *argument)
{
    const struct checkup *checkup = argument;
    struct store_tally tally;
    struct store_op op = { STORE_TALLY, .tally = checkup->wants_figures ? &tally : NULL };
    if (store_do(checkup->store, op).result == RESULT_OK && op.tally) {
        metrics_set(METRIC_USERS, tally.users);
        metrics_set(METRIC_PENDING_MESSAGES, tally.messages);
    }
    return NULL;
}

static bool await_probe(struct checkup *checkup)
{
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += PATIENCE_S;
    if (checkup->is_probing && pthread_timedjoin_np(checkup->prober, NULL, &deadline) == 0)
        checkup->is_probing = false;
    return !checkup->is_probing;
}

static const char *run(struct health_check *health_check, bool wants_figures)
{
    static const char stalled[] = "the store does not answer";
    struct checkup *checkup = CONTAINER_OF(health_check, struct checkup, health_check);
    if (!await_probe(checkup))
        return stalled;
    checkup->wants_figures = wants_figures;
    checkup->is_probing = thread_start(&checkup->prober, probe, checkup) == 0;
    if (!checkup->is_probing)
        return "no thread can be started";
    if (!await_probe(checkup))
        return stalled;
    return store_has_failed_within(checkup->store, UNWELL_MS) ? "the store is failing" : NULL;
}

void checkup_init(struct checkup *checkup, struct store *store)
{
    *checkup = (struct checkup){ { run }, .store = store };
}

void checkup_finish(struct checkup *checkup)
{
    if (checkup->is_probing)
        pthread_join(checkup->prober, NULL);
    checkup->is_probing = false;
}
