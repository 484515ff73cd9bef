/* The session table finds a user's login connections on this server. Any thread may use it. */
#ifndef RECADO_SERVER_MESSAGE_SESSION_TABLE_H
#define RECADO_SERVER_MESSAGE_SESSION_TABLE_H

#include <pthread.h>

#include "common/net/wakeup.h"
#include "common/table.h"
#include "server/message/store/types.h"

/* A connection owns its entry, and sets the first two members before adding it. */
struct session_entry {
    struct stored_field user;
    struct wakeup wakeup; /* It is signalled when the store may have changed for this user. */

    struct table_link link; /* Only the first of a user's entries is in the table itself. */
    struct session_entry *next;
    bool is_listed, is_signalled;
};

struct session_table {
    pthread_mutex_t lock;
    struct table entries;
};

/* False means that memory ran out. */
bool session_table_init(struct session_table *sessions);
void session_table_free(struct session_table *sessions);

void session_table_add(struct session_table *sessions, struct session_entry *entry);

/* The entry need not be in the table. */
void session_table_remove(struct session_table *sessions, struct session_entry *entry);

void session_table_wake(struct session_table *sessions, struct span user);
void session_table_wake_all(struct session_table *sessions);

/* Call this before asking the store what has changed. */
void session_table_clear_wakeup(struct session_table *sessions, struct session_entry *entry);

#endif
