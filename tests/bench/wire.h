/* Reads and writes a benchmark's sockets, with or without TLS. Main thread only. */
#ifndef RECADO_TESTS_BENCH_WIRE_H
#define RECADO_TESTS_BENCH_WIRE_H

#include "tests/support/peer.h"

/* Does the TLS handshake, without checking the certificate, and returns fd. */
int wire_start_tls(int fd);

/* This also offers a protocol by ALPN, unless it is NULL, and the server must choose it. */
int wire_start_tls_with(int fd, const char *protocol);

/* These behave as recv and send do. */
ssize_t wire_receive(int fd, char *room, size_t size);
ssize_t wire_send(int fd, struct span bytes);

void wire_send_all(int fd, struct span bytes);

/* Discards a short reply, which must end with this text. */
void wire_skip_through(int fd, const char *ending);

void wire_abort(int fd);

#endif
