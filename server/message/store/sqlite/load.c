#include "server/message/store/sqlite/load.h"

#include "server/message/store/quotas.h"

/* A restored session's number is below that of anything that happens in this run. */
enum { RESTORED_SESSION_SEQ = 1 };

/* Each row refers to two accounts far apart in memory. In a chunk, the cache misses overlap. */
enum { CHUNK_ROWS = 128 };

struct pending_row {
    int64_t number, target_key, sender_key;
    uint32_t id, bytes;
    bool is_removed; /* The target has been removed, and the sweep has yet to delete this row. */
    struct account *target, *sender;
};

struct loader {
    const struct sqlite_file *file;
    struct accounts *accounts;
    uint64_t last_seq;
    struct error *err;
    struct pending_row chunk[CHUNK_ROWS];
    size_t chunk_len;
};

static int damaged(const struct loader *loader, const char *table, int64_t row)
{
    return error_set(loader->err, "%s is damaged, at row %lld of its table '%s'",
                     loader->file->name, (long long)row, table);
}

static bool read_address(sqlite3_stmt *row, int column, struct address *address)
{
    const char *text = (const char *)sqlite3_column_text(row, column);
    return text && address_parse(text, address);
}

static int load_user(struct loader *loader, sqlite3_stmt *row)
{
    int64_t key = sqlite3_column_int64(row, 0);
    struct span name = { sqlite3_column_blob(row, 1), 0 };
    name.len = (size_t)sqlite3_column_bytes(row, 1);
    struct address home;
    struct session session = { .listener.port = (uint32_t)sqlite3_column_int(row, 4) };
    bool connected = sqlite3_column_type(row, 3) != SQLITE_NULL;
    if (key < 1 || message_name_fault(name) || accounts_by_name(loader->accounts, name) ||
        !read_address(row, 2, &home) ||
        (connected && !read_address(row, 3, &session.listener.address)))
        return damaged(loader, "users", key);

    struct account *account = accounts_add(loader->accounts, key, name, home);
    if (!account)
        return error_sys(loader->err, "cannot load %s", loader->file->name);
    session.seq = connected ? RESTORED_SESSION_SEQ : 0;
    account->state.session = session;
    accounts_note_presence(loader->accounts, account);
    account->state.listener_unused = connected;
    account->state.last_id = (uint32_t)sqlite3_column_int64(row, 5);
    account->state.newest_sent = (uint64_t)sqlite3_column_int64(row, 6);
    account->state.confirmed = (uint64_t)sqlite3_column_int64(row, 7);
    account->state.has_password = sqlite3_column_int(row, 8);
    account->state.is_group = sqlite3_column_int(row, 9);
    loader->last_seq = MAX(loader->last_seq, account->state.confirmed);
    loader->last_seq = MAX(loader->last_seq, account->state.newest_sent);
    accounts_commit(loader->accounts);
    return 0;
}

static int index_chunk(struct loader *loader)
{
    struct pending_row *rows = loader->chunk, *end = rows + loader->chunk_len;
    loader->chunk_len = 0;
    for (struct pending_row *row = rows; row < end; row++) {
        row->target = accounts_by_key(loader->accounts, row->target_key);
        row->sender = accounts_by_key(loader->accounts, row->sender_key);
        if ((!row->target && !row->is_removed) || row->number < 1)
            return damaged(loader, "pending", row->number);
        if (row->target)
            __builtin_prefetch(&row->target->rows);
        if (row->sender)
            __builtin_prefetch(&row->sender->state.newest_sent);
    }
    for (const struct pending_row *row = rows; row < end; row++) {
        uint64_t number = (uint64_t)row->number;
        if (row->target &&
            !account_push(row->target, (struct queue_row){ number, row->sender_key }))
            return error_sys(loader->err, "cannot load %s", loader->file->name);
        loader->last_seq = MAX(loader->last_seq, number);
        if (row->sender)
            row->sender->state.waiting_bytes += row->bytes + MESSAGE_OVERHEAD;
        if (row->sender && number > row->sender->state.newest_sent) {
            row->sender->state.newest_sent = number;
            row->sender->state.last_id = row->id;
        }
    }
    return 0;
}

static int load_pending(struct loader *loader, sqlite3_stmt *row)
{
    loader->chunk[loader->chunk_len++] = (struct pending_row){
        .number = sqlite3_column_int64(row, 0),
        .target_key = sqlite3_column_int64(row, 1),
        .sender_key = sqlite3_column_int64(row, 2),
        .id = (uint32_t)sqlite3_column_int64(row, 3),
        .bytes = (uint32_t)sqlite3_column_int(row, 4),
        .is_removed = sqlite3_column_int(row, 5),
    };
    return loader->chunk_len == CHUNK_ROWS ? index_chunk(loader) : 0;
}

static int load_last_seq(struct loader *loader, sqlite3_stmt *row)
{
    loader->last_seq = MAX(loader->last_seq, (uint64_t)sqlite3_column_int64(row, 0));
    return 0;
}

static int load_each(struct loader *loader, const char *query,
                     int (*load)(struct loader *loader, sqlite3_stmt *row))
{
    sqlite3_stmt *rows = NULL;
    int rc = 0, status = sqlite3_prepare_v2(loader->file->db, query, -1, &rows, NULL);
    while (rows && rc == 0 && (status = sqlite3_step(rows)) == SQLITE_ROW)
        rc = load(loader, rows);
    if (rc == 0 && status != SQLITE_DONE)
        rc = sqlite_file_error(loader->file, "read", loader->err);
    sqlite3_finalize(rows);
    return rc;
}

int sqlite_load(const struct sqlite_file *file, struct accounts *accounts, uint64_t *last_seq,
                struct error *err)
{
    struct loader loader = { file, accounts, RESTORED_SESSION_SEQ, .err = err };
    /* A group whose row in `groups` was lost must not pass for a user who has no password. */
    if (load_each(&loader,
                  "SELECT key, name, home, listener, port, last_id, counted_row, confirmed_row, "
                  "password IS NOT NULL, key IN (SELECT key FROM groups) OR key IN (SELECT "
                  "group_key FROM members) FROM users",
                  load_user) < 0 ||
        load_each(&loader,
                  "SELECT max(last_seq) FROM groups UNION ALL SELECT max(since) FROM members",
                  load_last_seq) < 0 ||
        load_each(&loader,
                  "SELECT row, target_key, sender_key, id, ifnull(length(text), 0) + "
                  "ifnull(length(file), 0) + ifnull(length(details), 0), target_key IN (SELECT key "
                  "FROM cleanups) FROM pending ORDER BY row",
                  load_pending) < 0 ||
        index_chunk(&loader) < 0)
        return -1;
    *last_seq = loader.last_seq;
    return 0;
}
