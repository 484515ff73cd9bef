/* These functions format deliveries, user lists and progress bars. Any thread may call them. */
#ifndef RECADO_CLIENT_MESSAGE_DISPLAY_H
#define RECADO_CLIENT_MESSAGE_DISPLAY_H

#include "client/console/console.h"
#include "common/writer.h"
#include "protocol/message/login.h"

/*
 * Writes a DELIVERY, a RECORD or an ACK of the login port as the console's lines, with a peer's
 * text escaped. `user` is the reader. A record always has its time, and a delivery only if it is
 * late.
 */
void put_delivery(struct writer *out, const struct login_frame *delivery, const char *user);

/* Writes a peer's text as text_escape does, however long it is. */
void put_escaped(struct writer *out, struct span text);

/* Writes milliseconds since 1970 as a local time, such as "2026-12-24 19:30:05". */
void put_time(struct writer *out, uint64_t time_ms);

/* Prints a message or an acknowledgement of the classic port, and returns false if that fails. */
bool show_delivery(struct console *console, const struct message_callback *delivery);

/* Returns false once a list has passed 256 MiB, or memory has run out. */
bool listing_fits(const struct writer *listing);

/* Adds a name's line to a user list, and returns whether the list still fits. */
bool put_listed_name(struct writer *listing, struct console *console, struct span name);

/* One thread shows a transfer's bar on a terminal. It sets two members, and zeroes the rest. */
struct progress {
    struct console *console;
    uint64_t total; /* It is 0 if the size is not known. */
    int64_t started_at, shown_at;
};

void progress_show(struct progress *progress, uint64_t done);
void progress_end(struct progress *progress);

#endif
