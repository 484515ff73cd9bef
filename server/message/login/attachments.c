#include "server/message/login/attachments.h"

void login_handle_upload(struct login *login, const struct login_frame *frame)
{
    struct store_outcome outcome =
        upload_begin(&login->upload, &login->user,
                     (struct upload_request){ frame->user, frame->file, frame->size, frame->series,
                                              frame->digest });
    if (frame->word == LOGIN_ATTACH)
        login_reply_number(login, outcome, login->upload.received);
    else
        login_reply(login, outcome);
}

void login_handle_data(struct login *login, const struct login_frame *frame)
{
    login_reply(login, upload_put(&login->upload, &login->user, frame->chunk));
}

static struct store_outcome run(const struct login *login, enum store_op_kind kind,
                                const struct login_frame *frame, struct attachment *attachment,
                                struct buffer *out)
{
    struct store_op op = user_op(&login->user, kind);
    *attachment = (struct attachment){ .key = (int64_t)frame->number };
    op.name = frame->user;
    op.file = frame->file;
    op.index = frame->index;
    op.attachment = attachment;
    op.out = out;
    return store_do(login->context->store, op);
}

void login_handle_find(struct login *login, const struct login_frame *frame)
{
    struct attachment found;
    struct store_outcome outcome = run(
        login, frame->word == LOGIN_FIND ? STORE_FIND_FILE : STORE_STAT_FILE, frame, &found, NULL);
    if (outcome.result == RESULT_OK)
        login_write(login, (struct login_frame){ LOGIN_FILE, .number = (uint64_t)found.key,
                                                 .size = found.size,
                                                 .digest = stored_span(&found.digest) });
    else
        login_reply(login, outcome);
}

void login_handle_read(struct login *login, const struct login_frame *frame)
{
    struct attachment attachment;
    struct buffer chunk = { 0 };
    struct store_outcome outcome = run(login, STORE_GET_CHUNK, frame, &attachment, &chunk);
    if (outcome.result == RESULT_OK)
        login_write(login, (struct login_frame){ LOGIN_DATA, .chunk = buffer_span(&chunk) });
    else
        login_reply(login, outcome);
    buffer_free(&chunk);
}

void login_handle_fetched(struct login *login, const struct login_frame *frame)
{
    struct attachment attachment;
    login_reply(login, run(login, STORE_FETCHED, frame, &attachment, NULL));
}
