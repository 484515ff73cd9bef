#include "server/chat/broker/broker.h"

#include "common/json/json.h"
#include "common/log.h"
#include "protocol/chat/post.h"
#include "protocol/chat/time_request.h"
#include "server/chat/startup.h"

enum { SWEEP_MS = 10000, LAST_MESSAGES_MS = 500 };

/* This byte opens a subscription, as XPUB reads it and XSUB writes it. */
#define SUBSCRIPTION SPAN("\1")

static const char *check_publication(const struct chat_broker *broker,
                                     const struct topic_queue *queue, struct zmessage *message,
                                     struct post *post)
{
    if (message->count != 2)
        return "a publication is exactly two frames";
    if (!queue)
        return "this broker was not given the topic";
    static const char too_large[] = "it is larger than --max-message";
    struct span json = zmessage_frame(message, 1);
    if (json.len > broker->limits.max_message + strlen(POST_COPY_MARK))
        return too_large;
    const char *fault = post_decode(json, queue->kind, post);
    return !fault && json.len > broker->limits.max_message && !post->is_copy ? too_large : fault;
}

static void on_publication(struct zsocket *socket, struct zmessage *message)
{
    static struct log_limit drops, omissions;
    struct chat_broker *broker = CONTAINER_OF(socket, struct chat_broker, publishers);
    struct span topic = zmessage_frame(message, 0);
    struct topic_queue *queue = queues_find(&broker->queues, topic);
    struct post post = { 0 };
    const char *fault = check_publication(broker, queue, message, &post);
    if (fault) {
        topic.len = MIN(topic.len, TOPIC_MAX);
        log_limited(&drops, "dropped a publication on %.*s: %s", SPAN_ARGS(topic), fault);
        return;
    }
    struct span json = zmessage_frame(message, 1);
    if (!daemon_settings.quiet)
        daemon_trace(broker->daemon, topic_name(topic).text, "", json);
    if (!post.is_copy &&
        (fault = queues_put(&broker->queues, queue, json, post.date, time_sync_now(&broker->time))))
        log_limited(&omissions, "not queued on %.*s: %s", SPAN_ARGS(topic), fault);
    zsocket_forward(&broker->subscribers, message);
}

static void on_subscription(struct zsocket *socket, struct zmessage *message)
{
    struct chat_broker *broker = CONTAINER_OF(socket, struct chat_broker, subscribers);
    struct span topic = zmessage_frame(message, 0);
    if (!span_take_prefix(&topic, SUBSCRIPTION))
        return;
    daemon_trace(broker->daemon, "subscription", "", topic);
    struct topic_queue *queue = queues_find(&broker->queues, topic);
    if (!queue || queue->kind != TOPIC_IS_USER)
        return;
    const struct queued *queued = queues_read(&broker->queues, queue, time_sync_now(&broker->time));
    for (; queued; queued = TAILQ_NEXT(queued, in_queue))
        zsocket_send(socket, (struct span[]){ topic, queued_json(queued) }, 2);
}

/* Replays go before what arrived in the same turn, so that a newcomer sees both in order. */
static void before_publications(struct zsocket *socket)
{
    zsocket_drain(&CONTAINER_OF(socket, struct chat_broker, publishers)->subscribers);
}

static void put_topics(struct writer *results, const char *name, const struct queues *queues)
{
    const struct topic_queue *first = TAILQ_FIRST(&queues->in_order);
    put_json_text(results, name);
    put_text(results, ":[");
    for (const struct topic_queue *queue = first; queue; queue = TAILQ_NEXT(queue, in_set)) {
        put_text(results, queue == first ? "" : ",");
        put_json_string(results, queue_topic(queue));
    }
    put_text(results, "]");
}

static void put_messages(struct writer *results, const struct queued *first)
{
    put_text(results, "\"mensajes\":[");
    for (const struct queued *message = first; message; message = TAILQ_NEXT(message, in_queue)) {
        put_text(results, message == first ? "" : ",");
        put(results, queued_json(message));
    }
    put_text(results, "]");
}

static struct topic_queue *add_topic(struct chat_broker *broker, struct span topic)
{
    struct topic_queue *queue = queues_add(&broker->queues, topic);
    bool needs_replay = queue && queue->kind == TOPIC_IS_ALL;
    return needs_replay && !replay_start(&broker->replay, &broker->context, broker->cluster)
               ? NULL
               : queue;
}

static void remove_topic(struct chat_broker *broker, struct topic_queue *queue)
{
    if (queue->kind == TOPIC_IS_ALL)
        replay_stop(&broker->replay);
    queues_remove(&broker->queues, queue);
}

static void on_request(struct control_port *port, struct control_call *call)
{
    struct chat_broker *broker = CONTAINER_OF(port, struct chat_broker, port);
    unsigned action = call->request.action;
    struct span topic = topic_span(&call->request.topic);
    struct topic_queue *queue =
        action == ACTION_NEW_TOPIC ? add_topic(broker, topic) : queues_find(&broker->queues, topic);
    if (!queue && action == ACTION_NEW_TOPIC) {
        control_fail(call, CODE_LIMIT, "the broker has --max-topics topics");
        return;
    }
    if (!queue && action != ACTION_LIST_TOPICS) {
        control_fail(call, CODE_NO_TOPIC, "no such topic");
        return;
    }
    struct writer results = { 0 };
    put_text(&results, "{");
    if (action == ACTION_LIST_TOPICS) {
        put_topics(&results, "listaTopicos", &broker->queues);
        put_text(&results, ",");
        put_topics(&results, "listaTemas", &broker->queues);
    } else if (action == ACTION_LIST_MESSAGES) {
        put_messages(&results, queues_read(&broker->queues, queue, time_sync_now(&broker->time)));
    } else if (call->request.is_release) {
        remove_topic(broker, queue);
    } else if (action == ACTION_CLEAR_MESSAGES) {
        queues_clear(&broker->queues, queue);
    }
    put_text(&results, "}");
    control_succeed(call, written(&results));
    writer_free(&results);
}

static void on_sweep(struct timer *timer)
{
    struct chat_broker *broker = CONTAINER_OF(timer, struct chat_broker, sweep);
    queues_sweep(&broker->queues, time_sync_now(&broker->time));
    loop_set_timer(broker->context.loop, timer, SWEEP_MS);
}

static void log_clock_state(struct time_sync *sync, const char *news)
{
    (void)sync;
    log_line("%s", news);
}

static void close_broker(struct task *task)
{
    struct chat_broker *broker = CONTAINER_OF(task, struct chat_broker, shutdown_hook);
    timer_cancel(&broker->sweep);
    replay_stop(&broker->replay);
    control_port_close(&broker->port);
    zsocket_close(&broker->publishers, 0);
    zsocket_close(&broker->subscribers, LAST_MESSAGES_MS);
    zcontext_close(&broker->context);
    time_sync_stop(&broker->time);
    queues_free(&broker->queues);
}

static int open_sockets(struct chat_broker *broker, const struct cluster_broker *self,
                        struct error *err)
{
    broker->publishers = (struct zsocket){ on_publication, .before_batch = before_publications };
    broker->subscribers.received = on_subscription;
    broker->port =
        (struct control_port){ on_request, ACTION_NEW_TOPIC, .last = ACTION_CLEAR_MESSAGES };
    if (zsocket_open(&broker->publishers, &broker->context, ZMQ_XSUB, err) < 0 ||
        zsocket_open(&broker->subscribers, &broker->context, ZMQ_XPUB, err) < 0)
        return -1;
    /* This subscribes to every topic of every publisher that connects. */
    zsocket_send(&broker->publishers, &SUBSCRIPTION, 1);
    zsocket_set(&broker->subscribers, ZMQ_XPUB_VERBOSE, 1); /* Each subscriber gets its replay. */
    zsocket_set(&broker->subscribers, ZMQ_SNDHWM,
                (int)(broker->limits.max_pending + 2 * broker->cluster->max_messages));
    if (chat_listen(broker->daemon, "publishers", &broker->publishers, self->publish_port, err) <
            0 ||
        chat_listen(broker->daemon, "subscribers", &broker->subscribers, self->subscribe_port,
                    err) < 0)
        return -1;
    return control_port_open(&broker->port, broker->daemon, &broker->context, self->control_port,
                             err);
}

/* A replay must fit the high-water mark, which was fixed when the socket began to listen. */
bool chat_broker_set_queue_limits(struct chat_broker *broker, const struct cluster_config *fresh)
{
    bool fits =
        fresh->max_messages <= broker->cluster->max_messages + broker->limits.max_pending / 4;
    if (fits)
        broker->queues.limits.max_messages = fresh->max_messages;
    broker->queues.limits.max_age_ms = (uint64_t)fresh->max_age_seconds * 1000;
    return fits;
}

int chat_broker_open(struct chat_broker *broker, struct daemon *daemon,
                     const struct cluster_config *cluster, const struct cluster_broker *self,
                     struct error *err)
{
    const struct chat_broker_limits *limits = &broker->limits;
    broker->cluster = cluster;
    broker->daemon = daemon;
    broker->replay =
        (struct replay){ &broker->queues, &broker->time, .online_ms = limits->online_ms };
    broker->time = (struct time_sync){ &chat_time_wire, cluster->clock.host, cluster->clock.port,
                                       limits->sync_ms, .report = log_clock_state };
    broker->sweep.fire = on_sweep;
    loop_set_timer(daemon->loop, &broker->sweep, SWEEP_MS);
    broker->shutdown_hook.run = close_broker;
    daemon_on_shutdown(daemon, &broker->shutdown_hook);
    if (!queues_init(&broker->queues,
                     (struct queue_limits){ limits->max_topics, cluster->max_messages,
                                            (uint64_t)cluster->max_age_seconds * 1000,
                                            limits->max_queued }))
        return error_sys(err, "cannot start");
    if (zcontext_open(&broker->context, daemon->loop, err) < 0 ||
        time_sync_start(&broker->time, err) < 0)
        return -1;
    return open_sockets(broker, self, err);
}
