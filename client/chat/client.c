#include "client/chat/client.h"

#include "common/json/json.h"
#include "common/text.h"
#include "protocol/chat/control.h"
#include "protocol/chat/time_request.h"

enum {
    MAX_TEXT = 10000, /* even if every byte is escaped, it fits a broker's default limit */
    MAX_KEPT_BYTES = 128 * 1024 * 1024,
    GATHERING_MS = 500, /* for the backlogs and the others' heartbeats to arrive */
    EXTRA_HEARTBEAT_MS = 50,
    DATE_SLACK_MS = 5000,
};

static struct member *member_of(struct switchboard *board)
{
    return CONTAINER_OF(board, struct member, board);
}

/* Heartbeats */

/* One that is heard before our subscriptions are in place would waste the backlog. */
static void beat(struct member *member)
{
    loop_set_timer(member->context.loop, &member->heartbeat, member->settings->heartbeat_ms);
    if (member->heartbeat_is_kept || member->stage == MEMBER_SUBSCRIBING)
        return;
    struct writer json = { 0 };
    put_post(&json, member->settings->user, member->stage == MEMBER_ANNOUNCING ? &SPAN("") : NULL,
             time_sync_now(&member->time));
    member->heartbeat_is_kept =
        !json.failed && switchboard_publish(&member->board, TOPIC_HEARTBEAT, written(&json));
    writer_free(&json);
}

static void on_heartbeat_due(struct timer *timer)
{
    beat(CONTAINER_OF(timer, struct member, heartbeat));
}

static void on_extra_heartbeat_due(struct timer *timer)
{
    beat(CONTAINER_OF(timer, struct member, extra_heartbeat));
}

static void hear_heartbeat(struct member *member, const struct post *post)
{
    struct writer name = { 0 };
    put_json_unquoted(&name, post->sender);
    struct span user = written(&name);
    if (!user_name_fault(user) && !span_equal(user, member->settings->user)) {
        bool is_new =
            presence_hear(&member->presence, user, post->date, time_sync_now(&member->time));
        if (is_new)
            console_remember(member->console, user);
        /*
         * A newcomer need not wait to learn of us. One who has only restarted says so by a text,
         * which means nothing from the clients that put one in every heartbeat.
         */
        bool has_restarted = presence_note_text(&member->presence, user, post->text.data);
        if ((is_new || has_restarted) && !member->extra_heartbeat.place)
            loop_set_timer(member->context.loop, &member->extra_heartbeat, EXTRA_HEARTBEAT_MS);
    }
    writer_free(&name);
}

/* The switchboard's calls */

static void on_received(struct switchboard *board, struct span topic, struct span json)
{
    static struct log_limit faults;
    struct member *member = member_of(board);
    enum topic_kind kind = topic_kind(topic);
    struct post post = { 0 };
    const char *fault =
        json.data ? post_decode(json, kind, &post) : "a publication is exactly two frames";
    if (fault)
        console_warn_limited(member->console, &faults, "dropped a message on %.*s: %s",
                             SPAN_ARGS(topic), fault);
    else if (kind == TOPIC_IS_HEARTBEAT)
        hear_heartbeat(member, &post);
    else if (transcript_is_new(&member->transcript, topic, &post))
        transcript_show(&member->transcript, topic, &post);
}

static void on_refused(struct switchboard *board, struct span topic, const char *cause,
                       size_t dropped)
{
    struct member *member = member_of(board);
    console_warn(member->console, "the coordinator refused %.*s: %s", SPAN_ARGS(topic), cause);
    if (span_equal(topic, TOPIC_HEARTBEAT)) {
        member->heartbeat_is_kept &= dropped == 0;
        return;
    }
    member->kept_count -= dropped;
    member->lost_count += dropped;
}

static void on_sent(struct switchboard *board, struct span topic, struct span json)
{
    struct member *member = member_of(board);
    enum topic_kind kind = topic_kind(topic);
    if (kind == TOPIC_IS_HEARTBEAT) {
        member->heartbeat_is_kept = false;
        if (member->stage == MEMBER_ANNOUNCING) {
            member->stage = MEMBER_GATHERING;
            loop_set_timer(member->context.loop, &member->gathering, GATHERING_MS);
        }
        return;
    }
    struct post post;
    post_decode(json, kind, &post);
    member->kept_count--;
    transcript_show(&member->transcript, topic, &post);
    struct span user = topic_addressee(topic);
    if (kind == TOPIC_IS_USER && !span_equal(user, member->settings->user) &&
        !presence_is_online(&member->presence, user, time_sync_now(&member->time)))
        console_print(member->console, "* %.*s is offline; the message was queued\n",
                      SPAN_ARGS(user));
}

static void on_subscribed(struct switchboard *board, struct span topic)
{
    if (topic_kind(topic) == TOPIC_IS_GROUP)
        console_print(member_of(board)->console, "* joined group %.*s\n",
                      SPAN_ARGS(topic_addressee(topic)));
}

static bool holds_back(struct switchboard *board, struct span topic)
{
    return member_of(board)->stage != MEMBER_JOINED && !span_equal(topic, TOPIC_HEARTBEAT);
}

static void on_troubled(struct switchboard *board, const char *cause)
{
    struct member *member = member_of(board);
    if (cause) {
        console_warn(member->console, "waiting for the cluster: %s", cause);
        return;
    }
    console_warn(member->console, "the cluster is back");
    beat(member);
}

static void on_progress(struct switchboard *board)
{
    struct member *member = member_of(board);
    if (member->stage == MEMBER_SUBSCRIBING && board->unsettled_count == 0) {
        member->stage = MEMBER_ANNOUNCING;
        beat(member);
    }
    member->progressed(member);
}

static void on_gathered(struct timer *timer)
{
    struct member *member = CONTAINER_OF(timer, struct member, gathering);
    member->stage = MEMBER_JOINED;
    beat(member); /* with no text, so that the first of our next run stands out */
    transcript_release(&member->transcript);
    console_print(member->console, "* joined as %.*s\n", SPAN_ARGS(member->settings->user));
    member->progressed(member);
}

/* All that is well goes without saying. */
static void report_time(struct time_sync *sync, const char *news)
{
    struct member *member = CONTAINER_OF(sync, struct member, time);
    member->clock_was_away |= sync->state == SYNC_AWAY;
    if (member->clock_was_away)
        console_warn(member->console, "%s", news);
}

int member_open(struct member *member, struct loop *loop, struct error *err)
{
    static const struct switchboard_handler handler = { on_received,   on_refused, on_sent,
                                                        on_subscribed, holds_back, on_troubled,
                                                        on_progress };
    const struct member_settings *settings = member->settings;
    const struct cluster *cluster = settings->cluster;
    member->heartbeat.fire = on_heartbeat_due;
    member->extra_heartbeat.fire = on_extra_heartbeat_due;
    member->gathering.fire = on_gathered;
    member->time = (struct time_sync){ &chat_time_wire, cluster->clock.host, cluster->clock.port,
                                       settings->sync_ms, .report = report_time };
    if (zcontext_open(&member->context, loop, err) < 0)
        return -1;
    struct switchboard_setup setup = { &handler,
                                       &coordinator_wire,
                                       cluster->coordinator.host,
                                       cluster->coordinator.port,
                                       settings->timeout_ms,
                                       settings->heartbeat_ms,
                                       MAX_KEPT_BYTES };
    struct topic_name own = topic_of_user(settings->user);
    if (!switchboard_init(&member->board, &member->context, setup) ||
        !transcript_init(&member->transcript, member->console) ||
        !presence_init(&member->presence, settings->online_ms) ||
        !switchboard_subscribe(&member->board, topic_span(&own)) ||
        !switchboard_subscribe(&member->board, TOPIC_ALL) ||
        !switchboard_subscribe(&member->board, TOPIC_HEARTBEAT))
        return error_sys(err, "cannot start");
    return time_sync_start(&member->time, err);
}

void member_close(struct member *member)
{
    if (!member->context.handle)
        return;
    timer_cancel(&member->heartbeat);
    timer_cancel(&member->extra_heartbeat);
    timer_cancel(&member->gathering);
    time_sync_stop(&member->time);
    switchboard_free(&member->board);
    zcontext_close(&member->context);
    transcript_free(&member->transcript);
    presence_free(&member->presence);
}

bool member_is_at_rest(const struct member *member)
{
    return member->stage == MEMBER_JOINED && member->board.unsettled_count == 0 &&
           member->kept_count == 0;
}

/* The same words twice in a millisecond would pass for a repeat, so the second waits for the next.
 */
static bool put_unique_post(struct writer *json, struct member *member, struct span topic,
                            struct span text)
{
    int64_t now = time_sync_now(&member->time);
    if (member->last_date < now || member->last_date > now + DATE_SLACK_MS)
        member->last_date = now;
    for (struct post post;; member->last_date++) {
        put_post(writer_reset(json), member->settings->user, &text, member->last_date);
        if (post_decode(written(json), topic_kind(topic), &post))
            return false;
        if (transcript_is_new(&member->transcript, topic, &post))
            return true;
    }
}

const char *member_say(struct member *member, struct span topic, struct span text)
{
    if (text.len > MAX_TEXT)
        return "the text is longer than 10000 bytes";
    if (!utf8_is_valid(text))
        return "the text is not UTF-8";
    if (member->kept_count >= MEMBER_MAX_KEPT) {
        member->lost_count++;
        return "1000 messages are already waiting for the cluster";
    }
    struct writer json = { 0 };
    bool is_kept = put_unique_post(&json, member, topic, text) &&
                   switchboard_publish(&member->board, topic, written(&json));
    writer_free(&json);
    member->kept_count += is_kept;
    member->lost_count += !is_kept;
    return is_kept ? NULL : "out of memory";
}
