#include "common/transcode.h"

#include "common/text.h"

static int emit(struct buffer *out, struct span bytes, struct error *err)
{
    return buffer_append(out, bytes) ? 0 : error_set(err, "out of memory");
}

static struct span take_held(struct transcoder *state)
{
    struct span held = { state->held, state->held_len };
    state->held_len = 0;
    return held;
}

/* Settles the encoding as soon as the bytes held allow it. */
static void detect(struct transcoder *state)
{
    struct span held = { state->held, state->held_len };
    bool may_be_utf8_mark = memcmp(held.data, "\xef\xbb\xbf", held.len) == 0;
    if (held.len < 2 || (held.len == 2 && may_be_utf8_mark))
        return;
    bool little_mark = span_equal(held, SPAN("\xff\xfe"));
    bool big_mark = span_equal(held, SPAN("\xfe\xff"));
    if (little_mark || (held.data[0] != '\0' && held.data[1] == '\0'))
        state->encoding = ENCODING_UTF16LE;
    else if (big_mark || (held.data[0] == '\0' && held.data[1] != '\0'))
        state->encoding = ENCODING_UTF16BE;
    else
        state->encoding = ENCODING_BYTES;
    if (little_mark || big_mark || may_be_utf8_mark)
        state->held_len = 0;
}

static uint32_t held_unit(const struct transcoder *state, size_t at)
{
    uint32_t first = (unsigned char)state->held[at], second = (unsigned char)state->held[at + 1];
    return state->encoding == ENCODING_UTF16BE ? first << 8 | second : second << 8 | first;
}

/* Emits the UTF-16 character held, if it is whole. */
static int emit_character(struct transcoder *state, struct buffer *out, struct error *err)
{
    if (state->held_len < 2)
        return 0;
    uint32_t code = held_unit(state, 0);
    if ((code & 0xf800) == 0xd800) {
        if (code < 0xdc00 && state->held_len < 4)
            return 0;
        if (code >= 0xdc00 || (held_unit(state, 2) & 0xfc00) != 0xdc00) {
            state->held_len = 0;
            return error_set(err, "the text is broken UTF-16; save it as UTF-8");
        }
        code = 0x10000 + ((code & 0x3ff) << 10 | (held_unit(state, 2) & 0x3ff));
    }
    state->held_len = 0;
    char utf8[UTF8_MAX];
    return emit(out, (struct span){ utf8, utf8_encode(code, utf8) }, err);
}

int transcode(struct transcoder *state, struct span in, struct buffer *out, struct error *err)
{
    while (in.len > 0 && state->encoding != ENCODING_BYTES) {
        state->held[state->held_len++] = span_take(&in, 1).data[0];
        if (state->encoding == ENCODING_UNKNOWN)
            detect(state);
        bool utf16 = state->encoding == ENCODING_UTF16LE || state->encoding == ENCODING_UTF16BE;
        if (utf16 && emit_character(state, out, err) < 0)
            return -1;
    }
    if (state->encoding != ENCODING_BYTES)
        return 0;
    return emit(out, take_held(state), err) < 0 ? -1 : emit(out, in, err);
}

int transcode_end(struct transcoder *state, struct buffer *out, struct error *err)
{
    if (state->encoding != ENCODING_UNKNOWN && state->held_len > 0)
        return error_set(err, "the text ends inside a UTF-16 character");
    return emit(out, take_held(state), err);
}
