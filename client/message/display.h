/* How what comes from the network looks on the console. Any thread. */
#ifndef RECADO_CLIENT_MESSAGE_DISPLAY_H
#define RECADO_CLIENT_MESSAGE_DISPLAY_H

#include "client/console/console.h"
#include "common/writer.h"
#include "protocol/message/classic.h"

/* A message or an acknowledgement. False if it could not be printed. */
bool show_delivery(struct console *console, const struct message_callback *delivery);

/* Adds a name's line to a user list. False: the list has passed 256 MiB. */
bool put_listed_name(struct writer *listing, struct console *console, struct span name);

/* A transfer's bar, on a terminal. Set the first members, and zero the rest. One thread. */
struct progress {
    struct console *console;
    uint64_t total; /* 0 if it is not known */
    int64_t started_at, shown_at;
};

void progress_show(struct progress *progress, uint64_t done);
void progress_end(struct progress *progress);

#endif
