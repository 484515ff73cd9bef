#include "common/json_string.h"

#include <stdio.h>

#include "common/text.h"

void put_json_string(struct writer *writer, struct span text)
{
    put(writer, SPAN("\""));
    while (put(writer, span_take(&text, json_plain_len(text))), text.len > 0) {
        uint32_t code = 0;
        size_t len = utf8_decode(text, &code);
        struct span character = span_take(&text, MAX(len, 1));
        const char *known =
            len == 1 ? memchr(json_escaped_bytes, (int)code, sizeof json_escaped_bytes - 1) : NULL;
        char escape[16];
        if (known)
            snprintf(escape, sizeof escape, "\\%c",
                     json_escape_letters[known - json_escaped_bytes]);
        else if (len < 2)
            snprintf(escape, sizeof escape, "\\u%04x", len == 0 ? JSON_REPLACEMENT : code);
        put(writer, len < 2 ? span_of(escape) : character);
    }
    put(writer, SPAN("\""));
}

void put_json_text(struct writer *writer, const char *text)
{
    if (text)
        put_json_string(writer, span_of(text));
    else
        put(writer, SPAN("null"));
}
