/*
 * A backlog holds the messages that a reliable client has not acknowledged. They are kept as the
 * router's batches, and all clients share one copy of each. Only the main thread may use them.
 */
#ifndef RECADO_SERVER_WEBPUBSUB_RELIABLE_BACKLOG_H
#define RECADO_SERVER_WEBPUBSUB_RELIABLE_BACKLOG_H

#include "common/writer.h"

/* Each record is a uint32_t length, and then a message that still lacks its sequence number. */
struct kept_batch {
    size_t references, count, len;
    size_t *total; /* This counts the bytes that all batches and backlogs hold. */
    char records[];
};

static inline struct span batch_next_record(struct span *records)
{
    uint32_t len;
    memcpy(&len, span_take(records, sizeof len).data, sizeof len);
    return span_take(records, len);
}

/* Writes a frame for each record, numbered from last_id + 1, and returns the last number used. */
typedef uint64_t put_numbered_fn(struct writer *out, struct span records, uint64_t last_id);

/* The first returns a copy with one reference, or NULL without memory. The second accepts NULL. */
struct kept_batch *kept_batch_new(struct span batch, size_t *total);
void kept_batch_release(struct kept_batch *batch);

/* Zero it first. Acknowledging everything frees all that it holds. */
struct backlog {
    struct buffer batches; /* It holds pointers. */
    size_t offset;         /* The first unacknowledged record begins here in the first batch. */
    uint64_t acked, last_id;
    size_t bytes;
};

/* Numbers the batch's messages and keeps them. Returns false if memory runs out. */
bool backlog_add(struct backlog *backlog, struct kept_batch *batch);
void backlog_acknowledge(struct backlog *backlog, uint64_t id);

/* Writes the frames of all messages that are kept. */
void backlog_replay(const struct backlog *backlog, put_numbered_fn *put_numbered,
                    struct writer *out);

#endif
