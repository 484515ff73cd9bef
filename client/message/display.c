#include "client/message/display.h"

#include <inttypes.h>
#include <stdio.h>
#include <time.h>

#include "common/clock.h"
#include "common/text.h"
#include "protocol/message/details.h"

enum { MIB = 1024 * 1024, MAX_LISTING = 256 * MIB, BAR_CELLS = 24, REDRAW_MS = 100 };

/* A message that was accepted longer ago than this is shown with its time. */
enum { LATE_MS = 60000 };

struct escaped_field {
    char text[ESCAPED_SIZE(MESSAGE_FIELD_MAX + 1)];
};

static struct escaped_field escaped(struct span field)
{
    struct escaped_field safe;
    text_escape(field, safe.text, sizeof safe.text);
    return safe;
}

void put_escaped(struct writer *out, struct span text)
{
    char *room = buffer_reserve(&out->buffer, ESCAPED_SIZE(text.len));
    out->failed |= !room;
    if (room)
        buffer_commit(&out->buffer, strlen(text_escape(text, room, ESCAPED_SIZE(text.len))));
}

void put_time(struct writer *out, uint64_t time_ms)
{
    char text[64];
    struct tm local;
    time_t seconds = (time_t)(time_ms / 1000);
    tzset();
    bool is_known = localtime_r(&seconds, &local) && strftime(text, sizeof text, "%F %T", &local);
    put_text(out, is_known ? text : "unknown");
}

/*
 * Every other line of the console starts at the margin or comes after END, so only END can fool. A
 * text of one line has nothing to put after it, and is shown as the classic console shows it.
 */
static void put_text_lines(struct writer *out, struct span text)
{
    bool is_one_line = text.len == 0 || !memchr(text.data, '\n', text.len);
    for (bool has_more = true; has_more;) {
        has_more = text.len > 0 && memchr(text.data, '\n', text.len);
        struct span line = span_cut(&text, '\n'), word = span_trimmed(line);
        put_text(out, "   ");
        if (!is_one_line && span_equal(word, SPAN("END"))) {
            put(out, span_take(&line, (size_t)(word.data - line.data)));
            span_take(&line, 1);
            put_text(out, "\\x45");
        }
        put_escaped(out, line);
        put_text(out, "\n");
    }
}

static void put_extra_line(struct writer *out, const char *label, struct span value)
{
    if (value.len == 0)
        return;
    put_text(out, "   ");
    put_text(out, label);
    put_text(out, " ");
    put_escaped(out, value);
    put_text(out, "\n");
}

static void put_ack(struct writer *out, uint64_t id, struct span file)
{
    put_text(out, file.len > 0 ? "c> SENDATTACH MESSAGE " : "c> SEND MESSAGE ");
    put_number(out, id);
    put_text(out, file.len > 0 ? " " : "");
    put_escaped(out, file);
    put_text(out, " OK\n");
}

void put_delivery(struct writer *out, const struct login_frame *delivery, const char *user)
{
    if (delivery->word == LOGIN_ACK) {
        put_ack(out, delivery->id, delivery->file);
        return;
    }
    bool is_record = delivery->word == LOGIN_RECORD;
    put_text(out, "c> MESSAGE ");
    put_number(out, delivery->id);
    put_text(out, " FROM ");
    put_escaped(out, delivery->user);
    put_text(out, ":\n");
    put_text_lines(out, delivery->text);
    put_text(out, "   END\n");
    put_extra_line(out, "FILE", delivery->file);
    if (!span_equal(delivery->recipient, span_of(user)))
        put_extra_line(out, is_record && span_equal(delivery->user, span_of(user)) ? "TO" : "GROUP",
                       delivery->recipient);
    put_extra_line(out, "TITLE", details_get(delivery->details, "title"));
    put_extra_line(out, "PRIORITY", details_get(delivery->details, "priority"));
    put_extra_line(out, "TAGS", details_get(delivery->details, "tags"));
    if (delivery->time > 0 && (is_record || clock_date_ms() - (int64_t)delivery->time > LATE_MS)) {
        put_text(out, "   TIME ");
        put_time(out, delivery->time);
        put_text(out, "\n");
    }
}

bool show_delivery(struct console *console, const struct message_callback *delivery)
{
    bool has_file = delivery->file.len > 0;
    if (delivery->kind == CALLBACK_ACK && has_file)
        return console_print(console, "c> SENDATTACH MESSAGE %" PRIu32 " %s OK\n", delivery->id,
                             escaped(delivery->file).text);
    if (delivery->kind == CALLBACK_ACK)
        return console_print(console, "c> SEND MESSAGE %" PRIu32 " OK\n", delivery->id);
    console_remember(console, delivery->sender);
    return console_print(console, "c> MESSAGE %" PRIu32 " FROM %s:\n   %s\n   END\n%s%s%s",
                         delivery->id, escaped(delivery->sender).text, escaped(delivery->text).text,
                         has_file ? "   FILE " : "", has_file ? escaped(delivery->file).text : "",
                         has_file ? "\n" : "");
}

bool listing_fits(const struct writer *listing)
{
    return !listing->failed && written(listing).len <= MAX_LISTING;
}

bool put_listed_name(struct writer *listing, struct console *console, struct span name)
{
    console_remember(console, name);
    put_text(listing, "   ");
    put_text(listing, escaped(name).text);
    put_text(listing, "\n");
    return listing_fits(listing);
}

void progress_show(struct progress *progress, uint64_t done)
{
    int64_t now = clock_ms();
    if (progress->started_at && now - progress->shown_at < REDRAW_MS && done != progress->total)
        return;
    progress->started_at = progress->started_at ? progress->started_at : now;
    progress->shown_at = now;

    /* When the total is not known, a block moves along the bar. */
    char bar[BAR_CELLS + 1] = "", share[16] = "", line[128];
    double fraction = progress->total ? (double)done / (double)progress->total : 0;
    for (int i = 0; i < BAR_CELLS; i++) {
        bool is_filled = progress->total
                             ? i < fraction * BAR_CELLS
                             : (now - progress->started_at) / REDRAW_MS % BAR_CELLS / 3 == i / 3;
        bar[i] = is_filled ? '#' : '.';
    }
    if (progress->total)
        snprintf(share, sizeof share, " %3d%%", (int)(fraction * 100));
    double mib = (double)done / MIB,
           seconds = (double)MAX(now - progress->started_at, REDRAW_MS) / 1000;
    snprintf(line, sizeof line, "[%s]%s %.1f MiB, %.1f MiB/s", bar, share, mib, mib / seconds);
    console_set_status(progress->console, line);
}

void progress_end(struct progress *progress)
{
    console_set_status(progress->console, NULL);
}
