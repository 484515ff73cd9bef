/* This trial sends a burst of messages to users and groups, with repeats among them. */
#include "tests/unit/store_model/model.h"

enum { SHORT_TEXT = 20, TEXT_STARTS = 1000 };

/* The store runs a burst as a whole, and the model then follows it one send at a time. */
struct burst {
    size_t user;
    struct model_series *series; /* It is NULL on the classic port. */
    struct store_send sends[LOGIN_WINDOW];
    size_t targets[LOGIN_WINDOW];
};

static struct span any_text(void)
{
    static char letters[LOGIN_TEXT_MAX + TEXT_STARTS];
    struct prng prng = { 0 };
    for (size_t i = letters[0] ? sizeof letters : 0; i < sizeof letters; i++)
        letters[i] = (char)(1 + prng_below(&prng, 255));
    size_t len = one_in(8) ? model.scenario->longest_text - any_below(3) : any_below(SHORT_TEXT);
    return (struct span){ letters + any_below(TEXT_STARTS), len };
}

/*
 * A serial is mostly the next, and otherwise a repeat or a leap to either side of the window's
 * edge.
 */
static uint64_t any_serial(uint64_t latest)
{
    uint64_t distance = one_in(2) ? any_below(3) : LOGIN_WINDOW - 2 + any_below(4);
    uint64_t serial = one_in(4)    ? latest - MIN(distance, latest)
                      : one_in(12) ? latest + distance
                                   : latest + 1;
    return MIN(serial, MAX_SERIAL - 1);
}

static uint64_t bytes_waiting_from(size_t user)
{
    uint64_t bytes = 0;
    for (EACH_ENTRY(entry))
        if (entry->state == ENTRY_WAITING && !entry->is_group &&
            entry->sender.life == model.accounts[user].life)
            bytes += charge_of(entry);
    return bytes;
}

static bool fits_in_group(const struct entry *message)
{
    const struct store_limits *limits = &model.scenario->limits;
    uint64_t count = 1, bytes = charge_of(message);
    for (EACH_ENTRY(entry)) {
        if (entry->state == ENTRY_WAITING && entry->target.life == message->target.life) {
            count++;
            bytes += charge_of(entry);
        }
    }
    return count <= limits->max_pending && (count == 1 || bytes <= limits->message_quota);
}

static bool is_admitted(const struct entry *message)
{
    const struct store_limits *limits = &model.scenario->limits;
    size_t user = message->sender.name, target = message->target.name;
    if (message->text.len > limits->max_text)
        return false;
    if (message->is_group)
        return model.accounts[target].members[user].rank != 0 &&
               (limits->history_ms > 0 || fits_in_group(message));
    return count_waiting(target, false) < limits->max_pending &&
           bytes_waiting_from(user) + charge_of(message) <= limits->message_quota;
}

/* With a history, the oldest messages of a full group stop waiting, and get no acknowledgement. */
static void trim_group(size_t group)
{
    const struct store_limits *limits = &model.scenario->limits;
    uint64_t count = 0, bytes = 0;
    for (size_t i = model.entry_count; i-- > 0;) {
        struct entry *entry = &model.entries[i];
        if (entry->state != ENTRY_WAITING || entry->target.life != model.accounts[group].life)
            continue;
        bytes += charge_of(entry);
        if (++count > limits->max_pending || (count > 1 && bytes > limits->message_quota))
            stop_waiting(entry);
    }
}

static void accept_message(struct entry message, const struct store_outcome *outcome)
{
    size_t user = message.sender.name, target = message.target.name;
    note_seq(message.seq = outcome->seq);
    message.id = ++model.accounts[user].last_id;
    EXPECT(outcome->id == message.id, "a message gets the id %d, and in the model %d", outcome->id,
           message.id);
    EXPECT(outcome->must_wait == (!message.is_group && !is_connected(target)),
           "a recipient's absence is misreported");
    for (size_t member = 0; member < NAMES; member++)
        if (member != user && model.accounts[target].members[member].rank != 0)
            message.owed |= 1u << member;
    add_entry(message);
    if (message.is_group)
        trim_group(target);
    model.needs_sweep |= message.is_group && message.owed == 0;
}

static void follow_send(const struct burst *burst, size_t index)
{
    const struct store_send *send = &burst->sends[index];
    const struct store_outcome *outcome = &send->outcome;
    struct model_series *series = burst->series;
    size_t target = burst->targets[index];
    bool is_past = series && send->serial <= series->latest;
    if (is_past && series->latest - send->serial < LOGIN_WINDOW && series->ids[send->serial]) {
        EXPECT(outcome->result == RESULT_OK && outcome->id == series->ids[send->serial] &&
                   outcome->seq == 0,
               "a repeated serial is not answered as before");
        return;
    }
    struct entry message = { .is_group = model.accounts[target].is_group,
                             party_of(burst->user),
                             party_of(target),
                             .text = send->text,
                             send->details,
                             model.now };
    enum message_result verdict = !message.target.life                ? RESULT_NO_SUCH_USER
                                  : is_past || !is_admitted(&message) ? RESULT_FAILED
                                                                      : RESULT_OK;
    EXPECT(outcome->result == verdict, "a send gives %d (%s), and the model %d", outcome->result,
           outcome->reason ? outcome->reason : "", verdict);
    if (verdict != RESULT_OK)
        return;
    accept_message(message, outcome);
    if (series) {
        series->ids[series->latest = send->serial] = outcome->id;
        series->used = model.now;
    }
}

void try_send(void)
{
    static const struct span details[] = { BYTES(""), BYTES(""), BYTES("title=Disk\ntags=a,b\n"),
                                           BYTES("receipt=no\n") };
    struct burst burst = { .user = any_user_name() };
    struct request request = request_by(burst.user, STORE_SEND);
    size_t series = any_below(SERIES), target = 0;
    if (model.accounts[burst.user].password) {
        burst.series = &model.accounts[burst.user].series[series];
        request.op.series = device_name(series);
    }
    request.op.sends = burst.sends;
    request.op.count = one_in(4) ? 1 + any_below(model.scenario->longest_burst) : 1;
    uint64_t latest = burst.series ? burst.series->latest : 0;
    for (size_t i = 0; i < request.op.count; i++) {
        if (i == 0 || one_in(1 + request.op.count / 2))
            target = one_in(2) ? any_group_name() : any_user_name();
        burst.targets[i] = target;
        burst.sends[i] = (struct store_send){ names[target], .text = any_text() };
        burst.sends[i].details = details[any_below(ARRAY_LEN(details))];
        burst.sends[i].serial = burst.series ? any_serial(latest) : 0;
        latest = MAX(latest, burst.sends[i].serial);
    }
    bool has_run = run_request(&request);
    if (has_run && request.op.by.token.len > 0)
        request.own->used = model.now;
    for (size_t i = 0; i < request.op.count; i++) {
        if (has_run)
            follow_send(&burst, i);
        else
            EXPECT(burst.sends[i].outcome.result == request.verdict, "a send escapes a refusal");
    }
}
