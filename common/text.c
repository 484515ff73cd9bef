#include "common/text.h"

size_t utf8_decode(struct span text, uint32_t *code)
{
    static const uint32_t least_for_len[] = { 0, 0, 0x80, 0x800, 0x10000 };

    if (text.len == 0)
        return 0;
    uint32_t value = (unsigned char)text.data[0];
    if (value < 0x80) {
        *code = value;
        return 1;
    }
    size_t len = value >= 0xf0 ? 4 : value >= 0xe0 ? 3 : 2;
    if (value < 0xc0 || value > 0xf7 || text.len < len)
        return 0;
    value &= 0x7fU >> len;
    for (size_t i = 1; i < len; i++) {
        uint32_t next = (unsigned char)text.data[i];
        if ((next & 0xc0) != 0x80)
            return 0;
        value = value << 6 | (next & 0x3f);
    }
    if (value < least_for_len[len] || value > 0x10ffff || (value >= 0xd800 && value <= 0xdfff))
        return 0;
    *code = value;
    return len;
}

size_t utf8_encode(uint32_t code, char out[UTF8_MAX])
{
    static const uint32_t lead_for_len[] = { 0, 0, 0xc0, 0xe0, 0xf0 };

    size_t len = code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
    for (size_t i = len - 1; i > 0; i--) {
        out[i] = (char)(0x80 | (code & 0x3f));
        code >>= 6;
    }
    out[0] = (char)(lead_for_len[len] | code);
    return len;
}

bool text_is_control(uint32_t code)
{
    return code < 0x20 || (code >= 0x7f && code <= 0x9f);
}

char *text_escape(struct span text, char *out, size_t size)
{
    static const char hex[] = "0123456789abcdef";

    size_t used = 0;
    while (text.len > 0) {
        uint32_t code = 0;
        size_t len = utf8_decode(text, &code);
        unsigned char first = (unsigned char)text.data[0];
        const char escaped[] = { '\\', 'x', hex[first >> 4], hex[first & 15] };
        bool safe = len > 0 && (code == '\t' || !text_is_control(code));
        struct span taken = span_take(&text, safe ? len : 1);
        struct span shown = safe ? taken : (struct span){ escaped, sizeof escaped };
        if (used + shown.len >= size)
            break;
        memcpy(out + used, shown.data, shown.len);
        used += shown.len;
    }
    out[used] = '\0';
    return out;
}

static bool is_well_formed(struct span text, bool controls_allowed)
{
    while (text.len > 0) {
        uint32_t code = (unsigned char)text.data[0];
        size_t len = code < 0x80 ? 1 : utf8_decode(text, &code);
        if (len == 0 || (!controls_allowed && text_is_control(code)))
            return false;
        span_take(&text, len);
    }
    return true;
}

bool utf8_is_valid(struct span text)
{
    return is_well_formed(text, true);
}

bool text_is_printable(struct span text)
{
    return is_well_formed(text, false);
}

size_t utf8_count(struct span text)
{
    size_t count = 0;
    for (size_t i = 0; i < text.len; i++)
        count += ((unsigned char)text.data[i] & 0xc0) != 0x80;
    return count;
}

bool text_is_made_of(struct span text, const char *marks)
{
    for (size_t i = 0; i < text.len; i++) {
        char byte = text.data[i];
        bool plain = (byte >= '0' && byte <= '9') || ((byte | 0x20) >= 'a' && (byte | 0x20) <= 'z');
        if (!plain && (byte == '\0' || !strchr(marks, byte)))
            return false;
    }
    return true;
}

int hex_digit(char digit)
{
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    return (digit | 0x20) >= 'a' && (digit | 0x20) <= 'f' ? (digit | 0x20) - 'a' + 10 : -1;
}

/* libpq allows spaces around the sign, and quotes around a value that has spaces. */
static struct span keyword_secret(const char *line)
{
    for (const char *at = line; (at = strstr(at, "password"));) {
        at += strlen("password");
        at += strspn(at, " ");
        if (*at != '=')
            continue;
        const char *start = at + 1 + strspn(at + 1, " ");
        const char *last_quote = *start == '\'' ? strrchr(start, '\'') : start;
        return (struct span){ start, (size_t)(last_quote - start) + strcspn(last_quote, " ") };
    }
    return SPAN("");
}

struct span text_url_secret(const char *line)
{
    const char *url = strstr(line, "://");
    if (!url)
        return keyword_secret(line);
    const char *colon = strchr(url + 1, ':'), *at = strrchr(url, '@'),
               *query = strstr(url, "password=");
    const char *start = colon && at && colon < at ? colon + 1 : NULL, *end = at;
    if (query) {
        query += strlen("password=");
        start = start && start < query ? start : query;
        end = query + strcspn(query, " ");
        end = at && at > end ? at : end;
    }
    return start ? (struct span){ start, (size_t)(end - start) } : SPAN("");
}
