/* A span is a borrowed range of bytes, which need not end in NUL. Any thread may use these. */
#ifndef RECADO_COMMON_SPAN_H
#define RECADO_COMMON_SPAN_H

#include <string.h>

#include "common/base.h"

struct span {
    const char *data;
    size_t len;
};

/* These make an initialiser and a value from a string literal, which may hold NULs. */
#define BYTES(literal)               \
    {                                \
        literal, sizeof(literal) - 1 \
    }
#define SPAN(literal) ((struct span)BYTES(literal))

/* Makes a span of an object's own bytes. To serve as a key, its type must have no padding. */
#define BYTES_OF(object) ((struct span){ (const char *)&(object), sizeof(object) })

/* Expands to the two arguments that printf takes for "%.*s". */
#define SPAN_ARGS(span) (int)(span).len, (span).data

static inline struct span span_of(const char *string)
{
    return (struct span){ string, strlen(string) };
}

static inline bool span_equal(struct span a, struct span b)
{
    return a.len == b.len && (a.len == 0 || memcmp(a.data, b.data, a.len) == 0);
}

/* Cuts off the first `count` bytes, which must be there, and returns them. */
static inline struct span span_take(struct span *span, size_t count)
{
    struct span taken = { span->data, count };
    if (count > 0) /* An absent span's data is NULL, to which not even 0 may be added. */
        span->data += count;
    span->len -= count;
    return taken;
}

/* Cuts off the prefix, if the span starts with it. */
static inline bool span_take_prefix(struct span *span, struct span prefix)
{
    if (span->len < prefix.len || !span_equal((struct span){ span->data, prefix.len }, prefix))
        return false;
    span_take(span, prefix.len);
    return true;
}

/* Cuts off all through the first `mark`, or everything, and returns what was before the mark. */
struct span span_cut(struct span *span, char mark);

/* Returns the span without spaces and tabs at either end. */
struct span span_trimmed(struct span span);

/* Tells whether a comma-separated list has the word, in any case. */
bool span_lists(struct span list, struct span word);

/* Ignores the case of ASCII letters, whatever the locale. */
bool span_equal_nocase(struct span a, struct span b);

/* Drops leading spaces and tabs. */
void span_skip_blanks(struct span *span);

/* Cuts off the first word, with the blanks on both sides. The word is empty if there is none. */
struct span span_take_word(struct span *span);

/* Reads decimal digits and nothing else. It fails if there are none or the value is above max. */
bool span_to_number(struct span digits, uint64_t max, uint64_t *value);

/* Writes value in decimal into storage, which the result borrows. */
enum { DECIMAL_MAX = 20 };
struct span span_from_number(uint64_t value, char storage[DECIMAL_MAX]);

#endif
