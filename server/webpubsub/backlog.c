#include "server/webpubsub/backlog.h"

#include <stdlib.h>

#include "protocol/http/websocket.h"

bool run_append_record(struct buffer *run, struct span open_object)
{
    uint32_t len = (uint32_t)open_object.len;
    return buffer_append(run, BYTES_OF(len)) && buffer_append(run, open_object);
}

static struct span take_record(struct span *records)
{
    uint32_t len;
    memcpy(&len, span_take(records, sizeof len).data, sizeof len);
    return span_take(records, len);
}

struct kept_run *kept_run_new(struct span run, size_t *total)
{
    struct kept_run *kept = malloc(sizeof *kept + run.len);
    if (!kept)
        return NULL;
    *kept = (struct kept_run){ .references = 1, .len = run.len, .total = total };
    memcpy(kept->records, run.data, run.len);
    *total += run.len;
    for (; run.len > 0; kept->count++)
        take_record(&run);
    return kept;
}

void kept_run_release(struct kept_run *run)
{
    if (!run || --run->references > 0)
        return;
    *run->total -= run->len;
    free(run);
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

static struct kept_run *take_run(struct span *pointers)
{
    struct kept_run *run;
    memcpy(&run, span_take(pointers, sizeof(struct kept_run *)).data, sizeof(struct kept_run *));
    return run;
}

bool backlog_add(struct backlog *backlog, struct kept_run *run, struct writer *out)
{
    if (!buffer_append(&backlog->runs,
                       (struct span){ (const char *)&run, sizeof(struct kept_run *) }))
        return false;
    run->references++;
    *run->total += sizeof(struct kept_run *);
    if (out)
        put_frames(out, (struct span){ run->records, run->len }, backlog->last_id);
    backlog->last_id += run->count;
    backlog->bytes += run->len;
    return true;
}

void backlog_acknowledge(struct backlog *backlog, uint64_t id)
{
    for (id = MIN(id, backlog->last_id); backlog->acked < id;) {
        struct span pointers = buffer_span(&backlog->runs);
        struct kept_run *run = take_run(&pointers);
        struct span rest = { run->records + backlog->offset, run->len - backlog->offset };
        if (backlog->offset == 0 && run->count <= id - backlog->acked) {
            backlog->acked += run->count;
            rest.len = 0;
        }
        for (; rest.len > 0 && backlog->acked < id; backlog->acked++)
            take_record(&rest);
        backlog->bytes -= run->len - backlog->offset - rest.len;
        backlog->offset = rest.len > 0 ? run->len - rest.len : 0;
        if (rest.len == 0) {
            buffer_consume(&backlog->runs, sizeof(struct kept_run *));
            *run->total -= sizeof(struct kept_run *);
            kept_run_release(run);
        }
    }
    if (buffer_len(&backlog->runs) == 0)
        buffer_free(&backlog->runs);
}

void backlog_replay(const struct backlog *backlog, struct writer *out)
{
    uint64_t id = backlog->acked;
    size_t offset = backlog->offset;
    for (struct span pointers = buffer_span(&backlog->runs); pointers.len > 0; offset = 0) {
        const struct kept_run *run = take_run(&pointers);
        id = put_frames(out, (struct span){ run->records + offset, run->len - offset }, id);
    }
}
