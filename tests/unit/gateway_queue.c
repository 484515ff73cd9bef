/* The memory of the queue between the gateway's threads. */
#include "server/gateway/nats/queue.h"
#include "tests/support/files.h"
#include "tests/support/runner.h"

enum { LARGE = 1024 * 1024 };

static struct nats_queue queue;
static struct buffer batch;

static void pass_through(const char *payload)
{
    struct nats_message message = { SPAN("s"), SPAN(""), span_of(payload) };
    ck_assert_int_eq(nats_queue_put(&queue, &message, false), QUEUE_FIRST);
    nats_queue_take(&queue, &batch);
    ck_assert(nats_batch_next(&batch, &message));
    assert_bytes(message.payload, span_of(payload));
}

TEST(keeps_large_buffers_only_while_it_is_busy)
{
    nats_queue_init(&queue, LARGE);
    pass_through(repeated("x", LARGE));
    pass_through(repeated("y", LARGE));
    queue.busy_until = INT64_MAX;
    pass_through("small");
    ck_assert_uint_gt(MIN(batch.capacity, queue.messages.capacity), LARGE);
    queue.busy_until = 0;
    pass_through("small");
    ck_assert_uint_lt(batch.capacity + queue.messages.capacity, 1024);
}
