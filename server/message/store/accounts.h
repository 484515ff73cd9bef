/*
 * Accounts are users and groups in memory. For PostgreSQL they are those of one transaction, with
 * no `rows`. For SQLite they are the store's index of each user and the row numbers of its queue.
 * An index on disk would make every SEND rewrite a page of its own; without one, a whole batch of
 * SENDs appends to the same page.
 *
 * What changes after accounts_touch is kept by accounts_commit or undone by accounts_rollback, in
 * step with the database. The collection owns its accounts, and one thread at a time may use it.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_ACCOUNTS_H
#define RECADO_SERVER_MESSAGE_STORE_ACCOUNTS_H

#include <sys/queue.h>

#include "common/table.h"
#include "server/message/store/types.h"

/* The state holds all that a transaction can change. */
struct account_state {
    struct session session;
    uint64_t newest_sent; /* This row, which may be deleted by now, last moved last_id. */
    uint64_t confirmed;   /* Some device has confirmed everything up to this number. */
    uint64_t
        waiting_bytes; /* The user's messages that wait for other users are charged this much. */
    uint32_t last_id;
    uint32_t first, end;  /* This range of `rows` is the queue. */
    uint32_t acks;        /* This many entries of the queue are acknowledgements. */
    uint32_t logins;      /* This many devices have a session. */
    uint32_t node;        /* In a shared store this node calls the listener, or 0 if it has died. */
    bool listener_unused; /* The session dates from before the restart, and had no callback. */
    bool registered, has_password, is_group;
};

struct queue_row {
    uint64_t seq;
    int64_t sender_key; /* It is 0 for an acknowledgement. */
};

struct account {
    struct table_link by_name;
    LIST_ENTRY(account) among_connected;
    int64_t key;
    struct account_state state;
    struct queue_row *rows;
    uint32_t row_capacity;
    struct address home; /* The user registered from this address. */
    bool touched;
    unsigned char name_len;
    char name[];
};

struct accounts {
    struct table by_name;
    struct account_slot *by_key; /* It is sorted, with gaps where users have left. */
    size_t by_key_count, by_key_capacity;
    LIST_HEAD(, account) connected; /* accounts_note_presence maintains this list. */
    size_t connected_count;
    struct account_undo *undo;
    size_t undo_count, undo_capacity;
};

/* False, or NULL, always means that memory ran out. */
bool accounts_init(struct accounts *accounts);
void accounts_free(struct accounts *accounts);

/* These return NULL if there is no such user. */
struct account *accounts_by_name(const struct accounts *accounts, struct span name);
struct account *accounts_by_key(const struct accounts *accounts, int64_t key);

/* This returns accounts in the order of their keys, and then NULL. *place starts at 0. */
struct account *accounts_next(const struct accounts *accounts, size_t *place);

/* Call before changing an account's state, pushing to it, or removing it. */
bool accounts_touch(struct accounts *accounts, struct account *account);

/* The new account counts as touched. */
struct account *accounts_add(struct accounts *accounts, int64_t key, struct span name,
                             struct address home);

/* Makes the account that was just added count as untouched, since the database has it already. */
void accounts_keep_last(struct accounts *accounts);

void accounts_remove(struct accounts *accounts, struct account *account);

/* Call this after changing an account's session or its count of logins. */
void accounts_note_presence(struct accounts *accounts, struct account *account);

/* This returns connected_count accounts, in the order of their keys. The caller frees the array. */
const struct account **accounts_connected(const struct accounts *accounts);

void accounts_commit(struct accounts *accounts);
void accounts_rollback(struct accounts *accounts);

bool account_push(struct account *account, struct queue_row row);

static inline bool account_is_connected(const struct account *account)
{
    return account->state.session.seq != 0 || account->state.logins > 0;
}

static inline uint32_t account_queue_len(const struct account *account)
{
    return account->state.end - account->state.first;
}

/* Returns the index in `rows` of the first waiting row whose number is above `seq`. */
uint32_t account_rows_up_to(const struct account *account, uint64_t seq);

/* This returns 0 if the queue is empty. */
static inline uint64_t account_oldest_row(const struct account *account)
{
    return account_queue_len(account) > 0 ? account->rows[account->state.first].seq : 0;
}

static inline struct span account_name(const struct account *account)
{
    return (struct span){ account->name, account->name_len };
}

#endif
