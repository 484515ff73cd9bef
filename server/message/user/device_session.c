#include "server/message/user/device_session.h"

#include "common/crypto/crypto.h"
#include "common/io.h"
#include "server/message/stdout_report.h"

enum { STORE_RETRY_MS = 200 };

static void release_first(struct device_session *session, size_t count)
{
    for (size_t i = 0; i < session->held_count; i++) {
        if (i < count)
            free(session->held[i]);
        else
            session->held[i - count] = session->held[i];
    }
    session->held_count -= count;
    session->given_count -= MIN(count, session->given_count);
    session->confirmed_count = 0;
}

void device_session_forget(struct device_session *session, struct user *user)
{
    session_table_remove(user->context->sessions, &session->entry);
    release_first(session, session->held_count);
    session->was_woken = session->may_have_more = session->store_is_failing = false;
    *user = user_anonymous(user);
}

/* A device that was left with a session could not log in again, so this does not give up. */
void device_session_end(struct device_session *session, struct user *user)
{
    while (user->session &&
           store_do(user->context->store, user_op(user, STORE_END_SESSION)).result ==
               RESULT_FAILED &&
           io_pause(STORE_RETRY_MS, user->context->stop_fd))
        continue;
    device_session_forget(session, user);
}

static struct store_outcome begin(struct device_session *session, struct user *user,
                                  struct store_op op, struct span secret)
{
    struct hex_digest hash = crypto_sha256(secret);
    struct stored_field name, device = { 0 };
    if (hash.text[0] == '\0')
        return outcome_failed(REFUSED_UNAVAILABLE, "the server is out of memory");
    op.token = span_of(hash.text);
    op.found = &device;
    struct store_outcome outcome = store_do(user->context->store, op);
    if (outcome.seq == 0) /* A session that is in doubt has a number, and must be ended later. */
        return outcome;
    stored_set(&name, op.user);
    if (user->device != outcome.device)
        device_session_end(session, user);
    device_session_forget(session, user);
    user->name = session->entry.user = name;
    user->device = outcome.device;
    user->session = outcome.seq;
    user->began_with_password = op.kind == STORE_LOGIN && op.by.password.len > 0;
    session->device = device;
    session->position = outcome.position;
    session->was_woken = true;
    session_table_add(user->context->sessions, &session->entry);
    return outcome;
}

struct store_outcome device_session_begin(struct device_session *session, struct user *user,
                                          struct span device, struct span secret)
{
    struct store_op op = user_op(user, STORE_LOGIN);
    op.device = device;
    return begin(session, user, op, secret);
}

struct store_outcome device_session_resume(struct device_session *session, struct user *user,
                                           struct span name, struct span device, struct span secret)
{
    return begin(session, user, (struct store_op){ STORE_RELOGIN, name, .device = device }, secret);
}

void device_session_wake(struct device_session *session, const struct user *user)
{
    session_table_clear_wakeup(user->context->sessions, &session->entry);
    session->was_woken = true;
}

void device_session_confirm(struct device_session *session, uint64_t seq)
{
    while (session->confirmed_count < session->given_count &&
           session->held[session->confirmed_count]->seq <= seq)
        session->confirmed_count++;
}

static size_t room_to_read(const struct device_session *session)
{
    size_t bytes = 0;
    for (size_t i = session->confirmed_count; i < session->held_count; i++)
        bytes += message_bytes(session->held[i]);
    return bytes < MESSAGE_LIST_BYTES
               ? LOGIN_WINDOW - (session->held_count - session->confirmed_count)
               : 0;
}

static void finish_confirming(struct device_session *session, const struct user *user)
{
    for (size_t i = 0; i < session->confirmed_count; i++) {
        const struct stored_message *message = session->held[i];
        if (message->was_first && message->sender_key != 0)
            report_sent(message->id, message->sender, stored_span(&user->name));
    }
    release_first(session, session->confirmed_count);
}

/* Without the wait at the gate, a classic sender could get its acknowledgement before its reply. */
static void hold(struct device_session *session, const struct user *user, struct message_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        struct stored_message *message = session->held[session->held_count++] = list->items[i];
        if (i + 1 == list->count || list->items[i + 1]->target_key != message->target_key)
            reply_gate_wait(user->context->gate, message->recipient, message->seq);
    }
    list->count = 0;
}

const char *device_session_exchange(struct device_session *session, const struct user *user,
                                    struct store_op *also, bool may_read)
{
    struct message_list list;
    struct store_op ops[3], *end = ops, *confirm = NULL, *other = NULL, *read = NULL;
    list.count = 0;
    if (session->confirmed_count > 0) {
        *(confirm = end++) = user_op(user, STORE_CONFIRM);
        confirm->confirmed = session->held;
        confirm->count = session->confirmed_count;
    }
    if (also)
        *(other = end++) = *also;
    /* A wake-up may mean that the session has ended, so it causes a read even with no room. */
    if (may_read && user->session &&
        (session->was_woken || (session->may_have_more && room_to_read(session) > 0))) {
        *(read = end++) = user_op(user, STORE_READ_QUEUE);
        read->after = session->position;
        read->count = room_to_read(session);
        read->list = &list;
    }
    if (end == ops)
        return NULL;
    store_run(user->context->store, ops, (size_t)(end - ops));
    if (other)
        also->outcome = other->outcome;
    session->store_is_failing = (confirm && confirm->outcome.result == RESULT_FAILED) ||
                                (read && read->outcome.result == RESULT_FAILED);
    if (confirm && !session->store_is_failing)
        finish_confirming(session, user);
    if (read && read->outcome.result == RESULT_OK) {
        session->was_woken = false;
        session->may_have_more = list.has_more;
        session->position = read->outcome.position;
        hold(session, user, &list);
    }
    message_list_clear(&list);
    return read && read->outcome.is_stale ? read->outcome.reason : NULL;
}
