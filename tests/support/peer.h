/* A peer is the other end of a loopback socket. A timeout fails the test. Any thread may call. */
#ifndef RECADO_TESTS_SUPPORT_PEER_H
#define RECADO_TESTS_SUPPORT_PEER_H

#include "common/net/socket.h"
#include "tests/support/child.h"

struct endpoint loopback(unsigned port);

int peer_connect(unsigned port);

/* Connects from one of this machine's loopback addresses, such as 127.0.0.2 or ::1. */
int peer_connect_from(const char *source, unsigned port);

/* Returns a socket on a free port, which refuses connections until listen() is called. */
int peer_bind(const char *address);
int peer_listen(void);
unsigned peer_port(int fd);
int peer_accept(int listener);

/* The kernel gives this port to nobody else, yet a listener that names it may share it. */
int peer_reserve(void);
unsigned peer_reserve_port(void);

void peer_send(int fd, struct span bytes);

/* Returns once the other process has read the bytes, so that they do not merge with later ones. */
void peer_send_and_settle(int fd, struct span bytes);

/* These return `count` bytes, or the rest of the stream, valid until this thread's next call. */
struct span peer_take(int fd, size_t count);
struct span peer_take_all(int fd);

/* The next bytes on fd, which may also be a pipe, must be these. */
void peer_expect_at(const char *file, int line, int fd, struct span want);
#define peer_expect(fd, want) peer_expect_at(__FILE__, __LINE__, fd, want)

/* Discards input until the connection ends, and returns true if it was reset. */
bool peer_await_end(int fd);

/* A connection from that address must be reset before any byte is received. */
void assert_turned_away(const char *source, unsigned port);

/* Returns whether nothing at all happens on fd for that long. */
bool peer_is_quiet(int fd, uint64_t ms);

#endif
