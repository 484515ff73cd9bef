#include "server/message/store/engine.h"

void engine_fail(struct engine *engine, const struct error *cause)
{
    if (!engine->failed)
        engine->failure = *cause;
    engine->failed = true;
}

void entry_from_row(struct queue_entry *entry, const struct account *target,
                    const struct value *row)
{
    entry->seq = (uint64_t)row[0].number;
    entry->sender_key = row[1].number;
    entry->target_key = target->key;
    entry->session = target->state.session;
    entry->kind = entry->sender_key ? CALLBACK_MESSAGE : CALLBACK_ACK;
    entry->id = (uint32_t)row[2].number;
    stored_set(&entry->sender, row[3].bytes);
    stored_set(&entry->text, row[4].bytes);
    stored_set(&entry->file, row[5].bytes);
}
