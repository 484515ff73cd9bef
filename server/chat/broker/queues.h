/* These are a broker's topics and queues. One thread uses them, and supplies the date. */
#ifndef RECADO_SERVER_CHAT_BROKER_QUEUES_H
#define RECADO_SERVER_CHAT_BROKER_QUEUES_H

#include <sys/queue.h>

#include "common/table.h"
#include "protocol/chat/topic.h"

struct queued {
    TAILQ_ENTRY(queued) in_queue, by_arrival;
    struct topic_queue *queue;
    int64_t date;
    size_t len;
    char json[];
};
TAILQ_HEAD(queued_list, queued);

/* A topic's queue lasts until queues_remove or queues_free. */
struct topic_queue {
    struct table_link link;
    TAILQ_ENTRY(topic_queue) in_set;
    enum topic_kind kind;
    struct queued_list messages; /* The oldest comes first. */
    size_t count, topic_len;
    char topic[];
};

struct queue_limits {
    uint64_t max_topics, max_messages, max_age_ms, max_bytes;
};

struct queues {
    struct queue_limits limits;
    struct table topics;
    TAILQ_HEAD(, topic_queue) in_order; /* The topics are in the order of their addition. */
    struct topic_queue *last_found;
    struct queued_list by_arrival;
    size_t bytes;
};

static inline struct span queue_topic(const struct topic_queue *queue)
{
    return (struct span){ queue->topic, queue->topic_len };
}

static inline struct span queued_json(const struct queued *message)
{
    return (struct span){ message->json, message->len };
}

/* Returns false if memory runs out. Call queues_free even then. */
bool queues_init(struct queues *queues, struct queue_limits limits);
void queues_free(struct queues *queues);

struct topic_queue *queues_find(struct queues *queues, struct span topic);

/* Finds the topic, or adds it. Returns NULL at the limit. */
struct topic_queue *queues_add(struct queues *queues, struct span topic);

/* Returns NULL, or why a message was not queued although its topic keeps messages. */
const char *queues_put(struct queues *queues, struct topic_queue *queue, struct span json,
                       int64_t date, int64_t now);

/* Drops what is too old, and returns the oldest that is left. Follow `in_queue` from there. */
const struct queued *queues_read(struct queues *queues, struct topic_queue *queue, int64_t now);

void queues_clear(struct queues *queues, struct topic_queue *queue);

/* Forgets the topic, and frees its queue. */
void queues_remove(struct queues *queues, struct topic_queue *queue);

/* Frees the messages that have grown too old in queues that nobody reads. */
void queues_sweep(struct queues *queues, int64_t now);

#endif
