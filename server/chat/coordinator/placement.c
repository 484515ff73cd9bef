#include "server/chat/coordinator/placement.h"

#include <stdlib.h>

#include "common/json/json.h"
#include "common/log.h"

enum { POLLS_PER_TIMEOUT = 3, RETRY_MS = 100, TOPICS_PER_EXTRA_MS = 10 };

struct placed_topic {
    struct table_link link;
    struct broker_view *broker;
    struct topic_list *list; /* This is one of the broker's three lists. */
    TAILQ_ENTRY(placed_topic) in_list;
    uint64_t listed_in;   /* This numbers the broker's latest listing that named the topic. */
    uint64_t released_by; /* This has the bit of each broker that has been asked to give it up. */
    char name[];
};

_Static_assert(CLUSTER_MAX_BROKERS <= 64, "each broker has a bit in released_by");

static uint64_t bit_of(const struct broker_view *broker)
{
    return UINT64_C(1) << (broker - broker->placement->brokers);
}

static struct placed_topic *topic_of(const struct table_link *link)
{
    return link ? CONTAINER_OF(link, struct placed_topic, link) : NULL;
}

static struct span name_of(const struct table_link *link)
{
    return span_of(CONTAINER_OF(link, struct placed_topic, link)->name);
}

static void unassign(struct placed_topic *topic)
{
    if (!topic->broker)
        return;
    TAILQ_REMOVE(topic->list, topic, in_list);
    topic->broker->topic_count--;
}

static void assign(struct placed_topic *topic, struct broker_view *broker, struct topic_list *list)
{
    unassign(topic);
    topic->broker = broker;
    topic->list = list;
    topic->released_by &= ~bit_of(broker);
    TAILQ_INSERT_TAIL(topic->list, topic, in_list);
    broker->topic_count++;
}

static struct placed_topic *add_topic(struct placement *placement, struct span name)
{
    bool fits = placement->topics.count < placement->max_topics;
    struct placed_topic *topic = fits ? calloc(1, sizeof *topic + name.len + 1) : NULL;
    if (topic) {
        memcpy(topic->name, name.data, name.len);
        table_insert(&placement->topics, &topic->link);
    }
    return topic;
}

static void release_topic(struct table_link *link)
{
    free(topic_of(link));
}

/* Returns NULL while a broker has yet to list its topics, so that no topic is placed twice. */
static struct broker_view *least_loaded_broker(struct placement *placement)
{
    struct broker_view *best = NULL;
    for (size_t i = 0; i < placement->broker_count; i++) {
        struct broker_view *broker = &placement->brokers[i];
        if (broker->state == BROKER_UNKNOWN)
            return NULL;
        if (broker->state == BROKER_UP && (!best || broker->topic_count < best->topic_count))
            best = broker;
    }
    return best;
}

/* A topic that a client waits for goes before the thousands that a restarted broker may need. */
static struct placed_topic *next_to_send(const struct broker_view *broker)
{
    return TAILQ_FIRST(TAILQ_EMPTY(&broker->awaited) ? &broker->unsent : &broker->awaited);
}

static uint64_t poll_ms(const struct placement *placement)
{
    return placement->broker_timeout_ms / POLLS_PER_TIMEOUT;
}

/* Returns NULL if the topic has since been refused, or given back to this broker. */
static struct placed_topic *first_moved(const struct broker_view *broker)
{
    struct span name = span_of(buffer_span(&broker->moved).data);
    struct placed_topic *topic = topic_of(table_find(&broker->placement->topics, name));
    return topic && topic->broker != broker ? topic : NULL;
}

static struct placed_topic *take_moved(struct broker_view *broker)
{
    struct placed_topic *topic = first_moved(broker);
    buffer_consume(&broker->moved, strlen(buffer_span(&broker->moved).data) + 1);
    return topic;
}

static struct placed_topic *next_to_release(struct broker_view *broker)
{
    while (buffer_len(&broker->moved) > 0 && !first_moved(broker))
        take_moved(broker);
    return buffer_len(&broker->moved) > 0 ? first_moved(broker) : NULL;
}

/* Returns false if there is nothing to ask. */
static bool write_next_request(struct broker_view *broker)
{
    struct writer *text = writer_reset(&broker->request.text);
    uint64_t *id = &broker->placement->last_request_id;
    bool is_up = broker->state == BROKER_UP;
    const struct placed_topic *moved;
    if (broker->poll_is_due) {
        broker->poll_is_due = false;
        broker->action = ACTION_LIST_TOPICS;
        put_control_request(text, ++*id, broker->action, SPAN(""));
    } else if (is_up && (broker->being_sent = next_to_send(broker))) {
        broker->action = ACTION_NEW_TOPIC;
        put_control_request(text, ++*id, broker->action, span_of(broker->being_sent->name));
    } else if (is_up && (moved = next_to_release(broker))) {
        broker->action = ACTION_CLEAR_MESSAGES;
        put_release_request(text, ++*id, span_of(moved->name));
    } else {
        return false;
    }
    return true;
}

static void send_next_request(struct broker_view *broker)
{
    if (broker->request.requester || !write_next_request(broker))
        return;
    zrequester_send(&broker->requester, &broker->request);
    if (broker->state == BROKER_UP)
        loop_set_timer(broker->placement->loop, &broker->timeout, poll_ms(broker->placement));
}

static void on_poll(struct timer *timer)
{
    struct broker_view *broker = CONTAINER_OF(timer, struct broker_view, poll);
    broker->poll_is_due = true;
    send_next_request(broker);
}

/* While no broker is up, the topics stay where they are. */
static void move_topics_of_dead_brokers(struct placement *placement)
{
    for (size_t i = 0; i < placement->broker_count; i++) {
        struct broker_view *dead = &placement->brokers[i], *target;
        while (dead->state == BROKER_DOWN && dead->topic_count > 0 &&
               (target = least_loaded_broker(placement)))
            assign(next_to_send(dead) ? next_to_send(dead) : TAILQ_FIRST(&dead->confirmed), target,
                   &target->unsent);
    }
}

static void apply_changes(struct placement *placement)
{
    move_topics_of_dead_brokers(placement);
    for (size_t i = 0; i < placement->broker_count; i++)
        send_next_request(&placement->brokers[i]);
    placement->changed(placement);
}

static void retry_later(struct broker_view *broker)
{
    if (!broker->request.requester)
        loop_set_timer(broker->placement->loop, &broker->poll, RETRY_MS);
}

static void declare_down(struct broker_view *broker)
{
    log_line("broker %s is down; %zu topics move", broker->config->id, broker->topic_count);
    broker->state = BROKER_DOWN;
    timer_cancel(&broker->timeout);
    zrequest_cancel(&broker->request);
    retry_later(broker);
    apply_changes(broker->placement);
}

static void suspect(struct broker_view *broker, const char *cause, uint64_t already_waited_ms)
{
    struct placement *placement = broker->placement;
    if (broker->state == BROKER_UP) {
        log_line("broker %s is in doubt: it %s", broker->config->id, cause);
        broker->state = BROKER_SUSPECT;
        loop_set_timer(placement->loop, &broker->timeout,
                       placement->broker_timeout_ms - already_waited_ms);
    }
    /* Topics live in memory, so a broker that is not running has none. */
    if (broker->state == BROKER_UNKNOWN)
        declare_down(broker);
    retry_later(broker);
}

static void on_timeout(struct timer *timer)
{
    struct broker_view *broker = CONTAINER_OF(timer, struct broker_view, timeout);
    if (broker->state == BROKER_UP)
        suspect(broker, "is slow to answer", poll_ms(broker->placement));
    else
        declare_down(broker);
}

static void on_lost(struct zrequester *requester)
{
    suspect(CONTAINER_OF(requester, struct broker_view, requester), "closed the connection", 0);
}

static void note_listed(struct broker_view *broker, struct span name, uint64_t listing)
{
    struct placement *placement = broker->placement;
    struct placed_topic *topic = topic_of(table_find(&placement->topics, name));
    if (!topic && (topic_fault(name) || !(topic = add_topic(placement, name))))
        return;
    if (!topic->broker || topic->broker == broker || topic->broker->state == BROKER_DOWN) {
        assign(topic, broker, &broker->confirmed);
        topic->listed_in = listing;
    } else if (!(topic->released_by & bit_of(broker))) {
        /* If memory runs out, the next listing names the topic again. */
        buffer_append(&broker->moved, (struct span){ topic->name, name.len + 1 });
    }
}

static void handle_topic_list(struct broker_view *broker, struct span list)
{
    struct placement *placement = broker->placement;
    uint64_t listing = ++placement->last_request_id;
    struct writer name = { 0 };
    buffer_free(&broker->moved);
    for (struct span element; json_take_element(&list, &element);) {
        put_json_unquoted(writer_reset(&name), element);
        note_listed(broker, written(&name), listing);
    }
    writer_free(&name);
    /* The topics just listed went to the end, so the broker has lost those before them. */
    for (struct placed_topic *topic;
         (topic = TAILQ_FIRST(&broker->confirmed)) && topic->listed_in != listing;)
        assign(topic, broker, &broker->unsent);

    if (broker->state != BROKER_UP)
        log_line("broker %s is up", broker->config->id);
    broker->state = BROKER_UP;
    loop_set_timer(placement->loop, &broker->poll,
                   poll_ms(placement) + broker->topic_count / TOPICS_PER_EXTRA_MS);
}

static void handle_new_topic_answer(struct broker_view *broker, const struct control_answer *answer)
{
    struct placement *placement = broker->placement;
    struct placed_topic *topic = broker->being_sent;
    if (answer->succeeded) {
        assign(topic, broker, &broker->confirmed);
        return;
    }
    struct error cause;
    error_set(&cause, "broker %s refused the topic: %s", broker->config->id, answer->message.text);
    unassign(topic);
    table_remove(&placement->topics, &topic->link);
    placement->refused(placement, span_of(topic->name), cause.text);
    free(topic);
}

/* Another implementation's broker only empties the queue, and is not asked at every listing. */
static void handle_release_answer(struct broker_view *broker)
{
    struct placed_topic *topic = take_moved(broker);
    if (topic)
        topic->released_by |= bit_of(broker);
}

static void on_answer(struct zrequest *request, struct span text, const char *failure)
{
    struct broker_view *broker = CONTAINER_OF(request, struct broker_view, request);
    struct control_answer answer;
    bool is_poll = broker->action == ACTION_LIST_TOPICS;
    if (failure) {
        suspect(broker, failure, 0);
        return;
    }
    if (!control_decode_answer(text, &answer) || (is_poll && !answer.topics.data)) {
        suspect(broker, "gives a malformed answer", 0);
        return;
    }
    if (is_poll)
        handle_topic_list(broker, answer.topics);
    else if (broker->action == ACTION_NEW_TOPIC)
        handle_new_topic_answer(broker, &answer);
    else
        handle_release_answer(broker);
    broker->poll_is_due |= broker->state != BROKER_UP;
    if (broker->state == BROKER_UP)
        timer_cancel(&broker->timeout);
    apply_changes(broker->placement);
}

bool placement_open(struct placement *placement, struct zcontext *context,
                    const struct cluster_config *cluster)
{
    placement->loop = context->loop;
    placement->broker_count = cluster->broker_count;
    for (size_t i = 0; i < cluster->broker_count; i++) {
        struct broker_view *broker = &placement->brokers[i];
        *broker =
            (struct broker_view){ placement, &cluster->brokers[i], .request.answered = on_answer,
                                  .poll.fire = on_poll, .timeout.fire = on_timeout };
        TAILQ_INIT(&broker->confirmed);
        TAILQ_INIT(&broker->unsent);
        TAILQ_INIT(&broker->awaited);
        zrequester_init(&broker->requester, context, broker->config->host,
                        broker->config->control_port, placement->broker_timeout_ms);
        broker->requester.lost = on_lost;
        loop_set_timer(placement->loop, &broker->poll, 0);
    }
    return table_init(&placement->topics, name_of);
}

void placement_close(struct placement *placement)
{
    for (size_t i = 0; i < placement->broker_count; i++) {
        struct broker_view *broker = &placement->brokers[i];
        timer_cancel(&broker->poll);
        timer_cancel(&broker->timeout);
        zrequest_cancel(&broker->request);
        writer_free(&broker->request.text);
        buffer_free(&broker->moved);
        zrequester_free(&broker->requester);
    }
    table_free(&placement->topics, release_topic);
}

enum control_code placement_find(struct placement *placement, struct span name,
                                 const struct cluster_broker **found)
{
    struct placed_topic *topic = topic_of(table_find(&placement->topics, name));
    if (!topic) {
        struct broker_view *broker = least_loaded_broker(placement);
        if (!broker)
            return CODE_UNAVAILABLE;
        if (!(topic = add_topic(placement, name)))
            return CODE_LIMIT;
        assign(topic, broker, &broker->unsent);
    }
    struct broker_view *broker = topic->broker;
    *found = broker->config;
    if (topic->list == &broker->confirmed)
        return broker->state == BROKER_UP ? CODE_NONE : CODE_UNAVAILABLE;
    if (topic->list == &broker->unsent)
        assign(topic, broker, &broker->awaited);
    send_next_request(broker);
    return CODE_UNAVAILABLE;
}
