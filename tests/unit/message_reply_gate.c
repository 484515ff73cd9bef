/* The gate that keeps a callback behind its reply. */
#include <stdatomic.h>

#include "common/thread.h"
#include "server/message/classic/reply_gate.h"
#include "tests/support/runner.h"

static struct reply_gate gate;
static atomic_bool passed;

static void *pass_with_seq_6(void *argument)
{
    reply_gate_wait(&gate, SPAN("bob"), 6);
    passed = true;
    return argument;
}

static bool is_awaited(const struct reply_hold *hold)
{
    pthread_mutex_lock(&gate.lock);
    bool awaited = hold->awaited;
    pthread_mutex_unlock(&gate.lock);
    return awaited;
}

TEST(holds_a_callback_only_for_a_request_that_could_have_caused_it)
{
    struct reply_hold earlier, cause, later;
    reply_gate_init(&gate);
    reply_gate_hold(&gate, &earlier, SPAN("bob"));
    reply_gate_release(&gate, &earlier, 5);
    reply_gate_hold(&gate, &cause, SPAN("bob"));
    reply_gate_wait(&gate, SPAN("bob"), 5);
    reply_gate_wait(&gate, SPAN("ana"), 6);

    pthread_t worker;
    ck_assert_int_eq(thread_start(&worker, pass_with_seq_6, NULL), 0);
    while (!is_awaited(&cause) && !passed)
        sched_yield();
    ck_assert(!passed);
    reply_gate_hold(&gate, &later, SPAN("bob"));
    reply_gate_release(&gate, &cause, 6);
    pthread_join(worker, NULL);
    reply_gate_release(&gate, &later, 7);
    reply_gate_destroy(&gate);
}
