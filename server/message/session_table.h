/* Which of this server's login connections has which user. Any thread. */
#ifndef RECADO_SERVER_MESSAGE_SESSION_TABLE_H
#define RECADO_SERVER_MESSAGE_SESSION_TABLE_H

#include <pthread.h>

#include "common/table.h"
#include "server/message/store/store.h"

/* A connection's own. It sets the first three members before it joins. */
struct roster_entry {
    struct stored_field user;
    uint64_t session;
    int bell; /* an eventfd, made readable when the store may have news for it */

    struct table_link link;
    bool is_listed, is_rung;
};

struct roster {
    pthread_mutex_t lock;
    struct table entries;
};

/* False: out of memory. */
bool roster_init(struct roster *roster);
void roster_free(struct roster *roster);

/* Of two entries for one user the later session stays. Both are rung. */
void roster_join(struct roster *roster, struct roster_entry *entry);

/* It need not have joined. */
void roster_leave(struct roster *roster, struct roster_entry *entry);

/* False if the user is not here. */
bool roster_ring(struct roster *roster, struct span user);
void roster_ring_all(struct roster *roster);

/* Silences the bell. Call it before asking the store. */
void roster_answer(struct roster *roster, struct roster_entry *entry);

#endif
