#include "server/message/store/attachments.h"

#include "common/clock.h"
#include "protocol/message/login.h"
#include "server/message/store/quotas.h"

enum {
    UPLOAD_LEASE_MS = 10 * 60 * 1000, /* An upload that a crash cut short is swept after this. */
    CHUNKS_PER_SWEEP = 8,
};

static const char no_upload[] = "there is no whole upload for that recipient and file";
static const char no_file[] =
    "there is no such attachment: it may have been fetched, or have expired";

/*
 * This returns false if nothing has expired. Expired files count against no quota, and many senders
 * could outrun STORE_SWEEP, so whatever adds a file or a chunk sweeps too.
 */
static bool sweep_a_little(struct engine *engine)
{
    const struct value *row = QUERY(engine, SQL_FIND_EXPIRED, NUMBER(clock_date_ms()));
    if (!row)
        return false;
    int64_t key = row[0].number;
    if (!QUERY(engine, SQL_DELETE_CHUNKS, NUMBER(key), NUMBER(CHUNKS_PER_SWEEP)))
        QUERY(engine, SQL_DELETE_FILE, NUMBER(key));
    else if (engine->calls->reclaim)
        engine->calls->reclaim(engine);
    return true;
}

void apply_begin_upload(struct engine *engine, struct store_op *op, struct account *user)
{
    QUERY(engine, SQL_ABANDON_UPLOADS, NUMBER(user->key));
    sweep_a_little(engine);
    const struct account *target = find_recipient(engine, op, user);
    int64_t now = clock_date_ms();
    uint64_t charge = MAX(op->attachment->size, LOGIN_CHUNK); /* This bounds the number of files. */
    if (!target || !quota_allows_upload(engine, op, user, charge, now))
        return;
    const struct value *row = QUERY(engine, SQL_ADD_FILE, NUMBER(user->key), NUMBER(target->key),
                                    BLOB(op->user), BLOB(op->file), NUMBER(op->attachment->size),
                                    NUMBER(charge), NUMBER(now + UPLOAD_LEASE_MS));
    if (row)
        op->attachment->key = row[0].number;
}

void apply_put_chunk(struct engine *engine, struct store_op *op, struct account *user)
{
    (void)user;
    sweep_a_little(engine);
    int64_t now = clock_date_ms(), key = op->attachment->key;
    if (QUERY(engine, SQL_RENEW_UPLOAD, NUMBER(now + UPLOAD_LEASE_MS), NUMBER(key), NUMBER(now)))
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
    int64_t now = clock_date_ms();
    if (op->attachment &&
        QUERY(engine, SQL_FINISH_UPLOAD, BLOB(stored_span(&op->attachment->digest)),
              NUMBER(now + (int64_t)engine->limits.file_lifetime_ms), NUMBER(op->attachment->key),
              NUMBER(target->key), BLOB(op->file), NUMBER(now)))
        return true;
    refuse_for(op, REFUSED_NOT_FOUND, no_upload);
    return false;
}

void apply_find_file(struct engine *engine, struct store_op *op, struct account *user)
{
    const struct value *row = QUERY(engine, SQL_FIND_FILE, NUMBER(user->key), BLOB(op->recipient),
                                    BLOB(op->file), NUMBER(clock_date_ms()));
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
    const struct value *row = QUERY(engine, SQL_GET_CHUNK, NUMBER(op->attachment->key),
                                    NUMBER(user->key), NUMBER(clock_date_ms()), NUMBER(op->index));
    if (!row || !buffer_append(op->out, row[0].bytes))
        refuse_for(op, REFUSED_NOT_FOUND, row ? "the server is out of memory" : no_file);
}

void apply_delete_file(struct engine *engine, struct store_op *op, struct account *user)
{
    if (!QUERY(engine, SQL_EXPIRE_FILE, NUMBER(op->attachment->key), NUMBER(user->key),
               NUMBER(clock_date_ms())))
        refuse_for(op, REFUSED_NOT_FOUND, no_file);
}

void apply_sweep(struct engine *engine, struct store_op *op, struct account *user)
{
    (void)user;
    op->outcome.due = sweep_a_little(engine);
}
