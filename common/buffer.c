#include "common/buffer.h"

#include <stdlib.h>

enum { FIRST_CAPACITY = 256 };

char *buffer_grow(struct buffer *buffer, size_t count)
{
    /* Sliding only when it frees as much as it moves keeps appends linear in total. */
    size_t len = buffer_len(buffer);
    if (buffer->data && buffer->start >= len) {
        memcpy(buffer->data, buffer->data + buffer->start, len);
        buffer->start = 0;
        buffer->end = len;
    }
    if (buffer->data && buffer->capacity - buffer->end >= count)
        return buffer->data + buffer->end;
    if (count > SIZE_MAX / 2 - buffer->end)
        return NULL;
    size_t capacity = MAX(buffer->capacity, FIRST_CAPACITY);
    while (capacity < buffer->end + count)
        capacity *= 2;
    char *data = realloc(buffer->data, capacity);
    if (!data)
        return NULL;
    buffer->data = data;
    buffer->capacity = capacity;
    return data + buffer->end;
}

bool buffer_append(struct buffer *buffer, struct span bytes)
{
    if (bytes.len == 0)
        return true;
    char *room = buffer_reserve(buffer, bytes.len);
    if (!room)
        return false;
    memcpy(room, bytes.data, bytes.len);
    buffer_commit(buffer, bytes.len);
    return true;
}

void buffer_consume(struct buffer *buffer, size_t count)
{
    buffer->start += count;
    if (buffer->start == buffer->end)
        buffer->start = buffer->end = 0;
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){ 0 };
}
