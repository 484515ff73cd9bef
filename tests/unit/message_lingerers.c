/* The queue of connections that have been served. */
#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "server/message/lingerers.h"
#include "tests/support/runner.h"

static bool is_open(int fd)
{
    return fcntl(fd, F_GETFD) >= 0;
}

static const struct {
    size_t room, kept;
} rooms[] = { { 0, 0 }, { 1, 1 }, { 3, 3 }, { LINGERERS_MAX + 50, LINGERERS_MAX } };

TEST_EACH(closes_the_oldest_when_it_has_no_room, ARRAY_LEN(rooms))
{
    enum { COUNT = LINGERERS_MAX * 2 + 5 };
    struct lingerers lingerers;
    int pairs[COUNT][2];
    for (size_t i = 0; i < COUNT; i++) {
        ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, pairs[i]), 0);
        ck_assert_int_eq(write(pairs[i][1], "late", i % 5), (ssize_t)(i % 5));
        shutdown(pairs[i][1], SHUT_WR);
    }
    lingerers_init(&lingerers, rooms[_i].room, NO_CANCEL);
    for (size_t i = 0; i < COUNT; i++)
        lingerers_add(&lingerers, pairs[i][0]);
    for (size_t i = 0; i < COUNT; i++)
        ck_assert_int_eq(is_open(pairs[i][0]), i >= COUNT - rooms[_i].kept);
    ck_assert_int_eq(lingerers_are_waiting(&lingerers), rooms[_i].kept > 0);

    lingerers_finish(&lingerers);
    char byte;
    for (size_t i = 0; i < COUNT; i++) /* unread bytes would have made this a reset */
        ck_assert(!is_open(pairs[i][0]) && read(pairs[i][1], &byte, 1) == 0);
}

/* A connection whose peer has sent that much, and stays open. */
static int with_peer(size_t late_bytes)
{
    static const char late[10000];
    int pair[2];
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, pair), 0);
    ck_assert_int_eq(write(pair[1], late, MIN(late_bytes, sizeof late)), (ssize_t)late_bytes);
    return pair[0];
}

TEST_EACH(peers_that_go_on_sending_share_one_wait, 2)
{
    enum { PEERS = 25 };
    struct lingerers lingerers;
    lingerers_init(&lingerers, PEERS, NO_CANCEL);
    for (size_t i = 0; i < PEERS; i++)
        lingerers_add(&lingerers, with_peer(_i ? 10000 : 1));
    int64_t one_wait_each = clock_after((uint64_t)(PEERS - 1) * LINGER_MS);
    lingerers_finish(&lingerers);
    ck_assert_int_lt(clock_ms(), one_wait_each);
}

TEST(gives_a_quiet_peer_its_time_even_when_crowded_out)
{
    struct lingerers lingerers;
    lingerers_init(&lingerers, 2, NO_CANCEL);
    int ousted = with_peer(0), overdue = with_peer(0), last = with_peer(0), fresh = with_peer(0);
    int64_t deadline = clock_after(LINGER_MS);
    lingerers_add(&lingerers, ousted);
    lingerers_add(&lingerers, overdue);
    lingerers_add(&lingerers, last);
    ck_assert(!is_open(ousted) && clock_ms() >= deadline);

    io_pause(LINGER_MS, NO_CANCEL);
    lingerers_add(&lingerers, fresh);
    ck_assert(!is_open(overdue) && !is_open(last) && is_open(fresh));
    shutdown(fresh, SHUT_RD);
    lingerers_finish(&lingerers);
}
