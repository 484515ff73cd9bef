#include "common/net/socket.h"

#include <errno.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/net/host_lookup.h"

enum {
    BACKLOG = 65535, /* The kernel lowers this to its own limit. */
    KEEPALIVE_IDLE_S = 60,
    KEEPALIVE_INTERVAL_S = 10,
    KEEPALIVE_PROBES = 6,
};

static void set_option(int fd, int level, int name, int value)
{
    setsockopt(fd, level, name, &value, sizeof value);
}

static void tune_for_long_life(int fd)
{
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_IDLE_S);
    set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_INTERVAL_S);
    set_option(fd, IPPROTO_TCP, TCP_KEEPCNT, KEEPALIVE_PROBES);
}

static int open_socket(const union socket_address *address)
{
    return socket(address->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static int listen_at(struct endpoint endpoint)
{
    union socket_address address;
    socklen_t len = endpoint_to_socket(endpoint, &address);
    int fd = open_socket(&address);
    if (fd < 0)
        return -1;
    set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    if (address.any.sa_family == AF_INET6)
        set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    tune_for_long_life(fd);
    if (bind(fd, &address.any, len) < 0 || listen(fd, BACKLOG) < 0) {
        net_abort(fd);
        return -1;
    }
    return fd;
}

int net_listen(const char *host, unsigned port, struct error *err)
{
    struct host_addresses found;
    if (host_resolve(host ? host : "::", NO_DEADLINE, NO_CANCEL, &found, err) < 0)
        return -1;
    struct endpoint chosen = { host_main_address(&found), port };
    int fd = listen_at(chosen);
    if (fd < 0 && !host && errno == EAFNOSUPPORT && address_parse("0.0.0.0", &chosen.address))
        fd = listen_at(chosen);
    if (fd < 0)
        return error_sys(err, "cannot listen on %s%sport %u", host ? host : "", host ? " " : "",
                         port);
    return fd;
}

int net_accept(int listener, struct endpoint *peer)
{
    union socket_address address = { 0 };
    socklen_t len = sizeof address;
    int fd = accept4(listener, &address.any, &len, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd >= 0)
        *peer = endpoint_from_socket(&address);
    return fd;
}

bool net_is_shortage(int error)
{
    return error == EMFILE || error == ENFILE || error == ENOBUFS || error == ENOMEM ||
           error == EADDRNOTAVAIL;
}

/* Returns an errno, or 0. */
static int finish_connecting(int fd, struct endpoint to, int64_t deadline, int cancel_fd)
{
    /* A finished handshake wins over a cancellation, or the peer would get an empty connection. */
    if (io_wait(fd, POLLOUT, deadline, cancel_fd) < 0) {
        int cause = errno;
        if (io_wait(fd, POLLOUT, 0, NO_CANCEL) < 0)
            return cause;
    }
    int error = net_take_error(fd);
    if (error != 0)
        return error;

    /* Calling a closed local port can be given that same port, and so reach itself. */
    struct endpoint from = net_local_endpoint(fd);
    return from.port == to.port && address_same_host(from.address, to.address) ? ECONNREFUSED : 0;
}

int net_connect(struct endpoint to, int64_t deadline, int cancel_fd)
{
    union socket_address address;
    socklen_t len = endpoint_to_socket(to, &address);
    int fd = open_socket(&address);
    if (fd < 0)
        return -1;
    if (connect(fd, &address.any, len) == 0 || errno == EINPROGRESS)
        errno = finish_connecting(fd, to, deadline, cancel_fd);
    if (errno == 0)
        return fd;
    net_abort(fd);
    return -1;
}

int net_dial(const char *host, unsigned port, int64_t deadline, int cancel_fd, struct error *err)
{
    struct host_addresses found;
    if (host_resolve(host, deadline, cancel_fd, &found, err) < 0)
        return -1;
    for (size_t i = 0; i < found.count; i++) {
        int64_t now = clock_ms(), share = (deadline - now) / (int64_t)(found.count - i);
        int fd = net_connect((struct endpoint){ found.list[i], port }, now + share, cancel_fd);
        if (fd >= 0) {
            tune_for_long_life(fd);
            return fd;
        }
    }
    return error_sys(err, "cannot connect to %s port %u", host, port);
}

struct endpoint net_local_endpoint(int fd)
{
    union socket_address address = { 0 };
    socklen_t len = sizeof address;
    getsockname(fd, &address.any, &len);
    return endpoint_from_socket(&address);
}

struct endpoint net_public_endpoint(int listener)
{
    struct endpoint endpoint = net_local_endpoint(listener);
    struct ifaddrs *interfaces;
    if (!address_is_any(endpoint.address))
        return endpoint;
    address_parse("127.0.0.1", &endpoint.address);
    if (getifaddrs(&interfaces) < 0)
        return endpoint;
    for (const struct ifaddrs *entry = interfaces; entry; entry = entry->ifa_next) {
        bool outward = (entry->ifa_flags & (IFF_RUNNING | IFF_LOOPBACK)) == IFF_RUNNING;
        if (outward && entry->ifa_addr && entry->ifa_addr->sa_family == AF_INET) {
            union socket_address address = { 0 };
            memcpy(&address, entry->ifa_addr, sizeof address.v4);
            endpoint.address = endpoint_from_socket(&address).address;
            break;
        }
    }
    freeifaddrs(interfaces);
    return endpoint;
}

ssize_t net_receive(int fd, char *room, size_t size, int64_t deadline, int cancel_fd)
{
    for (;;) {
        ssize_t got = recv(fd, room, size, 0);
        if (got >= 0 || errno != EAGAIN)
            return got;
        if (io_wait(fd, POLLIN, deadline, cancel_fd) < 0)
            return -1;
    }
}

int net_drain(int fd, int64_t deadline, int cancel_fd)
{
    char discarded[4096];
    while (io_wait(fd, POLLIN, deadline, cancel_fd) == 0) {
        ssize_t got = recv(fd, discarded, sizeof discarded, 0);
        if (got == 0 || (got < 0 && errno != EAGAIN))
            return (int)got;
        if (clock_ms() >= deadline) {
            errno = ETIMEDOUT;
            break;
        }
    }
    return -1;
}

int net_send_all(int fd, struct span bytes, int64_t deadline)
{
    while (bytes.len > 0) {
        ssize_t sent = send(fd, bytes.data, bytes.len, MSG_NOSIGNAL);
        if (sent >= 0)
            span_take(&bytes, (size_t)sent);
        else if (errno != EAGAIN || io_wait(fd, POLLOUT, deadline, NO_CANCEL) < 0)
            return -1;
    }
    return 0;
}

int net_send_last(int fd, struct span bytes)
{
    ssize_t sent = send(fd, bytes.data, bytes.len, MSG_NOSIGNAL | MSG_MORE);
    if (sent < 0)
        return -1;
    if ((size_t)sent < bytes.len) {
        errno = ENOBUFS;
        return -1;
    }
    return shutdown(fd, SHUT_WR);
}

size_t net_unconfirmed(int fd)
{
    int count = 0;
    return ioctl(fd, TIOCOUTQ, &count) == 0 ? (size_t)count : 0;
}

int net_take_error(int fd)
{
    int error = 0;
    socklen_t len = sizeof error;
    return getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &len) < 0 ? errno : error;
}

void net_reset_on_close(int fd, bool reset)
{
    struct linger linger = { .l_onoff = reset };
    setsockopt(fd, SOL_SOCKET, SO_LINGER, &linger, sizeof linger);
}

void net_abort(int fd)
{
    int saved = errno;
    net_reset_on_close(fd, true);
    close(fd);
    errno = saved;
}
