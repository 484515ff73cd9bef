/* An entry waits, may then stay in the history, and is gone in the end. */
#include "tests/unit/store_model/model.h"

/* The store does this much of a long job at once, and leaves the rest to its sweep. */
enum { DONE_AT_ONCE = 64 };

enum { CHARGE_FOR_EACH = 64 };

struct entry *add_entry(struct entry entry)
{
    EXPECT(model.entry_count < MAX_ENTRIES, "the model is full");
    model.entries[model.entry_count] = entry;
    return &model.entries[model.entry_count++];
}

size_t count_waiting(size_t target, bool acks)
{
    size_t count = 0;
    for (EACH_ENTRY(entry))
        count += entry->state == ENTRY_WAITING && entry->is_ack == acks &&
                 entry->target.life == model.accounts[target].life;
    return count;
}

uint64_t charge_of(const struct entry *entry)
{
    return entry->text.len + entry->details.len + CHARGE_FOR_EACH;
}

void stop_waiting(struct entry *entry)
{
    bool has_login_user = model.accounts[entry->target.name].password ||
                          (exists(entry->sender) && model.accounts[entry->sender.name].password);
    bool is_kept = entry->is_group ||
                   (!entry->is_ack && has_login_user && model.scenario->limits.history_ms > 0);
    entry->state = is_kept ? ENTRY_DELIVERED : ENTRY_GONE;
    entry->delivered = model.now;
}

/* The acknowledgements of one step have no set order, so any of them may be those that are kept. */
void acknowledge(struct entry *message)
{
    if (!exists(message->sender) || span_equal(message->details, SPAN("receipt=no\n")))
        return;
    message->ack_step = model.step;
    if (count_waiting(message->sender.name, true) < model.scenario->limits.max_acks)
        add_entry(
            (struct entry){ .is_ack = true, .target = message->sender, .ack_step = model.step });
}

void release_member(size_t group, size_t member, size_t end)
{
    size_t done = 0;
    for (struct entry *entry = model.entries; entry < model.entries + end; entry++) {
        if (entry->state != ENTRY_WAITING || entry->target.life != model.accounts[group].life)
            continue;
        entry->owed &= ~(1u << member);
        if (entry->owed == 0) {
            stop_waiting(entry);
            acknowledge(entry);
        }
        done++;
    }
    model.needs_sweep |= done >= DONE_AT_ONCE;
}

void drop_entries_for(size_t target)
{
    model.needs_sweep |= count_waiting(target, false) + count_waiting(target, true) > DONE_AT_ONCE;
    for (EACH_ENTRY(entry))
        if (entry->target.life == model.accounts[target].life &&
            (entry->is_group || entry->state == ENTRY_WAITING))
            entry->state = ENTRY_GONE;
}

bool has_expired(const struct entry *entry)
{
    return entry->state == ENTRY_DELIVERED &&
           (uint64_t)(model.now - entry->delivered) >= model.scenario->limits.history_ms;
}

void expect_message(const struct stored_message *got, const struct entry *want)
{
    EXPECT(got->sender_key != 0 && got->seq == want->seq && got->id == want->id,
           "%d of '%.*s' comes in place of %d of '%s'", got->id, SPAN_ARGS(got->sender), want->id,
           names[want->sender.name].data);
    EXPECT(got->time_ms == want->accepted && got->seq >= 1000 * (uint64_t)got->time_ms,
           "a message has the wrong time");
    EXPECT(got->is_group == want->is_group && got->is_delivered == (want->state == ENTRY_DELIVERED),
           "a message has the wrong state");
    assert_bytes(got->sender, names[want->sender.name]);
    assert_bytes(got->recipient, names[want->target.name]);
    assert_bytes(got->text, want->text);
    assert_bytes(got->details, want->details);
}
