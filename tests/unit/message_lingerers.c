/* The queue of connections that have been served. */
#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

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
