#include "client/message/display.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/clock.h"
#include "common/text.h"

enum { MIB = 1024 * 1024, MAX_LISTING = 256 * MIB, BAR_CELLS = 24, REDRAW_MS = 100 };

struct escaped_field {
    char text[ESCAPED_SIZE(MESSAGE_FIELD_MAX + 1)];
};

static struct escaped_field escaped(struct span field)
{
    struct escaped_field safe;
    text_escape(field, safe.text, sizeof safe.text);
    return safe;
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

bool put_listed_name(struct writer *listing, struct console *console, struct span name)
{
    console_remember(console, name);
    put_text(listing, "   ");
    put_text(listing, escaped(name).text);
    put_text(listing, "\n");
    return !listing->failed && written(listing).len <= MAX_LISTING;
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
