#include "server/gateway/nats/queue.h"

#include "common/clock.h"
#include "common/process.h"

/* A batch that has grown past this gives its memory back. */
enum { KEPT_CAPACITY = 4 * 1024 * 1024 };

/* A batch past this size does so too, once no batch has been that large for BUSY_MS. */
enum { IDLE_CAPACITY = 64 * 1024, BUSY_MS = 1000 };

struct lengths {
    uint32_t subject, headers, payload;
};

void nats_queue_init(struct nats_queue *queue, size_t limit)
{
    *queue = (struct nats_queue){ .limit = limit };
    pthread_mutex_init(&queue->lock, NULL);
}

static char *copy(char *at, struct span bytes)
{
    return bytes.len > 0 ? mempcpy(at, bytes.data, bytes.len) : at;
}

enum nats_queue_result nats_queue_put(struct nats_queue *queue, const struct nats_message *message,
                                      bool is_urgent)
{
    struct lengths lengths = { (uint32_t)message->subject.len, (uint32_t)message->headers.len,
                               (uint32_t)message->payload.len };
    size_t size =
        sizeof lengths + message->subject.len + 1 + message->headers.len + message->payload.len;
    pthread_mutex_lock(&queue->lock);
    size_t queued = buffer_len(&queue->messages);
    bool fits = queued == 0 || queued + size <= queue->limit + (is_urgent ? QUEUE_RESERVE : 0);
    char *at = fits ? buffer_reserve(&queue->messages, size) : NULL;
    if (at) {
        at = copy(copy(at, BYTES_OF(lengths)), message->subject);
        *at++ = '\0';
        copy(copy(at, message->headers), message->payload);
        buffer_commit(&queue->messages, size);
    }
    pthread_mutex_unlock(&queue->lock);
    return !at ? QUEUE_FULL : queued == 0 ? QUEUE_FIRST : QUEUE_BEHIND_OTHERS;
}

/* The caller has checked that the buffer's content is small. */
static void shrink(struct buffer *buffer)
{
    struct buffer smaller = { 0 };
    if (buffer->capacity <= IDLE_CAPACITY || !buffer_append(&smaller, buffer_span(buffer)))
        return;
    buffer_free(buffer);
    *buffer = smaller;
    process_return_memory();
}

void nats_queue_take(struct nats_queue *queue, struct buffer *batch)
{
    struct buffer spare = *batch;
    buffer_consume(&spare, buffer_len(&spare));
    bool is_idle = clock_ms() > queue->busy_until;
    if (spare.capacity > KEPT_CAPACITY)
        buffer_free(&spare);
    else if (is_idle)
        shrink(&spare);
    pthread_mutex_lock(&queue->lock);
    *batch = queue->messages;
    queue->messages = spare;
    pthread_mutex_unlock(&queue->lock);
    if (buffer_len(batch) > IDLE_CAPACITY)
        queue->busy_until = clock_after(BUSY_MS);
    else if (is_idle)
        shrink(batch);
}

bool nats_batch_next(struct buffer *batch, struct nats_message *message)
{
    struct span rest = buffer_span(batch);
    struct lengths lengths;
    if (rest.len == 0)
        return false;
    memcpy(&lengths, span_take(&rest, sizeof lengths).data, sizeof lengths);
    message->subject = span_take(&rest, lengths.subject);
    span_take(&rest, 1);
    message->headers = span_take(&rest, lengths.headers);
    message->payload = span_take(&rest, lengths.payload);
    buffer_consume(batch, buffer_len(batch) - rest.len);
    return true;
}
