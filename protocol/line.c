#include "protocol/line.h"

/* Each command is encoded as its prefix, and then its topic. */
static const struct span prefixes[] = {
    [LINE_ROLE_PUB] = BYTES("ROLE: PUB"), [LINE_ROLE_SUB] = BYTES("ROLE: SUB"),
    [LINE_SUB] = BYTES("SUB: "),          [LINE_SUB_ADD] = BYTES("SUB+: "),
    [LINE_UNSUB] = BYTES("UNSUB: "),      [LINE_PUB] = BYTES("PUB: "),
};

static const char *length_fault(struct span topic)
{
    if (topic.len == 0)
        return "the topic is empty";
    return topic.len > LINE_TOPIC_MAX ? "the topic is longer than 255 bytes" : NULL;
}

const char *line_topic_fault(struct span topic)
{
    for (size_t i = 0; i < topic.len; i++)
        if (topic.data[i] == '|' || topic.data[i] == '\n' || topic.data[i] == '\r')
            return "a topic cannot hold a bar or a line ending";
    if (topic.len > 0 && (topic.data[0] == ' ' || topic.data[0] == '\t'))
        return "a topic cannot begin with a blank";
    return length_fault(topic);
}

static inline bool take_keyword(struct span *line, struct span keyword)
{
    struct span front = { line->data, MIN(line->len, keyword.len) };
    if (!span_equal(front, keyword) && !span_equal_nocase(front, keyword))
        return false;
    span_take(line, keyword.len);
    span_skip_blanks(line);
    return true;
}

static const char *decode_publication(struct span rest, struct line_command *command)
{
    const char *bar = memchr(rest.data, '|', rest.len);
    if (!bar)
        return "expected PUB: topic|text";
    command->verb = LINE_PUB;
    command->topic = span_take(&rest, (size_t)(bar - rest.data));
    span_take(&rest, 1);
    command->text = rest;
    return length_fault(command->topic);
}

static const char *decode_role(struct span rest, struct line_command *command)
{
    struct span role = span_take_word(&rest);
    command->verb = span_equal_nocase(role, SPAN("PUB")) ? LINE_ROLE_PUB : LINE_ROLE_SUB;
    bool known = command->verb == LINE_ROLE_PUB || span_equal_nocase(role, SPAN("SUB"));
    return known && rest.len == 0 ? NULL : "expected ROLE: PUB or ROLE: SUB";
}

const char *line_decode_command(struct span line, struct line_command *command)
{
    if (take_keyword(&line, SPAN("PUB:")))
        return decode_publication(line, command);
    if (take_keyword(&line, SPAN("ROLE:")))
        return decode_role(line, command);
    if (take_keyword(&line, SPAN("SUB:")))
        command->verb = LINE_SUB;
    else if (take_keyword(&line, SPAN("SUB+:")))
        command->verb = LINE_SUB_ADD;
    else if (take_keyword(&line, SPAN("UNSUB:")))
        command->verb = LINE_UNSUB;
    else
        return "unknown command; expected ROLE:, SUB:, SUB+:, UNSUB: or PUB:";
    command->topic = line;
    return line_topic_fault(line);
}

static inline char *put(char *at, struct span bytes)
{
    return bytes.len > 0 ? mempcpy(at, bytes.data, bytes.len) : at;
}

static inline bool append_line(struct span prefix, struct span topic, struct span separator,
                               struct span text, struct buffer *out)
{
    size_t len = prefix.len + topic.len + separator.len + text.len + 1;
    char *room = buffer_reserve(out, len);
    if (!room)
        return false;
    *put(put(put(put(room, prefix), topic), separator), text) = '\n';
    buffer_commit(out, len);
    return true;
}

bool line_encode_command(const struct line_command *command, struct buffer *out)
{
    return append_line(prefixes[command->verb], command->topic,
                       command->verb == LINE_PUB ? SPAN("|") : SPAN(""), command->text, out);
}

bool line_encode_message(struct span topic, char separator, struct span text, struct buffer *out)
{
    return append_line(SPAN("MSG: "), topic, (struct span){ &separator, 1 }, text, out);
}

static inline bool needs_escape(char byte)
{
    return byte == '\n' || byte == '\r' || byte == '\0';
}

bool line_encode_any_message(struct span topic, char separator, struct span text, size_t max,
                             struct buffer *out)
{
    size_t len = text.len;
    for (size_t i = 0; i < text.len; i++)
        len += needs_escape(text.data[i]) ? SPAN("\\xNN").len - 1 : 0;
    if (len > max)
        return append_line(SPAN("TOOLONG: "), topic, SPAN(""), SPAN(""), out);
    if (len == text.len)
        return line_encode_message(topic, separator, text, out);

    char *room = buffer_reserve(out, SPAN("MSG: ").len + topic.len + 1 + len + 1);
    if (!room)
        return false;
    char *at = put(put(room, SPAN("MSG: ")), topic);
    *at++ = separator;
    for (const char *byte = text.data; byte < text.data + text.len; byte++) {
        if (needs_escape(*byte))
            at = put(at, *byte == '\n' ? SPAN("\\x0a") : *byte ? SPAN("\\x0d") : SPAN("\\x00"));
        else
            *at++ = *byte;
    }
    *at++ = '\n';
    buffer_commit(out, (size_t)(at - room));
    return true;
}

enum line_reply line_decode_reply(struct span line, struct span *rest)
{
    *rest = line;
    if (span_take_prefix(rest, SPAN("MSG: ")))
        return REPLY_MESSAGE;
    if (span_take_prefix(rest, SPAN("TOOLONG: ")))
        return REPLY_TOO_LONG;
    if (take_keyword(rest, SPAN("ERR")))
        return REPLY_ERROR;
    if (span_equal(line, SPAN("ACK")))
        return REPLY_ACK;
    return span_equal(line, SPAN("SUBOK")) ? REPLY_SUBOK : REPLY_UNKNOWN;
}

bool line_message_on(struct span rest, struct span topic, struct span *text)
{
    *text = rest;
    return span_take_prefix(text, topic) && (text->len == 0 || span_take_prefix(text, SPAN(" ")) ||
                                             span_take_prefix(text, SPAN("|")));
}
