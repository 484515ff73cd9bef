/* This bounded queue carries NATS messages to another thread, which takes them in batches. */
#ifndef RECADO_SERVER_GATEWAY_NATS_QUEUE_H
#define RECADO_SERVER_GATEWAY_NATS_QUEUE_H

#include <pthread.h>

#include "protocol/nats/message.h"

/* Urgent messages may pass the limit by this much, so that a flood does not silence a node. */
enum { QUEUE_RESERVE = 4 * 1024 * 1024 };

struct nats_queue {
    pthread_mutex_t lock;
    struct buffer messages;
    size_t limit; /* The limit is in bytes, but an empty queue takes one message of any size. */
    int64_t busy_until; /* Only the taking thread uses this. */
};

/* A queue lasts as long as the process. */
void nats_queue_init(struct nats_queue *queue, size_t limit);

/* Copies the message, and never waits for room. */
enum nats_queue_result { QUEUE_FULL, QUEUE_FIRST, QUEUE_BEHIND_OTHERS };
enum nats_queue_result nats_queue_put(struct nats_queue *queue, const struct nats_message *message,
                                      bool is_urgent);

/* Trades the caller's batch, whatever is left in it, for all that is queued. */
void nats_queue_take(struct nats_queue *queue, struct buffer *batch);

/*
 * Returns false after the last message. Each is borrowed until nats_queue_take, and a NUL follows
 * its subject.
 */
bool nats_batch_next(struct buffer *batch, struct nats_message *message);

#endif
