#include "server/message/store/sqlite/engine.h"

#include <stdlib.h>

#include "common/clock.h"
#include "server/message/store/sqlite/load.h"
#include "server/message/store/sqlite/quota_usage.h"

enum statement {
    SQL_BEGIN = SHARED_SQL_COUNT,
    SQL_COMMIT,
    SQL_ROLLBACK,
    SQL_ADD_USER,
    SQL_DELETE_USER,
    SQL_SET_LISTENER,
    SQL_SET_COUNTER,
    SQL_SET_CONFIRMED,
    SQL_ADD_PENDING,
    SQL_GET_PENDING,
    SQL_DELETE_PENDING,
    SQL_COUNT
};

static const char *const statement_texts[SQL_COUNT] = {
    [SQL_FILE_USAGE] = sqlite_usage_query,
    [SQL_BEGIN] = "BEGIN IMMEDIATE",
    [SQL_COMMIT] = "COMMIT",
    [SQL_ROLLBACK] = "ROLLBACK",
    [SQL_ADD_USER] = "INSERT INTO users (name, home) VALUES (?, ?)",
    [SQL_DELETE_USER] = "DELETE FROM users WHERE key = ?",
    [SQL_SET_LISTENER] = "UPDATE users SET listener = ?2, port = ?3 WHERE key = ?1",
    [SQL_SET_COUNTER] =
        "UPDATE users SET last_id = ?2, counted_row = ?3, serial = ?4, stored = ?5 WHERE key = ?1",
    [SQL_SET_CONFIRMED] = "UPDATE users SET confirmed_row = ?2 WHERE key = ?1",
    [SQL_ADD_PENDING] = "INSERT INTO pending VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
    [SQL_GET_PENDING] = "SELECT row, sender_key, id, sender, text, file FROM pending WHERE row = ?",
    [SQL_DELETE_PENDING] = "DELETE FROM pending WHERE row = ?",
};

struct sqlite_store {
    struct engine engine;
    struct sqlite_file file;
    sqlite3_stmt *statements[SQL_COUNT];
    sqlite3_stmt *last_run; /* This statement lends `row` its bytes. */
    struct value row[MAX_COLUMNS];
    uint64_t last_seq;
};

static struct sqlite_store *store_of(struct engine *engine)
{
    return CONTAINER_OF(engine, struct sqlite_store, engine);
}

static void fail(struct sqlite_store *store, const char *verb)
{
    struct error cause;
    sqlite_file_error(&store->file, verb, &cause);
    engine_fail_as(&store->engine, sqlite_file_failure_kind(&store->file), &cause);
}

static void bind_values(sqlite3_stmt *statement, const struct value *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        int place = (int)i + 1, len = (int)values[i].bytes.len;
        if (values[i].type == VALUE_NUMBER)
            sqlite3_bind_int64(statement, place, values[i].number);
        else if (values[i].type == VALUE_BYTES)
            sqlite3_bind_blob(statement, place, values[i].bytes.data, len, SQLITE_STATIC);
        else if (values[i].type == VALUE_TEXT)
            sqlite3_bind_text(statement, place, values[i].bytes.data, len, SQLITE_STATIC);
    }
}

static void release_last_run(struct sqlite_store *store)
{
    if (!store->last_run)
        return;
    if (sqlite3_reset(store->last_run) != SQLITE_OK)
        fail(store, "write to");
    sqlite3_clear_bindings(store->last_run);
    store->last_run = NULL;
}

/* This works like `query` in engine.h. Parameters after those given are NULL. */
static const struct value *run(struct sqlite_store *store, unsigned which,
                               const struct value *values, size_t count)
{
    release_last_run(store);
    if (store->engine.failed)
        return NULL;
    sqlite3_stmt *statement = store->last_run = store->statements[which];
    bind_values(statement, values, count);
    int status = sqlite3_step(statement);
    if (status != SQLITE_ROW && status != SQLITE_DONE)
        fail(store, sqlite3_column_count(statement) > 0 && sqlite3_stmt_readonly(statement)
                        ? "read"
                        : "write to");
    if (status != SQLITE_ROW)
        return NULL;
    sqlite_read_row(statement, store->row);
    return store->row;
}

#define RUN(store, which, ...) run(store, which, VALUES(__VA_ARGS__))

static const struct value *query(struct engine *engine, enum shared_sql which,
                                 const struct value *values, size_t count)
{
    return run(store_of(engine), which, values, count);
}

static bool has_room(struct engine *engine, uint64_t bytes)
{
    struct sqlite_file *file = &store_of(engine)->file;
    return sqlite_space_has_room(&file->space, file->db, bytes);
}

static void make_room(struct engine *engine)
{
    struct sqlite_file *file = &store_of(engine)->file;
    sqlite_space_make_room(&file->space, file->db);
}

static bool reclaim(struct engine *engine)
{
    struct sqlite_file *file = &store_of(engine)->file;
    return sqlite_space_reclaim(&file->space, file->db);
}

static uint64_t count_users(struct engine *engine)
{
    return engine->accounts.by_name.count;
}

static uint64_t count_messages(struct engine *engine)
{
    uint64_t count = 0;
    const struct account *user;
    for (size_t i = 0; (user = accounts_next(&engine->accounts, &i));)
        count += account_queue_len(user) - user->state.acks;
    return count;
}

static struct account *add_user(struct engine *engine, struct span name, struct address home)
{
    struct sqlite_store *store = store_of(engine);
    struct address_text text = address_text(home);
    RUN(store, SQL_ADD_USER, BLOB(name), TEXT(text.text));
    if (engine->failed)
        return NULL;
    struct account *user =
        accounts_add(&engine->accounts, sqlite3_last_insert_rowid(store->file.db), name, home);
    if (!user)
        engine_fail(engine, &engine->out_of_memory);
    return user;
}

static size_t each_connected(struct engine *engine, bool only_due, struct user_observer *observer)
{
    const struct account **users = accounts_connected(&engine->accounts);
    if (!users) {
        engine_fail(engine, &engine->out_of_memory);
        return 0;
    }
    size_t count = 0;
    for (size_t i = 0; i < engine->accounts.connected_count; i++) {
        if (!only_due || account_queue_len(users[i]) > 0) {
            observer->on_user(observer, account_name(users[i]), users[i]->state.session.listener);
            count++;
        }
    }
    free(users);
    return count;
}

static void save_counter(struct engine *engine, struct account *user)
{
    const struct counter *counter = &user->state.counter;
    RUN(store_of(engine), SQL_SET_COUNTER, NUMBER(user->key), NUMBER(counter->last_id),
        NUMBER(user->state.newest_sent), NUMBER(counter->serial), NUMBER(counter->stored));
}

/* A login ends with the process, so only a listener is written down. */
static void set_session(struct engine *engine, struct account *user,
                        const struct endpoint *listener)
{
    struct sqlite_store *store = store_of(engine);
    if (!engine_touch(engine, user))
        return;
    bool had_listener = user->state.session.listener.port != 0;
    accounts_set_session(&engine->accounts, user,
                         listener ? (struct session){ ++store->last_seq, clock_ms(), *listener }
                                  : (struct session){ 0 });
    user->state.listener_unused = false;
    if (listener && listener->port != 0) {
        struct address_text text = address_text(listener->address);
        RUN(store, SQL_SET_LISTENER, NUMBER(user->key), TEXT(text.text), NUMBER(listener->port));
    } else if (had_listener) {
        RUN(store, SQL_SET_LISTENER, NUMBER(user->key));
    }
}

static uint64_t append(struct engine *engine, struct account *target, struct new_entry entry)
{
    struct sqlite_store *store = store_of(engine);
    struct account *sender = entry.sender;
    uint64_t seq = ++store->last_seq;
    if (engine_touch(engine, target) &&
        !account_push(target, seq, sender ? CALLBACK_MESSAGE : CALLBACK_ACK))
        engine_fail(engine, &engine->out_of_memory);
    if (!sender) {
        RUN(store, SQL_ADD_PENDING, NUMBER(seq), NUMBER(target->key), NO_VALUE, NUMBER(entry.id),
            NO_VALUE, NO_VALUE, BLOB_OR_NULL(entry.file));
        return seq;
    }
    sender->state.newest_sent = seq;
    RUN(store, SQL_ADD_PENDING, NUMBER(seq), NUMBER(target->key), NUMBER(sender->key),
        NUMBER(entry.id), BLOB(account_name(sender)), BLOB(entry.text), BLOB_OR_NULL(entry.file),
        NUMBER(sender->state.counter.serial), NUMBER(sender->state.counter.stored));
    return seq;
}

static size_t read_entries(struct engine *engine, const struct account *target, uint64_t after,
                           struct queue_entry *entries, size_t room)
{
    size_t count = 0;
    for (uint32_t i = target->state.first; i < target->state.end && count < room; i++) {
        if (target->rows[i] <= after)
            continue;
        const struct value *row = RUN(store_of(engine), SQL_GET_PENDING, NUMBER(target->rows[i]));
        if (!row) {
            fail(store_of(engine), "find a message in");
            break;
        }
        entry_from_row(&entries[count++], target, row);
    }
    return count;
}

static bool remove_entry(struct engine *engine, struct account *target,
                         const struct queue_entry *entry)
{
    struct sqlite_store *store = store_of(engine);
    if (account_oldest_row(target) != entry->seq || !engine_touch(engine, target))
        return false;
    RUN(store, SQL_DELETE_PENDING, NUMBER(entry->seq));
    target->state.first++;
    target->state.acks -= entry->kind == CALLBACK_ACK;
    target->state.listener_unused = false;
    if (target->state.has_password &&
        account_queue_len(target) == 0) /* Sequence numbers must never go back. */
        RUN(store, SQL_SET_CONFIRMED, NUMBER(target->key), NUMBER(entry->seq));
    struct account *sender = accounts_by_key(&engine->accounts, entry->sender_key);
    if (sender && sender->state.newest_sent == entry->seq)
        save_counter(engine, sender);
    return true;
}

static void remove_user(struct engine *engine, struct account *user)
{
    struct sqlite_store *store = store_of(engine);
    struct queue_entry oldest;
    while (read_entries(engine, user, 0, &oldest, 1) > 0 && remove_entry(engine, user, &oldest))
        continue;
    RUN(store, SQL_DELETE_USER, NUMBER(user->key));
    if (engine_touch(engine, user))
        accounts_remove(&engine->accounts, user);
}

static void begin(struct engine *engine)
{
    run(store_of(engine), SQL_BEGIN, NULL, 0);
}

static void commit(struct engine *engine)
{
    struct sqlite_store *store = store_of(engine);
    release_last_run(store);
    if (engine->failed)
        return;
    run(store, SQL_COMMIT, NULL, 0);
    release_last_run(store);
    if (engine->failed)
        sqlite_file_discard_commit(&store->file);
    else
        accounts_commit(&engine->accounts);
}

/* After most failures SQLite has rolled back by itself. */
static void rollback(struct engine *engine)
{
    struct sqlite_store *store = store_of(engine);
    release_last_run(store);
    sqlite3_step(store->statements[SQL_ROLLBACK]);
    sqlite3_reset(store->statements[SQL_ROLLBACK]);
    accounts_rollback(&engine->accounts);
}

static void close_store(struct engine *engine)
{
    struct sqlite_store *store = store_of(engine);
    for (size_t i = 0; i < SQL_COUNT; i++)
        sqlite3_finalize(store->statements[i]);
    sqlite_file_close(&store->file);
    accounts_free(&engine->accounts);
    free(store);
}

static int start(struct sqlite_store *store, const char *path, struct error *err)
{
    if (sqlite_file_open(&store->file, path, err) < 0)
        return -1;
    store->engine.is_new = store->file.is_new;
    error_set(&store->engine.out_of_memory, "cannot update %s: out of memory", store->file.name);
    if (!accounts_init(&store->engine.accounts))
        return error_sys(err, "cannot load %s", store->file.name);
    if (sqlite3_exec(store->file.db, sqlite_usage_setup, NULL, NULL, NULL) != SQLITE_OK)
        return sqlite_file_error(&store->file, "read", err);
    for (size_t i = 0; i < SQL_COUNT; i++)
        if (sqlite3_prepare_v3(store->file.db,
                               statement_texts[i] ? statement_texts[i] : shared_sql_texts[i], -1,
                               SQLITE_PREPARE_PERSISTENT, &store->statements[i], NULL) != SQLITE_OK)
            return sqlite_file_error(&store->file, "read", err);
    if (sqlite_load(&store->file, &store->engine.accounts, &store->last_seq, err) < 0 ||
        sqlite_file_accept(&store->file, err) < 0)
        return -1;
    /* After a backup is restored, clients must not take new messages for ones they have seen. */
    store->last_seq = MAX(store->last_seq, (uint64_t)clock_date_ms() * 1000);
    return 0;
}

struct engine *sqlite_engine_open(const char *path, struct error *err)
{
    static const struct engine_calls calls = {
        begin,
        commit,
        rollback,
        close_store,
        count_users,
        count_messages,
        add_user,
        remove_user,
        each_connected,
        set_session,
        append,
        read_entries,
        remove_entry,
        query,
        .save_counter = save_counter,
        .has_room = has_room,
        .make_room = make_room,
        .reclaim = reclaim,
    };
    struct sqlite_store *store = calloc(1, sizeof *store);
    if (!store) {
        error_sys(err, "cannot open the store");
        return NULL;
    }
    store->engine.calls = &calls;
    if (start(store, path, err) == 0)
        return &store->engine;
    close_store(&store->engine);
    return NULL;
}
