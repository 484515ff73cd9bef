#include "server/chat/broker/replay.h"

#include "common/json/json.h"
#include "common/log.h"
#include "protocol/chat/control.h"
#include "protocol/chat/post.h"

enum { COORDINATOR_TIMEOUT_MS = 10000, REFRESH_MS = 10000, MAX_KEPT_BYTES = 64 * 1024 * 1024 };

static void complain(struct span topic, const char *cause)
{
    static struct log_limit failures;
    log_limited(&failures, "cannot send the queue of message/all on %.*s: %s", SPAN_ARGS(topic),
                cause);
}

static void greet(struct greeter *greeter, struct span user, int64_t now)
{
    struct topic_name topic = topic_of_user(user);
    struct writer copy = { 0 };
    const struct queued *message =
        queue_read(greeter->queues, queues_find(greeter->queues, TOPIC_ALL), now);
    for (; message; message = TAILQ_NEXT(message, in_queue)) {
        put_post_copy(writer_reset(&copy), queued_json(message));
        if (copy.failed ||
            !switchboard_publish(&greeter->board, topic_span(&topic), written(&copy))) {
            complain(topic_span(&topic), "too much is waiting to be sent");
            break;
        }
    }
    writer_free(&copy);
}

static void on_heartbeat(struct switchboard *board, struct span topic, struct span json)
{
    struct greeter *greeter = CONTAINER_OF(board, struct greeter, board);
    (void)topic;
    struct post beat;
    if (!json.data || post_decode(json, TOPIC_IS_HEARTBEAT, &beat))
        return;
    struct writer user = { 0 };
    put_json_unquoted(&user, beat.sender);
    int64_t now = time_sync_now(greeter->time);
    if (!user_name_fault(written(&user)) &&
        presence_hear(&greeter->presence, written(&user), beat.date, now))
        greet(greeter, written(&user), now);
    writer_free(&user);
}

static void on_refusal(struct switchboard *board, struct span topic, const char *cause,
                       size_t dropped)
{
    (void)board;
    (void)dropped;
    complain(topic, cause);
}

static void on_progress(struct switchboard *board)
{
    struct greeter *greeter = CONTAINER_OF(board, struct greeter, board);
    if (board->unsettled_count == 0 && !greeter->is_following)
        log_line("following the heartbeats");
    greeter->is_following = board->unsettled_count == 0;
}

bool greeter_start(struct greeter *greeter, struct zcontext *context, const struct cluster *cluster)
{
    static const struct switchboard_handler handler = { on_heartbeat, on_refusal,
                                                        .progressed = on_progress };
    if (greeter->is_started)
        return true;
    greeter->is_started = true;
    struct switchboard_setup setup = { &handler,
                                       &coordinator_wire,
                                       cluster->coordinator.host,
                                       cluster->coordinator.port,
                                       COORDINATOR_TIMEOUT_MS,
                                       REFRESH_MS,
                                       MAX_KEPT_BYTES };
    if (!switchboard_init(&greeter->board, context, setup) ||
        !presence_init(&greeter->presence, greeter->online_ms) ||
        !switchboard_subscribe(&greeter->board, TOPIC_HEARTBEAT))
        greeter_stop(greeter);
    return greeter->is_started;
}

void greeter_stop(struct greeter *greeter)
{
    if (!greeter->is_started)
        return;
    switchboard_free(&greeter->board);
    presence_free(&greeter->presence);
    greeter->is_started = false;
}
