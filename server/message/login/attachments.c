#include "server/message/login/attachments.h"

static struct store_outcome run(const struct login *login, enum store_op_kind kind,
                                const struct login_frame *frame, struct attachment *attachment,
                                struct buffer *out)
{
    struct store_op op = login_op(login, kind);
    op.recipient = frame->user;
    op.file = frame->file;
    op.chunk = frame->chunk;
    op.index = kind == STORE_PUT_CHUNK ? login->upload.received / LOGIN_CHUNK : frame->index;
    op.attachment = attachment;
    op.out = out;
    return store_do(login->context->store, op);
}

void login_handle_upload(struct login *login, const struct login_frame *frame)
{
    login_drop_upload(login, true); /* The store abandons an earlier upload by itself. */
    struct attachment attachment = { .size = frame->size };
    struct store_outcome outcome = run(login, STORE_BEGIN_UPLOAD, frame, &attachment, NULL);
    if (outcome.result == RESULT_OK)
        login->upload.attachment = attachment;
    login_reply(login, outcome);
}

void login_handle_data(struct login *login, const struct login_frame *frame)
{
    struct upload *upload = &login->upload;
    size_t len = frame->chunk.len;
    struct store_outcome outcome = { RESULT_FAILED, .reason = "there is no upload" };
    if (upload->attachment.key != 0 &&
        (len == 0 || len != MIN(upload->attachment.size - upload->received, LOGIN_CHUNK)))
        outcome.reason = "the chunk has the wrong length";
    else if (upload->attachment.key != 0)
        outcome = run(login, STORE_PUT_CHUNK, frame, &upload->attachment, NULL);
    if (outcome.result == RESULT_OK) {
        upload->received += len;
        sha256_add(&upload->hash, frame->chunk);
    } else {
        login_drop_upload(login, false);
    }
    login_reply(login, outcome);
}

void login_handle_find(struct login *login, const struct login_frame *frame)
{
    struct attachment found = { 0 };
    struct store_outcome outcome = run(login, STORE_FIND_FILE, frame, &found, NULL);
    if (outcome.result == RESULT_OK)
        login_write(login, (struct login_frame){ LOGIN_FILE, .number = (uint64_t)found.key,
                                                 .size = found.size,
                                                 .digest = stored_span(&found.digest) });
    else
        login_reply(login, outcome);
}

void login_handle_read(struct login *login, const struct login_frame *frame)
{
    struct buffer chunk = { 0 };
    struct store_outcome outcome =
        run(login, STORE_GET_CHUNK, frame, &(struct attachment){ .key = (int64_t)frame->number },
            &chunk);
    if (outcome.result == RESULT_OK)
        login_write(login, (struct login_frame){ LOGIN_DATA, .chunk = buffer_span(&chunk) });
    else
        login_reply(login, outcome);
    buffer_free(&chunk);
}

void login_handle_fetched(struct login *login, const struct login_frame *frame)
{
    login_reply(login, run(login, STORE_DELETE_FILE, frame,
                           &(struct attachment){ .key = (int64_t)frame->number }, NULL));
}
