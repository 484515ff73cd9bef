/* A bounded queue of NATS messages, from one thread to another, which takes them in batches. */
#ifndef RECADO_SERVER_GATEWAY_NATS_QUEUE_H
#define RECADO_SERVER_GATEWAY_NATS_QUEUE_H

#include <pthread.h>

#include "protocol/nats/message.h"

/* What urgent messages may take beyond the limit, so that a flood does not silence a node. */
enum { QUEUE_RESERVE = 4 * 1024 * 1024 };

struct nats_queue {
    pthread_mutex_t lock;
    struct buffer messages;
    size_t limit;       /* in bytes; an empty queue takes one message of any size */
    int64_t busy_until; /* the taker's */
};

/* It lasts as long as the process. */
void nats_queue_init(struct nats_queue *queue, size_t limit);

/* Copies the message, and never waits for room. */
enum nats_queue_result { QUEUE_FULL, QUEUE_FIRST, QUEUE_BEHIND_OTHERS };
enum nats_queue_result nats_queue_put(struct nats_queue *queue, const struct nats_message *message,
                                      bool is_urgent);

/* Trades the caller's batch, whatever is left in it, for all that is queued. */
void nats_queue_take(struct nats_queue *queue, struct buffer *batch);

/* False after the last. The message is borrowed until nats_queue_take, and a NUL follows its
 * subject. */
bool nats_batch_next(struct buffer *batch, struct nats_message *message);

#endif
