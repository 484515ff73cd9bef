#include "server/message/store/operations.h"

#include "server/message/store/attachments.h"
#include "server/message/store/credentials.h"
#include "server/message/store/groups.h"
#include "server/message/store/inbox.h"
#include "server/message/store/send.h"
#include "server/message/store/sessions.h"
#include "server/message/store/sweep.h"
#include "server/message/store/tokens.h"
#include "server/message/store/users.h"

static void apply_wake_due(struct engine *engine, struct store_op *op, struct account *user)
{
    (void)user;
    engine->calls->wake_due(engine, op);
}

enum needs {
    NOTHING,
    USER,       /* The user must exist. */
    ANY_RIGHTS, /* It also needs credentials, and a send-only token will do. */
    FULL_RIGHTS,
    GROUP_RIGHTS, /* It needs full rights, or the operator's with no user. */
};

static const struct operation {
    operation_fn *apply;
    enum needs needs;
    enum { READS, WRITES } access;
} operations[] = {
    [STORE_REGISTER] = { apply_register, NOTHING, WRITES },
    [STORE_UNREGISTER] = { apply_unregister, FULL_RIGHTS, WRITES },
    [STORE_GET_PASSWORD] = { apply_get_password, USER, READS },
    [STORE_SET_PASSWORD] = { apply_set_password, FULL_RIGHTS, WRITES },
    [STORE_LIST_USERS] = { apply_list_users, FULL_RIGHTS, READS },
    [STORE_CONNECT] = { apply_connect, FULL_RIGHTS, WRITES },
    [STORE_LOGIN] = { apply_login, FULL_RIGHTS, WRITES },
    [STORE_RELOGIN] = { apply_relogin, USER, WRITES },
    [STORE_DISCONNECT] = { apply_disconnect, FULL_RIGHTS, WRITES },
    [STORE_END_SESSION] = { apply_end_session, NOTHING, WRITES },
    [STORE_FIND_TOKEN] = { apply_find_token, NOTHING, WRITES },
    [STORE_ADD_TOKEN] = { apply_add_token, FULL_RIGHTS, WRITES },
    [STORE_REVOKE] = { apply_revoke, USER, WRITES },
    [STORE_SEND] = { apply_send, ANY_RIGHTS, WRITES },
    [STORE_READ_QUEUE] = { apply_read_queue, NOTHING, READS },
    [STORE_CONFIRM] = { apply_confirm, NOTHING, WRITES },
    [STORE_HISTORY] = { apply_history, FULL_RIGHTS, READS },
    [STORE_CREATE_GROUP] = { apply_create_group, GROUP_RIGHTS, WRITES },
    [STORE_ADD_MEMBERS] = { apply_add_members, GROUP_RIGHTS, WRITES },
    [STORE_REMOVE_MEMBERS] = { apply_remove_members, GROUP_RIGHTS, WRITES },
    [STORE_LEAVE_GROUP] = { apply_leave_group, FULL_RIGHTS, WRITES },
    [STORE_DELETE_GROUP] = { apply_delete_group, GROUP_RIGHTS, WRITES },
    [STORE_LIST_GROUPS] = { apply_list_groups, FULL_RIGHTS, READS },
    [STORE_LIST_MEMBERS] = { apply_list_members, FULL_RIGHTS, READS },
    [STORE_LIST_DEVICES] = { apply_list_devices, FULL_RIGHTS, READS },
    [STORE_LIST_FILES] = { apply_list_files, FULL_RIGHTS, READS },
    [STORE_BEGIN_UPLOAD] = { apply_begin_upload, ANY_RIGHTS, WRITES },
    [STORE_PUT_CHUNK] = { apply_put_chunk, ANY_RIGHTS, WRITES },
    [STORE_GET_UPLOAD_CHUNK] = { apply_get_upload_chunk, ANY_RIGHTS, READS },
    [STORE_SUSPEND_UPLOAD] = { apply_suspend_upload, NOTHING, WRITES },
    [STORE_ABANDON_UPLOAD] = { apply_abandon_upload, NOTHING, WRITES },
    [STORE_FIND_FILE] = { apply_find_file, FULL_RIGHTS, READS },
    [STORE_STAT_FILE] = { apply_stat_file, FULL_RIGHTS, READS },
    [STORE_GET_CHUNK] = { apply_get_chunk, FULL_RIGHTS, READS },
    [STORE_FETCHED] = { apply_fetched, FULL_RIGHTS, WRITES },
    [STORE_COUNT] = { apply_count, NOTHING, READS },
    [STORE_WAKE_DUE] = { apply_wake_due, NOTHING, WRITES },
    [STORE_SWEEP] = { apply_sweep, NOTHING, WRITES },
};

bool operation_writes(const struct store_op *op)
{
    return operations[op->kind].access == WRITES;
}

void operation_apply(struct engine *engine, struct store_op *op)
{
    enum needs needs = operations[op->kind].needs;
    struct account *user = engine_by_name(engine, op->user);
    op->outcome = (struct store_outcome){ .result = RESULT_OK };
    buffer_consume(&op->wakes, buffer_len(&op->wakes));
    if (user && user->state.is_group)
        user = NULL;
    if (needs == GROUP_RIGHTS && op->by.is_operator)
        needs = NOTHING;
    if (!user && needs != NOTHING && op->by.token.len > 0) /* The token went with its user. */
        refuse_as_stale(op);
    else if (!user && needs != NOTHING)
        refuse(&op->outcome, RESULT_NO_SUCH_USER, "there is no such user");
    else if (!engine->failed &&
             (needs < ANY_RIGHTS || credentials_allow(engine, op, user, needs == ANY_RIGHTS)))
        operations[op->kind].apply(engine, op, user);
}
