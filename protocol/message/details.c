#include "protocol/message/details.h"

#include "common/text.h"

bool details_next(struct span *rest, struct span *name, struct span *value)
{
    if (rest->len == 0)
        return false;
    *value = span_cut(rest, '\n');
    *name = span_cut(value, '=');
    return true;
}

struct span details_get(struct span details, const char *name)
{
    for (struct span found, value; details_next(&details, &found, &value);)
        if (span_equal(found, span_of(name)))
            return value;
    return SPAN("");
}

static const char *line_fault(struct span name, struct span value)
{
    uint64_t priority = 0;
    if (name.len == 0 || value.len == 0 || !text_is_made_of(name, "_"))
        return "each line of the details must be NAME=VALUE";
    if (!text_is_printable(value))
        return "a title, tag or other detail must be UTF-8, with no control character";
    if (span_equal(name, SPAN("title")) && value.len > TITLE_MAX)
        return "the title is longer than 1024 bytes";
    if (span_equal(name, SPAN("priority")) &&
        (value.len > 1 || !span_to_number(value, 5, &priority) || priority == 0))
        return "the priority must be from 1 to 5";
    return NULL;
}

const char *details_fault(struct span details)
{
    const char *fault =
        details.len > DETAILS_MAX ? "the title, tags and other details pass 8192 bytes" : NULL;
    if (!fault && details.len > 0 && details.data[details.len - 1] != '\n')
        fault = "each line of the details must end in LF";
    for (struct span name, value; !fault && details_next(&details, &name, &value);)
        fault = line_fault(name, value);
    return fault;
}

void put_detail(struct writer *details, const char *name, struct span value)
{
    if (value.len == 0)
        return;
    put_text(details, name);
    put_text(details, "=");
    /* A newline would begin a line of the value's choosing, so it becomes one that is refused. */
    for (size_t i = 0; i < value.len; i++)
        put(details, value.data[i] == '\n' ? SPAN("\r") : (struct span){ value.data + i, 1 });
    put_text(details, "\n");
}
