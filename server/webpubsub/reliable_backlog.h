/*
 * The messages that a reliable connection has not acknowledged. They are kept as the router's
 * batches, and all who were handed a batch share one copy of it. One thread.
 */
#ifndef RECADO_SERVER_WEBPUBSUB_RELIABLE_BACKLOG_H
#define RECADO_SERVER_WEBPUBSUB_RELIABLE_BACKLOG_H

#include "common/writer.h"

/* Records: each the length of a JSON object that lacks its closing brace, and then that. */
struct kept_batch {
    size_t references, count, len;
    size_t *total; /* of the bytes that all batches and backlogs hold */
    char records[];
};

/* False: out of memory. */
bool batch_append_record(struct buffer *batch, struct span open_object);

/* A copy with one reference. NULL: out of memory. */
struct kept_batch *kept_batch_new(struct span batch, size_t *total);

/* It may be NULL. */
void kept_batch_release(struct kept_batch *batch);

/* Zero it first. Acknowledging everything frees all that it holds. */
struct backlog {
    struct buffer batches; /* of pointers */
    size_t offset;         /* in the first batch, of the first record that is not acknowledged */
    uint64_t acked, last_id;
    size_t bytes;
};

/* Numbers the batch's messages, keeps them, and writes their frames to `out` unless that is NULL.
 */
bool backlog_add(struct backlog *backlog, struct kept_batch *batch, struct writer *out);

void backlog_acknowledge(struct backlog *backlog, uint64_t id);

/* Writes the frames of all that is kept. */
void backlog_replay(const struct backlog *backlog, struct writer *out);

#endif
