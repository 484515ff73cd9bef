#include "server/message/store/operations.h"

#include "common/crypto/crypto.h"
#include "common/log.h"
#include "protocol/message/login.h"
#include "server/message/store/attachments.h"
#include "server/message/store/quotas.h"

enum secret_column { PASSWORD, TOKEN };

static const char not_connected[] = "the user is not connected";
static const char login_is_over[] = "the login was ended from elsewhere";

static bool is_due_here(const struct account *account)
{
    return account->state.session.seq != 0 && !account->state.is_remote &&
           account_queue_len(account) > 0;
}

static struct span secret_of(struct engine *engine, const struct account *user,
                             enum secret_column column)
{
    const struct value *row =
        user->state.has_password ? QUERY(engine, SQL_GET_SECRETS, NUMBER(user->key)) : NULL;
    return row ? row[column].bytes : SPAN("");
}

static bool has_secret(struct engine *engine, const struct account *user, enum secret_column column,
                       struct span secret)
{
    return secret.len > 0 && crypto_equal(secret_of(engine, user, column), secret);
}

static void change_session(struct engine *engine, struct account *user,
                           const struct endpoint *listener)
{
    engine->calls->set_session(engine, user, listener);
    if (user->state.has_password)
        QUERY(engine, SQL_ABANDON_UPLOADS, NUMBER(user->key));
}

static void begin_session(struct engine *engine, struct store_op *op, struct account *user,
                          struct endpoint listener)
{
    change_session(engine, user, &listener);
    op->outcome.seq = user->state.session.seq;
    op->outcome.due = is_due_here(user);
}

static void log_out(struct engine *engine, struct account *user)
{
    change_session(engine, user, NULL);
    if (user->state.has_password)
        QUERY(engine, SQL_SET_TOKEN, NO_VALUE, NUMBER(user->key));
}

static void apply_connect(struct engine *engine, struct store_op *op, struct account *user)
{
    bool is_retry = has_secret(engine, user, TOKEN, op->token);
    if (user->state.session.seq != 0 && !user->state.listener_unused && !is_retry) {
        refuse(op, RESULT_ALREADY_CONNECTED, "the user is connected elsewhere");
        return;
    }
    if (op->token.len > 0 && !is_retry && engine_touch(engine, user)) {
        QUERY(engine, SQL_SET_TOKEN, BLOB(op->token), NUMBER(user->key));
        user->state.counter = (struct counter){ .last_id = user->state.counter.last_id };
        if (engine->calls->save_counter)
            engine->calls->save_counter(engine, user);
    }
    begin_session(engine, op, user, op->token.len > 0 ? (struct endpoint){ 0 } : op->peer);
}

static void apply_resume(struct engine *engine, struct store_op *op, struct account *user)
{
    if (has_secret(engine, user, TOKEN, op->token))
        begin_session(engine, op, user, (struct endpoint){ 0 });
    else
        refuse(op, RESULT_NOT_CONNECTED, login_is_over);
}

static void apply_disconnect(struct engine *engine, struct store_op *op, struct account *user)
{
    static struct log_limit refusals;
    struct address from = op->peer.address;
    if (user->state.session.seq == 0) {
        if (user->state.has_password) /* A client that lost its connection must not resume. */
            log_out(engine, user);
        refuse(op, RESULT_NOT_CONNECTED, not_connected);
    } else if (user->state.has_password || address_same_host(from, user->home) ||
               address_same_host(from, user->state.session.listener.address)) {
        log_out(engine, user);
    } else {
        log_limited(&refusals, "%s may not disconnect %.*s, who registered and connected elsewhere",
                    address_text(from).text, SPAN_ARGS(op->user));
        refuse_for(op, REFUSED_UNAUTHORIZED, "the user belongs to another address");
    }
}

static void apply_end_session(struct engine *engine, struct store_op *op, struct account *user)
{
    if (user && user->state.session.seq == op->by.session)
        change_session(engine, user, NULL);
    else
        refuse(op, RESULT_NOT_CONNECTED, not_connected);
}

static void set_password(struct engine *engine, struct account *user, struct span hash)
{
    if (engine_touch(engine, user))
        user->state.has_password = true;
    QUERY(engine, SQL_SET_PASSWORD, BLOB(hash), NUMBER(user->key));
}

static void apply_register(struct engine *engine, struct store_op *op, struct account *user)
{
    static struct log_limit overflows;
    if (user) {
        refuse(op, RESULT_NAME_IN_USE, "the name is in use");
    } else if (engine->calls->count_users(engine) >= engine->limits.max_users) {
        log_limited(&overflows, "cannot register %.*s: --max-users are registered",
                    SPAN_ARGS(op->user));
        refuse_for(op, REFUSED_LIMIT, "the server has --max-users users");
    } else if (!refuse_if_full(engine, op) &&
               (user = engine->calls->add_user(engine, op->user, op->peer.address)) &&
               op->password.len > 0) {
        set_password(engine, user, op->password);
    }
}

static void apply_unregister(struct engine *engine, struct store_op *op, struct account *user)
{
    (void)op;
    if (user->state.has_password) {
        QUERY(engine, SQL_ABANDON_UPLOADS, NUMBER(user->key));
        QUERY(engine, SQL_EXPIRE_FILES_FOR, NUMBER(user->key));
    }
    engine->calls->remove_user(engine, user);
}

static void apply_get_password(struct engine *engine, struct store_op *op, struct account *user)
{
    stored_set(op->hash, secret_of(engine, user, PASSWORD));
}

static void apply_set_password(struct engine *engine, struct store_op *op, struct account *user)
{
    if (op->by.session == 0 || op->by.session != user->state.session.seq)
        log_out(engine, user);
    set_password(engine, user, op->password);
}

static void apply_list_users(struct engine *engine, struct store_op *op, struct account *user)
{
    if (user->state.session.seq == 0)
        refuse(op, RESULT_NOT_CONNECTED, not_connected);
    else
        op->outcome.count = engine->calls->each_connected(engine, false, op->observer);
}

static void apply_count(struct engine *engine, struct store_op *op, struct account *user)
{
    (void)user;
    if (op->counts)
        *op->counts = (struct store_counts){ engine->calls->count_users(engine),
                                             engine->calls->count_messages(engine) };
}

static void apply_each_due(struct engine *engine, struct store_op *op, struct account *user)
{
    (void)user;
    op->outcome.count = engine->calls->each_connected(engine, true, op->observer);
}

/* This returns the id that the serial got, or 0 if it got none or that is forgotten. */
static uint32_t earlier_id(struct counter counter, uint64_t serial)
{
    uint64_t age = counter.serial - serial;
    if (serial > counter.serial || age >= LOGIN_WINDOW || !(counter.stored >> age & 1))
        return 0;
    uint32_t later = (uint32_t)__builtin_popcountll(counter.stored & (((uint64_t)1 << age) - 1));
    return counter.last_id - later - (counter.last_id <= later); /* Ids skip 0. */
}

static struct counter counted(struct counter counter, uint64_t serial)
{
    uint64_t step = serial - counter.serial;
    return (struct counter){ message_next_id(counter.last_id), serial,
                             (step < LOGIN_WINDOW ? counter.stored << step : 0) | (serial != 0) };
}

static void apply_enqueue(struct engine *engine, struct store_op *op, struct account *user)
{
    bool is_login = user->state.has_password;
    if (is_login && (op->outcome.id = earlier_id(user->state.counter, op->serial)))
        return;
    struct account *target = find_recipient(engine, op, user);
    if (!target)
        return;
    if (is_login && op->serial <= user->state.counter.serial) {
        refuse_for(op, REFUSED_CONFLICT, "that serial is past, and was not stored or is forgotten");
        return;
    }
    if (is_login && op->file.len > 0 && !finish_upload(engine, op, target))
        return;
    if (!engine_touch(engine, user))
        return;
    user->state.counter = counted(user->state.counter, op->serial);
    op->outcome.id = user->state.counter.last_id;
    op->outcome.seq = engine->calls->append(
        engine, target, (struct new_entry){ user, op->outcome.id, op->text, op->file });
    op->outcome.due = is_due_here(target);
    op->outcome.must_wait = target->state.session.seq == 0;
}

/* A delivery worker asks with no session, and gets only what goes to a listener. */
static void apply_read_queue(struct engine *engine, struct store_op *op, struct account *user)
{
    if (op->by.session && (!user || user->state.session.seq != op->by.session))
        refuse(op, RESULT_NOT_CONNECTED, login_is_over);
    else if (user && is_due_here(user) && (op->by.session || !user->state.has_password))
        op->outcome.count = engine->calls->read(engine, user, op->after, op->entries, op->room);
}

static void apply_delivered(struct engine *engine, struct store_op *op, struct account *user)
{
    static struct log_limit overflows;
    const struct queue_entry *done = op->entry;
    /* A user who unregistered during a callback has had the message all the same. */
    if (user && user->key == done->target_key && !engine->calls->remove(engine, user, done))
        return;
    op->outcome.count = 1;
    struct account *sender =
        done->sender_key ? accounts_by_key(&engine->accounts, done->sender_key) : NULL;
    if (sender && sender->state.acks >= engine->limits.max_acks)
        log_limited(&overflows, "dropped an acknowledgement for %.*s: --max-acks are waiting",
                    SPAN_ARGS(account_name(sender)));
    else if (sender)
        engine->calls->append(
            engine, sender, (struct new_entry){ .id = done->id, .file = stored_span(&done->file) });
    op->outcome.due = sender && is_due_here(sender);
}

static bool is_authorized(struct engine *engine, struct store_op *op, const struct account *user)
{
    static struct log_limit refusals;
    if (op->by.is_operator)
        return true;
    if (op->by.password.len > 0) {
        if (!has_secret(engine, user, PASSWORD, op->by.password))
            refuse_for(op, REFUSED_UNAUTHORIZED, "the password has just been changed");
    } else if (op->by.session) {
        if (op->by.session != user->state.session.seq) {
            refuse(op, RESULT_NOT_CONNECTED, login_is_over);
            op->outcome.is_stale = true;
        }
    } else if (user->state.has_password) {
        log_limited(&refusals, "refused a classic request as %.*s, who has a password",
                    SPAN_ARGS(op->user));
        refuse_for(op, REFUSED_UNAUTHORIZED, "the user has a password");
    }
    return op->outcome.result == RESULT_OK;
}

static const struct {
    void (*apply)(struct engine *engine, struct store_op *op, struct account *user);
    enum { NEEDS_NOTHING, NEEDS_USER, NEEDS_CREDENTIALS } needs;
} operations[] = {
    [STORE_REGISTER] = { apply_register, NEEDS_NOTHING },
    [STORE_UNREGISTER] = { apply_unregister, NEEDS_CREDENTIALS },
    [STORE_CONNECT] = { apply_connect, NEEDS_CREDENTIALS },
    [STORE_RESUME] = { apply_resume, NEEDS_USER },
    [STORE_DISCONNECT] = { apply_disconnect, NEEDS_CREDENTIALS },
    [STORE_END_SESSION] = { apply_end_session, NEEDS_NOTHING },
    [STORE_GET_PASSWORD] = { apply_get_password, NEEDS_USER },
    [STORE_SET_PASSWORD] = { apply_set_password, NEEDS_CREDENTIALS },
    [STORE_ENQUEUE] = { apply_enqueue, NEEDS_CREDENTIALS },
    [STORE_READ_QUEUE] = { apply_read_queue, NEEDS_NOTHING },
    [STORE_DELIVERED] = { apply_delivered, NEEDS_NOTHING },
    [STORE_LIST_USERS] = { apply_list_users, NEEDS_CREDENTIALS },
    [STORE_COUNT] = { apply_count, NEEDS_NOTHING },
    [STORE_EACH_DUE] = { apply_each_due, NEEDS_NOTHING },
    [STORE_BEGIN_UPLOAD] = { apply_begin_upload, NEEDS_CREDENTIALS },
    [STORE_PUT_CHUNK] = { apply_put_chunk, NEEDS_CREDENTIALS },
    [STORE_ABANDON_UPLOAD] = { apply_abandon_upload, NEEDS_CREDENTIALS },
    [STORE_FIND_FILE] = { apply_find_file, NEEDS_CREDENTIALS },
    [STORE_GET_CHUNK] = { apply_get_chunk, NEEDS_CREDENTIALS },
    [STORE_DELETE_FILE] = { apply_delete_file, NEEDS_CREDENTIALS },
    [STORE_SWEEP] = { apply_sweep, NEEDS_NOTHING },
};

void operation_apply(struct engine *engine, struct store_op *op)
{
    op->outcome = (struct store_outcome){ .result = RESULT_OK };
    struct account *user = op->user.len > 0 ? accounts_by_name(&engine->accounts, op->user) : NULL;
    if (!user && operations[op->kind].needs != NEEDS_NOTHING)
        refuse(op, RESULT_NO_SUCH_USER, "there is no such user");
    else if (!engine->failed &&
             (operations[op->kind].needs != NEEDS_CREDENTIALS || is_authorized(engine, op, user)))
        operations[op->kind].apply(engine, op, user);
}
