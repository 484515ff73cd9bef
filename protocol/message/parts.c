#include "protocol/message/parts.h"

#include "common/text.h"
#include "protocol/message/classic.h"
#include "protocol/message/details.h"

enum { PUNCTUATION_MAX = 32, SHORTEST_PART = MESSAGE_FIELD_MAX - (UTF8_MAX - 1) };

static void put_between(struct writer *out, const char *before, struct span piece,
                        const char *after)
{
    if (piece.len == 0)
        return;
    put_text(out, before);
    put(out, piece);
    put_text(out, after);
}

void put_whole_text(struct writer *out, struct message_content content)
{
    put_between(out, "[", content.group, "] ");
    put_between(out, "", details_get(content.details, "title"), ": ");
    put(out, content.text);
    put_between(out, " [attachment: ", content.file, "]");
}

struct span take_part(struct span *rest)
{
    size_t len = MIN(rest->len, MESSAGE_FIELD_MAX);
    while (len < rest->len && len > SHORTEST_PART && (rest->data[len] & 0xc0) == 0x80)
        len--;
    return span_take(rest, len);
}

size_t count_parts(struct span whole)
{
    size_t count = 1;
    while (take_part(&whole), whole.len > 0)
        count++;
    return count;
}

size_t max_parts(struct message_content content)
{
    size_t len = content.group.len + content.details.len + content.text.len + content.file.len;
    return (len + PUNCTUATION_MAX) / SHORTEST_PART + 1;
}
