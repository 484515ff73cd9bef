#include "common/span.h"

static int ascii_lower(char c)
{
    return c >= 'A' && c <= 'Z' ? c + ('a' - 'A') : c;
}

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

bool span_equal_nocase(struct span a, struct span b)
{
    if (a.len != b.len)
        return false;
    for (size_t i = 0; i < a.len; i++)
        if (ascii_lower(a.data[i]) != ascii_lower(b.data[i]))
            return false;
    return true;
}

void span_skip_blanks(struct span *span)
{
    while (span->len > 0 && is_blank(span->data[0]))
        span_take(span, 1);
}

struct span span_take_word(struct span *span)
{
    span_skip_blanks(span);
    size_t len = 0;
    while (len < span->len && !is_blank(span->data[len]))
        len++;
    struct span word = span_take(span, len);
    span_skip_blanks(span);
    return word;
}

bool span_to_number(struct span digits, uint64_t max, uint64_t *value)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < digits.len; i++) {
        if (digits.data[i] < '0' || digits.data[i] > '9')
            return false;
        uint64_t digit = (uint64_t)(digits.data[i] - '0');
        if (digit > max || sum > (max - digit) / 10)
            return false;
        sum = sum * 10 + digit;
    }
    if (digits.len > 0)
        *value = sum;
    return digits.len > 0;
}

struct span span_from_number(uint64_t value, char storage[DECIMAL_MAX])
{
    size_t start = DECIMAL_MAX;
    do {
        storage[--start] = (char)('0' + value % 10);
        value /= 10;
    } while (value > 0);
    return (struct span){ storage + start, DECIMAL_MAX - start };
}

struct span span_cut(struct span *span, char mark)
{
    if (span->len == 0)
        return *span;
    const char *found = memchr(span->data, mark, span->len);
    struct span before = span_take(span, found ? (size_t)(found - span->data) : span->len);
    span_take(span, found != NULL);
    return before;
}

struct span span_trimmed(struct span span)
{
    span_skip_blanks(&span);
    while (span.len > 0 && (span.data[span.len - 1] == ' ' || span.data[span.len - 1] == '\t'))
        span.len--;
    return span;
}

bool span_lists(struct span list, struct span word)
{
    while (list.len > 0)
        if (span_equal_nocase(span_trimmed(span_cut(&list, ',')), word))
            return true;
    return false;
}
