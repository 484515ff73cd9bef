#include "server/message/store/group_queue.h"

#include "common/log.h"
#include "server/message/store/acks.h"
#include "server/message/store/history.h"
#include "server/message/store/quotas.h"

enum { STEP = 64 };

struct waiting_message {
    uint64_t seq, charge;
    int64_t sender_key;
    uint32_t id;
    bool wants_ack;
    struct stored_field file;
};

bool group_load(struct engine *engine, int64_t key, int64_t user_key, struct group *group)
{
    const struct value *row = QUERY(engine, SQL_GET_GROUP, NUMBER(key), NUMBER(user_key));
    if (row)
        *group = (struct group){ key,
                                 row[0].number,
                                 (uint64_t)row[1].number,
                                 (uint64_t)row[2].number,
                                 (uint64_t)row[3].number,
                                 (uint64_t)row[4].number,
                                 (uint64_t)row[5].number };
    return row != NULL;
}

void group_save(struct engine *engine, const struct group *group)
{
    EXECUTE(engine, SQL_SAVE_GROUP, NUMBER(group->key), NUMBER(group->owner_key),
            NUMBER(group->size), NUMBER(group->waiting), NUMBER(group->waiting_bytes),
            NUMBER(group->last_seq));
}

bool group_load_for_member(struct engine *engine, struct store_outcome *outcome,
                           const struct account *account, const struct account *user,
                           struct group *group)
{
    if (!account || !account->state.is_group || !group_load(engine, account->key, user->key, group))
        refuse(outcome, RESULT_NO_SUCH_USER, "there is no such group");
    else if (group->since == 0)
        refuse_for(outcome, REFUSED_UNAUTHORIZED, "the user is not a member of that group");
    else
        return true;
    return false;
}

static bool is_over_limits(const struct engine *engine, uint64_t waiting, uint64_t bytes)
{
    return waiting > engine->limits.max_pending ||
           (waiting > 1 && bytes > engine->limits.message_quota);
}

bool group_has_room(const struct engine *engine, struct store_outcome *outcome,
                    const struct group *group, const struct stored_message *message)
{
    if (engine->limits.history_ms > 0 ||
        !is_over_limits(engine, group->waiting + 1, group->waiting_bytes + message_charge(message)))
        return true;
    refuse_for(outcome, REFUSED_LIMIT,
               "the group's waiting messages would pass --max-pending or --message-quota");
    return false;
}

void group_append(struct engine *engine, struct group *group, const struct stored_message *message)
{
    history_add(engine, message);
    EXECUTE(engine, SQL_ADD_GROUP_PENDING, NUMBER(group->key), NUMBER(message->seq),
            NUMBER(message->sender_key), NUMBER(message->id), BLOB_OR_NULL(message->file),
            NUMBER(message_charge(message)), NUMBER(wants_ack(message->details)));
    group->waiting++;
    group->waiting_bytes += message_charge(message);
    group->last_seq = message->seq;
}

/*
 * Takes up to `most` messages that are not above `last`, from one sender or from any, out of the
 * queue.
 */
static size_t take_waiting(struct engine *engine, struct group *group, int64_t sender_key,
                           uint64_t last, struct waiting_message *taken, size_t most)
{
    size_t count = 0;
    const struct value *row = sender_key ? QUERY(engine, SQL_GROUP_PENDING_FROM, NUMBER(group->key),
                                                 NUMBER(last), NUMBER(most), NUMBER(sender_key))
                                         : QUERY(engine, SQL_GROUP_PENDING, NUMBER(group->key),
                                                 NUMBER(last), NUMBER(most));
    for (; row; row = engine->calls->next_row(engine), count++) {
        taken[count] = (struct waiting_message){ (uint64_t)row[0].number, (uint64_t)row[4].number,
                                                 row[1].number, (uint32_t)row[2].number,
                                                 .wants_ack = row[5].number };
        engine_read_field(engine, &taken[count].file, &row[3]);
    }
    for (size_t i = 0; i < count; i++) {
        EXECUTE(engine, SQL_DELETE_GROUP_PENDING, NUMBER(group->key), NUMBER(taken[i].seq));
        EXECUTE(engine, SQL_SET_DELIVERED, NUMBER(group->key), NUMBER(taken[i].seq),
                NUMBER(history_date(engine)));
        group->waiting--;
        group->waiting_bytes -= taken[i].charge;
    }
    return count;
}

/*
 * Every member has what the slowest has confirmed. The slowest is not owed its own messages, so
 * those are also done as far as the second slowest has confirmed.
 */
bool group_acknowledge(struct engine *engine, struct store_op *op, struct group *group)
{
    const struct value *row =
        group->waiting > 0 ? QUERY(engine, SQL_SLOWEST_MEMBERS, NUMBER(group->key)) : NULL;
    if (!row)
        return false;
    int64_t slowest_key = row[0].number;
    uint64_t all_have = (uint64_t)row[1].number;
    row = engine->calls->next_row(engine);
    uint64_t others_have = row ? (uint64_t)row[1].number : INT64_MAX;

    struct waiting_message done[STEP];
    size_t count = take_waiting(engine, group, 0, all_have, done, STEP);
    if (count < STEP && others_have > all_have)
        count += take_waiting(engine, group, slowest_key, others_have, done + count, STEP - count);
    for (size_t i = 0; i < count; i++)
        if (done[i].wants_ack)
            queue_ack(engine, op, engine_by_key(engine, done[i].sender_key), done[i].id,
                      stored_span(&done[i].file));
    if (count == STEP && group->waiting > 0)
        EXECUTE(engine, SQL_ADD_CLEANUP, NUMBER(group->key), NUMBER(true));
    return count > 0;
}

/* A member who stays away must not block the others, so the oldest messages stop waiting for it. */
static void keep_within_limits(struct engine *engine, struct group *group)
{
    static struct log_limit overflows;
    struct waiting_message oldest;
    while (is_over_limits(engine, group->waiting, group->waiting_bytes) &&
           take_waiting(engine, group, 0, INT64_MAX, &oldest, 1) > 0) {
        const struct account *account = engine_by_key(engine, group->key);
        if (account)
            log_limited(&overflows,
                        "a message of the group %.*s now stays only as long as the history: "
                        "--max-pending or --message-quota is reached",
                        SPAN_ARGS(account_name(account)));
    }
}

void group_finish_sending(struct engine *engine, struct store_op *op, struct group *group,
                          int64_t sender_key)
{
    if (group->size == 1) /* The sweep acknowledges, so that the reply comes first. */
        EXECUTE(engine, SQL_ADD_CLEANUP, NUMBER(group->key), NUMBER(true));
    keep_within_limits(engine, group);
    group_save(engine, group);
    engine_wake_rows(
        engine, op, QUERY(engine, SQL_LIST_ONLINE_MEMBERS, NUMBER(group->key), NUMBER(sender_key)));
}
