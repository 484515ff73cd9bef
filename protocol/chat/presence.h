/* Who is online, by their heartbeats. The caller supplies the date. One thread at a time. */
#ifndef RECADO_PROTOCOL_CHAT_PRESENCE_H
#define RECADO_PROTOCOL_CHAT_PRESENCE_H

#include "common/table.h"

enum { PRESENCE_MAX_USERS = 100000 };

struct presence {
    struct table users;
    uint64_t online_ms;
    int64_t swept_at;
};

/* False: out of memory. */
bool presence_init(struct presence *presence, uint64_t online_ms);
void presence_free(struct presence *presence);

/* True if this heartbeat brings the user online. Past the limit, a newcomer stays offline. */
bool presence_record(struct presence *presence, struct span user, int64_t date, int64_t now);

/* After presence_record. Returns whether that heartbeat has a text and the one before had none. */
bool presence_note_text(struct presence *presence, struct span name, bool has_text);

bool presence_is_online(const struct presence *presence, struct span user, int64_t now);

/*
 * Those who are online, sorted, and then NULL. The caller frees the array; the names are borrowed
 * until the next presence_record. NULL: out of memory.
 */
const char **presence_list(const struct presence *presence, int64_t now);

#endif
