#include "protocol/http/url.h"

#include "common/text.h"

bool url_split(struct span text, struct url *url)
{
    struct span rest = span_cut(&text, '#');
    url->path = span_cut(&rest, '?');
    url->query = rest;
    url->scheme = span_cut(&url->path, ':');
    if (!span_take_prefix(&url->path, SPAN("//")))
        return false;
    rest = url->path;
    url->authority = span_take(&url->path, span_cut(&rest, '/').len);
    while (memchr(url->authority.data, '@', url->authority.len))
        span_cut(&url->authority, '@');
    const char *bracket = memchr(url->authority.data, ']', url->authority.len);
    rest = url->authority;
    url->host =
        bracket ? span_take(&rest, (size_t)(bracket + 1 - rest.data)) : span_cut(&rest, ':');
    return url->host.len > 0;
}

void put_percent_encoded_but(struct writer *writer, struct span text, const char *marks)
{
    static const char hex[] = "0123456789ABCDEF";
    if (text_is_made_of(text, marks)) {
        put(writer, text);
        return;
    }
    while (text.len > 0) {
        struct span byte = span_take(&text, 1);
        unsigned char code = (unsigned char)byte.data[0];
        const char escape[] = { '%', hex[code >> 4], hex[code & 15] };
        put(writer, text_is_made_of(byte, marks) ? byte : BYTES_OF(escape));
    }
}

void put_percent_encoded(struct writer *writer, struct span text)
{
    put_percent_encoded_but(writer, text, "-._~");
}

struct span percent_decode(struct span text, bool plus_is_space, char *out)
{
    size_t len = 0;
    for (size_t i = 0; i < text.len; i++) {
        char byte = text.data[i];
        if (byte == '%' && i + 2 < text.len && hex_digit(text.data[i + 1]) >= 0 &&
            hex_digit(text.data[i + 2]) >= 0) {
            byte = (char)(hex_digit(text.data[i + 1]) * 16 + hex_digit(text.data[i + 2]));
            i += 2;
        } else if (byte == '+' && plus_is_space) {
            byte = ' ';
        }
        out[len++] = byte;
    }
    return (struct span){ out, len };
}
