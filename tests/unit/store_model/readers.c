/* Readers fetch and confirm entries, also after their sessions have ended, and must be woken. */
#include "tests/unit/store_model/model.h"

static void wake(struct store_watcher *watcher, struct span user, bool is_listener)
{
    (void)watcher;
    for (struct reader *each = model.readers; each < model.readers + READERS; each++)
        each->will_read |=
            each->is_listener == is_listener && span_equal(names[each->user.name], user);
}

static void wake_all_logins(struct store_watcher *watcher)
{
    (void)watcher;
    for (struct reader *each = model.readers; each < model.readers + READERS; each++)
        each->will_read |= !each->is_listener;
}

struct store_watcher model_watcher = { wake, wake_all_logins };

static void release_held(struct reader *reader, size_t count)
{
    for (size_t i = 0; i < reader->held_count; i++) {
        if (i < count) {
            free(reader->held[i]);
        } else {
            reader->held[i - count] = reader->held[i];
            reader->held_entries[i - count] = reader->held_entries[i];
        }
    }
    reader->held_count -= count;
}

void drop_reader(struct reader *reader)
{
    release_held(reader, reader->held_count);
    *reader = (struct reader){ 0 };
}

struct reader *add_reader(size_t user, bool is_listener)
{
    struct reader *reader = &model.readers[any_below(READERS)];
    for (struct reader *each = model.readers; each < model.readers + READERS; each++) {
        if (is_listener && each->is_listener && each->user.name == user)
            drop_reader(each); /* One worker serves each name. */
        if (!each->user.life)
            reader = each;
    }
    drop_reader(reader);
    reader->user = party_of(user);
    reader->is_listener = is_listener;
    reader->next_entry = model.accounts[user].confirmed;
    return reader;
}

static bool is_for(const struct entry *entry, struct party user)
{
    const struct membership *member = &model.accounts[entry->target.name].members[user.name];
    if (entry->state == ENTRY_GONE)
        return false;
    if (!entry->is_group)
        return entry->target.life == user.life;
    return member->rank != 0 && entry >= model.entries + member->first_entry &&
           entry->sender.life != user.life;
}

/* Returns NULL if the reader has read everything. */
static struct entry *next_unread(const struct reader *reader)
{
    for (size_t i = reader->next_entry; i < model.entry_count; i++)
        if (is_for(&model.entries[i], reader->user))
            return &model.entries[i];
    return NULL;
}

static void expect_ack(const struct stored_message *got, struct entry *ack)
{
    EXPECT(got->sender_key == 0, "a message comes in place of an acknowledgement");
    for (EACH_ENTRY(message)) {
        if (!ack->seq && !message->is_ack && message->ack_step == ack->ack_step &&
            message->sender.life == ack->target.life && message->id == got->id) {
            message->ack_step = 0;
            ack->seq = got->seq;
            ack->id = got->id;
        }
    }
    EXPECT(got->seq == ack->seq && got->id == ack->id, "%d is acknowledged wrongly", got->id);
}

static void hold_page(struct reader *reader, struct message_list *page, size_t room)
{
    size_t bytes = 0;
    for (size_t i = 0; i < page->count; i++) {
        struct entry *entry = next_unread(reader);
        struct stored_message *got = page->items[i];
        EXPECT(entry, "%d of '%.*s' is not owed", got->id, SPAN_ARGS(got->sender));
        if (entry->is_ack)
            expect_ack(got, entry);
        else
            expect_message(got, entry);
        EXPECT(got->seq > (i > 0 ? page->items[i - 1]->seq : reader->position), "numbers fall");
        bytes += message_bytes(got);
        reader->held[reader->held_count] = got;
        reader->held_entries[reader->held_count++] = (size_t)(entry - model.entries);
        reader->next_entry = (size_t)(entry - model.entries) + 1;
    }
    const struct entry *left = next_unread(reader);
    EXPECT(page->count <= room && bytes <= MESSAGE_LIST_BYTES, "a page is too long");
    EXPECT(!left || page->count == room ||
               bytes + left->text.len + left->details.len > MESSAGE_LIST_BYTES,
           "an entry is missing after %zu", page->count);
    page->count = 0;
}

void try_read(void)
{
    struct reader *reader = &model.readers[any_below(READERS)];
    if (!reader->user.life || (reader->is_listener && !exists(reader->user)))
        return;
    if (reader->is_listener) { /* A worker starts again from what is unconfirmed. */
        release_held(reader, reader->held_count);
        reader->next_entry = model.accounts[reader->user.name].confirmed;
    }
    struct message_list page = { 0 };
    struct session session;
    size_t room = one_in(2) ? LOGIN_WINDOW : any_below(4);
    room = MIN(room, LOGIN_WINDOW - reader->held_count);
    struct request request = { .op = { STORE_READ_QUEUE, names[reader->user.name], reader->by,
                                       .after = reader->position, .count = room, .list = &page,
                                       .session = &session } };
    refuse_if(&request, !reader->is_listener && !has_session(reader), RESULT_NOT_CONNECTED);
    run_request(&request);
    if (!has_session(reader)) {
        EXPECT(page.count == 0 && request.op.outcome.is_stale == !reader->is_listener,
               "a session that has ended still reads");
        drop_reader(reader);
        return;
    }
    hold_page(reader, &page, room);
    reader->will_read = page.has_more;
    if (!reader->is_listener)
        reader->position = request.op.outcome.position;
}

static void follow_confirmation(const struct reader *reader, size_t index, bool was_first)
{
    struct model_account *user = &model.accounts[reader->user.name];
    struct entry *entry = &model.entries[index];
    if (!exists(reader->user)) {
        /* A listener had the message all the same. Of a device, nobody knows if it was first. */
        if (reader->is_listener && !entry->is_ack && !entry->is_group)
            acknowledge(entry);
        return;
    }
    EXPECT(was_first == (index >= user->confirmed), "the first confirmation is misjudged");
    if (!reader->is_listener && user->devices[reader->device].key == reader->by.device)
        user->devices[reader->device].confirmed =
            MAX(user->devices[reader->device].confirmed, index + 1);
    if (!was_first)
        return;
    user->confirmed = index + 1;
    user->listener_is_restored = false;
    if (!entry->is_group) {
        stop_waiting(entry);
        if (!entry->is_ack)
            acknowledge(entry);
    } else if (exists(entry->target)) {
        release_member(entry->target.name, reader->user.name, index + 1);
    }
}

/* A confirmation is repeated when the store's answer was lost, and must then change nothing. */
void try_confirm(void)
{
    struct reader *reader = &model.readers[any_below(READERS)];
    if (reader->held_count == 0)
        return;
    size_t count = one_in(2) ? reader->held_count : 1 + any_below(reader->held_count);
    struct request request = { .op = { STORE_CONFIRM, names[reader->user.name], reader->by,
                                       .count = count, .confirmed = reader->held } };
    for (int tries = exists(reader->user) && one_in(3) ? 2 : 1; tries > 0; tries--) {
        run_request(&request);
        for (size_t i = 0; i < count; i++)
            follow_confirmation(reader, reader->held_entries[i], reader->held[i]->was_first);
    }
    release_held(reader, count);
}

void expect_wakes(void)
{
    for (const struct reader *each = model.readers; each < model.readers + READERS; each++) {
        if (!each->user.life || each->will_read)
            continue;
        EXPECT(has_session(each) || each->is_listener, "a login is not woken at its end");
        EXPECT(!has_session(each) || !next_unread(each), "%s is not woken for an entry",
               names[each->user.name].data);
    }
}
