#include "server/message/user/upload.h"

static struct store_op op_on(struct upload *upload, const struct user *user,
                             enum store_op_kind kind)
{
    struct store_op op = user_op(user, kind);
    op.attachment = &upload->attachment;
    op.index = upload->received / LOGIN_CHUNK;
    return op;
}

void upload_end(struct upload *upload, const struct user *user, bool was_sent)
{
    if (upload->attachment.key != 0 && !was_sent)
        store_do(
            user->context->store,
            op_on(upload, user, upload->may_resume ? STORE_SUSPEND_UPLOAD : STORE_ABANDON_UPLOAD));
    if (upload->hash.context)
        sha256_finish(&upload->hash);
    *upload = (struct upload){ 0 };
}

static void count_chunk(struct upload *upload, struct span chunk)
{
    upload->received += chunk.len;
    sha256_add(&upload->hash, chunk);
}

/* The digest must cover what is really stored, so the earlier chunks are read back. */
static struct store_outcome read_back(struct upload *upload, const struct user *user, size_t count)
{
    struct store_outcome outcome = { .result = RESULT_OK };
    struct buffer chunk = { 0 };
    for (size_t i = 0; i < count && outcome.result == RESULT_OK; i++) {
        struct store_op op = op_on(upload, user, STORE_GET_UPLOAD_CHUNK);
        op.out = &chunk;
        outcome = store_do(user->context->store, op);
        count_chunk(upload, buffer_span(&chunk));
        buffer_consume(&chunk, buffer_len(&chunk));
    }
    buffer_free(&chunk);
    return outcome;
}

struct store_outcome upload_begin(struct upload *upload, const struct user *user,
                                  struct upload_request request)
{
    upload_end(upload, user, false);
    upload->may_resume = request.series.len > 0;
    upload->attachment.size = request.size;
    stored_set(&upload->attachment.digest, request.digest);
    struct store_op op = op_on(upload, user, STORE_BEGIN_UPLOAD);
    op.name = request.recipient;
    op.file = request.file;
    op.series = request.series;
    struct store_outcome outcome = store_do(user->context->store, op);
    if (outcome.result != RESULT_OK) /* A key from a transaction that failed may be given again. */
        upload->attachment.key = 0;
    else
        outcome = read_back(upload, user, outcome.count);
    if (outcome.result != RESULT_OK)
        upload_end(upload, user, false);
    return outcome;
}

struct store_outcome upload_put(struct upload *upload, const struct user *user, struct span chunk)
{
    struct store_op op = op_on(upload, user, STORE_PUT_CHUNK);
    op.chunk = chunk;
    if (upload->attachment.key == 0)
        op.outcome = outcome_failed(REFUSED_MALFORMED, "there is no upload");
    else if (chunk.len == 0 ||
             chunk.len != MIN(upload->attachment.size - upload->received, LOGIN_CHUNK))
        op.outcome = outcome_failed(REFUSED_MALFORMED, "the chunk has the wrong length");
    else
        store_run(user->context->store, &op, 1);
    if (op.outcome.result == RESULT_OK)
        count_chunk(upload, chunk);
    else
        upload_end(upload, user, false);
    return op.outcome;
}

bool upload_attach(struct upload *upload, const struct user *user, struct span digest,
                   struct store_send *send)
{
    struct attachment *attachment = &upload->attachment;
    if (attachment->key == 0 || upload->received != attachment->size)
        return true;
    struct hex_digest actual = sha256_finish(&upload->hash);
    if (!span_equal(span_of(actual.text),
                    digest.len > 0 ? digest : stored_span(&attachment->digest))) {
        upload->may_resume = false;
        upload_end(upload, user, false);
        return false;
    }
    stored_set(&attachment->digest, span_of(actual.text));
    send->attachment = attachment;
    return true;
}
