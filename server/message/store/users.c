#include "server/message/store/users.h"

#include "common/log.h"
#include "server/message/store/credentials.h"
#include "server/message/store/groups.h"
#include "server/message/store/quotas.h"
#include "server/message/store/sessions.h"

static void set_password(struct engine *engine, struct account *user, struct span hash)
{
    if (engine_touch(engine, user))
        user->state.has_password = true;
    EXECUTE(engine, SQL_SET_PASSWORD, BLOB(hash), NUMBER(user->key));
}

void apply_register(struct engine *engine, struct store_op *op, struct account *user)
{
    static struct log_limit overflows;
    if (user || engine_by_name(engine, op->user)) {
        refuse(&op->outcome, RESULT_NAME_IN_USE, "the name is in use");
    } else if (engine->calls->count_accounts(engine) >= engine->limits.max_users) {
        log_limited(&overflows, "cannot register %.*s: --max-users are registered",
                    SPAN_ARGS(op->user));
        refuse_for(&op->outcome, REFUSED_LIMIT, "the server has --max-users users");
    } else if (!refuse_if_full(engine, &op->outcome) &&
               (user = engine->calls->add_account(engine, op->user, op->peer.address, false)) &&
               op->password.len > 0) {
        set_password(engine, user, op->password);
    }
}

/*
 * Deleting a long queue at once would hold everyone up, so the sweep gets all but its first page.
 */
static void delete_queue(struct engine *engine, struct account *user)
{
    struct message_list page = { 0 };
    message_list_start(&page, 0, 0, LOGIN_WINDOW);
    engine->calls->read(engine, user, 0, &page);
    for (size_t i = 0; i < page.count; i++)
        dequeue(engine, user, page.items[i]);
    message_list_clear(&page);
    if (account_queue_len(user) > 0)
        EXECUTE(engine, SQL_ADD_CLEANUP, NUMBER(user->key), NUMBER(false));
}

void apply_unregister(struct engine *engine, struct store_op *op, struct account *user)
{
    log_out_others(engine, op, user, 0);
    if (user->state.has_password) {
        EXECUTE(engine, SQL_DELETE_DEVICES, NUMBER(user->key));
        EXECUTE(engine, SQL_ABANDON_UPLOADS, NUMBER(user->key), NUMBER(true));
        EXECUTE(engine, SQL_EXPIRE_FILES_FOR, NUMBER(user->key));
    }
    leave_all_groups(engine, op, user);
    delete_queue(engine, user);
    engine->calls->remove_account(engine, user);
}

void apply_get_password(struct engine *engine, struct store_op *op, struct account *user)
{
    const struct value *row =
        user->state.has_password ? QUERY(engine, SQL_GET_PASSWORD, NUMBER(user->key)) : NULL;
    engine_read_field(engine, op->found, row ? row : &NO_VALUE);
}

void apply_set_password(struct engine *engine, struct store_op *op, struct account *user)
{
    log_out_others(engine, op, user, session_is_open(engine, op, user) ? op->by.device : 0);
    set_password(engine, user, op->password);
}

void apply_list_users(struct engine *engine, struct store_op *op, struct account *user)
{
    if (user->state.session.seq == 0 && !user->state.has_password)
        refuse(&op->outcome, RESULT_NOT_CONNECTED, "the user is not connected");
    else
        op->outcome.count = engine->calls->each_connected(engine, op->observer);
}

void apply_count(struct engine *engine, struct store_op *op, struct account *user)
{
    (void)user;
    if (!op->counts)
        return;
    uint64_t accounts = engine->calls->count_accounts(engine),
             messages = engine->calls->count_messages(engine);
    const struct value *row = engine->calls->query(engine, SQL_COUNT_OTHERS, NULL, 0);
    if (row)
        *op->counts =
            (struct store_counts){ accounts - (uint64_t)row[0].number,
                                   messages + (uint64_t)row[1].number, (uint64_t)row[0].number,
                                   (uint64_t)row[2].number, (uint64_t)row[3].number };
}
