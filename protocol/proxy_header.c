#include "protocol/proxy_header.h"

#include <stdio.h>

#include "common/base.h"

#define TEXT_MARK SPAN("PROXY ")
#define BINARY_MARK SPAN("\r\n\r\n\0\r\nQUIT\n")

enum {
    TEXT_MAX = 107,
    BINARY_FIXED = 16,
    LOCAL = 0x20,
    PROXY = 0x21,

    TCP4 = 0x11,
    TCP6 = 0x21
};

static bool may_begin_with(struct span in, struct span mark)
{
    return in.len == 0 || memcmp(in.data, mark.data, MIN(in.len, mark.len)) == 0;
}

static bool take_address(struct span *line, struct address *address)
{
    struct span word = span_cut(line, ' ');
    struct address_text copy;
    snprintf(copy.text, sizeof copy.text, "%.*s", SPAN_ARGS(word));
    return strlen(copy.text) == word.len && address_parse(copy.text, address);
}

static enum frame_status take_text(struct span *in, struct endpoint *client)
{
    const char *end = memmem(in->data, MIN(in->len, TEXT_MAX), "\r\n", 2);
    if (!end)
        return in->len < TEXT_MAX ? FRAME_NEED_MORE : FRAME_TOO_LONG;
    struct span line = span_take(in, (size_t)(end - in->data));
    span_take(in, 2);
    span_take(&line, TEXT_MARK.len);
    struct span family = span_cut(&line, ' ');
    if (span_equal(family, SPAN("UNKNOWN")))
        return FRAME_READY;
    struct address source, destination;
    uint64_t port = 0, other_port = 0;
    if (!(span_equal(family, SPAN("TCP4")) || span_equal(family, SPAN("TCP6"))) ||
        !take_address(&line, &source) || !take_address(&line, &destination) ||
        !span_to_number(span_cut(&line, ' '), UINT16_MAX, &port) ||
        !span_to_number(line, UINT16_MAX, &other_port))
        return FRAME_TOO_LONG;
    *client = (struct endpoint){ source, (uint32_t)port };
    return FRAME_READY;
}

static size_t big_endian(const unsigned char bytes[2])
{
    return (size_t)bytes[0] << 8 | bytes[1];
}

static enum frame_status take_binary(struct span *in, struct endpoint *client)
{
    if (in->len < BINARY_FIXED)
        return FRAME_NEED_MORE;
    const unsigned char *fields = (const unsigned char *)in->data + BINARY_MARK.len,
                        *body = fields + 4;
    size_t len = big_endian(fields + 2), address_len = fields[1] == TCP4   ? 4
                                                       : fields[1] == TCP6 ? 16
                                                                           : 0;
    bool names_client = fields[0] == PROXY && address_len > 0;
    if ((fields[0] != LOCAL && fields[0] != PROXY) || BINARY_FIXED + len > PROXY_HEADER_MAX ||
        (names_client && len < 2 * address_len + 4))
        return FRAME_TOO_LONG;
    if (in->len < BINARY_FIXED + len)
        return FRAME_NEED_MORE;
    span_take(in, BINARY_FIXED + len);
    if (names_client) {
        *client = (struct endpoint){ { .ip = { [10] = 0xff, 0xff } },
                                     (uint32_t)big_endian(body + 2 * address_len) };
        memcpy(client->address.ip + sizeof client->address.ip - address_len, body, address_len);
    }
    return FRAME_READY;
}

enum frame_status proxy_take_header(struct span *in, struct endpoint *client)
{
    if (may_begin_with(*in, BINARY_MARK))
        return take_binary(in, client);
    return may_begin_with(*in, TEXT_MARK) ? take_text(in, client) : FRAME_TOO_LONG;
}
