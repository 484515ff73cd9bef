/* Which of this server's login connections has which user. Any thread. */
#ifndef RECADO_SERVER_MESSAGE_SESSION_TABLE_H
#define RECADO_SERVER_MESSAGE_SESSION_TABLE_H

#include <pthread.h>

#include "common/table.h"
#include "server/message/store/store.h"

/* A connection's own. It sets the first three members before it joins. */
struct session_entry {
    struct stored_field user;
    uint64_t session;
    int wakeup; /* an eventfd, made readable when the store may have news for it */

    struct table_link link;
    bool is_listed, is_signalled;
};

struct session_table {
    pthread_mutex_t lock;
    struct table entries;
};

/* False: out of memory. */
bool session_table_init(struct session_table *sessions);
void session_table_free(struct session_table *sessions);

/* Of two entries for one user the later session stays. Both are rung. */
void session_table_add(struct session_table *sessions, struct session_entry *entry);

/* It need not have joined. */
void session_table_remove(struct session_table *sessions, struct session_entry *entry);

/* False if the user is not here. */
bool session_table_wake(struct session_table *sessions, struct span user);
void session_table_wake_all(struct session_table *sessions);

/* Silences the wakeup. Call it before asking the store. */
void session_table_clear_wakeup(struct session_table *sessions, struct session_entry *entry);

#endif
