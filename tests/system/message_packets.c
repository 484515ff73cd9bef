/*
 * When the classic port sends TCP's ACKs. The kernel sends a delayed one by itself after 40 ms, and
 * a busy machine can take that long, so each test asks only that one of many tries goes right.
 */
#include <linux/tcp.h>
#include <unistd.h>

#include "tests/support/message_peer.h"

enum { TRIES = 50, DELAYED_ACK_US = 40000 };

static struct tcp_info info_of(int fd)
{
    struct tcp_info info;
    ck_assert_int_eq(getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){ sizeof info }), 0);
    return info;
}

TEST(answers_a_whole_request_in_one_packet)
{
    struct child *server = server_start(ARGS("--store", "memory"));
    uint32_t fewest = UINT32_MAX;
    for (int i = 0; i < TRIES; i++) {
        int fd = peer_connect(server->port);
        uint32_t handshake = info_of(fd).tcpi_segs_in;
        peer_send(fd, wire_of("UNREGISTER|ana|"));
        assert_bytes(peer_take_all(fd), SPAN("\1"));
        fewest = MIN(fewest, info_of(fd).tcpi_segs_in - handshake);
        close(fd);
    }
    ck_assert_uint_eq(fewest, 1);
}

static const struct {
    const char *source;
    struct span first_write;
} beginnings[] = {
    { "127.0.0.1", BYTES("REGISTER\0") },
    { "127.0.0.9", BYTES("PROXY UNKNOWN\r\n") },
};

/* A client under Nagle's rule sends no more until then. */
TEST_EACH(confirms_a_part_of_a_request_without_delay, ARRAY_LEN(beginnings))
{
    struct child *server = server_start(ARGS("--store", "memory", "--proxy-protocol", "127.0.0.9"));
    int64_t quickest_us = INT64_MAX;
    for (int i = 0; i < TRIES; i++) {
        int fd = peer_connect_from(beginnings[_i].source, server->port);
        int64_t began = clock_ns();
        peer_send(fd, beginnings[_i].first_write);
        AWAIT(net_unconfirmed(fd) == 0, "no ACK came");
        quickest_us = MIN(quickest_us, (clock_ns() - began) / 1000);
        close(fd);
    }
    ck_assert_int_lt(quickest_us, DELAYED_ACK_US / 2);
}
