/* These functions format deliveries, user lists and progress bars. Any thread may call them. */
#ifndef RECADO_CLIENT_MESSAGE_DISPLAY_H
#define RECADO_CLIENT_MESSAGE_DISPLAY_H

#include "client/console/console.h"
#include "common/writer.h"
#include "protocol/message/classic.h"

/* Prints a message or an acknowledgement, and returns false if that fails. */
bool show_delivery(struct console *console, const struct message_callback *delivery);

/* Adds a name's line to a user list, and returns false once the list has passed 256 MiB. */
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
