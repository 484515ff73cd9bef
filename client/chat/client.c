#include "client/chat/client.h"

#include "common/json/json.h"
#include "common/text.h"
#include "protocol/chat/control.h"
#include "protocol/chat/time_request.h"

enum {
    MAX_TEXT = 10000, /* Even with every byte escaped, this fits a broker's default limit. */
    MAX_QUEUED_BYTES = 128 * 1024 * 1024,
    CATCH_UP_MS = 500, /* The replays and the others' heartbeats arrive within this time. */
    EXTRA_HEARTBEAT_MS = 50,
    DATE_SLACK_MS = 5000,
};

static struct chat_client *chat_of(struct broker_client *brokers)
{
    return CONTAINER_OF(brokers, struct chat_client, brokers);
}

/* A heartbeat starts a replay, which would be lost before our subscriptions are in place. */
static void send_heartbeat(struct chat_client *chat)
{
    loop_set_timer(chat->context.loop, &chat->heartbeat, chat->settings->heartbeat_ms);
    if (chat->heartbeat_is_queued || chat->stage == CHAT_SUBSCRIBING)
        return;
    struct writer json = { 0 };
    put_post(&json, chat->settings->user, chat->stage == CHAT_ANNOUNCING ? &SPAN("") : NULL,
             time_sync_now(&chat->time));
    chat->heartbeat_is_queued =
        !json.failed && broker_client_publish(&chat->brokers, TOPIC_HEARTBEAT, written(&json));
    writer_free(&json);
}

static void on_heartbeat_due(struct timer *timer)
{
    send_heartbeat(CONTAINER_OF(timer, struct chat_client, heartbeat));
}

static void on_extra_heartbeat_due(struct timer *timer)
{
    send_heartbeat(CONTAINER_OF(timer, struct chat_client, extra_heartbeat));
}

static void handle_heartbeat(struct chat_client *chat, const struct post *post)
{
    struct writer name = { 0 };
    put_json_unquoted(&name, post->sender);
    struct span user = written(&name);
    if (!user_name_fault(user) && !span_equal(user, chat->settings->user)) {
        bool is_new =
            presence_record(&chat->presence, user, post->date, time_sync_now(&chat->time));
        if (is_new)
            console_remember(chat->console, user);
        /*
         * An extra heartbeat tells a newcomer of us at once. A user who has only restarted says so
         * by a text, which means nothing from the clients that put one in every heartbeat.
         */
        bool has_restarted = presence_note_text(&chat->presence, user, post->text.data);
        if ((is_new || has_restarted) && !chat->extra_heartbeat.place)
            loop_set_timer(chat->context.loop, &chat->extra_heartbeat, EXTRA_HEARTBEAT_MS);
    }
    writer_free(&name);
}

static void on_received(struct broker_client *brokers, struct span topic, struct span json)
{
    static struct log_limit faults;
    struct chat_client *chat = chat_of(brokers);
    enum topic_kind kind = topic_kind(topic);
    struct post post = { 0 };
    const char *fault =
        json.data ? post_decode(json, kind, &post) : "a publication is exactly two frames";
    if (fault)
        console_warn_limited(chat->console, &faults, "dropped a message on %.*s: %s",
                             SPAN_ARGS(topic), fault);
    else if (kind == TOPIC_IS_HEARTBEAT)
        handle_heartbeat(chat, &post);
    else if (transcript_is_new(&chat->transcript, topic, &post))
        transcript_show(&chat->transcript, topic, &post);
}

static void on_refused(struct broker_client *brokers, struct span topic, const char *cause,
                       size_t dropped)
{
    struct chat_client *chat = chat_of(brokers);
    console_warn(chat->console, "the coordinator refused %.*s: %s", SPAN_ARGS(topic), cause);
    if (span_equal(topic, TOPIC_HEARTBEAT)) {
        chat->heartbeat_is_queued &= dropped == 0;
        return;
    }
    chat->queued_count -= dropped;
    chat->lost_count += dropped;
}

static void on_sent(struct broker_client *brokers, struct span topic, struct span json)
{
    struct chat_client *chat = chat_of(brokers);
    enum topic_kind kind = topic_kind(topic);
    if (kind == TOPIC_IS_HEARTBEAT) {
        chat->heartbeat_is_queued = false;
        if (chat->stage == CHAT_ANNOUNCING) {
            chat->stage = CHAT_CATCHING_UP;
            loop_set_timer(chat->context.loop, &chat->catch_up, CATCH_UP_MS);
        }
        return;
    }
    struct post post;
    post_decode(json, kind, &post);
    chat->queued_count--;
    transcript_show(&chat->transcript, topic, &post);
    struct span user = topic_addressee(topic);
    if (kind == TOPIC_IS_USER && !span_equal(user, chat->settings->user) &&
        !presence_is_online(&chat->presence, user, time_sync_now(&chat->time)))
        console_print(chat->console, "* %.*s is offline; the message was queued\n",
                      SPAN_ARGS(user));
}

static void on_subscribed(struct broker_client *brokers, struct span topic)
{
    if (topic_kind(topic) == TOPIC_IS_GROUP)
        console_print(chat_of(brokers)->console, "* joined group %.*s\n",
                      SPAN_ARGS(topic_addressee(topic)));
}

static bool must_hold(struct broker_client *brokers, struct span topic)
{
    return chat_of(brokers)->stage != CHAT_JOINED && !span_equal(topic, TOPIC_HEARTBEAT);
}

static void on_outage_changed(struct broker_client *brokers, const char *cause)
{
    struct chat_client *chat = chat_of(brokers);
    if (cause) {
        console_warn(chat->console, "waiting for the cluster: %s", cause);
        return;
    }
    console_warn(chat->console, "the cluster is back");
    send_heartbeat(chat);
}

static void on_progress(struct broker_client *brokers)
{
    struct chat_client *chat = chat_of(brokers);
    if (chat->stage == CHAT_SUBSCRIBING && brokers->pending_count == 0) {
        chat->stage = CHAT_ANNOUNCING;
        send_heartbeat(chat);
    }
    chat->progressed(chat);
}

static void on_caught_up(struct timer *timer)
{
    struct chat_client *chat = CONTAINER_OF(timer, struct chat_client, catch_up);
    chat->stage = CHAT_JOINED;
    send_heartbeat(chat); /* This one has no text, so that the first of our next run stands out. */
    transcript_release(&chat->transcript);
    console_print(chat->console, "* joined as %.*s\n", SPAN_ARGS(chat->settings->user));
    chat->progressed(chat);
}

/* The user hears about the clock only once it has been away. */
static void warn_about_clock(struct time_sync *sync, const char *news)
{
    struct chat_client *chat = CONTAINER_OF(sync, struct chat_client, time);
    chat->clock_was_away |= sync->state == SYNC_AWAY;
    if (chat->clock_was_away)
        console_warn(chat->console, "%s", news);
}

int chat_client_open(struct chat_client *chat, struct loop *loop, struct error *err)
{
    static const struct broker_client_handler handler = {
        on_received, on_refused, on_sent, on_subscribed, must_hold, on_outage_changed, on_progress
    };
    const struct chat_settings *settings = chat->settings;
    const struct cluster_config *cluster = settings->cluster;
    chat->heartbeat.fire = on_heartbeat_due;
    chat->extra_heartbeat.fire = on_extra_heartbeat_due;
    chat->catch_up.fire = on_caught_up;
    chat->time = (struct time_sync){ &chat_time_wire, cluster->clock.host, cluster->clock.port,
                                     settings->sync_ms, .report = warn_about_clock };
    if (zcontext_open(&chat->context, loop, err) < 0)
        return -1;
    struct broker_client_setup setup = { &handler,
                                         &coordinator_wire,
                                         &cluster->coordinator,
                                         settings->timeout_ms,
                                         settings->heartbeat_ms,
                                         MAX_QUEUED_BYTES };
    struct topic_name own = topic_of_user(settings->user);
    if (!broker_client_init(&chat->brokers, &chat->context, setup) ||
        !transcript_init(&chat->transcript, chat->console) ||
        !presence_init(&chat->presence, settings->online_ms) ||
        !broker_client_subscribe(&chat->brokers, topic_span(&own)) ||
        !broker_client_subscribe(&chat->brokers, TOPIC_ALL) ||
        !broker_client_subscribe(&chat->brokers, TOPIC_HEARTBEAT))
        return error_sys(err, "cannot start");
    return time_sync_start(&chat->time, err);
}

void chat_client_close(struct chat_client *chat)
{
    if (!chat->context.handle)
        return;
    timer_cancel(&chat->heartbeat);
    timer_cancel(&chat->extra_heartbeat);
    timer_cancel(&chat->catch_up);
    time_sync_stop(&chat->time);
    broker_client_free(&chat->brokers);
    zcontext_close(&chat->context);
    transcript_free(&chat->transcript);
    presence_free(&chat->presence);
}

bool chat_client_is_idle(const struct chat_client *chat)
{
    return chat->stage == CHAT_JOINED && chat->brokers.pending_count == 0 &&
           chat->queued_count == 0;
}

/* The same text twice in a millisecond would pass for a repeat, so the second is dated later. */
static bool put_unique_post(struct writer *json, struct chat_client *chat, struct span topic,
                            struct span text)
{
    int64_t now = time_sync_now(&chat->time);
    if (chat->last_date < now || chat->last_date > now + DATE_SLACK_MS)
        chat->last_date = now;
    for (struct post post;; chat->last_date++) {
        put_post(writer_reset(json), chat->settings->user, &text, chat->last_date);
        if (post_decode(written(json), topic_kind(topic), &post))
            return false;
        if (transcript_is_new(&chat->transcript, topic, &post))
            return true;
    }
}

const char *chat_client_send(struct chat_client *chat, struct span topic, struct span text)
{
    if (text.len > MAX_TEXT)
        return "the text is longer than 10000 bytes";
    if (!utf8_is_valid(text))
        return "the text is not UTF-8";
    if (chat->queued_count >= CHAT_MAX_QUEUED) {
        chat->lost_count++;
        return "1000 messages are already waiting for the cluster";
    }
    struct writer json = { 0 };
    bool is_queued = put_unique_post(&json, chat, topic, text) &&
                     broker_client_publish(&chat->brokers, topic, written(&json));
    writer_free(&json);
    chat->queued_count += is_queued;
    chat->lost_count += !is_queued;
    return is_queued ? NULL : "out of memory";
}
