#include "server/message/store/batch.h"

#include "common/clock.h"
#include "common/log.h"
#include "server/message/store/operations.h"

enum { REPEAT_MS = 1000 };

/* An outage fails every batch in the same words, so a repeat is logged only once a second. */
static void log_failure(struct store_condition *condition, const struct error *failure)
{
    static struct log_limit failures;
    if (clock_ms() >= condition->repeat_at ||
        strcmp(failure->text, condition->last_failure.text) != 0) {
        log_limited(&failures, "%s", failure->text);
        condition->last_failure = *failure;
        condition->repeat_at = clock_after(REPEAT_MS);
    }
}

static void report_failure(struct store_condition *condition, const struct engine *engine)
{
    log_failure(condition, &engine->failure);
    condition->failed_at = clock_ms();
}

static void set_full(struct engine *engine, struct store_condition *condition, bool is_full)
{
    static struct log_limit changes;
    if (is_full != engine->is_full)
        log_limited(&changes, "%s",
                    is_full ? "the disk is full: new users, messages and uploads are refused"
                            : "the disk has room again");
    condition->is_full = engine->is_full = is_full;
}

static void begin(struct engine *engine)
{
    engine->failed = engine->is_in_doubt = false;
    engine->failed_file = 0;
    engine->now = clock_date_ms();
    engine->calls->begin(engine);
}

static bool commit(struct engine *engine)
{
    engine->calls->commit(engine);
    if (engine->failed)
        engine->calls->rollback(engine);
    return !engine->failed;
}

/* Such an operation only reads, and would give its caller everything twice if it ran again. */
static bool has_given_output(const struct store_op *op)
{
    return (op->out || op->kind == STORE_LIST_USERS) && op->outcome.result == RESULT_OK;
}

static void fail_waiter(struct waiter *waiter, const char *reason, bool is_in_doubt)
{
    for (struct store_op *op = waiter->ops; op < waiter->ops + waiter->count; op++)
        op->outcome = (struct store_outcome){ RESULT_FAILED,
                                              reason,
                                              REFUSED_UNAVAILABLE,
                                              .seq = is_in_doubt ? op->outcome.seq : 0,
                                              .device = op->outcome.device,
                                              .is_in_doubt = is_in_doubt };
}

/* This returns false if the operations failed. */
static bool apply(struct engine *engine, struct waiter *waiter)
{
    for (struct store_op *op = waiter->ops; op < waiter->ops + waiter->count; op++) {
        if (!has_given_output(op))
            operation_apply(engine, op);
        if (engine->failed) {
            op->outcome.result = RESULT_FAILED;
            return false;
        }
    }
    return true;
}

/* If the transaction fails, *culprit is the waiter whose operation failed, or NULL. */
static bool attempt(struct engine *engine, struct waiter *batch, struct waiter **culprit)
{
    for (struct waiter *waiter = batch; waiter && engine->calls->expect; waiter = waiter->next)
        for (size_t i = 0; i < waiter->count; i++)
            engine->calls->expect(engine, &waiter->ops[i]);
    begin(engine);
    *culprit = NULL;
    for (struct waiter *waiter = batch; waiter && !engine->failed; waiter = waiter->next)
        if (!waiter->is_left_out && !apply(engine, waiter))
            *culprit = waiter;
    return commit(engine);
}

/* The file's chunks stay behind, since deleting them would meet the same damage. */
static bool discard_failed_file(struct engine *engine)
{
    int64_t key = engine->failed_file;
    if (key == 0)
        return false;
    struct error cause = engine->failure;
    struct stored_field sender = { 0 }, name = { 0 };
    engine->writes = true;
    begin(engine);
    const struct value *row = QUERY(engine, SQL_DISCARD_FILE, NUMBER(key));
    if (row) {
        engine_read_field(engine, &sender, &row[0]);
        engine_read_field(engine, &name, &row[1]);
    }
    if (!commit(engine) || !row)
        return false;
    log_line("the attachment %.*s from %.*s is damaged, and is lost: %s",
             SPAN_ARGS(stored_span(&name)), SPAN_ARGS(stored_span(&sender)), cause.text);
    return true;
}

/* This returns false if another attempt would fail alike. Each cause is removed only once. */
static bool remove_cause(struct engine *engine, struct waiter *culprit,
                         struct store_condition *condition)
{
    if (engine->failure_kind == FAILURE_DISK_FULL) {
        engine->calls->make_room(engine);
        if (engine->is_full)
            return false;
        report_failure(condition, engine);
        set_full(engine, condition, true);
        return true;
    }
    if (engine->failure_kind != FAILURE_DAMAGE)
        return false;
    condition->is_damaged = true;
    if (culprit && !discard_failed_file(engine)) {
        log_failure(condition, &engine->failure);
        fail_waiter(culprit, STORE_DAMAGED, false);
        culprit->is_left_out = true;
    }
    return culprit != NULL;
}

static uint64_t bytes_to_store(const struct store_op *op)
{
    uint64_t bytes = op->chunk.len;
    for (size_t i = 0; op->sends && i < op->count; i++)
        bytes += op->sends[i].text.len + op->sends[i].details.len;
    return bytes;
}

void batch_run(struct engine *engine, struct waiter *batch, struct store_condition *condition)
{
    uint64_t bytes = 0;
    struct store_op *sweep = NULL;
    engine->writes = false;
    for (struct waiter *waiter = batch; waiter; waiter = waiter->next) {
        for (struct store_op *op = waiter->ops; op < waiter->ops + waiter->count; op++) {
            op->outcome = (struct store_outcome){ .result = RESULT_FAILED };
            bytes += bytes_to_store(op);
            engine->writes |= operation_writes(op);
            sweep = op->kind == STORE_SWEEP ? op : sweep;
        }
    }
    if (engine->calls->has_room)
        set_full(engine, condition, !engine->calls->has_room(engine, bytes));
    for (struct waiter *culprit; !attempt(engine, batch, &culprit);) {
        if (remove_cause(engine, culprit, condition))
            continue;
        report_failure(condition, engine);
        for (struct waiter *waiter = batch; waiter; waiter = waiter->next)
            fail_waiter(waiter, LOGIN_STORE_FAILING, engine->is_in_doubt);
        return;
    }
    if (sweep && engine->calls->reclaim)
        sweep->outcome.has_more |= engine->calls->reclaim(engine);
}
