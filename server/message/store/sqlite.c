/* The store's operations on SQLite. A pending row's number is its stamp. */
#include <stdlib.h>

#include "common/clock.h"
#include "common/log.h"
#include "server/message/store/backend.h"
#include "server/message/store/sqlite_load.h"

enum statement {
    SQL_BEGIN,
    SQL_COMMIT,
    SQL_ROLLBACK,
    SQL_ADD_USER,
    SQL_DELETE_USER,
    SQL_SET_LISTENER,
    SQL_SET_COUNTER,
    SQL_ADD_PENDING,
    SQL_GET_PENDING,
    SQL_DELETE_PENDING,
    SQL_COUNT
};

static const char *const statement_texts[SQL_COUNT] = {
    [SQL_BEGIN] = "BEGIN IMMEDIATE",
    [SQL_COMMIT] = "COMMIT",
    [SQL_ROLLBACK] = "ROLLBACK",
    [SQL_ADD_USER] = "INSERT INTO users (name, home) VALUES (?, ?)",
    [SQL_DELETE_USER] = "DELETE FROM users WHERE key = ?",
    [SQL_SET_LISTENER] = "UPDATE users SET listener = ?2, port = ?3 WHERE key = ?1",
    [SQL_SET_COUNTER] = "UPDATE users SET last_id = ?2, counted_row = ?3 WHERE key = ?1",
    [SQL_ADD_PENDING] = "INSERT INTO pending VALUES (?, ?, ?, ?, ?, ?)",
    [SQL_GET_PENDING] = "SELECT sender_key, id, sender, text FROM pending WHERE row = ?",
    [SQL_DELETE_PENDING] = "DELETE FROM pending WHERE row = ?",
};

struct sqlite_store {
    struct store_backend backend;
    struct sqlite_file file;
    sqlite3_stmt *statements[SQL_COUNT];
    struct accounts accounts;
    struct store_limits limits;
    uint64_t last_stamp;
    struct error *err; /* of the call in progress */
};

struct value {
    enum { VALUE_NULL, VALUE_NUMBER, VALUE_BYTES, VALUE_TEXT } type;
    int64_t number;
    struct span bytes;
};

#define NUMBER(n) ((struct value){ VALUE_NUMBER, .number = (int64_t)(n) })
#define BLOB(span) ((struct value){ VALUE_BYTES, .bytes = (span) })
#define TEXT(string) ((struct value){ VALUE_TEXT, .bytes = span_of(string) })

/* Runs a statement that gives no rows, on the values listed. Parameters after those are NULL. */
#define RUN(store, statement, ...)                         \
    run(store, statement, (struct value[]){ __VA_ARGS__ }, \
        ARRAY_LEN(((struct value[]){ __VA_ARGS__ })))

static int run(struct sqlite_store *store, enum statement which, const struct value *values,
               size_t count)
{
    sqlite3_stmt *statement = store->statements[which];
    for (size_t i = 0; i < count; i++) {
        int place = (int)i + 1, len = (int)values[i].bytes.len;
        if (values[i].type == VALUE_NUMBER)
            sqlite3_bind_int64(statement, place, values[i].number);
        else if (values[i].type == VALUE_BYTES)
            sqlite3_bind_blob(statement, place, values[i].bytes.data, len, SQLITE_STATIC);
        else if (values[i].type == VALUE_TEXT)
            sqlite3_bind_text(statement, place, values[i].bytes.data, len, SQLITE_STATIC);
    }
    int rc = 0;
    if (sqlite3_step(statement) != SQLITE_DONE)
        rc = sqlite_file_error(&store->file, "write to", store->err);
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
    return rc;
}

static int out_of_memory(const struct sqlite_store *store)
{
    return error_set(store->err, "cannot update %s: out of memory", store->file.name);
}

static int touch(struct sqlite_store *store, struct account *account)
{
    return accounts_touch(&store->accounts, account) ? 0 : out_of_memory(store);
}

static int refuse(struct store_op *op, enum message_result result)
{
    op->outcome.result = result;
    return 0;
}

static bool is_due(const struct account *account)
{
    return account->state.session.stamp != 0 && account_owed(account) > 0;
}

/* Pending rows */

static void read_field(sqlite3_stmt *row, int column, struct stored_field *field)
{
    const char *bytes = sqlite3_column_blob(row, column);
    stored_set(field, (struct span){ bytes, (size_t)sqlite3_column_bytes(row, column) });
}

static int read_oldest(struct sqlite_store *store, const struct account *target,
                       struct parcel *parcel)
{
    sqlite3_stmt *row = store->statements[SQL_GET_PENDING];
    parcel->stamp = account_oldest_row(target);
    parcel->target_key = target->key;
    parcel->session = target->state.session;
    sqlite3_bind_int64(row, 1, (int64_t)parcel->stamp);
    int rc = 0;
    if (sqlite3_step(row) == SQLITE_ROW) {
        parcel->sender_key = sqlite3_column_int64(row, 0);
        parcel->kind = parcel->sender_key ? CALLBACK_MESSAGE : CALLBACK_ACK;
        parcel->id = (uint32_t)sqlite3_column_int64(row, 1);
        read_field(row, 2, &parcel->sender);
        read_field(row, 3, &parcel->text);
    } else {
        rc = sqlite_file_error(&store->file, "read", store->err);
    }
    sqlite3_reset(row);
    return rc;
}

static int delete_oldest(struct sqlite_store *store, struct account *target,
                         const struct parcel *oldest)
{
    if (touch(store, target) < 0 || RUN(store, SQL_DELETE_PENDING, NUMBER(oldest->stamp)) < 0)
        return -1;
    target->state.first++;
    target->state.acks -= oldest->kind == CALLBACK_ACK;

    const struct account *sender = accounts_by_key(&store->accounts, oldest->sender_key);
    if (!sender || sender->state.newest_sent != oldest->stamp)
        return 0;
    return RUN(store, SQL_SET_COUNTER, NUMBER(sender->key), NUMBER(oldest->id),
               NUMBER(oldest->stamp));
}

/* Gives the target a new row number, which is then last_stamp. */
static int append_row(struct sqlite_store *store, struct account *target,
                      enum message_callback_kind kind)
{
    if (touch(store, target) < 0)
        return -1;
    return account_push(target, ++store->last_stamp, kind) ? 0 : out_of_memory(store);
}

static int queue_ack(struct sqlite_store *store, struct account *sender, uint32_t id)
{
    static struct log_limit overflows;
    if (sender->state.acks >= store->limits.max_acks) {
        log_limited(&overflows, "dropped an acknowledgement for %.*s: --max-acks are waiting",
                    SPAN_ARGS(account_name(sender)));
        return 0;
    }
    if (append_row(store, sender, CALLBACK_ACK) < 0)
        return -1;
    return RUN(store, SQL_ADD_PENDING, NUMBER(store->last_stamp), NUMBER(sender->key),
               { .type = VALUE_NULL }, NUMBER(id));
}

/* Operations. `user` is the account that op->user names, or NULL. */

static int apply_register(struct sqlite_store *store, struct store_op *op, struct account *user)
{
    static struct log_limit overflows;
    if (user)
        return refuse(op, RESULT_NAME_IN_USE);
    if (store->accounts.by_name.count >= store->limits.max_users) {
        log_limited(&overflows, "cannot register %.*s: --max-users are registered",
                    SPAN_ARGS(op->user));
        return refuse(op, RESULT_FAILED);
    }
    struct address_text home = address_text(op->peer.address);
    if (RUN(store, SQL_ADD_USER, BLOB(op->user), TEXT(home.text)) < 0)
        return -1;
    int64_t key = sqlite3_last_insert_rowid(store->file.db);
    return accounts_add(&store->accounts, key, op->user, op->peer.address) ? 0
                                                                           : out_of_memory(store);
}

static int apply_unregister(struct sqlite_store *store, struct store_op *op, struct account *user)
{
    (void)op;
    struct parcel oldest = { 0 };
    while (account_owed(user) > 0)
        if (read_oldest(store, user, &oldest) < 0 || delete_oldest(store, user, &oldest) < 0)
            return -1;
    if (touch(store, user) < 0 || RUN(store, SQL_DELETE_USER, NUMBER(user->key)) < 0)
        return -1;
    accounts_remove(&store->accounts, user);
    return 0;
}

static int apply_connect(struct sqlite_store *store, struct store_op *op, struct account *user)
{
    if (user->state.session.stamp != 0 && !user->state.listener_unused)
        return refuse(op, RESULT_ALREADY_CONNECTED);
    if (touch(store, user) < 0)
        return -1;
    user->state.session = (struct session){ ++store->last_stamp, clock_ms(), op->peer };
    user->state.listener_unused = false;
    op->outcome.stamp = store->last_stamp;
    op->outcome.due = is_due(user);
    struct address_text listener = address_text(op->peer.address);
    return RUN(store, SQL_SET_LISTENER, NUMBER(user->key), TEXT(listener.text),
               NUMBER(op->peer.port));
}

static int end_session(struct sqlite_store *store, struct account *user)
{
    if (touch(store, user) < 0)
        return -1;
    user->state.session = (struct session){ 0 };
    return RUN(store, SQL_SET_LISTENER, NUMBER(user->key));
}

static int apply_disconnect(struct sqlite_store *store, struct store_op *op, struct account *user)
{
    static struct log_limit strangers;
    if (user->state.session.stamp == 0)
        return refuse(op, RESULT_NOT_CONNECTED);
    if (address_same_host(op->peer.address, user->home) ||
        address_same_host(op->peer.address, user->state.session.listener.address))
        return end_session(store, user);
    log_limited(&strangers, "%s may not disconnect %.*s, who registered and connected elsewhere",
                address_text(op->peer.address).text, SPAN_ARGS(op->user));
    return refuse(op, RESULT_FAILED);
}

static int apply_enqueue(struct sqlite_store *store, struct store_op *op, struct account *user)
{
    static struct log_limit overflows;
    struct account *target = accounts_by_name(&store->accounts, op->recipient);
    if (!target)
        return refuse(op, RESULT_NO_SUCH_USER);
    if (account_owed(target) - target->state.acks >= store->limits.max_pending) {
        log_limited(&overflows, "refused a message for %.*s: --max-pending are waiting",
                    SPAN_ARGS(op->recipient));
        return refuse(op, RESULT_FAILED);
    }
    if (touch(store, user) < 0 || append_row(store, target, CALLBACK_MESSAGE) < 0)
        return -1;
    op->outcome.id = user->state.last_id = message_next_id(user->state.last_id);
    op->outcome.stamp = user->state.newest_sent = store->last_stamp;
    op->outcome.due = is_due(target);
    return RUN(store, SQL_ADD_PENDING, NUMBER(store->last_stamp), NUMBER(target->key),
               NUMBER(user->key), NUMBER(op->outcome.id), BLOB(op->user), BLOB(op->text));
}

static int apply_next_parcel(struct sqlite_store *store, struct store_op *op, struct account *user)
{
    op->next->stamp = 0;
    return user && is_due(user) ? read_oldest(store, user, op->next) : 0;
}

static int apply_delivered(struct sqlite_store *store, struct store_op *op, struct account *user)
{
    const struct parcel *done = op->parcel;
    if (user && user->key == done->target_key) { /* it may have unregistered meanwhile */
        if (delete_oldest(store, user, done) < 0)
            return -1;
        user->state.listener_unused = false;
    }
    struct account *sender = accounts_by_key(&store->accounts, done->sender_key);
    if (sender && queue_ack(store, sender, done->id) < 0)
        return -1;
    op->outcome.due = sender && is_due(sender);
    return apply_next_parcel(store, op, user);
}

static int apply_unreachable(struct sqlite_store *store, struct store_op *op, struct account *user)
{
    if (!user || user->state.session.stamp != op->parcel->session.stamp)
        return refuse(op, RESULT_NOT_CONNECTED);
    return end_session(store, user);
}

static int apply_each_due(struct sqlite_store *store, struct store_op *op, struct account *user)
{
    (void)user;
    const struct account *account;
    for (size_t i = 0; (account = accounts_at(&store->accounts, i)); i++)
        if (is_due(account))
            op->visitor->visit(op->visitor, account_name(account));
    return 0;
}

static const struct {
    int (*apply)(struct sqlite_store *store, struct store_op *op, struct account *user);
    bool needs_user;
} operations[] = {
    [STORE_REGISTER] = { apply_register, false },
    [STORE_UNREGISTER] = { apply_unregister, true },
    [STORE_CONNECT] = { apply_connect, true },
    [STORE_DISCONNECT] = { apply_disconnect, true },
    [STORE_ENQUEUE] = { apply_enqueue, true },
    [STORE_NEXT_PARCEL] = { apply_next_parcel, false },
    [STORE_DELIVERED] = { apply_delivered, false },
    [STORE_UNREACHABLE] = { apply_unreachable, false },
    [STORE_EACH_DUE] = { apply_each_due, false },
};

/* The back end's interface */

static struct sqlite_store *enter(struct store_backend *backend, struct error *err)
{
    struct sqlite_store *store = CONTAINER_OF(backend, struct sqlite_store, backend);
    store->err = err;
    return store;
}

static int begin(struct store_backend *backend, struct error *err)
{
    return run(enter(backend, err), SQL_BEGIN, NULL, 0);
}

static int apply(struct store_backend *backend, struct store_op *op, struct error *err)
{
    struct sqlite_store *store = enter(backend, err);
    struct account *user = accounts_by_name(&store->accounts, op->user);
    if (!user && operations[op->kind].needs_user)
        return refuse(op, RESULT_NO_SUCH_USER);
    return operations[op->kind].apply(store, op, user);
}

static int commit(struct store_backend *backend, struct error *err)
{
    struct sqlite_store *store = enter(backend, err);
    if (run(store, SQL_COMMIT, NULL, 0) < 0) {
        sqlite_file_annul_commit(&store->file);
        return -1;
    }
    accounts_commit(&store->accounts);
    return 0;
}

static void rollback(struct store_backend *backend)
{
    struct error ignored; /* after most failures SQLite has rolled back by itself */
    struct sqlite_store *store = enter(backend, &ignored);
    run(store, SQL_ROLLBACK, NULL, 0);
    accounts_rollback(&store->accounts);
    store->err = NULL;
}

static void close_store(struct store_backend *backend)
{
    struct sqlite_store *store = enter(backend, NULL);
    for (size_t i = 0; i < SQL_COUNT; i++)
        sqlite3_finalize(store->statements[i]);
    sqlite_file_close(&store->file);
    accounts_free(&store->accounts);
    free(store);
}

static int start(struct sqlite_store *store, const char *path, struct error *err)
{
    if (sqlite_file_open(&store->file, path, err) < 0)
        return -1;
    if (!accounts_init(&store->accounts))
        return error_sys(err, "cannot load %s", store->file.name);
    for (size_t i = 0; i < SQL_COUNT; i++)
        if (sqlite3_prepare_v3(store->file.db, statement_texts[i], -1, SQLITE_PREPARE_PERSISTENT,
                               &store->statements[i], NULL) != SQLITE_OK)
            return sqlite_file_error(&store->file, "read", err);
    return sqlite_load(&store->file, &store->accounts, &store->last_stamp, err);
}

struct store_backend *sqlite_backend_open(const char *path, struct store_limits limits,
                                          struct error *err)
{
    struct sqlite_store *store = calloc(1, sizeof *store);
    if (!store) {
        error_sys(err, "cannot open the store");
        return NULL;
    }
    store->backend = (struct store_backend){ begin, apply, commit, rollback, close_store };
    store->limits = limits;
    if (start(store, path, err) == 0)
        return &store->backend;
    close_store(&store->backend);
    return NULL;
}
