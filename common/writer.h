/* One thread builds output from many pieces in a writer, and checks for failure once at the end. */
#ifndef RECADO_COMMON_WRITER_H
#define RECADO_COMMON_WRITER_H

#include "common/buffer.h"

/* Zero it first. Its owner frees it. */
struct writer {
    struct buffer buffer;
    bool failed;
};

static inline void put(struct writer *writer, struct span bytes)
{
    writer->failed |= !buffer_append(&writer->buffer, bytes);
}

static inline void put_text(struct writer *writer, const char *text)
{
    put(writer, span_of(text));
}

static inline void put_number(struct writer *writer, uint64_t number)
{
    char digits[DECIMAL_MAX];
    put(writer, span_from_number(number, digits));
}

/* Returns what has been written, borrowed until the next change. After a failure it is empty. */
static inline struct span written(const struct writer *writer)
{
    return writer->failed ? SPAN("") : buffer_span(&writer->buffer);
}

/* Returns the same as a string. */
static inline const char *written_text(struct writer *writer)
{
    char *end = buffer_reserve(&writer->buffer, 1);
    writer->failed |= !end;
    if (end)
        *end = '\0';
    return written(writer).data;
}

/* Empties the writer, and keeps its memory. */
static inline struct writer *writer_reset(struct writer *writer)
{
    buffer_consume(&writer->buffer, buffer_len(&writer->buffer));
    writer->failed = false;
    return writer;
}

static inline void writer_free(struct writer *writer)
{
    buffer_free(&writer->buffer);
    writer->failed = false;
}

#endif
