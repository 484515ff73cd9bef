#include "protocol/http/chunked.h"

#include "common/text.h"

/* Removes the CRLF from a line. Returns false if it has none, or has another control character. */
static bool strip_line_end(struct span *line)
{
    if (line->len < 2 || line->data[line->len - 2] != '\r')
        return false;
    line->len -= 2;
    for (size_t i = 0; i < line->len; i++)
        if ((unsigned char)line->data[i] < ' ' && line->data[i] != '\t')
            return false;
    return true;
}

static bool read_size(struct span line, uint64_t *size)
{
    size_t digits = 0;
    for (*size = 0; digits < line.len && hex_digit(line.data[digits]) >= 0; digits++) {
        if (*size > UINT64_MAX / 16)
            return false;
        *size = *size * 16 + (uint64_t)hex_digit(line.data[digits]);
    }
    span_take(&line, digits);
    line = span_trimmed(line);
    return digits > 0 && (line.len == 0 || line.data[0] == ';');
}

static bool is_trailer(struct span line)
{
    size_t len = line.len;
    struct span name = span_cut(&line, ':');
    return name.len > 0 && name.len < len && span_trimmed(name).len == name.len;
}

/* Returns false if the line does not belong here. */
static bool read_line(struct chunked_decoder *decoder, struct span line)
{
    if (decoder->state == IN_TRAILERS)
        return is_trailer(line) && ++decoder->trailer_count <= CHUNKED_MAX_TRAILERS;
    if (decoder->state == AT_CHUNK_END) {
        decoder->state = AT_CHUNK_SIZE;
        return line.len == 0;
    }
    bool is_size = read_size(line, &decoder->left);
    decoder->state = decoder->left > 0 ? IN_CHUNK : IN_TRAILERS;
    return is_size;
}

enum chunked_status chunked_decode(struct chunked_decoder *decoder, struct span *in,
                                   struct span *data)
{
    while (in->len > 0 && decoder->state != IN_CHUNK) {
        size_t longest = decoder->state == AT_CHUNK_END ? strlen("\r\n") : CHUNKED_LINE_MAX;
        const char *end = memchr(in->data, '\n', MIN(in->len, longest));
        if (!end)
            return in->len < longest ? CHUNKED_NEED_MORE : CHUNKED_MALFORMED;
        struct span line = span_take(in, (size_t)(end + 1 - in->data));
        if (!strip_line_end(&line))
            return CHUNKED_MALFORMED;
        if (decoder->state == IN_TRAILERS && line.len == 0)
            return CHUNKED_END;
        if (!read_line(decoder, line))
            return CHUNKED_MALFORMED;
    }
    if (in->len == 0)
        return CHUNKED_NEED_MORE;
    *data = span_take(in, (size_t)MIN(in->len, decoder->left));
    decoder->left -= data->len;
    if (decoder->left == 0)
        decoder->state = AT_CHUNK_END;
    return CHUNKED_DATA;
}
