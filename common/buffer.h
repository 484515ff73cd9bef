/*
 * A buffer is a growing queue of bytes, appended at the end and consumed from the front. A zeroed
 * buffer is empty. Its owner frees it, and uses it from one thread at a time. It has no limit of
 * its own, so whoever feeds it from a peer must set one.
 */
#ifndef RECADO_COMMON_BUFFER_H
#define RECADO_COMMON_BUFFER_H

#include "common/span.h"

struct buffer {
    char *data;
    size_t start, end, capacity;
};

static inline size_t buffer_len(const struct buffer *buffer)
{
    return buffer->end - buffer->start;
}

/* Returns the content, which is borrowed until the buffer next grows or is freed. */
static inline struct span buffer_span(const struct buffer *buffer)
{
    return (struct span){ buffer->data ? buffer->data + buffer->start : "", buffer_len(buffer) };
}

/* This is the slow half of buffer_reserve. */
char *buffer_grow(struct buffer *buffer, size_t count);

/* Returns room for `count` more bytes, or NULL. buffer_commit then says how many were used. */
static inline char *buffer_reserve(struct buffer *buffer, size_t count)
{
    bool fits = buffer->data && buffer->capacity - buffer->end >= count;
    return fits ? buffer->data + buffer->end : buffer_grow(buffer, count);
}

static inline void buffer_commit(struct buffer *buffer, size_t count)
{
    buffer->end += count;
}

/* Returns false, and leaves the buffer as it was, if memory runs out. */
bool buffer_append(struct buffer *buffer, struct span bytes);

void buffer_consume(struct buffer *buffer, size_t count);

/* Leaves the buffer empty and usable. */
void buffer_free(struct buffer *buffer);

#endif
