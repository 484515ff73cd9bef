/* The buffers that a pool keeps for reuse. The test fires the pool's timer itself. */
#include "common/net/buffer_pool.h"
#include "tests/support/files.h"
#include "tests/support/runner.h"

static struct buffer_pool pool;

static void pass_through(size_t len)
{
    struct buffer buffer = { 0 };
    ck_assert(buffer_pool_append(&pool, &buffer, span_of(repeated("x", len))));
    buffer_pool_consume(&pool, &buffer, len);
}

static void review(void)
{
    ck_assert_ptr_nonnull(pool.spare_review.place);
    timer_cancel(&pool.spare_review);
    pool.spare_review.fire(&pool.spare_review);
}

TEST(keeps_only_the_spares_that_are_used)
{
    struct error err;
    struct loop *loop = loop_new(POLLER_AUTO, &err);
    ck_assert(loop);
    buffer_pool_init(&pool, loop);
    pass_through(100000);
    for (int i = 0; i < 3; i++) {
        pass_through(1);
        review();
        ck_assert_uint_eq(pool.spare_count, i == 0 ? 2 : 1);
    }
    ck_assert_uint_lt(pool.spare_bytes, 100000);
    review();
    ck_assert_uint_eq(pool.spare_bytes, 0);
    ck_assert_ptr_null(pool.spare_review.place);
    buffer_pool_free(&pool);
    loop_free(loop);
}
