#include "client/message/script/print.h"

#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <unistd.h>

#include "client/message/display.h"
#include "common/clock.h"
#include "common/io.h"
#include "common/json_string.h"
#include "protocol/message/details.h"

enum { FULL_OUTPUT_MS = 500 };

static void put_member(struct writer *out, const char *name, struct span value)
{
    put_text(out, ",\"");
    put_text(out, name);
    put_text(out, "\":");
    put_json_string(out, value);
}

static void put_tags(struct writer *out, struct span tags)
{
    if (tags.len == 0)
        return;
    for (const char *lead = ",\"tags\":["; tags.len > 0; lead = ",") {
        put_text(out, lead);
        put_json_string(out, span_cut(&tags, ','));
    }
    put_text(out, "]");
}

static bool is_known_detail(struct span name)
{
    return span_equal(name, SPAN("title")) || span_equal(name, SPAN("priority")) ||
           span_equal(name, SPAN("tags")) || span_equal(name, SPAN("receipt"));
}

/* The sender chooses these names, so they are kept apart from members such as "from". */
static void put_other_details(struct writer *out, struct span details)
{
    size_t count = 0;
    for (struct span name, value; details_next(&details, &name, &value);) {
        if (is_known_detail(name))
            continue;
        put_text(out, count++ == 0 ? ",\"details\":{" : ",");
        put_json_string(out, name);
        put_text(out, ":");
        put_json_string(out, value);
    }
    put_text(out, count > 0 ? "}" : "");
}

void put_message_json(struct writer *out, const struct login_frame *message)
{
    struct span title = details_get(message->details, "title");
    uint64_t priority = 0;
    put_text(out, "{\"id\":");
    put_number(out, message->id);
    put_text(out, ",\"number\":");
    put_number(out, message->number);
    put_text(out, ",\"time\":");
    put_number(out, message->time / 1000);
    put_member(out, "from", message->user);
    put_member(out, "to", message->recipient);
    put_member(out, "text", message->text);
    if (title.len > 0)
        put_member(out, "title", title);
    if (span_to_number(details_get(message->details, "priority"), 5, &priority)) {
        put_text(out, ",\"priority\":");
        put_number(out, priority);
    }
    put_tags(out, details_get(message->details, "tags"));
    if (message->file.len > 0)
        put_member(out, "file", message->file);
    put_other_details(out, message->details);
    put_text(out, "}\n");
}

static void put_if_given(struct writer *out, const char *before, struct span text,
                         const char *after)
{
    if (text.len == 0)
        return;
    put_text(out, before);
    put_escaped(out, text);
    put_text(out, after);
}

void put_message_lines(struct writer *out, const struct login_frame *message)
{
    if (message->time > 0)
        put_time(out, message->time);
    else
        put_text(out, "(no date)");
    put_if_given(out, " ", message->user, "");
    put_if_given(out, " -> ", message->recipient, "");
    put_if_given(out, " [priority ", details_get(message->details, "priority"), "]");
    put_if_given(out, " [tags ", details_get(message->details, "tags"), "]");
    put_if_given(out, " [file ", message->file, "]");
    put_if_given(out, ": ", details_get(message->details, "title"), "");
    put_text(out, "\n");
    for (struct span text = message->text; text.len > 0;) {
        struct span line = span_cut(&text, '\n');
        line.len -= line.len > 0 && line.data[line.len - 1] == '\r';
        put_text(out, "   ");
        put_escaped(out, line);
        put_text(out, "\n");
    }
}

int print_written(const struct writer *out, int stop_fd, struct error *err)
{
    if (out->failed)
        return error_set(err, "out of memory");
    /* A pipe that has room takes PIPE_BUF bytes without blocking. */
    for (struct span rest = written(out); rest.len > 0;) {
        if (io_wait(STDOUT_FILENO, POLLOUT, clock_after(FULL_OUTPUT_MS), NO_CANCEL) < 0) {
            if (errno != ETIMEDOUT)
                return error_sys(err, "cannot write to standard output");
            if (!io_pause(0, stop_fd))
                return error_set(err, "stopped while standard output was full");
        } else if (io_write_all(STDOUT_FILENO, span_take(&rest, MIN(rest.len, PIPE_BUF))) < 0) {
            return error_sys(err, "cannot write to standard output");
        }
    }
    return 0;
}

int print_message(const struct login_frame *message, bool as_json, int stop_fd, struct error *err)
{
    struct writer out = { 0 };
    (as_json ? put_message_json : put_message_lines)(&out, message);
    int rc = print_written(&out, stop_fd, err);
    writer_free(&out);
    return rc;
}
