#include "server/chat/coordinator/coordinator.h"

#include "common/clock.h"

enum { MAX_WAITING = 4096, WAITING_PER_RETRY_MS = 200, TOPICS_PER_ANSWER = 3 };

static size_t topics_for(const struct control_request *request,
                         struct span topics[TOPICS_PER_ANSWER])
{
    size_t count = 0;
    struct span asked = topic_span(&request->topic);
    if (request->action == ACTION_SUBSCRIBE) {
        topics[count++] = TOPIC_ALL;
        topics[count++] = TOPIC_HEARTBEAT;
    }
    if (count == 0 || (!span_equal(asked, TOPIC_ALL) && !span_equal(asked, TOPIC_HEARTBEAT)))
        topics[count++] = asked;
    return count;
}

/* Places all the topics of a request, and returns the worst code that placement_find gave. */
static enum control_code put_results(struct writer *results, struct placement *placement,
                                     const struct control_request *request)
{
    struct span topics[TOPICS_PER_ANSWER];
    size_t count = topics_for(request, topics);
    enum control_code worst = CODE_NONE;
    put_text(results, "{\"datosBroker\":[");
    for (size_t i = 0; i < count; i++) {
        const struct cluster_broker *broker = NULL;
        enum control_code code = placement_find(placement, topics[i], &broker);
        worst = MAX(worst, code);
        if (worst != CODE_NONE)
            continue;
        put_text(results, i > 0 ? "," : "");
        put_broker_entry(results, topics[i], broker->host,
                         request->action == ACTION_PUBLISH ? broker->publish_port
                                                           : broker->subscribe_port);
    }
    put_text(results, "]}");
    return worst;
}

static struct control_call *stop_waiting(struct coordinator *coordinator, struct control_call *call)
{
    TAILQ_REMOVE(&coordinator->waiting, call, link);
    coordinator->waiting_count--;
    return call;
}

static void try_to_answer(struct coordinator *coordinator, struct control_call *call)
{
    struct writer results = { 0 };
    enum control_code code = put_results(&results, &coordinator->placement, &call->request);
    if (code == CODE_NONE)
        control_succeed(stop_waiting(coordinator, call), written(&results));
    else if (code == CODE_LIMIT)
        control_fail(stop_waiting(coordinator, call), code, "the cluster has --max-topics topics");
    else if (call->deadline <= clock_ms())
        control_fail(stop_waiting(coordinator, call), code, "no broker answers for the topic");
    else if (coordinator->waiting_count > MAX_WAITING)
        control_fail(stop_waiting(coordinator, call), code,
                     "too many requests are waiting for a broker");
    writer_free(&results);
}

static void watch_oldest(struct coordinator *coordinator)
{
    const struct control_call *oldest = TAILQ_FIRST(&coordinator->waiting);
    if (oldest)
        loop_set_timer(coordinator->context.loop, &coordinator->expiry,
                       (uint64_t)clock_ms_until(oldest->deadline));
}

static void retry(struct timer *timer)
{
    struct coordinator *coordinator = CONTAINER_OF(timer, struct coordinator, retry);
    for (struct control_call *call = TAILQ_FIRST(&coordinator->waiting), *next; call; call = next) {
        next = TAILQ_NEXT(call, link);
        try_to_answer(coordinator, call);
    }
    watch_oldest(coordinator);
}

/* A retry looks at every waiting call, so it is delayed when many are waiting. */
static void on_change(struct placement *placement)
{
    struct coordinator *coordinator = CONTAINER_OF(placement, struct coordinator, placement);
    if (!coordinator->retry.place)
        loop_set_timer(placement->loop, &coordinator->retry,
                       coordinator->waiting_count / WAITING_PER_RETRY_MS);
}

static void on_expiry(struct timer *timer)
{
    on_change(&CONTAINER_OF(timer, struct coordinator, expiry)->placement);
}

static bool needs(const struct control_request *request, struct span topic)
{
    struct span topics[TOPICS_PER_ANSWER];
    for (size_t i = topics_for(request, topics); i > 0; i--)
        if (span_equal(topics[i - 1], topic))
            return true;
    return false;
}

static void on_refusal(struct placement *placement, struct span topic, const char *cause)
{
    struct coordinator *coordinator = CONTAINER_OF(placement, struct coordinator, placement);
    for (struct control_call *call = TAILQ_FIRST(&coordinator->waiting), *next; call; call = next) {
        next = TAILQ_NEXT(call, link);
        if (needs(&call->request, topic))
            control_fail(stop_waiting(coordinator, call), CODE_LIMIT, cause);
    }
}

static void on_request(struct control_port *port, struct control_call *call)
{
    struct coordinator *coordinator = CONTAINER_OF(port, struct coordinator, port);
    /* The call waits long enough for its broker to be given up, and for the next one to answer. */
    call->deadline = clock_after(2 * coordinator->placement.broker_timeout_ms);
    TAILQ_INSERT_TAIL(&coordinator->waiting, call, link);
    coordinator->waiting_count++;
    try_to_answer(coordinator, call);
    watch_oldest(coordinator);
}

static void close_coordinator(struct task *task)
{
    struct coordinator *coordinator = CONTAINER_OF(task, struct coordinator, shutdown_hook);
    for (struct control_call *call = TAILQ_FIRST(&coordinator->waiting), *next; call; call = next) {
        next = TAILQ_NEXT(call, link);
        control_fail(call, CODE_UNAVAILABLE, "the coordinator is stopping");
    }
    timer_cancel(&coordinator->expiry);
    timer_cancel(&coordinator->retry);
    placement_close(&coordinator->placement);
    control_port_close(&coordinator->port);
    zcontext_close(&coordinator->context);
}

int coordinator_open(struct coordinator *coordinator, struct daemon *daemon,
                     const struct cluster_config *cluster, struct error *err)
{
    if (zcontext_open(&coordinator->context, daemon->loop, err) < 0)
        return -1;
    TAILQ_INIT(&coordinator->waiting);
    coordinator->port =
        (struct control_port){ on_request, ACTION_PUBLISH, .last = ACTION_SUBSCRIBE };
    coordinator->placement.changed = on_change;
    coordinator->placement.refused = on_refusal;
    coordinator->expiry.fire = on_expiry;
    coordinator->retry.fire = retry;
    coordinator->shutdown_hook.run = close_coordinator;
    daemon_on_shutdown(daemon, &coordinator->shutdown_hook);
    if (!placement_open(&coordinator->placement, &coordinator->context, cluster))
        return error_sys(err, "cannot start");
    return control_port_open(&coordinator->port, daemon, &coordinator->context,
                             cluster->coordinator.port, err);
}
