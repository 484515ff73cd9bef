#include "tests/bench/callers.h"

#include <errno.h>
#include <sys/epoll.h>
#include <unistd.h>

int start_call(int poller, unsigned port, struct span request, uint64_t tag)
{
    union socket_address address = { .v4 = { AF_INET, htons((uint16_t)port),
                                             .sin_addr = { htonl(INADDR_LOOPBACK) } } };
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    REQUIRE(connect(fd, &address.any, sizeof address.v4) == 0 &&
                send(fd, request.data, request.len, 0) == (ssize_t)request.len,
            "cannot call port %u: %s", port, strerror(errno));
    epoll_ctl(poller, EPOLL_CTL_ADD, fd, &(struct epoll_event){ EPOLLRDHUP, { .u64 = tag } });
    return fd;
}

static unsigned port_of(const struct call_load *load, uint64_t caller)
{
    return load->second_port && caller % 2 ? load->second_port : load->port;
}

double run_calls(struct call_load load)
{
    int poller = epoll_create1(0), fds[CALLERS];
    uint64_t started = 0, finished = 0;
    int64_t began = clock_ns(), deadline = clock_after(load.max_ms);
    char bytes[REQUEST_MAX];
    for (; started < MIN(CALLERS, load.max_calls); started++)
        fds[started] =
            start_call(poller, port_of(&load, started),
                       (struct span){ bytes, load.write_request(started, bytes) }, started);
    while (finished < started) {
        struct epoll_event events[CALLERS];
        int count = epoll_wait(poller, events, CALLERS, PATIENCE_MS);
        REQUIRE(count > 0, "the server stopped answering");
        bool more = clock_ms() < deadline;
        for (int i = 0; i < count; i++, finished++) {
            uint64_t slot = events[i].data.u64;
            REQUIRE(recv(fds[slot], bytes, sizeof bytes, 0) > 0 && bytes[0] == load.success,
                    "a call failed");
            close(fds[slot]);
            if (more && started < load.max_calls)
                fds[slot] =
                    start_call(poller, port_of(&load, slot),
                               (struct span){ bytes, load.write_request(started++, bytes) }, slot);
        }
    }
    close(poller);
    return (double)finished * 1e9 / (double)(clock_ns() - began);
}

void serve_bare(int listener)
{
    for (int fd; (fd = accept(listener, NULL, NULL)) >= 0; close(fd)) {
        char request[REQUEST_MAX];
        if (recv(fd, request, sizeof request, 0) > 0)
            send(fd, "\0001", 3, MSG_MORE);
    }
}
