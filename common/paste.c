#include "common/paste.h"

static size_t emit(struct paste_filter *filter, size_t len, char byte)
{
    if (filter->is_pasting && (byte == '\n' || byte == '\r')) {
        filter->owes_space = !filter->keeps_lines;
        if (filter->keeps_lines)
            filter->output[len++] = '\n';
        return len;
    }
    if (filter->owes_space)
        filter->output[len++] = ' ';
    filter->owes_space = false;
    filter->output[len++] = byte;
    return len;
}

struct span paste_filter_feed(struct paste_filter *filter, char byte)
{
    const char *marker = filter->is_pasting ? "\033[201~" : "\033[200~";
    size_t len = 0;
    if (byte != marker[filter->held_len]) {
        for (size_t i = 0; i < filter->held_len; i++)
            len = emit(filter, len, marker[i]);
        filter->held_len = 0;
    }
    if (byte != marker[filter->held_len])
        len = emit(filter, len, byte);
    else if (++filter->held_len == PASTE_MARKER_LEN)
        *filter = (struct paste_filter){ filter->keeps_lines, .is_pasting = !filter->is_pasting };
    return (struct span){ filter->output, len };
}
