/*
 * Users in memory. For PostgreSQL they are those of one transaction, and have no `rows`.
 *
 * For SQLite they are the store's index: each user, and the row numbers of what it is owed. An
 * index on disk would make every SEND rewrite a page of its own; without one, a whole batch of
 * SENDs appends to the same page.
 *
 * It follows the database's transactions: what changes after accounts_touch is kept by
 * accounts_commit or undone by accounts_rollback. It owns its accounts. One thread at a time.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_ACCOUNTS_H
#define RECADO_SERVER_MESSAGE_STORE_ACCOUNTS_H

#include <sys/queue.h>

#include "common/table.h"
#include "server/message/store/store.h"

/* What a user has sent. Serials are those of its latest login, and 0 on the classic port. */
struct counter {
    uint32_t last_id;
    uint64_t serial; /* of that message */
    uint64_t stored; /* bit n: whether the serial n before that one was stored */
};

/* All that a transaction can change. */
struct account_state {
    struct session session;
    uint64_t newest_sent; /* the row that last moved the counter, whether or not it still exists */
    struct counter counter;
    uint32_t first, end;  /* the part of `rows` that is still owed */
    uint32_t acks;        /* how many of those are acknowledgements */
    bool listener_unused; /* the session dates from before the restart, and has had no callback */
    bool registered, has_password;

    /* Only where several servers share the store. */
    bool is_remote;    /* `node` is another's */
    uint32_t node;     /* which delivers to it; 0 if that has died */
    uint64_t last_seq; /* of its sessions and entries */
};

struct account {
    struct table_link by_name;
    LIST_ENTRY(account) among_connected;
    int64_t key;
    struct account_state state;
    uint64_t *rows;
    uint32_t row_capacity;
    struct address home; /* where it registered from */
    bool touched;
    unsigned char name_len;
    char name[];
};

struct accounts {
    struct table by_name;
    struct account_slot *by_key; /* sorted, with gaps where users have left */
    size_t by_key_count, by_key_capacity;
    LIST_HEAD(, account) connected; /* as accounts_set_session was told */
    size_t connected_count;
    struct account_undo *undo;
    size_t undo_count, undo_capacity;
};

/* False, or NULL, always means that memory ran out. */
bool accounts_init(struct accounts *accounts);
void accounts_free(struct accounts *accounts);

/* NULL if there is no such user. */
struct account *accounts_by_name(const struct accounts *accounts, struct span name);
struct account *accounts_by_key(const struct accounts *accounts, int64_t key);

/* In the order of their keys; NULL after the last. `place` starts at 0. */
struct account *accounts_next(const struct accounts *accounts, size_t *place);

/* Call before changing an account's state, pushing to it, or removing it. */
bool accounts_touch(struct accounts *accounts, struct account *account);

/* The new account counts as touched. */
struct account *accounts_add(struct accounts *accounts, int64_t key, struct span name,
                             struct address home);
void accounts_remove(struct accounts *accounts, struct account *account);

void accounts_set_session(struct accounts *accounts, struct account *account,
                          struct session session);

/* As many as connected_count, in the order of their keys. The caller frees the array. */
const struct account **accounts_connected(const struct accounts *accounts);

void accounts_commit(struct accounts *accounts);
void accounts_rollback(struct accounts *accounts);

bool account_push(struct account *account, uint64_t row, enum message_callback_kind kind);

static inline uint32_t account_queue_len(const struct account *account)
{
    return account->state.end - account->state.first;
}

/* 0 if it is owed nothing. */
static inline uint64_t account_oldest_row(const struct account *account)
{
    return account_queue_len(account) > 0 ? account->rows[account->state.first] : 0;
}

static inline struct span account_name(const struct account *account)
{
    return (struct span){ account->name, account->name_len };
}

#endif
