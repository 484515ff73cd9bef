#include "tests/support/peer.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/inet_diag.h>
#include <linux/netlink.h>
#include <linux/sock_diag.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <unistd.h>

#include "common/text.h"

enum { TAKE_MAX = 2 * 1024 * 1024, SHOWN_MAX = 900 };

static struct endpoint endpoint_at(const char *address, unsigned port)
{
    struct endpoint endpoint = { .port = port };
    REQUIRE(address_parse(address, &endpoint.address), "%s is no address", address);
    return endpoint;
}

struct endpoint loopback(unsigned port)
{
    return endpoint_at("127.0.0.1", port);
}

static int without_delay(int fd)
{
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
    return fd;
}

int peer_connect(unsigned port)
{
    int fd = net_connect(loopback(port), clock_after(PATIENCE_MS), NO_CANCEL);
    REQUIRE(fd >= 0, "cannot connect to port %u: %s", port, strerror(errno));
    return without_delay(fd);
}

int peer_bind(const char *address)
{
    union socket_address local;
    socklen_t len = endpoint_to_socket(endpoint_at(address, 0), &local);
    int fd = socket(local.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    REQUIRE(fd >= 0 && bind(fd, &local.any, len) == 0, "cannot bind to %s: %s", address,
            strerror(errno));
    return without_delay(fd);
}

static int try_connect_from(const char *source, unsigned port)
{
    union socket_address remote;
    struct endpoint to = strchr(source, ':') ? endpoint_at("::1", port) : loopback(port);
    socklen_t len = endpoint_to_socket(to, &remote);
    int fd = peer_bind(source);
    if (connect(fd, &remote.any, len) == 0 && fcntl(fd, F_SETFL, O_NONBLOCK) == 0)
        return fd;
    net_abort(fd);
    return -1;
}

int peer_connect_from(const char *source, unsigned port)
{
    int fd = try_connect_from(source, port);
    REQUIRE(fd >= 0, "cannot connect from %s: %s", source, strerror(errno));
    return fd;
}

void assert_turned_away(const char *source, unsigned port)
{
    char byte;
    int fd = try_connect_from(source, port);
    ssize_t got = fd < 0 ? -1 : net_receive(fd, &byte, 1, clock_after(PATIENCE_MS), NO_CANCEL);
    REQUIRE(got < 0 && errno == ECONNRESET, "a connection from %s was not reset", source);
    if (fd >= 0)
        close(fd);
}

int peer_listen(void)
{
    int fd = peer_bind("127.0.0.1");
    REQUIRE(listen(fd, SOMAXCONN) == 0, "cannot listen");
    return fd;
}

unsigned peer_port(int fd)
{
    return net_local_endpoint(fd).port;
}

int peer_reserve(void)
{
    int fd = peer_bind("127.0.0.1");
    REQUIRE(setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int)) == 0,
            "cannot share a port");
    return fd;
}

unsigned peer_reserve_port(void)
{
    return peer_port(peer_reserve());
}

int peer_accept(int listener)
{
    struct endpoint from;
    REQUIRE(io_wait(listener, POLLIN, clock_after(PATIENCE_MS), NO_CANCEL) == 0, "nobody called");
    int fd = net_accept(listener, &from);
    REQUIRE(fd >= 0, "cannot accept: %s", strerror(errno));
    return fd;
}

void peer_send(int fd, struct span bytes)
{
    REQUIRE(net_send_all(fd, bytes, clock_after(PATIENCE_MS)) == 0, "cannot send: %s",
            strerror(errno));
}

/* Asks the kernel how much the far end of an IPv4 loopback connection has yet to read. */
static uint32_t unread_at_far_end(int fd)
{
    union socket_address near = { 0 }, far = { 0 };
    getsockname(fd, &near.any, &(socklen_t){ sizeof near });
    getpeername(fd, &far.any, &(socklen_t){ sizeof far });
    struct {
        struct nlmsghdr header;
        struct inet_diag_req_v2 body;
    } question = {
        { sizeof question, SOCK_DIAG_BY_FAMILY, .nlmsg_flags = NLM_F_REQUEST },
        { AF_INET, IPPROTO_TCP, .idiag_states = ~0U,
          .id = { far.v4.sin_port,
                  near.v4.sin_port,
                  { far.v4.sin_addr.s_addr },
                  { near.v4.sin_addr.s_addr },
                  0,
                  { INET_DIAG_NOCOOKIE, INET_DIAG_NOCOOKIE } } },
    };
    struct {
        struct nlmsghdr header;
        struct inet_diag_msg body;
    } answer = { 0 };
    int kernel = socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC, NETLINK_SOCK_DIAG);
    bool known = send(kernel, &question, sizeof question, 0) > 0 &&
                 recv(kernel, &answer, sizeof answer, 0) > 0 &&
                 answer.header.nlmsg_type == SOCK_DIAG_BY_FAMILY;
    close(kernel);
    if (!known) /* It has closed, or this kernel does not say, so it gets a moment. */
        io_pause(1, NO_CANCEL);
    return known ? answer.body.idiag_rqueue : 0;
}

void peer_send_and_settle(int fd, struct span bytes)
{
    peer_send(fd, bytes);
    for (int64_t deadline = clock_after(PATIENCE_MS); unread_at_far_end(fd) > 0; usleep(20))
        REQUIRE(clock_ms() < deadline, "the other end does not read");
}

static struct span take_up_to(int fd, size_t count)
{
    /* The buffer is not itself thread-local, since it would have to fit in every small stack. */
    static _Thread_local char *room;
    static _Thread_local size_t room_size;
    size_t len = 0;
    for (ssize_t got = 1; got > 0 && len < count; len += (size_t)got) {
        if (len == room_size) {
            room_size = MAX(room_size * 4, 1024);
            char *larger = (char *)repeated(" ", room_size);
            room = len > 0 ? memcpy(larger, room, len) : larger;
        }
        got = net_receive(fd, room + len, MIN(count, room_size) - len, clock_after(PATIENCE_MS),
                          NO_CANCEL);
        char shown[SHOWN_MAX];
        REQUIRE(got >= 0, "cannot receive: %s, after \"%s\"", strerror(errno),
                text_escape((struct span){ room, len }, shown, sizeof shown));
    }
    if (room)
        room[len] = '\0';
    return (struct span){ room ? room : "", len };
}

struct span peer_take(int fd, size_t count)
{
    struct span got = take_up_to(fd, count);
    REQUIRE(got.len == count, "the stream ended after %zu bytes of %zu", got.len, count);
    return got;
}

struct span peer_take_all(int fd)
{
    return take_up_to(fd, TAKE_MAX);
}

void peer_expect_at(const char *file, int line, int fd, struct span want)
{
    char shown[2][SHOWN_MAX];
    for (struct span rest = want; rest.len > 0;) {
        char room[64 * 1024];
        ssize_t got = io_wait(fd, POLLIN, clock_after(PATIENCE_MS), NO_CANCEL);
        got = got < 0 ? got : read(fd, room, MIN(rest.len, sizeof room));
        struct span piece = { room, (size_t)MAX(got, 0) };
        if (got <= 0 || memcmp(room, rest.data, piece.len) != 0)
            fail_at(file, line, "at byte %zu got \"%s\"%s, wanted \"%s\"", want.len - rest.len,
                    text_escape(piece, shown[0], SHOWN_MAX),
                    got > 0 ? "" : text_of(" (%s)", got ? strerror(errno) : "end of stream"),
                    text_escape(rest, shown[1], SHOWN_MAX));
        span_take(&rest, piece.len);
    }
}

bool peer_await_end(int fd)
{
    int rc = net_drain(fd, clock_after(PATIENCE_MS), NO_CANCEL);
    REQUIRE(rc == 0 || errno != ETIMEDOUT, "the connection stayed open");
    return rc < 0;
}

bool peer_is_quiet(int fd, uint64_t ms)
{
    return io_wait(fd, POLLIN, clock_after(ms), NO_CANCEL) < 0 && errno == ETIMEDOUT;
}
