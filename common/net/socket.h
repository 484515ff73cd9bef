/*
 * Any thread may call these functions on TCP sockets. The caller owns every descriptor returned,
 * and each is non-blocking and closed on exec. Functions without a struct error fail with -1 and
 * errno. io.h explains cancel_fd, and clock.h explains deadlines.
 */
#ifndef RECADO_COMMON_NET_SOCKET_H
#define RECADO_COMMON_NET_SOCKET_H

#include <sys/types.h>

#include "common/error.h"
#include "common/net/address.h"
#include "common/span.h"

/*
 * Listens on `host`, or with NULL on every IPv4 and IPv6 address. Port 0 takes a free one.
 * Accepted connections inherit keepalive and TCP_NODELAY.
 */
int net_listen(const char *host, unsigned port, struct error *err);

int net_accept(int listener, struct endpoint *peer);

/* Tells whether an errno blames this machine's descriptors, memory or ports, and not the peer. */
bool net_is_shortage(int error);

int net_connect(struct endpoint to, int64_t deadline, int cancel_fd);

/* Looks up the host, and gives each of its addresses a share of the time that is left. */
int net_dial(const char *host, unsigned port, int64_t deadline, int cancel_fd, struct error *err);

struct endpoint net_local_endpoint(int fd);

/* Returns where others can reach a listener. For a wildcard, that is an address of this machine. */
struct endpoint net_public_endpoint(int listener);

/* Waits for some bytes. Returns their count, or 0 at the end of the stream. */
ssize_t net_receive(int fd, char *room, size_t size, int64_t deadline, int cancel_fd);

/* Discards what arrives. Returns 0 at the end of the stream. */
int net_drain(int fd, int64_t deadline, int cancel_fd);

int net_send_all(int fd, struct span bytes, int64_t deadline);

/* Sends a few last bytes and the end of the stream, in one packet and without waiting. */
int net_send_last(int fd, struct span bytes);

/* Counts the sent bytes that the peer's TCP has yet to confirm. The end of a stream counts as 1. */
size_t net_unconfirmed(int fd);

/* Clears the socket's pending error, and returns its errno or 0. */
int net_take_error(int fd);

/* Chooses whether closing, even by this process's death, resets the connection. */
void net_reset_on_close(int fd, bool reset);

/* Closes with a reset, so that the peer cannot take it for success. Keeps errno. */
void net_abort(int fd);

#endif
