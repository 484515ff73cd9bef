#include "server/chat/broker/replay.h"

#include "common/json/json.h"
#include "common/log.h"
#include "protocol/chat/control.h"
#include "protocol/chat/post.h"

enum { COORDINATOR_TIMEOUT_MS = 10000, REFRESH_MS = 10000, MAX_QUEUED_BYTES = 64 * 1024 * 1024 };

static void log_failure(struct span topic, const char *cause)
{
    static struct log_limit failures;
    log_limited(&failures, "cannot send the queue of message/all on %.*s: %s", SPAN_ARGS(topic),
                cause);
}

static void replay_to(struct replay *replay, struct span user, int64_t now)
{
    struct topic_name topic = topic_of_user(user);
    struct writer copy = { 0 };
    const struct queued *message =
        queues_read(replay->queues, queues_find(replay->queues, TOPIC_ALL), now);
    for (; message; message = TAILQ_NEXT(message, in_queue)) {
        put_post_copy(writer_reset(&copy), queued_json(message));
        if (copy.failed ||
            !broker_client_publish(&replay->brokers, topic_span(&topic), written(&copy))) {
            log_failure(topic_span(&topic), "too much is waiting to be sent");
            break;
        }
    }
    writer_free(&copy);
}

static void on_heartbeat(struct broker_client *brokers, struct span topic, struct span json)
{
    struct replay *replay = CONTAINER_OF(brokers, struct replay, brokers);
    (void)topic;
    struct post heartbeat;
    if (!json.data || post_decode(json, TOPIC_IS_HEARTBEAT, &heartbeat))
        return;
    struct writer user = { 0 };
    put_json_unquoted(&user, heartbeat.sender);
    int64_t now = time_sync_now(replay->time);
    if (!user_name_fault(written(&user)) &&
        presence_record(&replay->presence, written(&user), heartbeat.date, now))
        replay_to(replay, written(&user), now);
    writer_free(&user);
}

static void on_refusal(struct broker_client *brokers, struct span topic, const char *cause,
                       size_t dropped)
{
    (void)brokers;
    (void)dropped;
    log_failure(topic, cause);
}

static void on_progress(struct broker_client *brokers)
{
    struct replay *replay = CONTAINER_OF(brokers, struct replay, brokers);
    if (brokers->pending_count == 0 && !replay->is_following)
        log_line("following the heartbeats");
    replay->is_following = brokers->pending_count == 0;
}

bool replay_start(struct replay *replay, struct zcontext *context,
                  const struct cluster_config *cluster)
{
    static const struct broker_client_handler handler = { on_heartbeat, on_refusal,
                                                          .progressed = on_progress };
    if (replay->is_started)
        return true;
    replay->is_started = true;
    struct broker_client_setup setup = {
        &handler,   &coordinator_wire, &cluster->coordinator, COORDINATOR_TIMEOUT_MS,
        REFRESH_MS, MAX_QUEUED_BYTES
    };
    if (!broker_client_init(&replay->brokers, context, setup) ||
        !presence_init(&replay->presence, replay->online_ms) ||
        !broker_client_subscribe(&replay->brokers, TOPIC_HEARTBEAT))
        replay_stop(replay);
    return replay->is_started;
}

void replay_stop(struct replay *replay)
{
    if (!replay->is_started)
        return;
    broker_client_free(&replay->brokers);
    presence_free(&replay->presence);
    replay->is_started = replay->is_following = false;
}
