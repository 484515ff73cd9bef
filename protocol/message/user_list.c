#include "protocol/message/user_list.h"

#include <stdio.h>

#include "common/frame.h"
#include "common/text.h"

enum { ENTRY_MAX = 1024 };

void put_listed_user(struct writer *writer, struct span name, struct endpoint listener)
{
    put(writer, name);
    put_text(writer, " :: ");
    put_text(writer, listener.port ? address_text(listener.address).text : "0.0.0.0");
    put_text(writer, " :: ");
    put_number(writer, listener.port);
    put(writer, SPAN("\0"));
}

/* Cuts off the last part and the one or two colons before it. With no colon, it returns false. */
static bool cut_last_part(struct span *entry, struct span *part)
{
    const char *colon = entry->len > 0 ? memrchr(entry->data, ':', entry->len) : NULL;
    if (!colon)
        return false;
    struct span before = span_take(entry, (size_t)(colon - entry->data));
    span_take(entry, 1);
    *part = span_trimmed(*entry);
    before.len -= before.len > 0 && before.data[before.len - 1] == ':';
    *entry = span_trimmed(before);
    return true;
}

static bool is_address(struct span text)
{
    struct address_text copy;
    struct address address;
    snprintf(copy.text, sizeof copy.text, "%.*s", SPAN_ARGS(text));
    return text.len < sizeof copy.text && address_parse(copy.text, &address);
}

/* A name and an IPv6 address may both hold colons, so the first cut that leaves an address wins. */
static bool split_name_and_host(struct span both, struct listed_user *user)
{
    for (size_t at = 1; at < both.len; at++) {
        for (size_t colons = 2; colons > 0; colons--) {
            struct span rest = both;
            user->name = span_trimmed(span_take(&rest, at));
            if (span_take_prefix(&rest, (struct span){ "::", colons }) &&
                is_address(user->host = span_trimmed(rest)))
                return true;
        }
    }
    user->name = both;
    return cut_last_part(&user->name, &user->host) && user->host.len > 0 &&
           text_is_made_of(user->host, ".-");
}

enum message_status take_listed_user(struct span *in, bool ended, struct listed_user *user)
{
    struct span entry, digits;
    enum frame_status status = frame_field(in, ENTRY_MAX, &entry);
    if (status == FRAME_NEED_MORE && !ended)
        return MESSAGE_NEED_MORE;
    if (status == FRAME_TOO_LONG || (status == FRAME_NEED_MORE && in->len == 0))
        return MESSAGE_INVALID;
    if (status == FRAME_NEED_MORE)
        span_take(in, in->len);
    struct span both = entry = span_trimmed(entry);
    uint64_t port = 0;
    if (cut_last_part(&both, &digits) && span_to_number(digits, UINT16_MAX, &port) &&
        split_name_and_host(both, user))
        user->port = (unsigned)port;
    else
        *user = (struct listed_user){ entry, SPAN(""), 0 };
    return MESSAGE_READY;
}
