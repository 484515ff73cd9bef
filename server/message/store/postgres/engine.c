#include "server/message/store/postgres/engine.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/log.h"
#include "server/message/store/postgres/bulk.h"
#include "server/message/store/postgres/notify.h"
#include "server/message/store/postgres/schema.h"
#include "server/message/store/postgres/statements.h"
#include "server/message/store/postgres/users.h"

enum { RECONNECT_MS = 200, SHORTEST_SILENCE_MS = 2000, APPENDED_MAX_BYTES = 1 << 20 };

struct pg_store {
    struct engine engine;
    struct pg_connection db;
    int64_t next_try;
    int64_t grace_ends;    /* Until then, this node takes no other for dead. */
    bool has_reconnected;  /* Other nodes may have ended this node's logins meanwhile. */
    uint64_t woken_up_to;  /* wake_due has seen every change up to this number. */
    atomic_bool has_peers; /* Other nodes are alive, and may need waking. */
    struct pg_notifier notifier;

    /* The rest belongs to the current transaction. */
    struct pg_bulk names;    /* Its operations name these accounts. */
    struct pg_bulk appended; /* These rows must be sent before a queue is read. */
    bool takes_over;         /* It begins by taking over from dead nodes. */
    uint64_t first_seq;      /* This was the last number when it began. */
    size_t row_index;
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
    if (!store->engine.failed)
        pg_send(&store->db, which, pg_statement_text(which), values, count);
}

static void send_bulk(struct pg_store *store, enum pg_statement which, struct pg_bulk *bulk)
{
    if (!store->engine.failed && !pg_bulk_send(bulk, &store->db, which, pg_statement_text(which)))
        engine_fail(&store->engine, &store->engine.out_of_memory);
    pg_bulk_clear(bulk);
}

/* This returns the first row of the last statement sent, or NULL. */
static const struct value *await_sql(struct pg_store *store)
{
    if (!store->engine.failed && !pg_await(&store->db))
        engine_fail_as(&store->engine, store->db.met_damage ? FAILURE_DAMAGE : FAILURE_OTHER,
                       &store->db.failure);
    return store->engine.failed ? NULL : pg_row(&store->db, store->row_index = 0);
}

#define SEND(store, which, ...) send_sql(store, which, VALUES(__VA_ARGS__))
#define ASK(store, which, ...) (SEND(store, which, __VA_ARGS__), await_sql(store))

static const struct value *query(struct engine *engine, enum shared_sql which,
                                 const struct value *values, size_t count)
{
    send_sql(store_of(engine), which, values, count);
    return await_sql(store_of(engine));
}

static const struct value *next_row(struct engine *engine)
{
    struct pg_store *store = store_of(engine);
    return engine->failed ? NULL : pg_row(&store->db, ++store->row_index);
}

static void execute(struct engine *engine, enum shared_sql which, const struct value *values,
                    size_t count)
{
    send_sql(store_of(engine), which, values, count);
}

/* Accounts */

static void save_touched(struct pg_store *store)
{
    struct engine *engine = &store->engine;
    const struct account *user;
    struct pg_bulk users = { 0 };
    uint64_t seq = engine->accounts.undo_count > 0 ? engine_next_seq(engine, 1) : 0;
    for (size_t i = 0; !engine->failed && (user = accounts_next(&engine->accounts, &i));)
        if (user->touched)
            pg_add_user_state(&users, user, seq);
    send_bulk(store, PG_SAVE_USERS, &users);
}

static void add_loaded(struct engine *engine, const struct value *row)
{
    if (!pg_read_user(&engine->accounts, row))
        engine_fail(engine, &engine->out_of_memory);
}

static void load_account(struct engine *engine, struct span name, int64_t key)
{
    const struct value *row = ASK(store_of(engine), PG_READ_USER, BLOB(name), NUMBER(key));
    if (row)
        add_loaded(engine, row);
}

static uint64_t ask_count(struct pg_store *store, enum pg_statement which)
{
    send_sql(store, which, NULL, 0);
    const struct value *row = await_sql(store);
    return row ? (uint64_t)row[0].number : 0;
}

static uint64_t count_accounts(struct engine *engine)
{
    return ask_count(store_of(engine), PG_COUNT_USERS);
}

static uint64_t count_messages(struct engine *engine)
{
    return ask_count(store_of(engine), PG_COUNT_MESSAGES);
}

static struct account *add_account(struct engine *engine, struct span name, struct address home,
                                   bool is_group)
{
    struct pg_store *store = store_of(engine);
    struct address_text text = address_text(home);
    SEND(store, PG_RECOUNT_USERS, NUMBER(1));
    const struct value *row = ASK(store, PG_ADD_USER, BLOB(name), TEXT(text.text));
    struct account *account =
        row ? accounts_add(&engine->accounts, row[0].number, name, home) : NULL;
    if (account)
        account->state.is_group = is_group;
    else
        engine_fail(engine, &engine->out_of_memory);
    return account;
}

static void remove_account(struct engine *engine, struct account *account)
{
    SEND(store_of(engine), PG_DELETE_USER, NUMBER(account->key));
    SEND(store_of(engine), PG_RECOUNT_USERS, NUMBER(-1));
    if (engine_touch(engine, account))
        accounts_remove(&engine->accounts, account);
}

static size_t each_connected(struct engine *engine, struct user_observer *observer)
{
    struct pg_store *store = store_of(engine);
    size_t count = 0;
    save_touched(store);
    send_sql(store, PG_LIST_CONNECTED, NULL, 0);
    for (const struct value *row = await_sql(store); row; row = next_row(engine), count++)
        observer->on_user(observer, row[0].bytes, pg_read_listener(&row[1], &row[2]));
    return count;
}

static void wake_due(struct engine *engine, struct store_op *op)
{
    struct pg_store *store = store_of(engine);
    engine_wake_rows(engine, op,
                     ASK(store, PG_LIST_DUE, NUMBER(engine->node), NUMBER(store->woken_up_to)));
    if (store->has_reconnected)
        engine_add_wake(engine, op, (struct wake){ .user = SPAN("") });
}

/* Queues */

static void send_appended(struct pg_store *store)
{
    send_bulk(store, PG_ADD_PENDING, &store->appended);
}

static void append(struct engine *engine, struct account *target,
                   const struct stored_message *message)
{
    struct pg_store *store = store_of(engine);
    if (!engine_touch(engine, target))
        return;
    target->state.end++;
    target->state.acks += message->sender_key == 0;
    pg_bulk_add(&store->appended,
                VALUES(NUMBER(target->key), NUMBER(message->seq), NUMBER(message->sender_key),
                       NUMBER(message->id), BLOB_OR_NULL(message->sender),
                       BLOB_OR_NULL(message->text), BLOB_OR_NULL(message->file),
                       NUMBER(message->time_ms), BLOB_OR_NULL(message->details),
                       NUMBER(message->file_key)));
    if (store->appended.bytes > APPENDED_MAX_BYTES)
        send_appended(store);
}

static void read_rows(struct engine *engine, int64_t key, const struct account *target,
                      int64_t sender_key, struct message_list *list)
{
    send_appended(store_of(engine));
    for (const struct value *row =
             ASK(store_of(engine), list->newest_first ? PG_GET_PENDING_BACK : PG_GET_PENDING,
                 NUMBER(key), NUMBER(list->after), NUMBER(list->before), NUMBER(list->room),
                 NUMBER(sender_key));
         row && engine_list_queued(engine, list, target, row);)
        row = next_row(engine);
}

static void read_queue(struct engine *engine, const struct account *target, int64_t sender_key,
                       struct message_list *list)
{
    read_rows(engine, target->key, target, sender_key, list);
}

static uint64_t read_removed(struct engine *engine, int64_t key, struct message_list *list)
{
    read_rows(engine, key, NULL, 0, list);
    for (size_t i = 0; i < list->count; i++)
        list->items[i]->target_key = key;
    return list->has_more ? list->items[list->count - 1]->seq : 0;
}

static void remove_message(struct engine *engine, struct account *target,
                           const struct stored_message *message)
{
    SEND(store_of(engine), PG_DELETE_PENDING, NUMBER(message->target_key), NUMBER(message->seq));
    if (target && engine_touch(engine, target)) {
        target->state.end--;
        target->state.acks -= message->sender_key == 0;
    }
}

/* Transactions */

static void expect_name(struct pg_store *store, struct span name)
{
    if (name.len > 0)
        pg_bulk_add(&store->names, VALUES(BLOB(name)));
}

/* Loading the accounts together saves a round trip for each. */
static void expect(struct engine *engine, const struct store_op *op)
{
    struct pg_store *store = store_of(engine);
    expect_name(store, op->user);
    expect_name(store, op->name);
    for (struct span rest = op->names; rest.len > 0;)
        expect_name(store, span_take_word(&rest));
    for (size_t i = 0; (op->sends || op->confirmed) && i < op->count; i++)
        expect_name(store, op->sends ? op->sends[i].recipient : op->confirmed[i]->sender);
    store->takes_over |= op->kind == STORE_WAKE_DUE;
}

static void load_store(struct pg_store *store)
{
    struct engine *engine = &store->engine;
    pg_bulk_add(&store->names, VALUES(BLOB(SPAN("")))); /* An empty bulk would not be sent. */
    send_bulk(store, PG_READ_STORE, &store->names);
    for (const struct value *row = await_sql(store); row; row = next_row(engine)) {
        store->first_seq = engine->last_seq = (uint64_t)row[PG_USER_COLUMN_COUNT].number;
        store->has_peers = row[PG_USER_COLUMN_COUNT + 1].number > 1;
        if (row[0].type != VALUE_NULL)
            add_loaded(engine, row);
    }
}

/* This comes before any account is loaded, since it changes their rows. */
static void take_over(struct pg_store *store)
{
    uint32_t node = store->engine.node;
    if (clock_ms() >= store->grace_ends)
        SEND(store, PG_DELETE_DEAD_NODES, NUMBER(node), NUMBER(store->db.timeout_ms));
    SEND(store, PG_ADOPT_LISTENERS, NUMBER(node));
    send_sql(store, PG_END_DEAD_LOGINS, NULL, 0);
}

static void join_cluster(struct pg_store *store)
{
    if (!pg_open_store(&store->db))
        engine_fail(&store->engine, &store->db.failure);
    if (store->engine.node == 0) {
        send_sql(store, PG_NEW_NODE, NULL, 0);
        const struct value *row = await_sql(store);
        store->engine.node = row ? (uint32_t)row[0].number : 0;
    }
    SEND(store, PG_END_STALLED, NUMBER(longest_silence(store)));
    SEND(store, PG_CLAIM_NODE, NUMBER(store->engine.node), NUMBER(longest_silence(store)));
    ASK(store, PG_LIST_NODE, NUMBER(store->engine.node));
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
    send_sql(store, store->engine.writes ? PG_BEGIN : PG_BEGIN_READING, NULL, 0);
    if (store->takes_over)
        SEND(store, PG_END_STALLED, NUMBER(longest_silence(store)));
    if (store->engine.writes)
        send_sql(store, PG_LOCK_STORE, NULL, 0);
    if (store->takes_over)
        take_over(store);
    load_store(store);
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
    pg_bulk_clear(&store->names);
    pg_bulk_clear(&store->appended);
    store->takes_over = false;
}

static void commit(struct engine *engine)
{
    struct pg_store *store = store_of(engine);
    if (engine->failed)
        return;
    send_appended(store);
    save_touched(store);
    if (engine->last_seq != store->first_seq)
        SEND(store, PG_SAVE_SEQ, NUMBER(engine->last_seq));
    send_sql(store, PG_COMMIT, NULL, 0);
    await_sql(store);
    engine->is_in_doubt = engine->failed && engine->writes && !store->db.was_refused;
    if (engine->failed)
        return;
    if (store->takes_over) {
        store->woken_up_to = store->first_seq;
        store->has_reconnected = false;
    }
    end_transaction(store);
}

static void rollback(struct engine *engine)
{
    struct pg_store *store = store_of(engine);
    store->db.failure = engine->failure;
    pg_close(&store->db);
    end_transaction(store);
}

static void send_wakes(struct engine *engine, struct span wakes)
{
    if (store_of(engine)->has_peers)
        pg_notifier_send(&store_of(engine)->notifier, wakes);
}

static void watch(struct engine *engine, struct store_watcher *watcher)
{
    pg_notifier_watch(&store_of(engine)->notifier, watcher);
}

static void close_store(struct engine *engine)
{
    struct pg_store *store = store_of(engine);
    pg_close(&store->db);
    pg_notifier_stop(&store->notifier);
    free(store);
}

struct engine *postgres_engine_open(const char *url, uint64_t timeout_ms, struct error *err)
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
        .expect = expect,
        .load_account = load_account,
        .send_wakes = send_wakes,
        .watch = watch,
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
        pg_notifier_start(&store->notifier, url, timeout_ms, store->engine.node, err) == 0)
        return &store->engine;
    pg_close(&store->db);
    free(store);
    return NULL;
}
