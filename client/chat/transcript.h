/* Shows messages on the console, each once. One thread. */
#ifndef RECADO_CLIENT_CHAT_TRANSCRIPT_H
#define RECADO_CLIENT_CHAT_TRANSCRIPT_H

#include "client/console/console.h"
#include "common/table.h"
#include "protocol/chat/post.h"

struct transcript {
    struct console *console;
    struct table seen;
    struct seen_post *ring; /* a ring */
    size_t seen_count;
    bool is_holding;
    struct held_line *held;
    size_t held_count, held_bytes;
};

/* It starts by holding lines back. False: out of memory. Call transcript_free even then. */
bool transcript_init(struct transcript *transcript, struct console *console);
void transcript_free(struct transcript *transcript);

/* Shows what was held, by date, and holds no more. */
void transcript_release(struct transcript *transcript);

/* Remembers the message. False if it is a repeat. */
bool transcript_is_new(struct transcript *transcript, struct span topic, const struct post *post);

void transcript_show(struct transcript *transcript, struct span topic, const struct post *post);

#endif
