/* Any thread may write JSON strings with these, which need no library. json/json.h reads JSON. */
#ifndef RECADO_COMMON_JSON_STRING_H
#define RECADO_COMMON_JSON_STRING_H

#include "common/writer.h"

/* Writes a quoted string. A byte that is not UTF-8 becomes U+FFFD. */
void put_json_string(struct writer *writer, struct span text);

/* Does the same for a C string, and writes null for NULL. */
void put_json_text(struct writer *writer, const char *text);

/* The reader shares the rest. */

enum { JSON_REPLACEMENT = 0xfffd };

static const char json_escape_letters[] = "\"\\/bfnrt", json_escaped_bytes[] = "\"\\/\b\f\n\r\t";

/* Among ASCII bytes, a subtraction sets a top bit only if some byte was less than what it lost. */
static inline bool json_are_eight_plain(const char *bytes)
{
    const uint64_t each = UINT64_MAX / 0xff;
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    uint64_t controls = word - each * ' ', quotes = (word ^ each * '"') - each,
             backslashes = (word ^ each * '\\') - each;
    return ((word | controls | quotes | backslashes) & each * 0x80) == 0;
}

/* Counts the bytes at the front that stand for themselves in a string. */
static inline size_t json_plain_len(struct span text)
{
    size_t len = 0;
    while (text.len - len >= 8 && json_are_eight_plain(text.data + len))
        len += 8;
    for (unsigned char byte; len < text.len; len++)
        if ((byte = (unsigned char)text.data[len]) < ' ' || byte > 0x7f || byte == '"' ||
            byte == '\\')
            break;
    return len;
}

#endif
