/* These trials read pages of the history, and sweep away what has expired. */
#include "tests/unit/store_model/model.h"

enum { SERIES_LIFETIME_MS = 7 * DAY_MS, MAX_SWEEPS = 1000 };

/* A message from a user who has gone joins the conversation only once it is delivered. */
static bool is_in_conversation(const struct entry *entry, size_t user, size_t other)
{
    const struct model_account *group = &model.accounts[other];
    unsigned life = model.accounts[user].life;
    if (entry->is_ack || entry->state == ENTRY_GONE || has_expired(entry))
        return false;
    if (group->is_group)
        return entry->target.life == group->life &&
               entry >= model.entries + group->members[user].first_entry;
    return !entry->is_group && (entry->state == ENTRY_DELIVERED || exists(entry->sender)) &&
           ((entry->sender.life == life && entry->target.name == other) ||
            (entry->target.life == life && entry->sender.name == other));
}

static uint64_t any_bound(void)
{
    uint64_t seq = model.entry_count > 0 ? model.entries[any_below(model.entry_count)].seq : 0;
    return seq == 0 || one_in(2) ? 0 : seq - 1 + any_below(3);
}

static void expect_page(const struct store_op *op, size_t user, size_t other)
{
    const struct message_list *page = op->list;
    size_t count = 0, bytes = 0;
    for (size_t i = 0; i < model.entry_count; i++) {
        const struct entry *entry = &model.entries[op->before ? model.entry_count - 1 - i : i];
        if (entry->seq <= op->after || (op->before && entry->seq >= op->before) ||
            !is_in_conversation(entry, user, other))
            continue;
        bytes += entry->text.len + entry->details.len;
        if (count == op->count || bytes > MESSAGE_LIST_BYTES) {
            EXPECT(page->has_more, "a further page is denied");
            break;
        }
        EXPECT(count < page->count, "the history lacks a message after %zu", count);
        expect_message(page->items[count++], entry);
    }
    EXPECT(page->count == count, "the history has %zu messages, and the model %zu", page->count,
           count);
}

void try_history(void)
{
    size_t user = any_user_name(), name = one_in(2) ? any_group_name() : any_user_name();
    const struct model_account *other = &model.accounts[name];
    struct message_list page = { 0 };
    struct request request = request_by(user, STORE_HISTORY);
    request.op.name = names[name];
    request.op.list = &page;
    request.op.after = any_bound();
    request.op.before = one_in(4) ? INT64_MAX : any_bound();
    request.op.count = one_in(2) ? LOGIN_WINDOW : any_below(5);
    bool is_known = other->life != 0;
    for (EACH_ENTRY(entry))
        is_known = is_known || is_in_conversation(entry, user, name);
    refuse_if(&request, !is_known, RESULT_NO_SUCH_USER);
    refuse_if(&request, other->is_group && !other->members[user].rank, RESULT_FAILED);
    if (run_request(&request))
        expect_page(&request.op, user, name);
    message_list_clear(&page);
}

/* Until the sweep, a device that is behind may still get a message that has expired. */
void try_sweep(void)
{
    struct request request = { .op.kind = STORE_SWEEP };
    for (size_t sweeps = 0; run_request(&request) && request.op.outcome.has_more; sweeps++)
        EXPECT(sweeps < MAX_SWEEPS, "the sweep does not end");
    for (size_t name = 0; name < NAMES; name++) {
        struct model_account *account = &model.accounts[name];
        if (account->is_group) /* The sweep acknowledges what was owed to nobody. */
            release_member(name, NAMES, model.entry_count);
        for (struct model_series *each = account->series; each < account->series + SERIES; each++)
            if (each->latest != 0 && model.now - each->used > SERIES_LIFETIME_MS)
                *each = (struct model_series){ 0 };
    }
    for (EACH_ENTRY(entry))
        if (has_expired(entry))
            entry->state = ENTRY_GONE;
    model.needs_sweep = false;
}
