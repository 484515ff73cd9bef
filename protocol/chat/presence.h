/* This tracks who is online by their heartbeats and the caller's dates, on one thread at a time. */
#ifndef RECADO_PROTOCOL_CHAT_PRESENCE_H
#define RECADO_PROTOCOL_CHAT_PRESENCE_H

#include "common/table.h"

enum { PRESENCE_MAX_USERS = 100000 };

struct presence {
    struct table users;
    uint64_t online_ms;
    int64_t swept_at;
};

/* Returns false if memory runs out. */
bool presence_init(struct presence *presence, uint64_t online_ms);
void presence_free(struct presence *presence);

/* Returns true if this heartbeat brings the user online. Past the limit, newcomers stay offline. */
bool presence_record(struct presence *presence, struct span user, int64_t date, int64_t now);

/* After presence_record, this returns true if that heartbeat has a text and the last had none. */
bool presence_note_text(struct presence *presence, struct span name, bool has_text);

bool presence_is_online(const struct presence *presence, struct span user, int64_t now);

/*
 * Returns the sorted names of the online users and then NULL, or NULL if memory runs out. The
 * caller frees the array. The names are borrowed until the next presence_record.
 */
const char **presence_list(const struct presence *presence, int64_t now);

#endif
