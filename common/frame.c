#include "common/frame.h"

/*
 * This bounds the search for LF, which would cross all the input for each line that ends in CR.
 */
enum { SEARCH_STRIDE = 512 };

enum frame_status frame_field(struct span *in, size_t max, struct span *field)
{
    const char *end = in->len > 0 ? memchr(in->data, '\0', MIN(in->len, max + 1)) : NULL;
    if (!end) {
        *field = (struct span){ in->data, MIN(in->len, max) };
        return in->len > max ? FRAME_TOO_LONG : FRAME_NEED_MORE;
    }
    *field = span_take(in, (size_t)(end - in->data));
    span_take(in, 1);
    return FRAME_READY;
}

/* Returns the place of the first CR or LF from `start` on, or text.len. */
static size_t find_line_end(struct span text, size_t start)
{
    for (; start < text.len; start += SEARCH_STRIDE) {
        const char *from = text.data + start;
        size_t len = MIN(text.len - start, SEARCH_STRIDE);
        const char *lf = memchr(from, '\n', len);
        const char *cr = memchr(from, '\r', lf ? (size_t)(lf - from) : len);
        if (cr || lf)
            return (size_t)((cr ? cr : lf) - text.data);
    }
    return text.len;
}

enum frame_status frame_line(struct line_framer *framer, struct span *in, size_t max,
                             struct span *line)
{
    for (;;) {
        if (framer->after_cr && in->len > 0) {
            framer->after_cr = false;
            span_take(in, in->data[0] == '\n');
        }
        size_t len = find_line_end(*in, framer->searched);
        bool ended = len < in->len;
        bool was_discarding = framer->discarding;
        if (!ended && !was_discarding && len <= max) {
            framer->searched = len;
            return FRAME_NEED_MORE;
        }
        *line = span_take(in, len);
        framer->searched = 0;
        framer->discarding = !ended;
        if (ended)
            framer->after_cr = span_take(in, 1).data[0] == '\r';
        if (!was_discarding)
            return len > max ? FRAME_TOO_LONG : FRAME_READY;
        if (!ended)
            return FRAME_NEED_MORE;
    }
}
