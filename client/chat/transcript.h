/* A transcript shows each message on the console once. Only one thread may use it. */
#ifndef RECADO_CLIENT_CHAT_TRANSCRIPT_H
#define RECADO_CLIENT_CHAT_TRANSCRIPT_H

#include "client/console/console.h"
#include "common/table.h"
#include "protocol/chat/post.h"

struct transcript {
    struct console *console;
    struct table seen;
    struct seen_post *ring; /* A new entry replaces the oldest. */
    size_t seen_count;
    bool is_holding;
    struct held_line *held;
    size_t held_count, held_bytes;
};

/* It starts by holding lines back. Returns false if memory runs out; free it even then. */
bool transcript_init(struct transcript *transcript, struct console *console);
void transcript_free(struct transcript *transcript);

/* Shows the held lines in order of date, and stops holding lines back. */
void transcript_release(struct transcript *transcript);

/* Remembers the message, and returns false if it has been seen before. */
bool transcript_is_new(struct transcript *transcript, struct span topic, const struct post *post);

void transcript_show(struct transcript *transcript, struct span topic, const struct post *post);

#endif
