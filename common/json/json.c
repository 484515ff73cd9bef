#include "common/json/json.h"

#include <stdio.h>

#include "common/text.h"

static inline void skip_space(struct span *in)
{
    while (in->len > 0 && (in->data[0] == ' ' || in->data[0] == '\n' || in->data[0] == '\r' ||
                           in->data[0] == '\t'))
        span_take(in, 1);
}

static inline bool take_mark(struct span *in, char mark)
{
    skip_space(in);
    return span_take_prefix(in, (struct span){ &mark, 1 });
}

static bool take_hex4(struct span *in, uint32_t *code)
{
    *code = 0;
    for (size_t i = 0; i < 4; i++) {
        int digit = i < in->len ? hex_digit(in->data[i]) : -1;
        if (digit < 0)
            return false;
        *code = *code << 4 | (uint32_t)digit;
    }
    span_take(in, 4);
    return true;
}

/* The input starts after the backslash. */
static bool take_escape(struct span *in, uint32_t *code)
{
    if (span_take_prefix(in, SPAN("u")))
        return take_hex4(in, code);
    const char *letter =
        in->len > 0 ? memchr(json_escape_letters, in->data[0], sizeof json_escape_letters - 1)
                    : NULL;
    if (letter)
        *code = (uint32_t)json_escaped_bytes[letter - json_escape_letters];
    span_take(in, letter != NULL);
    return letter != NULL;
}

/* These return NULL, or what is wrong at the place where they leave *in. */

static const char *skip_string(struct span *in, bool *has_nul)
{
    if (!take_mark(in, '"'))
        return "expected a string";
    for (;;) {
        uint32_t code = 0;
        span_take(in, json_plain_len(*in));
        if (span_take_prefix(in, SPAN("\"")))
            return NULL;
        if (span_take_prefix(in, SPAN("\\"))) {
            if (!take_escape(in, &code))
                return "a bad escape";
            *has_nul |= code == 0;
            continue;
        }
        size_t len = utf8_decode(*in, &code);
        if (len < 2)
            return len == 0 && in->len > 0 ? "invalid UTF-8" : "an unfinished string";
        span_take(in, len);
    }
}

static bool skip_digits(struct span *in)
{
    size_t before = in->len;
    while (in->len > 0 && in->data[0] >= '0' && in->data[0] <= '9')
        span_take(in, 1);
    return in->len < before;
}

static const char *skip_scalar(struct span *in)
{
    if (span_take_prefix(in, SPAN("true")) || span_take_prefix(in, SPAN("false")) ||
        span_take_prefix(in, SPAN("null")))
        return NULL;
    span_take_prefix(in, SPAN("-"));
    if (!span_take_prefix(in, SPAN("0")) && !skip_digits(in))
        return "expected a value";
    if (span_take_prefix(in, SPAN(".")) && !skip_digits(in))
        return "a bad number";
    if (!span_take_prefix(in, SPAN("e")) && !span_take_prefix(in, SPAN("E")))
        return NULL;
    if (!span_take_prefix(in, SPAN("+")))
        span_take_prefix(in, SPAN("-"));
    return skip_digits(in) ? NULL : "a bad number";
}

static const char *skip_value(struct span *in, unsigned depth, bool *has_nul)
{
    bool is_object = take_mark(in, '{');
    if (!is_object && !take_mark(in, '['))
        return in->len > 0 && in->data[0] == '"' ? skip_string(in, has_nul) : skip_scalar(in);
    char closer = is_object ? '}' : ']';
    if (depth == JSON_MAX_DEPTH)
        return "more than 64 levels of nesting";
    if (take_mark(in, closer))
        return NULL;
    do {
        const char *fault = is_object ? skip_string(in, has_nul) : NULL;
        if (!fault && is_object && !take_mark(in, ':'))
            fault = "expected a colon";
        if (fault || (fault = skip_value(in, depth + 1, has_nul)))
            return fault;
    } while (take_mark(in, ','));
    return take_mark(in, closer) ? NULL : "expected a comma or a closing bracket";
}

static const char *check(struct span text, size_t *at, bool *has_nul)
{
    struct span rest = text;
    const char *fault = skip_value(&rest, 0, has_nul);
    if (!fault)
        skip_space(&rest);
    *at = text.len - rest.len;
    return fault || rest.len == 0 ? fault : "more text after the value";
}

const char *json_fault(struct span text, size_t *at)
{
    bool has_nul = false;
    return check(text, at, &has_nul);
}

cJSON *json_parse(struct span text, struct error *err)
{
    size_t at, line = 1;
    bool has_nul = false;
    const char *fault = check(text, &at, &has_nul);
    for (size_t i = 0; fault && i < at; i++)
        line += text.data[i] == '\n';
    cJSON *object = fault || has_nul ? NULL : cJSON_ParseWithLength(text.data, text.len);
    if (cJSON_IsObject(object))
        return object;
    cJSON_Delete(object);
    if (fault)
        error_set(err, "invalid JSON on line %zu: %s", line, fault);
    else
        error_set(err, has_nul ? "a string holds a NUL" : "expected a JSON object");
    return NULL;
}

const cJSON *json_member(const cJSON *object, const char *name)
{
    const cJSON *member = cJSON_GetObjectItemCaseSensitive(object, name);
    return cJSON_IsNull(member) ? NULL : member;
}

static const char *take_value(struct span *rest, unsigned depth, struct span *raw)
{
    bool has_nul = false;
    skip_space(rest);
    *raw = *rest;
    const char *fault = skip_value(rest, depth, &has_nul);
    raw->len -= rest->len;
    return fault;
}

bool json_take_member(struct span *rest, struct span *name, struct span *value)
{
    return (take_mark(rest, '{') || take_mark(rest, ',')) && !take_value(rest, 1, name) &&
           take_mark(rest, ':') && !take_value(rest, 1, value);
}

bool json_take_element(struct span *rest, struct span *value)
{
    return (take_mark(rest, '[') || take_mark(rest, ',')) && !take_value(rest, 1, value);
}

static const char *pick_member(struct span *rest, unsigned depth, const struct span *names,
                               size_t count, struct span *values)
{
    struct span name, value;
    if (take_value(rest, depth, &name) || name.data[0] != '"')
        return "expected a string";
    const char *fault = take_mark(rest, ':') ? take_value(rest, depth, &value) : "expected a colon";
    for (size_t i = 0; !fault && i < count; i++)
        if (json_is(name, names[i]))
            values[i] = value;
    return fault;
}

const char *json_pick_within(struct span text, unsigned outer_levels, const struct span *names,
                             size_t count, struct span *values)
{
    memset(values, 0, count * sizeof *values);
    if (!take_mark(&text, '{'))
        return "expected a JSON object";
    if (!take_mark(&text, '}')) {
        do {
            const char *fault = pick_member(&text, outer_levels + 1, names, count, values);
            if (fault)
                return fault;
        } while (take_mark(&text, ','));
        if (!take_mark(&text, '}'))
            return "expected a comma or a closing bracket";
    }
    skip_space(&text);
    return text.len == 0 ? NULL : "more text after the value";
}

const char *json_pick(struct span text, const struct span *names, size_t count, struct span *values)
{
    return json_pick_within(text, 0, names, count, values);
}

/* Half a surrogate pair has no UTF-8. */
static uint32_t take_character(struct span *in)
{
    uint32_t code = 0, low = 0;
    take_escape(in, &code);
    struct span after = *in;
    if (code >> 10 == 0x36 && span_take_prefix(&after, SPAN("\\u")) && take_hex4(&after, &low) &&
        low >> 10 == 0x37) {
        *in = after;
        return 0x10000 + ((code & 0x3ff) << 10 | (low & 0x3ff));
    }
    return code >> 11 == 0x1b ? JSON_REPLACEMENT : code;
}

static bool is_string(struct span value)
{
    return value.len >= 2 && value.data[0] == '"';
}

/* Takes one byte, or one escape, whose meaning it writes into `room`. */
static struct span take_decoded(struct span *in, char room[UTF8_MAX])
{
    if (span_take_prefix(in, SPAN("\\")))
        return (struct span){ room, utf8_encode(take_character(in), room) };
    return span_take(in, 1);
}

bool json_is(struct span value, struct span text)
{
    if (!is_string(value))
        return false;
    char room[UTF8_MAX];
    struct span in = { value.data + 1, value.len - 2 };
    if (in.len <= text.len) /* An escape is longer than what it stands for. */
        return span_equal(in, text) && !memchr(in.data, '\\', in.len);
    while (in.len > 0 && text.len > 0) {
        if (in.data[0] == '\\' ? !span_take_prefix(&text, take_decoded(&in, room))
                               : span_take(&in, 1).data[0] != span_take(&text, 1).data[0])
            return false;
    }
    return in.len == 0 && text.len == 0;
}

void put_json_unquoted(struct writer *writer, struct span value)
{
    char room[UTF8_MAX];
    if (!is_string(value))
        put(writer, value);
    else
        for (struct span in = { value.data + 1, value.len - 2 }; in.len > 0;)
            put(writer, take_decoded(&in, room));
}

bool json_unquote(struct span value, struct span *text)
{
    if (!is_string(value))
        return false;
    struct span in = *text = (struct span){ value.data + 1, value.len - 2 };
    char *out = memchr(in.data, '\\', in.len);
    if (!out)
        return true;
    span_take(&in, (size_t)(out - in.data));
    while (in.len > 0) {
        if (span_take_prefix(&in, SPAN("\\")))
            out += utf8_encode(take_character(&in), out);
        else
            *out++ = span_take(&in, 1).data[0];
    }
    text->len = (size_t)(out - text->data);
    return true;
}
