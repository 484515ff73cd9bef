/*
 * A growing queue of bytes: append at the end, consume from the front.
 * A zeroed buffer is empty and holds no memory. Its owner frees it, and uses it from one thread
 * at a time. Whoever feeds it from a peer sets the limit; it has none of its own.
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

/* The content, borrowed until the buffer next grows or is freed. */
static inline struct span buffer_span(const struct buffer *buffer)
{
    return (struct span){ buffer->data ? buffer->data + buffer->start : "", buffer_len(buffer) };
}

/* The slow half of buffer_reserve. */
char *buffer_grow(struct buffer *buffer, size_t count);

/* Room for `count` more bytes; buffer_commit says how many were used. NULL: out of memory. */
static inline char *buffer_reserve(struct buffer *buffer, size_t count)
{
    bool fits = buffer->data && buffer->capacity - buffer->end >= count;
    return fits ? buffer->data + buffer->end : buffer_grow(buffer, count);
}

static inline void buffer_commit(struct buffer *buffer, size_t count)
{
    buffer->end += count;
}

/* False: out of memory, and the buffer is as it was. */
bool buffer_append(struct buffer *buffer, struct span bytes);

void buffer_consume(struct buffer *buffer, size_t count);

/* Leaves the buffer empty and usable. */
void buffer_free(struct buffer *buffer);

#endif
