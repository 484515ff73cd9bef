#include "server/message/login/messages.h"

#include "server/message/stdout_report.h"

static struct store_op enqueue_op(const struct login *login, const struct login_frame *send)
{
    struct store_op op = login_op(login, STORE_ENQUEUE);
    op.serial = send->number;
    op.recipient = send->user;
    op.text = send->text;
    op.file = send->file;
    return op;
}

static void answer_send(struct login *login, struct store_op *op)
{
    login_resolve_send(login, op);
    if (op->outcome.result == RESULT_OK && op->outcome.seq != 0)
        metrics_add(METRIC_MESSAGES_RECEIVED, 1);
    if (op->outcome.due)
        delivery_wake(login->context->delivery, op->recipient);
    else if (op->outcome.must_wait)
        report_stored(op->outcome.id, op->user, op->recipient);
    login_reply(login, op->outcome);
}

void login_handle_send(struct login *login, const struct login_frame *frame)
{
    login->sends[login->send_count++] = *frame;
    if (login->send_count == ARRAY_LEN(login->sends))
        login_flush_messages(login);
}

void login_handle_sendattach(struct login *login, const struct login_frame *frame)
{
    struct upload *upload = &login->upload;
    struct store_op op = enqueue_op(login, frame);
    if (upload->attachment.key != 0 && upload->received == upload->attachment.size) {
        struct hex_digest digest = sha256_finish(&upload->hash);
        stored_set(&upload->attachment.digest, span_of(digest.text));
        op.attachment = &upload->attachment;
    }
    if (op.attachment && !span_equal(stored_span(&op.attachment->digest), frame->digest))
        op.outcome = (struct store_outcome){ RESULT_FAILED,
                                             .reason = "the upload does not match its digest" };
    else
        store_run(login->context->store, &op, 1);
    login_drop_upload(login, op.outcome.seq != 0);
    answer_send(login, &op);
}

void login_handle_confirm(struct login *login, const struct login_frame *frame)
{
    while (login->confirmed_count < login->entry_count &&
           login->entries[login->confirmed_count].seq <= frame->number)
        login->confirmed_count++;
}

static void note_deleted(const struct login *login, const struct store_op *op)
{
    struct span sender = stored_span(&op->entry->sender);
    if (op->outcome.count > 0 && op->entry->kind == CALLBACK_MESSAGE)
        report_sent(op->entry->id, sender, op->user);
    if (op->outcome.due)
        delivery_wake(login->context->delivery, sender);
}

static void deliver(struct login *login, const struct store_op *fetch)
{
    size_t count = fetch->outcome.count;
    login->was_woken = false;
    login->may_have_more = count == fetch->room;
    if (fetch->outcome.result != RESULT_OK)
        login_end(login, fetch->outcome.reason);
    if (count == 0)
        return;
    login->entry_count += count;
    login->last_delivered = fetch->entries[count - 1].seq;
    /* Without this wait, a classic sender could get its acknowledgement before its reply. */
    reply_gate_wait(login->context->gate, fetch->user, login->last_delivered);
    for (const struct queue_entry *entry = fetch->entries; entry < fetch->entries + count; entry++)
        login_write(login,
                    (struct login_frame){
                        entry->kind == CALLBACK_ACK ? LOGIN_ACK : LOGIN_MESSAGE,
                        stored_span(&entry->sender), .text = stored_span(&entry->text),
                        .file = stored_span(&entry->file), .number = entry->seq, .id = entry->id });
}

void login_flush_messages(struct login *login)
{
    size_t confirmed = login->confirmed_count,
           room = LOGIN_WINDOW - (login->entry_count - confirmed);
    bool fetches = login->self.session && !login->is_ending &&
                   (login->was_woken || (login->may_have_more && room > 0));
    struct store_op *deletions = login->ops, *sends = deletions + confirmed,
                    *fetch = sends + login->send_count;
    if (fetch + fetches == login->ops)
        return;
    for (size_t i = 0; i < confirmed; i++) {
        deletions[i] = login_op(login, STORE_DELIVERED);
        deletions[i].entry = &login->entries[i];
    }
    for (size_t i = 0; i < login->send_count; i++)
        sends[i] = enqueue_op(login, &login->sends[i]);
    *fetch = login_op(login, STORE_READ_QUEUE);
    fetch->after = login->last_delivered;
    fetch->entries = login->entries + login->entry_count;
    fetch->room = room;
    store_run(login->context->store, login->ops, (size_t)(fetch - login->ops) + fetches);

    for (size_t i = 0; i < login->send_count; i++)
        answer_send(login, &sends[i]);
    login->send_count = 0;
    /* A deletion or a fetch gives RESULT_FAILED only when the store fails. */
    login->store_is_failing = (confirmed > 0 ? deletions : fetch)->outcome.result == RESULT_FAILED;
    if (login->store_is_failing)
        return;
    for (size_t i = 0; i < confirmed; i++)
        note_deleted(login, &deletions[i]);
    if (fetches)
        deliver(login, fetch);
    login->entry_count -= confirmed;
    login->confirmed_count = 0;
    if (confirmed > 0)
        memmove(login->entries, login->entries + confirmed,
                login->entry_count * sizeof *login->entries);
}
