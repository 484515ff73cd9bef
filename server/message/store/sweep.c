#include "server/message/store/sweep.h"

#include "server/message/store/attachments.h"
#include "server/message/store/group_queue.h"
#include "server/message/store/history.h"
#include "server/message/store/quotas.h"
#include "server/message/store/send.h"

enum { ROWS_PER_SWEEP = 256, PAGES_PER_SWEEP = ROWS_PER_SWEEP / LOGIN_WINDOW };

static void clean_up_user(struct engine *engine, int64_t key, uint64_t reached)
{
    struct message_list page = { 0 };
    int pages = 0;
    do {
        message_list_start(&page, reached, 0, LOGIN_WINDOW);
        reached = engine->calls->read_removed(engine, key, &page);
        for (size_t i = 0; i < page.count; i++)
            dequeue(engine, NULL, page.items[i]);
    } while (reached != 0 && ++pages < PAGES_PER_SWEEP);
    message_list_clear(&page);
    if (reached != 0)
        EXECUTE(engine, SQL_SET_CLEANUP, NUMBER(key), NUMBER(reached));
    else
        EXECUTE(engine, SQL_DELETE_CLEANUP, NUMBER(key));
}

static bool purge(struct engine *engine, enum shared_sql which, int64_t key)
{
    return engine_count_rows(engine, QUERY(engine, which, NUMBER(key), NUMBER(ROWS_PER_SWEEP))) > 0;
}

/* A group that still exists has acknowledgements left to send, and asks again if need be. */
static void clean_up_group(struct engine *engine, struct store_op *op, int64_t key)
{
    struct group group;
    bool exists = group_load(engine, key, 0, &group);
    if (!exists &&
        (purge(engine, SQL_PURGE_GROUP_PENDING, key) || purge(engine, SQL_PURGE_HISTORY, key)))
        return;
    EXECUTE(engine, SQL_DELETE_CLEANUP, NUMBER(key));
    if (exists && group_acknowledge(engine, op, &group))
        group_save(engine, &group);
}

/* Returns false if there is nothing to clean up. */
static bool clean_up(struct engine *engine, struct store_op *op)
{
    const struct value *row = engine->calls->query(engine, SQL_FIND_CLEANUP, NULL, 0);
    if (row && row[1].number)
        clean_up_group(engine, op, row[0].number);
    else if (row)
        clean_up_user(engine, row[0].number, (uint64_t)row[2].number);
    return row != NULL;
}

void apply_sweep(struct engine *engine, struct store_op *op, struct account *user)
{
    (void)user;
    op->outcome.count = history_expire(engine, ROWS_PER_SWEEP);
    bool has_more = op->outcome.count == ROWS_PER_SWEEP;
    has_more |= expire_series(engine, ROWS_PER_SWEEP) == ROWS_PER_SWEEP;
    has_more |= clean_up(engine, op);
    has_more |= sweep_attachments(engine);
    op->outcome.has_more = has_more;
}
