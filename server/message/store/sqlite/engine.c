#include "server/message/store/sqlite/engine.h"

#include <stdlib.h>

#include "server/message/store/sqlite/load.h"
#include "server/message/store/sqlite/migrations.h"
#include "server/message/store/sqlite/quota_usage.h"

/* The table of queues has no index, so a removed user's rows are sought this many at a time. */
enum { SCAN_ROWS = 1024 };

/* One statement inserts this many messages, which saves most of its cost for each. */
enum { ROWS_PER_INSERT = 8, PENDING_COLUMNS = 10 };
#define PENDING_ROW "(?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
#define TWICE(rows) rows ", " rows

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
    SQL_ADD_MANY_PENDING,
    SQL_GET_PENDING,
    SQL_DELETE_PENDING,
    SQL_SKIP_PENDING,
    SQL_SCAN_PENDING,
    SQL_ONLINE_LISTENERS,
    SQL_COUNT
};

/* NOLINTBEGIN(bugprone-suspicious-missing-comma): a missing comma here would not compile. */
static const char *const statement_texts[SQL_COUNT] = {
    [SQL_FILE_USAGE] = sqlite_usage_query,
    [SQL_BEGIN] = "BEGIN IMMEDIATE",
    [SQL_COMMIT] = "COMMIT",
    [SQL_ROLLBACK] = "ROLLBACK",
    [SQL_ADD_USER] = "INSERT INTO users (name, home) VALUES (?, ?)",
    [SQL_DELETE_USER] = "DELETE FROM users WHERE key = ?",
    [SQL_SET_LISTENER] = "UPDATE users SET listener = ?2, port = ?3 WHERE key = ?1",
    [SQL_SET_COUNTER] = "UPDATE users SET last_id = ?2, counted_row = ?3 WHERE key = ?1",
    [SQL_SET_CONFIRMED] = "UPDATE users SET confirmed_row = ?2 WHERE key = ?1",
    [SQL_ADD_PENDING] = "INSERT INTO pending VALUES " PENDING_ROW,
    /* Without OR FAIL, SQLite would keep a journal to undo this one statement. */
    [SQL_ADD_MANY_PENDING] = "INSERT OR FAIL INTO pending VALUES " TWICE(TWICE(TWICE(PENDING_ROW))),
    [SQL_GET_PENDING] = "SELECT row, " MESSAGE_COLUMNS " FROM pending WHERE row = ?",
    [SQL_DELETE_PENDING] = "DELETE FROM pending WHERE row = ?",
    [SQL_SKIP_PENDING] = "SELECT row FROM pending WHERE row > ? ORDER BY row LIMIT 1 OFFSET ?",
    [SQL_SCAN_PENDING] = "SELECT row, " MESSAGE_COLUMNS
                         " FROM pending WHERE row > ? AND row <= ? AND target_key = ? ORDER BY row",
    [SQL_ONLINE_LISTENERS] = "SELECT name, port, 0 FROM users WHERE key IN (SELECT user_key FROM "
                             "online_members) AND port",
};
/* NOLINTEND(bugprone-suspicious-missing-comma) */

struct sqlite_store {
    struct engine engine;
    struct sqlite_file file;
    sqlite3_stmt *statements[SQL_COUNT];
    sqlite3_stmt *last_run; /* This statement lends `row` its bytes. */
    struct value row[MAX_COLUMNS];

    /* These rows borrow from the current send, and go in before any other statement runs. */
    struct value appended[ROWS_PER_INSERT * PENDING_COLUMNS];
    size_t appended_count;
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

static const struct value *next_row(struct engine *engine)
{
    struct sqlite_store *store = store_of(engine);
    sqlite3_stmt *statement = store->last_run;
    if (engine->failed)
        return NULL;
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

static const struct value *run_now(struct sqlite_store *store, unsigned which,
                                   const struct value *values, size_t count)
{
    release_last_run(store);
    if (store->engine.failed)
        return NULL;
    bind_values(store->last_run = store->statements[which], values, count);
    return next_row(&store->engine);
}

static void insert_appended(struct sqlite_store *store)
{
    if (store->appended_count == ROWS_PER_INSERT)
        run_now(store, SQL_ADD_MANY_PENDING, store->appended, ARRAY_LEN(store->appended));
    else
        for (size_t i = 0; i < store->appended_count; i++)
            run_now(store, SQL_ADD_PENDING, store->appended + i * PENDING_COLUMNS, PENDING_COLUMNS);
    store->appended_count = 0;
}

/* This works like `query` in engine.h. Parameters after those given are NULL. */
static const struct value *run(struct sqlite_store *store, unsigned which,
                               const struct value *values, size_t count)
{
    insert_appended(store);
    return run_now(store, which, values, count);
}

#define RUN(store, which, ...) run(store, which, VALUES(__VA_ARGS__))

static const struct value *query(struct engine *engine, enum shared_sql which,
                                 const struct value *values, size_t count)
{
    return run(store_of(engine), which, values, count);
}

static void execute(struct engine *engine, enum shared_sql which, const struct value *values,
                    size_t count)
{
    run(store_of(engine), which, values, count);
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

static uint64_t count_accounts(struct engine *engine)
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

static struct account *add_account(struct engine *engine, struct span name, struct address home,
                                   bool is_group)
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
    else
        user->state.is_group = is_group;
    return user;
}

static void remove_account(struct engine *engine, struct account *account)
{
    RUN(store_of(engine), SQL_DELETE_USER, NUMBER(account->key));
    if (engine_touch(engine, account))
        accounts_remove(&engine->accounts, account);
}

static size_t each_connected(struct engine *engine, struct user_observer *observer)
{
    const struct account **users = accounts_connected(&engine->accounts);
    if (!users) {
        engine_fail(engine, &engine->out_of_memory);
        return 0;
    }
    for (size_t i = 0; i < engine->accounts.connected_count; i++)
        observer->on_user(observer, account_name(users[i]), users[i]->state.session.listener);
    free(users);
    return engine->accounts.connected_count;
}

static void wake_due(struct engine *engine, struct store_op *op)
{
    const struct account *user;
    LIST_FOREACH (user, &engine->accounts.connected, among_connected)
        if (account_queue_len(user) > 0)
            engine_wake(engine, op, user);
    engine_wake_rows(engine, op, run(store_of(engine), SQL_ONLINE_LISTENERS, NULL, 0));
}

static void save_listener(struct engine *engine, const struct account *user)
{
    struct endpoint listener = user->state.session.listener;
    struct address_text text = address_text(listener.address);
    RUN(store_of(engine), SQL_SET_LISTENER, NUMBER(user->key),
        listener.port ? TEXT(text.text) : NO_VALUE, NUMBER_OR_NULL(listener.port));
}

static void save_counter(struct engine *engine, const struct account *user)
{
    RUN(store_of(engine), SQL_SET_COUNTER, NUMBER(user->key), NUMBER(user->state.last_id),
        NUMBER(user->state.newest_sent));
}

static void save_confirmed(struct engine *engine, const struct account *user)
{
    RUN(store_of(engine), SQL_SET_CONFIRMED, NUMBER(user->key), NUMBER(user->state.confirmed));
}

static void append(struct engine *engine, struct account *target,
                   const struct stored_message *message)
{
    if (engine_touch(engine, target) &&
        !account_push(target, (struct queue_row){ message->seq, message->sender_key }))
        engine_fail(engine, &engine->out_of_memory);
    const struct value row[PENDING_COLUMNS] = { NUMBER(message->seq),
                                                NUMBER(target->key),
                                                NUMBER_OR_NULL(message->sender_key),
                                                NUMBER(message->id),
                                                BLOB_OR_NULL(message->sender),
                                                BLOB_OR_NULL(message->text),
                                                BLOB_OR_NULL(message->file),
                                                NUMBER_OR_NULL(message->time_ms),
                                                BLOB_OR_NULL(message->details),
                                                NUMBER_OR_NULL(message->file_key) };
    struct sqlite_store *store = store_of(engine);
    memcpy(store->appended + store->appended_count * PENDING_COLUMNS, row, sizeof row);
    if (++store->appended_count == ROWS_PER_INSERT || message->sender_key == 0)
        insert_appended(store);
}

static void finish_sending(struct engine *engine)
{
    insert_appended(store_of(engine));
}

static void read_queue(struct engine *engine, const struct account *target, int64_t sender_key,
                       struct message_list *list)
{
    static const struct error lost = { "the store is damaged: a waiting message is missing" };
    uint32_t from = account_rows_up_to(target, list->after),
             to = account_rows_up_to(target, list->before - 1);
    for (uint32_t i = from; i < to; i++) {
        struct queue_row queued = target->rows[list->newest_first ? to - 1 - (i - from) : i];
        if (!message_list_wants(list, queued.seq))
            break;
        if (sender_key != 0 && queued.sender_key != sender_key)
            continue;
        const struct value *row = RUN(store_of(engine), SQL_GET_PENDING, NUMBER(queued.seq));
        if (!row) {
            engine_fail_as(engine, FAILURE_DAMAGE, &lost);
            break;
        }
        engine_list_queued(engine, list, target, row);
    }
}

static void remove_message(struct engine *engine, struct account *target,
                           const struct stored_message *message)
{
    if (target && (account_oldest_row(target) != message->seq || !engine_touch(engine, target)))
        return;
    RUN(store_of(engine), SQL_DELETE_PENDING, NUMBER(message->seq));
    if (target) {
        target->state.first++;
        target->state.acks -= message->sender_key == 0;
    }
    const struct account *sender = accounts_by_key(&engine->accounts, message->sender_key);
    if (sender && sender->state.newest_sent == message->seq)
        save_counter(engine, sender);
}

static uint64_t read_removed(struct engine *engine, int64_t key, struct message_list *list)
{
    struct sqlite_store *store = store_of(engine);
    const struct value *row = RUN(store, SQL_SKIP_PENDING, NUMBER(list->after), NUMBER(SCAN_ROWS));
    int64_t last = row ? row[0].number : 0;
    for (row = RUN(store, SQL_SCAN_PENDING, NUMBER(list->after), NUMBER(last ? last : INT64_MAX),
                   NUMBER(key));
         row && engine_list_queued(engine, list, NULL, row);)
        row = next_row(engine);
    return list->has_more ? list->items[list->count - 1]->seq : (uint64_t)last;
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
    if (engine->reader)
        close_store(engine->reader);
    for (size_t i = 0; i < SQL_COUNT; i++)
        sqlite3_finalize(store->statements[i]);
    sqlite_file_close(&store->file);
    accounts_free(&engine->accounts);
    free(store);
}

/* SQLite would number $1, $2 and so on in the order in which they appear, but not ?1 and ?2. */
static bool prepare(struct sqlite_store *store, const char *text, sqlite3_stmt **statement)
{
    char *copy = strdup(text);
    for (char *dollar = copy; dollar && (dollar = strchr(dollar, '$'));)
        *dollar = '?';
    bool is_prepared =
        copy && sqlite3_prepare_v3(store->file.db, copy, -1, SQLITE_PREPARE_PERSISTENT, statement,
                                   NULL) == SQLITE_OK;
    free(copy);
    return is_prepared;
}

static void end_read(struct engine *engine)
{
    release_last_run(store_of(engine));
}

/* In WAL mode a second connection reads while the first one writes. */
static int start_reader(struct engine *engine, const char *path, struct error *err)
{
    static const struct engine_calls calls = { .commit = end_read, .query = query, next_row };
    static const enum shared_sql needed[] = { SQL_READ_GROUP, SQL_READ_GROUP_BACK,
                                              SQL_READ_CONVERSATION, SQL_READ_CONVERSATION_BACK };
    struct sqlite_store *reader = calloc(1, sizeof *reader);
    if (!reader)
        return error_sys(err, "cannot open %s", path);
    engine->reader = &reader->engine;
    reader->engine.calls = &calls;
    error_set(&reader->engine.out_of_memory, "cannot read %s: out of memory", path);
    if (sqlite_file_open_again(&reader->file, path, err) < 0)
        return -1;
    for (size_t i = 0; i < ARRAY_LEN(needed); i++)
        if (!prepare(reader, shared_sql_texts[needed[i]], &reader->statements[needed[i]]))
            return sqlite_file_error(&reader->file, "read", err);
    return 0;
}

static int start(struct sqlite_store *store, const char *path, struct error *err)
{
    if (sqlite_file_open(&store->file, path, err) < 0)
        return -1;
    store->engine.is_new = store->file.is_new;
    error_set(&store->engine.out_of_memory, "cannot update %s: out of memory", store->file.name);
    if (!accounts_init(&store->engine.accounts))
        return error_sys(err, "cannot load %s", store->file.name);
    if (sqlite3_exec(store->file.db, sqlite_usage_setup, NULL, NULL, NULL) != SQLITE_OK ||
        sqlite3_exec(store->file.db, sqlite_temporary_tables, NULL, NULL, NULL) != SQLITE_OK)
        return sqlite_file_error(&store->file, "read", err);
    for (size_t i = 0; i < SQL_COUNT; i++)
        if (!prepare(store, statement_texts[i] ? statement_texts[i] : shared_sql_texts[i],
                     &store->statements[i]))
            return sqlite_file_error(&store->file, "read", err);
    if (sqlite_load(&store->file, &store->engine.accounts, &store->engine.last_seq, err) < 0)
        return -1;
    if (sqlite_file_accept(&store->file, err) < 0)
        return -1;
    return path ? start_reader(&store->engine, path, err) : 0;
}

struct engine *sqlite_engine_open(const char *path, struct error *err)
{
    static const struct engine_calls calls = {
        begin,
        commit,
        rollback,
        close_store,
        query,
        next_row,
        execute,
        count_accounts,
        count_messages,
        add_account,
        remove_account,
        each_connected,
        wake_due,
        append,
        read_queue,
        remove_message,
        read_removed,
        .save_listener = save_listener,
        .save_counter = save_counter,
        .save_confirmed = save_confirmed,
        .finish_sending = finish_sending,
        .has_room = has_room,
        .make_room = make_room,
        .reclaim = reclaim,
    };
    sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0); /* Counting takes a lock for each allocation. */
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
