/* The other end of a socket, on loopback. What does not happen in time fails the test. Any thread.
 */
#ifndef RECADO_TESTS_SUPPORT_PEER_H
#define RECADO_TESTS_SUPPORT_PEER_H

#include "common/net/socket.h"
#include "tests/support/child.h"

struct endpoint loopback(unsigned port);

int peer_connect(unsigned port);

/* From one of this machine's loopback addresses, such as 127.0.0.2 or ::1. */
int peer_connect_from(const char *source, unsigned port);

/* A socket with a free port that refuses callers until listen() is called. */
int peer_bind(const char *address);
int peer_listen(void);
unsigned peer_port(int fd);
int peer_accept(int listener);

/* The kernel gives this port to nobody else, yet a listener that names it may share it. */
int peer_reserve(void);
unsigned peer_reserve_port(void);

void peer_send(int fd, struct span bytes);

/* Returns once the other process has read them, so that its next read cannot be merged. */
void peer_send_and_settle(int fd, struct span bytes);

/* The next `count` bytes, or all to the end of the stream. Valid until this thread's next call. */
struct span peer_take(int fd, size_t count);
struct span peer_take_all(int fd);

/* The next bytes must be these. It may also be a pipe. */
void peer_expect_at(const char *file, int line, int fd, struct span want);
#define peer_expect(fd, want) peer_expect_at(__FILE__, __LINE__, fd, want)

/* Discards input until the connection ends. True if that was by a reset. */
bool peer_await_end(int fd);

/* A connection from that address must be reset, with nothing said. */
void assert_turned_away(const char *source, unsigned port);

/* Whether nothing at all happens on fd for that long. */
bool peer_is_quiet(int fd, uint64_t ms);

#endif
