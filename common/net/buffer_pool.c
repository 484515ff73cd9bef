#include "common/net/buffer_pool.h"

#include "common/process.h"

enum {
    SMALL_CAPACITY = 4096,
    SPARE_BYTES_MAX = 16 * 1024 * 1024,
    SPARE_CAPACITY_MAX = 1024 * 1024,
    SPARE_REVIEW_MS = 1000,
    WORTH_RETURNING = 64 * 1024,
};

/* Frees the spares that nobody has needed lately. Large ones get buried under small ones. */
static void review_spares(struct timer *timer)
{
    struct buffer_pool *pool = CONTAINER_OF(timer, struct buffer_pool, spare_review);
    for (size_t i = 0; i < pool->unused_spares; i++) {
        pool->spare_bytes -= pool->spares[i].capacity;
        pool->freed_bytes += pool->spares[i].capacity;
        buffer_free(&pool->spares[i]);
    }
    pool->spare_count -= pool->unused_spares;
    memmove(pool->spares, pool->spares + pool->unused_spares,
            pool->spare_count * sizeof *pool->spares);
    pool->unused_spares = pool->spare_count;
    if (pool->spare_count > 0) {
        loop_set_timer(pool->loop, timer, SPARE_REVIEW_MS);
    } else if (pool->freed_bytes >= WORTH_RETURNING) {
        pool->freed_bytes = 0;
        process_return_memory();
    }
}

void buffer_pool_init(struct buffer_pool *pool, struct loop *loop)
{
    *pool = (struct buffer_pool){ loop, .spare_review.fire = review_spares };
}

void buffer_pool_free(struct buffer_pool *pool)
{
    timer_cancel(&pool->spare_review);
    while (pool->spare_count > 0)
        buffer_free(&pool->spares[--pool->spare_count]);
}

/* Only bytes are counted against the limit, so the memory around them must stay in proportion. */
static bool is_too_roomy(const struct buffer *buffer, size_t len)
{
    return buffer->capacity > SMALL_CAPACITY && buffer->capacity / 4 > len;
}

bool buffer_pool_append(struct buffer_pool *pool, struct buffer *buffer, struct span bytes)
{
    if (!buffer->data && bytes.len > 0 && pool->spare_count > 0 &&
        !is_too_roomy(&pool->spares[pool->spare_count - 1], bytes.len)) {
        *buffer = pool->spares[--pool->spare_count];
        pool->spare_bytes -= buffer->capacity;
        pool->unused_spares = MIN(pool->unused_spares, pool->spare_count);
    }
    if (!buffer_append(buffer, bytes))
        return false;
    pool->buffered += bytes.len;
    return true;
}

static void retire(struct buffer_pool *pool, struct buffer buffer)
{
    if (pool->spare_count == SPARE_BUFFERS || buffer.capacity > SPARE_CAPACITY_MAX ||
        pool->spare_bytes + buffer.capacity > SPARE_BYTES_MAX) {
        buffer_free(&buffer);
        return;
    }
    buffer_consume(&buffer, buffer_len(&buffer));
    pool->spares[pool->spare_count++] = buffer;
    pool->spare_bytes += buffer.capacity;
    if (!pool->spare_review.place)
        loop_set_timer(pool->loop, &pool->spare_review, SPARE_REVIEW_MS);
}

void buffer_pool_consume(struct buffer_pool *pool, struct buffer *buffer, size_t count)
{
    buffer_consume(buffer, count);
    pool->buffered -= count;
    struct buffer smaller = { 0 };
    if (buffer->data && (buffer_len(buffer) == 0 || is_too_roomy(buffer, buffer_len(buffer))) &&
        buffer_append(&smaller, buffer_span(buffer))) {
        retire(pool, *buffer);
        *buffer = smaller;
    }
}
