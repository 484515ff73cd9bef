#include "server/message/store/postgres/engine.h"

#include <endian.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/writer.h"
#include "server/message/store/postgres/notify.h"
#include "server/message/store/postgres/schema.h"
#include "server/message/store/postgres/users.h"

enum { RECONNECT_MS = 200, BYTEA_OID = 17, SHORTEST_SILENCE_MS = 2000 };

enum statement {
    SQL_BEGIN = SHARED_SQL_COUNT,
    SQL_COMMIT,
    SQL_NEW_NODE,
    SQL_END_STALLED,
    SQL_CLAIM_NODE,
    SQL_LIST_NODE,
    SQL_DELETE_DEAD_NODES,
    SQL_ADOPT_USERS,
    SQL_LOCK_STORE,
    SQL_READ_USERS,
    SQL_LOCK_USERS,
    SQL_SAVE_USER,
    SQL_COUNT_USERS,
    SQL_COUNT_MESSAGES,
    SQL_RECOUNT_USERS,
    SQL_ADD_USER,
    SQL_DELETE_USER,
    SQL_LIST_CONNECTED,
    SQL_LIST_DUE,
    SQL_ADD_PENDING,
    SQL_GET_PENDING,
    SQL_DELETE_PENDING,
    SQL_CLEAR_PENDING,
    SQL_COUNT
};
_Static_assert((int)SQL_COUNT <= (int)PG_FORMAT_SLOT, "each statement needs a slot");

/* Without "+ 0", a plan made for a tiny table would walk the whole index to avoid the sort. */
#define NAMED_USERS " FROM users WHERE name = ANY ($1::bytea[]) ORDER BY key + 0"

static const char *const statement_texts[SQL_COUNT] = {
    /*
     * These replace shared statements. Files are locked in no order, so a wait could deadlock. A
     * skipped file is being swept, or is an upload, which its sender will abandon.
     */
    [SQL_FIND_EXPIRED] = "SELECT key FROM files WHERE expires <= $1 LIMIT 1 FOR UPDATE SKIP LOCKED",
    [SQL_EXPIRE_FILES_FOR] = "UPDATE files SET expires = 0 WHERE key = ANY (ARRAY("
                             "SELECT key FROM files WHERE target_key = $1 FOR UPDATE SKIP LOCKED))",

    [SQL_BEGIN] = "BEGIN",
    [SQL_COMMIT] = "COMMIT",
    [SQL_NEW_NODE] = "SELECT nextval('node_ids')",
    /* Between two messages of a pipeline, none of the database's own time-outs is running. */
    [SQL_END_STALLED] =
        "SELECT pg_terminate_backend(pid) FROM pg_stat_get_activity(NULL)"
        " WHERE state = 'active' AND wait_event IN ('ClientRead', 'ClientWrite')"
        " AND state_change < now() - $1 * interval '1 ms' AND pid IN (SELECT pid FROM pg_locks"
        " WHERE locktype = 'advisory' AND classid = " PG_LOCK_CLASS " AND objid <> 0"
        " AND database = (SELECT oid FROM pg_database WHERE datname = current_database()))",
    [SQL_CLAIM_NODE] = "SELECT pg_advisory_lock(" PG_LOCK_CLASS ", $1::integer),"
                       " set_config('lock_timeout', $2::text, false),"
                       " set_config('idle_session_timeout', $2::text, false),"
                       " set_config('idle_in_transaction_session_timeout', $2::text, false)",
    [SQL_LIST_NODE] = "INSERT INTO nodes VALUES ($1, pg_postmaster_start_time())"
                      " ON CONFLICT (id) DO UPDATE SET database_start = excluded.database_start",
    /* When the database restarts, all nodes lose their locks, and get time to come back. */
    [SQL_DELETE_DEAD_NODES] = "DELETE FROM nodes WHERE CASE WHEN id <> $1 AND (database_start = "
                              "pg_postmaster_start_time()"
                              " OR now() > pg_postmaster_start_time() + $2 * interval '1 ms')"
                              " THEN pg_try_advisory_xact_lock(" PG_LOCK_CLASS ", id::integer) END",
    /* A login ends with its node, but a classic listener can still be called. */
    [SQL_ADOPT_USERS] =
        "UPDATE users SET node = $1, began = 0, listener_unused = (port <> 0)::integer,"
        " session = CASE WHEN port <> 0 THEN session ELSE 0 END WHERE key = ANY (ARRAY("
        "SELECT key FROM users WHERE session <> 0 AND node NOT IN (SELECT id FROM nodes)"
        " FOR UPDATE SKIP LOCKED))",
    [SQL_LOCK_STORE] = "SELECT pg_advisory_xact_lock(" PG_LOCK_CLASS ", 0)",
    [SQL_READ_USERS] = "SELECT " PG_USER_COLUMNS NAMED_USERS,
    /* Rows are locked one by one, or each that another node has changed would repeat the sort. */
    [SQL_LOCK_USERS] =
        "SELECT locked.* FROM unnest(ARRAY(SELECT key" NAMED_USERS ")) AS wanted,"
        " LATERAL (SELECT " PG_USER_COLUMNS " FROM users WHERE key = wanted FOR UPDATE) AS locked",
    [SQL_COUNT_USERS] = "SELECT users FROM store",
    [SQL_COUNT_MESSAGES] = "SELECT sum(owed - acks)::bigint FROM users",
    [SQL_RECOUNT_USERS] = "UPDATE store SET users = users + $1",
    [SQL_ADD_USER] = "INSERT INTO users (name, home) VALUES ($1, $2) RETURNING key",
    [SQL_DELETE_USER] = "DELETE FROM users WHERE key = $1",
    [SQL_LIST_CONNECTED] =
        "SELECT name, listener, port FROM users WHERE session <> 0 ORDER BY key + 0",
    [SQL_LIST_DUE] =
        "SELECT name, listener, port FROM users WHERE session <> 0 AND node = $1 AND owed > 0",
    [SQL_ADD_PENDING] = "INSERT INTO pending VALUES ($1, $2, $3, $4, $5, $6, $7)",
    [SQL_GET_PENDING] = "SELECT stamp, sender_key, id, sender, text, file FROM pending"
                        " WHERE target_key = $1 AND stamp > $2 ORDER BY stamp LIMIT $3",
    [SQL_DELETE_PENDING] = "DELETE FROM pending WHERE target_key = $1 AND stamp = $2 RETURNING id",
    [SQL_CLEAR_PENDING] = "DELETE FROM pending WHERE target_key = $1",
};

struct pg_store {
    struct engine engine;
    struct pg_connection db;
    int64_t next_try;
    int64_t grace_ends; /* Until then, this node takes no other for dead. */
    uint32_t node;
    bool has_reconnected; /* Other nodes may have ended this node's logins meanwhile. */
    uint64_t last_seq;
    struct pg_notifier notifier;

    /* The rest belongs to the current transaction. */
    struct writer names; /* These are the encoded elements of an SQL array. */
    uint32_t name_count;
    bool changes_users, changes_totals;
    struct buffer notifications;
};

static struct pg_store *store_of(struct engine *engine)
{
    return CONTAINER_OF(engine, struct pg_store, engine);
}

static uint64_t longest_silence(const struct pg_store *store)
{
    return MAX(store->db.timeout_ms, SHORTEST_SILENCE_MS);
}

static void send_sql(struct pg_store *store, unsigned which, const struct value *values,
                     size_t count)
{
    bool is_shared = which < SHARED_SQL_COUNT && !statement_texts[which];
    if (!store->engine.failed)
        pg_send(&store->db, which, is_shared ? shared_sql_texts[which] : statement_texts[which],
                values, count);
}

/* This returns the first row of the last statement sent, or NULL. */
static const struct value *await_sql(struct pg_store *store)
{
    if (!store->engine.failed && !pg_await(&store->db))
        engine_fail_as(&store->engine, store->db.met_damage ? FAILURE_DAMAGE : FAILURE_OTHER,
                       &store->db.failure);
    return store->engine.failed ? NULL : pg_row(&store->db, 0);
}

#define SEND(store, which, ...) send_sql(store, which, VALUES(__VA_ARGS__))
#define ASK(store, which, ...) (SEND(store, which, __VA_ARGS__), await_sql(store))

static const struct value *query(struct engine *engine, enum shared_sql which,
                                 const struct value *values, size_t count)
{
    send_sql(store_of(engine), which, values, count);
    return await_sql(store_of(engine));
}

/* The number rises with the wall clock, within this node, and for each user across nodes. */
static uint64_t next_seq(struct pg_store *store, struct account *user)
{
    store->last_seq = MAX(store->last_seq + 1, (uint64_t)clock_date_ms() * 1000);
    return user->state.last_seq = store->last_seq;
}

static void notify_node_of(struct pg_store *store, const struct account *user)
{
    if (user->state.session.seq != 0 && user->state.is_remote && user->state.node != 0)
        pg_notifier_add(&store->notifications, user->state.node, account_name(user));
}

static void save_touched(struct pg_store *store)
{
    const struct account *user;
    for (size_t i = 0;
         !store->engine.failed && (user = accounts_next(&store->engine.accounts, &i));)
        if (user->touched)
            pg_save_user(&store->db, SQL_SAVE_USER, user);
}

static uint64_t ask_count(struct pg_store *store, enum statement which)
{
    send_sql(store, which, NULL, 0);
    const struct value *row = await_sql(store);
    return row ? (uint64_t)row[0].number : 0;
}

static uint64_t count_users(struct engine *engine)
{
    return ask_count(store_of(engine), SQL_COUNT_USERS);
}

static uint64_t count_messages(struct engine *engine)
{
    return ask_count(store_of(engine), SQL_COUNT_MESSAGES);
}

static struct account *add_user(struct engine *engine, struct span name, struct address home)
{
    struct pg_store *store = store_of(engine);
    struct address_text text = address_text(home);
    SEND(store, SQL_RECOUNT_USERS, NUMBER(1));
    const struct value *row = ASK(store, SQL_ADD_USER, BLOB(name), TEXT(text.text));
    struct account *user = row ? accounts_add(&engine->accounts, row[0].number, name, home) : NULL;
    if (!user)
        engine_fail(engine, &engine->out_of_memory);
    return user;
}

static void remove_user(struct engine *engine, struct account *user)
{
    struct pg_store *store = store_of(engine);
    notify_node_of(store, user);
    SEND(store, SQL_CLEAR_PENDING, NUMBER(user->key));
    SEND(store, SQL_DELETE_USER, NUMBER(user->key));
    SEND(store, SQL_RECOUNT_USERS, NUMBER(-1));
    if (engine_touch(engine, user))
        accounts_remove(&engine->accounts, user);
}

static size_t each_connected(struct engine *engine, bool only_due, struct user_observer *observer)
{
    struct pg_store *store = store_of(engine);
    save_touched(store);
    if (only_due) {
        SEND(store, SQL_END_STALLED, NUMBER(longest_silence(store)));
        if (clock_ms() >= store->grace_ends)
            SEND(store, SQL_DELETE_DEAD_NODES, NUMBER(store->node), NUMBER(store->db.timeout_ms));
        SEND(store, SQL_ADOPT_USERS, NUMBER(store->node));
        SEND(store, SQL_LIST_DUE, NUMBER(store->node));
    } else {
        send_sql(store, SQL_LIST_CONNECTED, NULL, 0);
    }
    size_t count = 0;
    for (const struct value *row = await_sql(store); row; row = pg_row(&store->db, ++count))
        observer->on_user(observer, row[0].bytes, pg_read_listener(&row[1], &row[2]));
    if (only_due && store->has_reconnected && !engine->failed) {
        observer->on_user(observer, SPAN(""), (struct endpoint){ 0 });
        store->has_reconnected = false;
    }
    return count;
}

static void set_session(struct engine *engine, struct account *user,
                        const struct endpoint *listener)
{
    struct pg_store *store = store_of(engine);
    struct account_state *state = &user->state;
    if (!engine_touch(engine, user))
        return;
    if (state->has_password)
        notify_node_of(store, user); /* The user's old connection must end. */
    state->session = listener ? (struct session){ next_seq(store, user), clock_ms(), *listener }
                              : (struct session){ 0 };
    state->listener_unused = false;
    /* A callback from the session before may be on its way, and only that node knows. */
    if (listener && (listener->port == 0 || state->node == 0 || account_queue_len(user) == 0))
        state->node = store->node;
    state->is_remote = state->node != store->node;
    notify_node_of(store, user);
}

static uint64_t append(struct engine *engine, struct account *target, struct new_entry entry)
{
    struct pg_store *store = store_of(engine);
    const struct account *sender = entry.sender;
    if (!engine_touch(engine, target))
        return 0;
    uint64_t seq = next_seq(store, target);
    target->state.end++;
    target->state.acks += !sender;
    notify_node_of(store, target);
    SEND(store, SQL_ADD_PENDING, NUMBER(target->key), NUMBER(seq), NUMBER(sender ? sender->key : 0),
         NUMBER(entry.id), sender ? BLOB(account_name(sender)) : NO_VALUE, BLOB_OR_NULL(entry.text),
         BLOB_OR_NULL(entry.file));
    return seq;
}

static size_t read_entries(struct engine *engine, const struct account *target, uint64_t after,
                           struct queue_entry *entries, size_t room)
{
    struct pg_store *store = store_of(engine);
    size_t count = 0;
    const struct value *row =
        ASK(store, SQL_GET_PENDING, NUMBER(target->key), NUMBER(after), NUMBER(room));
    /* With no lock held, entries may have come after the user was read and its session ended. */
    for (; row && (uint64_t)row[0].number <= target->state.last_seq;
         row = pg_row(&store->db, ++count))
        entry_from_row(&entries[count], target, row);
    return count;
}

static bool remove_entry(struct engine *engine, struct account *target,
                         const struct queue_entry *entry)
{
    if (!ASK(store_of(engine), SQL_DELETE_PENDING, NUMBER(target->key), NUMBER(entry->seq)) ||
        !engine_touch(engine, target))
        return false;
    target->state.end--;
    target->state.acks -= entry->kind == CALLBACK_ACK;
    target->state.listener_unused = false;
    return true;
}

static void put_u32(struct writer *writer, uint32_t number)
{
    number = htobe32(number);
    put(writer, BYTES_OF(number));
}

static void expect(struct engine *engine, const struct store_op *op)
{
    struct pg_store *store = store_of(engine);
    const struct span names[] = { op->user, op->recipient,
                                  op->entry ? stored_span(&op->entry->sender) : SPAN("") };
    for (const struct span *name = names; name < names + ARRAY_LEN(names); name++) {
        if (name->len == 0)
            continue;
        put_u32(&store->names, (uint32_t)name->len);
        put(&store->names, *name);
        store->name_count++;
    }
    enum store_op_kind kind = op->kind;
    store->changes_totals |=
        kind == STORE_REGISTER || kind == STORE_UNREGISTER || kind == STORE_BEGIN_UPLOAD;
    /* A lock is itself a write, and would cost the read-only operations a sync. */
    store->changes_users |= kind != STORE_GET_PASSWORD && kind != STORE_READ_QUEUE &&
                            kind != STORE_LIST_USERS && kind != STORE_FIND_FILE &&
                            kind != STORE_GET_CHUNK && op->user.len > 0;
}

static void load_users(struct pg_store *store)
{
    /* A binary array starts with its dimensions, NULL flag, type, length and first index. */
    const uint32_t header[] = { 1, 0, BYTEA_OID, store->name_count, 1 };
    struct writer array = { .failed = store->names.failed };
    for (size_t i = 0; i < ARRAY_LEN(header); i++)
        put_u32(&array, header[i]);
    put(&array, written(&store->names));
    if (array.failed)
        engine_fail(&store->engine, &store->engine.out_of_memory);
    const struct value *row =
        ASK(store, store->changes_users ? SQL_LOCK_USERS : SQL_READ_USERS, BLOB(written(&array)));
    for (size_t i = 0; row; row = pg_row(&store->db, ++i)) {
        struct account *user = pg_read_user(&store->engine.accounts, row);
        if (!user) {
            engine_fail(&store->engine, &store->engine.out_of_memory);
            break;
        }
        user->state.is_remote = user->state.node != store->node;
        store->last_seq = MAX(store->last_seq, user->state.last_seq);
    }
    accounts_commit(&store->engine.accounts);
    writer_free(&array);
}

static void join_cluster(struct pg_store *store)
{
    if (!pg_open_store(&store->db))
        engine_fail(&store->engine, &store->db.failure);
    if (store->node == 0) {
        send_sql(store, SQL_NEW_NODE, NULL, 0);
        const struct value *row = await_sql(store);
        store->node = row ? (uint32_t)row[0].number : 0;
    }
    SEND(store, SQL_END_STALLED, NUMBER(longest_silence(store)));
    SEND(store, SQL_CLAIM_NODE, NUMBER(store->node), NUMBER(longest_silence(store)));
    ASK(store, SQL_LIST_NODE, NUMBER(store->node));
    store->next_try = clock_after(RECONNECT_MS);
}

static void start_transaction(struct pg_store *store)
{
    if (!store->db.conn && clock_ms() >= store->next_try) {
        join_cluster(store);
        store->has_reconnected = true;
        /* What cut this node off, such as a crash or a failover, may have cut off the others. */
        store->grace_ends = clock_after(longest_silence(store));
        if (!store->engine.failed)
            log_line("PostgreSQL is back");
    }
    send_sql(store, SQL_BEGIN, NULL, 0);
    if (store->changes_totals)
        send_sql(store, SQL_LOCK_STORE, NULL, 0);
    if (store->name_count > 0)
        load_users(store);
    else
        await_sql(store);
}

static void begin(struct engine *engine)
{
    struct pg_store *store = store_of(engine);
    if (accounts_init(&engine->accounts))
        start_transaction(store);
    else
        engine_fail(engine, &engine->out_of_memory);
}

static void end_transaction(struct pg_store *store)
{
    accounts_commit(&store->engine.accounts);
    accounts_free(&store->engine.accounts);
    writer_reset(&store->names);
    store->name_count = 0;
    store->changes_users = store->changes_totals = false;
}

static void commit(struct engine *engine)
{
    struct pg_store *store = store_of(engine);
    if (engine->failed)
        return;
    save_touched(store);
    send_sql(store, SQL_COMMIT, NULL, 0);
    await_sql(store);
    engine->is_in_doubt = engine->failed && !store->db.was_refused;
    if (engine->failed)
        return;
    pg_notifier_send(&store->notifier, &store->notifications);
    end_transaction(store);
}

static void rollback(struct engine *engine)
{
    struct pg_store *store = store_of(engine);
    store->db.failure = engine->failure;
    pg_close(&store->db);
    buffer_free(&store->notifications);
    end_transaction(store);
}

static void watch(struct engine *engine, struct user_observer *observer)
{
    pg_notifier_watch(&store_of(engine)->notifier, observer);
}

static void close_store(struct engine *engine)
{
    struct pg_store *store = store_of(engine);
    pg_close(&store->db);
    pg_notifier_stop(&store->notifier);
    writer_free(&store->names);
    buffer_free(&store->notifications);
    free(store);
}

struct engine *postgres_engine_open(const char *url, uint64_t timeout_ms, struct error *err)
{
    static const struct engine_calls calls = {
        begin,        commit,      rollback,         close_store,    count_users, count_messages,
        add_user,     remove_user, each_connected,   set_session,    append,      read_entries,
        remove_entry, query,       .expect = expect, .watch = watch,
    };
    if (pg_check_url(url, err) < 0)
        return NULL;
    struct pg_store *store = calloc(1, sizeof *store);
    if (!store) {
        error_sys(err, "cannot open the store");
        return NULL;
    }
    store->engine.calls = &calls;
    error_set(&store->engine.out_of_memory, "cannot use PostgreSQL: out of memory");
    store->db = (struct pg_connection){ url, .timeout_ms = timeout_ms };
    join_cluster(store);
    store->engine.is_new = store->db.has_created_store;
    *err = store->engine.failure;
    if (!store->engine.failed &&
        pg_notifier_start(&store->notifier, url, timeout_ms, store->node, err) == 0)
        return &store->engine;
    pg_close(&store->db);
    free(store);
    return NULL;
}
