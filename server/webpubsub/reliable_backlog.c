#include "server/webpubsub/reliable_backlog.h"

#include <stdlib.h>

#include "protocol/http/websocket.h"

bool batch_append_record(struct buffer *batch, struct span open_object)
{
    uint32_t len = (uint32_t)open_object.len;
    return buffer_append(batch, BYTES_OF(len)) && buffer_append(batch, open_object);
}

static struct span take_record(struct span *records)
{
    uint32_t len;
    memcpy(&len, span_take(records, sizeof len).data, sizeof len);
    return span_take(records, len);
}

struct kept_batch *kept_batch_new(struct span batch, size_t *total)
{
    struct kept_batch *kept = malloc(sizeof *kept + batch.len);
    if (!kept)
        return NULL;
    *kept = (struct kept_batch){ .references = 1, .len = batch.len, .total = total };
    memcpy(kept->records, batch.data, batch.len);
    *total += batch.len;
    for (; batch.len > 0; kept->count++)
        take_record(&batch);
    return kept;
}

void kept_batch_release(struct kept_batch *batch)
{
    if (!batch || --batch->references > 0)
        return;
    *batch->total -= batch->len;
    free(batch);
}

/* Adds one to a decimal number in place, which is much cheaper than writing each id afresh. */
static void increment(struct span *digits)
{
    char *digit = (char *)digits->data + digits->len - 1;
    for (; digit >= digits->data && *digit == '9'; digit--)
        *digit = '0';
    if (digit >= digits->data) {
        ++*digit;
    } else {
        *digit = '1';
        *digits = (struct span){ digit, digits->len + 1 };
    }
}

/* Returns the id of the last frame. */
static uint64_t put_frames(struct writer *out, struct span records, uint64_t id)
{
    static const char label[] = ",\"sequenceId\":";
    char storage[2 * DECIMAL_MAX];
    struct span digits = span_from_number(id, storage + DECIMAL_MAX);
    for (; records.len > 0; id++) {
        struct span object = take_record(&records);
        increment(&digits);
        size_t len = object.len + sizeof label - 1 + digits.len + 1;
        char *room = buffer_reserve(&out->buffer, WS_HEADER_MAX + len);
        out->failed |= !room;
        if (!room)
            break;
        char *at = mempcpy(room + ws_header(WS_TEXT, len, room), object.data, object.len);
        at = mempcpy(mempcpy(at, label, sizeof label - 1), digits.data, digits.len);
        *at++ = '}';
        buffer_commit(&out->buffer, (size_t)(at - room));
    }
    return id;
}

static struct kept_batch *take_batch(struct span *pointers)
{
    struct kept_batch *batch;
    memcpy(&batch, span_take(pointers, sizeof(struct kept_batch *)).data,
           sizeof(struct kept_batch *));
    return batch;
}

bool backlog_add(struct backlog *backlog, struct kept_batch *batch, struct writer *out)
{
    if (!buffer_append(&backlog->batches,
                       (struct span){ (const char *)&batch, sizeof(struct kept_batch *) }))
        return false;
    batch->references++;
    *batch->total += sizeof(struct kept_batch *);
    if (out)
        put_frames(out, (struct span){ batch->records, batch->len }, backlog->last_id);
    backlog->last_id += batch->count;
    backlog->bytes += batch->len;
    return true;
}

void backlog_acknowledge(struct backlog *backlog, uint64_t id)
{
    for (id = MIN(id, backlog->last_id); backlog->acked < id;) {
        struct span pointers = buffer_span(&backlog->batches);
        struct kept_batch *batch = take_batch(&pointers);
        struct span rest = { batch->records + backlog->offset, batch->len - backlog->offset };
        if (backlog->offset == 0 && batch->count <= id - backlog->acked) {
            backlog->acked += batch->count;
            rest.len = 0;
        }
        for (; rest.len > 0 && backlog->acked < id; backlog->acked++)
            take_record(&rest);
        backlog->bytes -= batch->len - backlog->offset - rest.len;
        backlog->offset = rest.len > 0 ? batch->len - rest.len : 0;
        if (rest.len == 0) {
            buffer_consume(&backlog->batches, sizeof(struct kept_batch *));
            *batch->total -= sizeof(struct kept_batch *);
            kept_batch_release(batch);
        }
    }
    if (buffer_len(&backlog->batches) == 0)
        buffer_free(&backlog->batches);
}

void backlog_replay(const struct backlog *backlog, struct writer *out)
{
    uint64_t id = backlog->acked;
    size_t offset = backlog->offset;
    for (struct span pointers = buffer_span(&backlog->batches); pointers.len > 0; offset = 0) {
        const struct kept_batch *batch = take_batch(&pointers);
        id = put_frames(out, (struct span){ batch->records + offset, batch->len - offset }, id);
    }
}
