#include "server/webpubsub/reliable_backlog.h"

#include <stdlib.h>

enum { POINTER_SIZE = sizeof(struct kept_batch *) };

struct kept_batch *kept_batch_new(struct span batch, size_t *total)
{
    struct kept_batch *kept = malloc(sizeof *kept + batch.len);
    if (!kept)
        return NULL;
    *kept = (struct kept_batch){ .references = 1, .len = batch.len, .total = total };
    memcpy(kept->records, batch.data, batch.len);
    *total += batch.len;
    for (; batch.len > 0; kept->count++)
        batch_next_record(&batch);
    return kept;
}

void kept_batch_release(struct kept_batch *batch)
{
    if (!batch || --batch->references > 0)
        return;
    *batch->total -= batch->len;
    free(batch);
}

static struct kept_batch *next_batch(struct span *pointers)
{
    struct kept_batch *batch;
    memcpy(&batch, span_take(pointers, POINTER_SIZE).data, POINTER_SIZE);
    return batch;
}

bool backlog_add(struct backlog *backlog, struct kept_batch *batch)
{
    if (!buffer_append(&backlog->batches, (struct span){ (const char *)&batch, POINTER_SIZE }))
        return false;
    batch->references++;
    *batch->total += POINTER_SIZE;
    backlog->last_id += batch->count;
    backlog->bytes += batch->len;
    return true;
}

void backlog_acknowledge(struct backlog *backlog, uint64_t id)
{
    for (id = MIN(id, backlog->last_id); backlog->acked < id;) {
        struct span pointers = buffer_span(&backlog->batches);
        struct kept_batch *batch = next_batch(&pointers);
        struct span rest = { batch->records + backlog->offset, batch->len - backlog->offset };
        if (backlog->offset == 0 && batch->count <= id - backlog->acked) {
            backlog->acked += batch->count;
            rest.len = 0;
        }
        for (; rest.len > 0 && backlog->acked < id; backlog->acked++)
            batch_next_record(&rest);
        backlog->bytes -= batch->len - backlog->offset - rest.len;
        backlog->offset = rest.len > 0 ? batch->len - rest.len : 0;
        if (rest.len == 0) {
            buffer_consume(&backlog->batches, POINTER_SIZE);
            *batch->total -= POINTER_SIZE;
            kept_batch_release(batch);
        }
    }
    if (buffer_len(&backlog->batches) == 0)
        buffer_free(&backlog->batches);
}

void backlog_replay(const struct backlog *backlog, put_numbered_fn *put_numbered,
                    struct writer *out)
{
    uint64_t id = backlog->acked;
    size_t offset = backlog->offset;
    for (struct span pointers = buffer_span(&backlog->batches); pointers.len > 0; offset = 0) {
        const struct kept_batch *batch = next_batch(&pointers);
        id = put_numbered(out, (struct span){ batch->records + offset, batch->len - offset }, id);
    }
}
