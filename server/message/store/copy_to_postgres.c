#include "server/message/store/copy_to_postgres.h"

#include <unistd.h>

#include "server/message/store/postgres/schema.h"
#include "server/message/store/postgres/statements.h"
#include "server/message/store/postgres/users.h"
#include "server/message/store/sqlite/load.h"

/* Rows are sent without waiting until this many bytes are on their way. */
enum { MAX_UNANSWERED_BYTES = 1024 * 1024, ROW_OVERHEAD = 128 };

static const struct table_copy {
    const char *from, *to;
} tables[] = {
    { "SELECT key, name, home, password FROM users",
      "INSERT INTO users (key, name, home, password) VALUES ($1, $2, $3, $4)" },
    { "SELECT target_key, row, coalesce(sender_key, 0), id, sender, text, file, sent, details, "
      "file_key FROM pending",
      "INSERT INTO pending VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)" },
    { "SELECT * FROM files",
      "INSERT INTO files VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)" },
    { "SELECT * FROM chunks", "INSERT INTO chunks VALUES ($1, $2, $3)" },
    { "SELECT * FROM groups", "INSERT INTO groups VALUES ($1, $2, $3, $4, $5, $6)" },
    { "SELECT * FROM members", "INSERT INTO members VALUES ($1, $2, $3, $4)" },
    { "SELECT * FROM group_pending",
      "INSERT INTO group_pending VALUES ($1, $2, $3, $4, $5, $6, $7)" },
    { "SELECT * FROM history",
      "INSERT INTO history VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)" },
    { "SELECT * FROM devices", "INSERT INTO devices VALUES ($1, $2, $3, $4, $5, $6, $7, $8)" },
    { "SELECT * FROM series", "INSERT INTO series VALUES ($1, $2, $3, $4)" },
    { "SELECT * FROM cleanups", "INSERT INTO cleanups VALUES ($1, $2, $3)" },
    { "SELECT group_key, user_key FROM members JOIN users ON key = user_key WHERE port",
      "INSERT INTO online_members VALUES ($1, $2)" },
    /* A key must never pass to a later user, even one that a deleted user had. */
    { "SELECT name, seq FROM sqlite_sequence WHERE seq > 0",
      "SELECT setval(pg_get_serial_sequence($1, 'key'), $2)" },
    { "SELECT count(*) FROM users", "UPDATE store SET users = $1" },
};

enum { CHECK_SLOT = ARRAY_LEN(tables), SAVE_SLOT, SEQ_SLOT };

struct copy {
    struct sqlite_file file;
    struct accounts accounts;
    uint64_t last_seq;
    struct pg_connection db;
    size_t unanswered_bytes, users;
};

static bool limit_backlog(struct copy *copy, size_t bytes)
{
    if ((copy->unanswered_bytes += bytes + ROW_OVERHEAD) < MAX_UNANSWERED_BYTES)
        return true;
    copy->unanswered_bytes = 0;
    return pg_await(&copy->db);
}

/* A failure of PostgreSQL is not returned, but left in copy->db. */
static int copy_table(struct copy *copy, unsigned slot, struct error *err)
{
    sqlite3_stmt *rows = NULL;
    int status = sqlite3_prepare_v2(copy->file.db, tables[slot].from, -1, &rows, NULL);
    for (bool goes_on = rows; goes_on && (status = sqlite3_step(rows)) == SQLITE_ROW;) {
        struct value row[MAX_COLUMNS];
        size_t count = (size_t)sqlite3_column_count(rows), bytes = 0;
        sqlite_read_row(rows, row);
        for (size_t i = 0; i < count; i++)
            bytes += row[i].bytes.len;
        pg_send(&copy->db, slot, tables[slot].to, row, count);
        goes_on = limit_backlog(copy, bytes);
    }
    int rc = status == SQLITE_ROW || status == SQLITE_DONE
                 ? 0
                 : sqlite_file_error(&copy->file, "read", err);
    sqlite3_finalize(rows);
    return rc;
}

static int copy_all(struct copy *copy, struct error *err)
{
    struct pg_connection *db = &copy->db;
    if (pg_open_store(db) &&
        pg_run_script(db, "BEGIN; SELECT pg_advisory_xact_lock(" PG_LOCK_CLASS ", 0)"))
        pg_send(db, CHECK_SLOT, "SELECT 1 FROM users UNION ALL SELECT 1 FROM files LIMIT 1", NULL,
                0);
    if (pg_await(db) && pg_row(db, 0))
        return error_set(err, "the database holds a store already; copy into an empty one");
    for (unsigned slot = 0; slot < ARRAY_LEN(tables) && db->conn; slot++)
        if (copy_table(copy, slot, err) < 0)
            return -1;
    struct account *user;
    for (size_t i = 0; (user = accounts_next(&copy->accounts, &i)) && limit_backlog(copy, 0);) {
        struct pg_bulk state = { 0 };
        pg_add_user_state(&state, user, copy->last_seq);
        if (!pg_bulk_send(&state, db, SAVE_SLOT, pg_statement_text(PG_SAVE_USERS)))
            return error_set(err, "out of memory");
        copy->users += !user->state.is_group;
    }
    pg_send(db, SEQ_SLOT, "UPDATE store SET last_seq = $1", VALUES(NUMBER(copy->last_seq)));
    return pg_await(db) && pg_run_script(db, "COMMIT") ? 0 : error_set(err, "%s", db->failure.text);
}

int store_copy(const char *path, const char *url, uint64_t timeout_ms, size_t *users,
               struct error *err)
{
    if (pg_check_url(url, err) < 0)
        return -1;
    if (access(path, F_OK) < 0)
        return error_sys(err, "cannot open %s", path);
    struct copy copy = { .db = { url, .timeout_ms = timeout_ms } };
    int rc = sqlite_file_open(&copy.file, path, err); /* Unaccepted, the file stays as it is. */
    if (rc == 0 && !accounts_init(&copy.accounts))
        rc = error_sys(err, "cannot load %s", path);
    if (rc == 0 && (rc = sqlite_load(&copy.file, &copy.accounts, &copy.last_seq, err)) == 0)
        rc = copy_all(&copy, err);
    *users = copy.users;
    pg_close(&copy.db);
    accounts_free(&copy.accounts);
    sqlite_file_close(&copy.file);
    return rc;
}
