#include "server/message/store/send.h"

#include "protocol/message/parts.h"
#include "server/message/store/attachments.h"
#include "server/message/store/group_queue.h"
#include "server/message/store/quotas.h"
#include "server/message/store/serials.h"

/* The date of a series is in an index, so it is brought up to date only now and then. */
enum {
    SERIES_PRECISION_MS = 60 * 60 * 1000,
    SERIES_LIFETIME_MS = (7 * 24 + 1) * SERIES_PRECISION_MS
};

/* Sends that follow one another to a group share the loading and saving of that group. */
struct sending {
    struct engine *engine;
    struct store_op *op;
    struct account *user;
    struct group group; /* Its key is 0 unless it is loaded. */
    struct serials serials;
    int64_t series_used;
};

static void close_group(struct sending *sending)
{
    struct engine *engine = sending->engine;
    if (sending->group.key == 0)
        return;
    group_finish_sending(engine, sending->op, &sending->group, sending->user->key);
    if (engine->calls->save_counter)
        engine->calls->save_counter(engine, sending->user);
    sending->group.key = 0;
}

static bool open_group(struct sending *sending, const struct account *target,
                       struct store_outcome *outcome)
{
    if (sending->group.key == target->key)
        return true;
    close_group(sending);
    bool is_member =
        group_load_for_member(sending->engine, outcome, target, sending->user, &sending->group);
    if (!is_member)
        sending->group.key = 0;
    return is_member;
}

/* Returns false if it has set a refusal. */
static bool target_accepts(struct sending *sending, const struct account *target,
                           const struct stored_message *message, struct store_outcome *outcome)
{
    if (!target->state.is_group)
        return quota_allows_message(sending->engine, outcome, sending->user, target, message);
    return open_group(sending, target, outcome) &&
           group_has_room(sending->engine, outcome, &sending->group, message);
}

/* Returns NULL if it has refused the send. */
static struct account *admit(struct sending *sending, struct store_send *send,
                             const struct stored_message *message)
{
    struct engine *engine = sending->engine;
    struct account *target = engine_by_name(engine, send->recipient);
    if (!target)
        refuse(&send->outcome, RESULT_NO_SUCH_USER, "there is no such user");
    else if (send->text.len > engine->limits.max_text)
        refuse_for(&send->outcome, REFUSED_LIMIT,
                   "the text is longer than the server's --max-text");
    else if (!target_accepts(sending, target, message, &send->outcome))
        return NULL;
    else if (sending->op->series.len > 0 && send->serial <= serials_latest(&sending->serials))
        refuse_for(&send->outcome, REFUSED_CONFLICT,
                   "that serial is past, and was not stored or is forgotten");
    else
        refuse_if_full(engine, &send->outcome);
    return send->outcome.result == RESULT_OK ? target : NULL;
}

static void store_message(struct sending *sending, struct store_send *send)
{
    struct engine *engine = sending->engine;
    struct account *user = sending->user;
    struct stored_message message = { .sender_key = user->key,
                                      .time_ms = engine->now,
                                      .sender = account_name(user),
                                      send->recipient,
                                      send->text,
                                      send->details,
                                      send->file };
    struct account *target = admit(sending, send, &message);
    if (!target)
        return;
    message.target_key = target->key;
    message.is_group = target->state.is_group;
    /* On an older wire each part of the message needs a number of its own. */
    message.seq =
        engine_next_seq(engine, max_parts((struct message_content){ send->recipient, send->details,
                                                                    send->text, send->file }));
    if ((user->state.has_password && send->file.len > 0 &&
         !finish_upload(engine, send, &message)) ||
        !engine_touch(engine, user))
        return;
    message.id = user->state.last_id = message_next_id(user->state.last_id);
    user->state.newest_sent = message.seq;
    if (sending->op->series.len > 0)
        serials_add(&sending->serials, send->serial, message.id);
    send->outcome =
        (struct store_outcome){ .id = message.id,
                                message.seq,
                                .must_wait = !message.is_group && !account_is_connected(target) };
    if (message.is_group) {
        group_append(engine, &sending->group, &message);
        return;
    }
    user->state.waiting_bytes += message_charge(&message);
    engine->calls->append(engine, target, &message);
    engine_wake(engine, sending->op, target);
}

static void load_series(struct sending *sending)
{
    struct span series = sending->op->series;
    const struct value *row = series.len > 0 ? QUERY(sending->engine, SQL_GET_SERIES,
                                                     NUMBER(sending->user->key), BLOB(series))
                                             : NULL;
    serials_read(&sending->serials, row ? row[0].bytes : SPAN(""));
    sending->series_used = row ? row[1].number : 0;
}

static void save_series(const struct sending *sending)
{
    struct engine *engine = sending->engine;
    struct value key = NUMBER(sending->user->key), name = BLOB(sending->op->series);
    struct writer text = { 0 };
    put_serials(&text, &sending->serials);
    if (text.failed)
        engine_fail(engine, &engine->out_of_memory);
    else if (llabs(engine->now - sending->series_used) < SERIES_PRECISION_MS)
        EXECUTE(engine, SQL_SET_SERIALS, key, name, BLOB(written(&text)));
    else
        EXECUTE(engine, SQL_ADD_SERIES, key, name, BLOB(written(&text)), NUMBER(engine->now));
    writer_free(&text);
}

void apply_send(struct engine *engine, struct store_op *op, struct account *user)
{
    struct sending sending = { engine, op, .user = user };
    load_series(&sending);
    uint64_t latest = serials_latest(&sending.serials);
    for (struct store_send *send = op->sends; send < op->sends + op->count; send++) {
        send->outcome =
            (struct store_outcome){ .id = serials_find(&sending.serials, send->serial) };
        if (send->outcome.id == 0)
            store_message(&sending, send);
    }
    close_group(&sending);
    if (serials_latest(&sending.serials) != latest)
        save_series(&sending);
    if (engine->calls->finish_sending)
        engine->calls->finish_sending(engine);
}

size_t expire_series(struct engine *engine, size_t most)
{
    return engine_count_rows(
        engine, QUERY(engine, SQL_EXPIRE_SERIES,
                      NUMBER(expiry_date(&engine->file_clock) - SERIES_LIFETIME_MS), NUMBER(most)));
}
