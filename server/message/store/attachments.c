#include "server/message/store/attachments.h"

#include "common/log.h"
#include "protocol/message/login.h"
#include "server/message/store/quotas.h"

enum {
    UPLOAD_LEASE_MS = 10 * 60 * 1000, /* An upload that a crash cut short is swept after this. */
    CHUNKS_PER_SWEEP = 8,
};

static const char no_upload[] = "there is no whole upload for that recipient and file";
static const char no_file[] =
    "there is no such attachment: it may have been fetched, or have expired";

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
 * This returns false if nothing has expired. Expired files count against no quota, and many senders
 * could outrun STORE_SWEEP, so whatever adds a file or a chunk sweeps too.
 */
static bool sweep_a_little(struct engine *engine)
{
    const struct value *row = QUERY(engine, SQL_FIND_EXPIRED, NUMBER(expiry_date(&engine->expiry)));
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

void apply_begin_upload(struct engine *engine, struct store_op *op, struct account *user)
{
    QUERY(engine, SQL_ABANDON_UPLOADS, NUMBER(user->key));
    sweep_a_little(engine);
    const struct account *target = find_recipient(engine, op, user);
    int64_t now = expiry_date(&engine->expiry);
    uint64_t charge = MAX(op->attachment->size, LOGIN_CHUNK); /* This bounds the number of files. */
    if (!target || !quota_allows_upload(engine, op, user, charge, now))
        return;
    const struct value *row =
        QUERY(engine, SQL_ADD_FILE, NUMBER(user->key), NUMBER(target->key), BLOB(op->user),
              BLOB(op->file), NUMBER(op->attachment->size), NUMBER(charge),
              NUMBER(expiry_after(&engine->expiry, UPLOAD_LEASE_MS)));
    if (row)
        op->attachment->key = row[0].number;
}

void apply_put_chunk(struct engine *engine, struct store_op *op, struct account *user)
{
    (void)user;
    sweep_a_little(engine);
    if (refuse_if_full(engine, op))
        return;
    int64_t now = expiry_date(&engine->expiry), key = op->attachment->key;
    if (QUERY(engine, SQL_RENEW_UPLOAD, NUMBER(expiry_after(&engine->expiry, UPLOAD_LEASE_MS)),
              NUMBER(key), NUMBER(now)))
        QUERY(engine, SQL_ADD_CHUNK, NUMBER(key), NUMBER(op->index), BLOB(op->chunk));
    else
        refuse_for(op, REFUSED_NOT_FOUND, "the upload has expired, or its recipient is gone");
}

void apply_abandon_upload(struct engine *engine, struct store_op *op, struct account *user)
{
    (void)op;
    QUERY(engine, SQL_ABANDON_UPLOADS, NUMBER(user->key));
}

bool finish_upload(struct engine *engine, struct store_op *op, const struct account *target)
{
    int64_t now = expiry_date(&engine->expiry);
    if (op->attachment &&
        QUERY(engine, SQL_FINISH_UPLOAD, BLOB(stored_span(&op->attachment->digest)),
              NUMBER(expiry_after(&engine->expiry, engine->limits.file_lifetime_ms)),
              NUMBER(op->attachment->key), NUMBER(target->key), BLOB(op->file), NUMBER(now)))
        return true;
    refuse_for(op, REFUSED_NOT_FOUND, no_upload);
    return false;
}

void apply_find_file(struct engine *engine, struct store_op *op, struct account *user)
{
    const struct value *row = QUERY(engine, SQL_FIND_FILE, NUMBER(user->key), BLOB(op->recipient),
                                    BLOB(op->file), NUMBER(expiry_date(&engine->expiry)));
    if (!row) {
        refuse_for(op, REFUSED_NOT_FOUND, no_file);
        return;
    }
    op->attachment->key = row[0].number;
    op->attachment->size = (uint64_t)row[1].number;
    stored_set(&op->attachment->digest, row[2].bytes);
}

void apply_get_chunk(struct engine *engine, struct store_op *op, struct account *user)
{
    const struct value *row =
        query_chunks(engine, op->attachment->key, SQL_GET_CHUNK,
                     VALUES(NUMBER(op->attachment->key), NUMBER(user->key),
                            NUMBER(expiry_date(&engine->expiry)), NUMBER(op->index)));
    if (!row || !buffer_append(op->out, row[0].bytes))
        refuse_for(op, REFUSED_NOT_FOUND, row ? "the server is out of memory" : no_file);
}

void apply_delete_file(struct engine *engine, struct store_op *op, struct account *user)
{
    if (!QUERY(engine, SQL_EXPIRE_FILE, NUMBER(op->attachment->key), NUMBER(user->key),
               NUMBER(expiry_date(&engine->expiry))))
        refuse_for(op, REFUSED_NOT_FOUND, no_file);
}

void apply_sweep(struct engine *engine, struct store_op *op, struct account *user)
{
    (void)user;
    op->outcome.due = sweep_a_little(engine);
}
