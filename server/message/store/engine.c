#include "server/message/store/engine.h"

void engine_fail(struct engine *engine, const struct error *cause)
{
    if (!engine->failed)
        engine->failure = *cause;
    engine->failed = true;
}

void parcel_from_row(struct parcel *parcel, const struct account *target, const struct value *row)
{
    parcel->stamp = (uint64_t)row[0].number;
    parcel->sender_key = row[1].number;
    parcel->target_key = target->key;
    parcel->session = target->state.session;
    parcel->kind = parcel->sender_key ? CALLBACK_MESSAGE : CALLBACK_ACK;
    parcel->id = (uint32_t)row[2].number;
    stored_set(&parcel->sender, row[3].bytes);
    stored_set(&parcel->text, row[4].bytes);
    stored_set(&parcel->file, row[5].bytes);
}
