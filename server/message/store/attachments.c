#include "server/message/store/attachments.h"

#include "common/log.h"
#include "server/message/store/devices.h"
#include "server/message/store/group_queue.h"
#include "server/message/store/quotas.h"

enum {
    UPLOAD_LEASE_MS = 60 * 60 * 1000, /* An upload that makes no progress is swept after this. */
    CHUNKS_PER_SWEEP = 8,
};

static const char no_upload[] = "there is no whole upload for that recipient and file";
static const char no_file[] =
    "there is no such attachment: it may have been fetched, or have expired";

static struct value file_date(struct engine *engine)
{
    return NUMBER(expiry_date(&engine->file_clock));
}

/* This runs a statement on one file's chunks, so that any damage is laid to that file. */
static const struct value *query_chunks(struct engine *engine, int64_t key, enum shared_sql which,
                                        const struct value *values, size_t count)
{
    if (engine->failed)
        return NULL;
    const struct value *row = engine->calls->query(engine, which, values, count);
    engine->failed_file = engine->failed ? key : 0;
    return row;
}

/*
 * Expired files count against no quota, and many senders could outrun STORE_SWEEP, so whatever adds
 * a file or a chunk sweeps too.
 */
bool sweep_attachments(struct engine *engine)
{
    const struct value *row = QUERY(engine, SQL_FIND_EXPIRED, file_date(engine));
    if (!row)
        return false;
    int64_t key = row[0].number;
    if (!query_chunks(engine, key, SQL_DELETE_CHUNKS,
                      VALUES(NUMBER(key), NUMBER(CHUNKS_PER_SWEEP))) &&
        (row = QUERY(engine, SQL_DELETE_FILE, NUMBER(key))) && row[2].number)
        log_line("the attachment %.*s from %.*s has expired", SPAN_ARGS(row[1].bytes),
                 SPAN_ARGS(row[0].bytes));
    return true;
}

/* Uploads */

/* Returns NULL if it has refused the operation. */
static const struct account *find_recipient(struct engine *engine, struct store_op *op,
                                            const struct account *user)
{
    const struct account *target = engine_by_name(engine, op->name);
    if (!target)
        refuse(&op->outcome, RESULT_NO_SUCH_USER, "there is no such user");
    else if (target->state.is_group)
        group_load_for_member(engine, &op->outcome, target, user, &(struct group){ 0 });
    else
        quota_allows_message(engine, &op->outcome, user, target,
                             &(struct stored_message){ .file = op->file });
    return op->outcome.result == RESULT_OK ? target : NULL;
}

/* An upload that another series is making stays its own, so that two at once both succeed. */
static bool resume_upload(struct engine *engine, struct store_op *op, const struct account *user,
                          const struct account *target)
{
    struct attachment *attachment = op->attachment;
    const struct value *row =
        QUERY(engine, SQL_RESUME_UPLOAD, NUMBER(user->key), NUMBER(target->key), BLOB(op->file),
              NUMBER(attachment->size), BLOB(stored_span(&attachment->digest)), BLOB(op->series),
              file_date(engine), NUMBER(expiry_after(&engine->file_clock, UPLOAD_LEASE_MS)));
    if (!row)
        return false;
    attachment->key = row[0].number;
    row = QUERY(engine, SQL_COUNT_CHUNKS, NUMBER(attachment->key));
    op->outcome.count = row ? (size_t)row[0].number : 0;
    return true;
}

void apply_begin_upload(struct engine *engine, struct store_op *op, struct account *user)
{
    bool may_resume = op->series.len > 0;
    if (!may_resume)
        EXECUTE(engine, SQL_ABANDON_UPLOADS, NUMBER(user->key), NUMBER(false));
    sweep_attachments(engine);
    const struct account *target = find_recipient(engine, op, user);
    uint64_t charge = MAX(op->attachment->size, LOGIN_CHUNK); /* This bounds the number of files. */
    if (!target || refuse_if_full(engine, &op->outcome) ||
        (may_resume && resume_upload(engine, op, user, target)) ||
        !quota_allows_upload(engine, op, user, charge))
        return;
    const struct value *row =
        QUERY(engine, SQL_ADD_FILE, NUMBER(user->key), NUMBER(target->key), BLOB(op->user),
              BLOB(op->file), NUMBER(op->attachment->size), NUMBER(charge),
              NUMBER(expiry_after(&engine->file_clock, UPLOAD_LEASE_MS)), BLOB(op->name),
              BLOB_OR_NULL(stored_span(&op->attachment->digest)), BLOB_OR_NULL(op->series));
    if (row)
        op->attachment->key = row[0].number;
}

void apply_put_chunk(struct engine *engine, struct store_op *op, struct account *user)
{
    (void)user;
    sweep_attachments(engine);
    if (refuse_if_full(engine, &op->outcome))
        return;
    int64_t key = op->attachment->key;
    if (QUERY(engine, SQL_RENEW_UPLOAD, NUMBER(expiry_after(&engine->file_clock, UPLOAD_LEASE_MS)),
              NUMBER(key), file_date(engine)))
        EXECUTE(engine, SQL_ADD_CHUNK, NUMBER(key), NUMBER(op->index), BLOB(op->chunk));
    else
        refuse_for(&op->outcome, REFUSED_NOT_FOUND,
                   "the upload has expired, or its recipient is gone");
}

void apply_suspend_upload(struct engine *engine, struct store_op *op, struct account *user)
{
    (void)user;
    EXECUTE(engine, SQL_SUSPEND_UPLOAD, NUMBER(op->attachment->key));
}

void apply_abandon_upload(struct engine *engine, struct store_op *op, struct account *user)
{
    (void)user;
    EXECUTE(engine, SQL_ABANDON_UPLOAD, NUMBER(op->attachment->key));
}

bool finish_upload(struct engine *engine, struct store_send *send, struct stored_message *message)
{
    const struct attachment *upload = send->attachment;
    if (upload && QUERY(engine, SQL_FINISH_UPLOAD, BLOB(stored_span(&upload->digest)),
                        NUMBER(expiry_after(&engine->file_clock, engine->limits.file_lifetime_ms)),
                        NUMBER(upload->key), NUMBER(message->target_key), BLOB(send->file),
                        file_date(engine), NUMBER(message->seq)))
        message->file_key = upload->key;
    else
        refuse_for(&send->outcome, REFUSED_NOT_FOUND, no_upload);
    return message->file_key != 0;
}

/* Downloads */

static void copy_chunk(struct store_op *op, const struct value *row)
{
    if (!row || !buffer_append(op->out, row[0].bytes))
        refuse_for(&op->outcome, REFUSED_NOT_FOUND, row ? "the server is out of memory" : no_file);
}

void apply_get_upload_chunk(struct engine *engine, struct store_op *op, struct account *user)
{
    copy_chunk(op, query_chunks(
                       engine, op->attachment->key, SQL_GET_UPLOAD_CHUNK,
                       VALUES(NUMBER(user->key), NUMBER(op->attachment->key), NUMBER(op->index))));
}

void apply_get_chunk(struct engine *engine, struct store_op *op, struct account *user)
{
    copy_chunk(op, query_chunks(engine, op->attachment->key, SQL_GET_CHUNK,
                                VALUES(NUMBER(user->key), file_date(engine),
                                       NUMBER(op->attachment->key), NUMBER(op->index))));
}

static void read_attachment(struct engine *engine, struct store_op *op, const struct value *row)
{
    if (!row) {
        refuse_for(&op->outcome, REFUSED_NOT_FOUND, no_file);
        return;
    }
    op->attachment->key = row[0].number;
    op->attachment->size = (uint64_t)row[1].number;
    engine_read_field(engine, &op->attachment->digest, &row[2]);
}

/* Only a user with one device deletes what it has fetched, and so can work through equal names. */
void apply_find_file(struct engine *engine, struct store_op *op, struct account *user)
{
    const struct value values[] = { NUMBER(user->key), file_date(engine), BLOB(op->name),
                                    BLOB(op->file) };
    const struct value *row =
        count_devices(engine, user, false) == 1
            ? engine->calls->query(engine, SQL_FIND_OWN_FILE, values, ARRAY_LEN(values))
            : NULL;
    read_attachment(engine, op,
                    row ? row
                        : engine->calls->query(engine, SQL_FIND_FILE, values, ARRAY_LEN(values)));
}

void apply_stat_file(struct engine *engine, struct store_op *op, struct account *user)
{
    read_attachment(engine, op,
                    QUERY(engine, SQL_STAT_FILE, NUMBER(user->key), file_date(engine),
                          NUMBER(op->attachment->key)));
}

void apply_fetched(struct engine *engine, struct store_op *op, struct account *user)
{
    apply_stat_file(engine, op, user);
    if (op->outcome.result == RESULT_OK && count_devices(engine, user, false) == 1)
        EXECUTE(engine, SQL_EXPIRE_FILE, NUMBER(op->attachment->key), NUMBER(user->key));
}

void apply_list_files(struct engine *engine, struct store_op *op, struct account *user)
{
    for (const struct value *row =
             QUERY(engine, SQL_LIST_FILES, NUMBER(user->key), file_date(engine));
         row; row = engine->calls->next_row(engine))
        engine_list_row(engine, op, row, LOGIN_COLUMNS);
}
