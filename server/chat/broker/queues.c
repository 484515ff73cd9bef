#include "server/chat/broker/queues.h"

#include <stdlib.h>

#include "common/log.h"
#include "common/options.h"

/* For each message's list links and allocation, --max-queued counts this many bytes. */
enum { MESSAGE_OVERHEAD = 64 };

static struct topic_queue *queue_of(const struct table_link *link)
{
    return link ? CONTAINER_OF(link, struct topic_queue, link) : NULL;
}

static struct span key_of(const struct table_link *link)
{
    return queue_topic(queue_of(link));
}

static void release_queue(struct table_link *link)
{
    free(queue_of(link));
}

static void drop(struct queues *queues, struct queued *message)
{
    TAILQ_REMOVE(&message->queue->messages, message, in_queue);
    TAILQ_REMOVE(&queues->by_arrival, message, by_arrival);
    message->queue->count--;
    queues->bytes -= message->len + MESSAGE_OVERHEAD;
    free(message);
}

/* Drops messages older than `date`, then the oldest beyond `count`. Returns the first one left. */
static struct queued *trim(struct queues *queues, struct topic_queue *queue, int64_t date,
                           size_t count)
{
    struct queued *message = TAILQ_FIRST(&queue->messages);
    for (struct queued *next; message && (message->date < date || queue->count > count);
         message = next) {
        next = TAILQ_NEXT(message, in_queue);
        drop(queues, message);
    }
    return message;
}

bool queues_init(struct queues *queues, struct queue_limits limits)
{
    *queues = (struct queues){ .limits = limits };
    TAILQ_INIT(&queues->in_order);
    TAILQ_INIT(&queues->by_arrival);
    return table_init(&queues->topics, key_of);
}

void queues_free(struct queues *queues)
{
    for (struct topic_queue *queue = TAILQ_FIRST(&queues->in_order); queue;
         queue = TAILQ_NEXT(queue, in_set))
        queues_clear(queues, queue);
    table_free(&queues->topics, release_queue);
}

struct topic_queue *queues_find(struct queues *queues, struct span topic)
{
    if (!queues->last_found || !span_equal(queue_topic(queues->last_found), topic))
        queues->last_found =
            topic.len <= TOPIC_MAX ? queue_of(table_find(&queues->topics, topic)) : NULL;
    return queues->last_found;
}

struct topic_queue *queues_add(struct queues *queues, struct span topic)
{
    struct topic_queue *queue = queues_find(queues, topic);
    if (queue || queues->topics.count >= queues->limits.max_topics ||
        !(queue = calloc(1, sizeof *queue + topic.len)))
        return queue;
    queue->kind = topic_kind(topic);
    TAILQ_INIT(&queue->messages);
    queue->topic_len = topic.len;
    memcpy(queue->topic, topic.data, topic.len);
    table_insert(&queues->topics, &queue->link);
    TAILQ_INSERT_TAIL(&queues->in_order, queue, in_set);
    return queue;
}

static void insert_by_date(struct topic_queue *queue, struct queued *message)
{
    struct queued *before = TAILQ_LAST(&queue->messages, queued_list);
    while (before && before->date > message->date)
        before = TAILQ_PREV(before, queued_list, in_queue);
    if (before)
        TAILQ_INSERT_AFTER(&queue->messages, before, message, in_queue);
    else
        TAILQ_INSERT_HEAD(&queue->messages, message, in_queue);
    queue->count++;
}

static void keep_within_bytes(struct queues *queues)
{
    static struct log_limit evictions;
    if (queues->bytes > queues->limits.max_bytes)
        log_limited(&evictions, "the queues are at --max-queued");
    for (struct queued *message = TAILQ_FIRST(&queues->by_arrival), *next;
         queues->bytes > queues->limits.max_bytes; message = next) {
        next = TAILQ_NEXT(message, by_arrival);
        drop(queues, message);
    }
}

static int64_t oldest_allowed(const struct queues *queues, int64_t now)
{
    return now - (int64_t)queues->limits.max_age_ms;
}

const char *queues_put(struct queues *queues, struct topic_queue *queue, struct span json,
                       int64_t date, int64_t now)
{
    if (queue->kind == TOPIC_IS_GROUP || queue->kind == TOPIC_IS_HEARTBEAT)
        return NULL;
    if (date < oldest_allowed(queues, now))
        return "fecha is older than max_age_seconds";
    if (date > now + DAY_MS) /* It would keep every later message out until then. */
        return "fecha is more than a day ahead";
    if (json.len + MESSAGE_OVERHEAD > queues->limits.max_bytes)
        return "it is larger than --max-queued";
    struct queued *message = malloc(sizeof *message + json.len);
    if (!message)
        return "out of memory";
    *message = (struct queued){ .queue = queue, date, json.len };
    memcpy(message->json, json.data, json.len);
    insert_by_date(queue, message);
    TAILQ_INSERT_TAIL(&queues->by_arrival, message, by_arrival);
    queues->bytes += json.len + MESSAGE_OVERHEAD;
    queues_read(queues, queue, now);
    keep_within_bytes(queues);
    return NULL;
}

const struct queued *queues_read(struct queues *queues, struct topic_queue *queue, int64_t now)
{
    return trim(queues, queue, oldest_allowed(queues, now), queues->limits.max_messages);
}

void queues_clear(struct queues *queues, struct topic_queue *queue)
{
    trim(queues, queue, 0, 0);
}

void queues_remove(struct queues *queues, struct topic_queue *queue)
{
    queues_clear(queues, queue);
    queues->last_found = NULL;
    table_remove(&queues->topics, &queue->link);
    TAILQ_REMOVE(&queues->in_order, queue, in_set);
    free(queue);
}

void queues_sweep(struct queues *queues, int64_t now)
{
    for (struct topic_queue *queue = TAILQ_FIRST(&queues->in_order); queue;
         queue = TAILQ_NEXT(queue, in_set))
        queues_read(queues, queue, now);
}
