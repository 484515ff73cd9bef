/* This TLS client passes records through memory, so tests can split them. It verifies nothing. */
#ifndef RECADO_TESTS_SUPPORT_SECURE_PEER_H
#define RECADO_TESTS_SUPPORT_SECURE_PEER_H

#include <openssl/ssl.h>

#include "tests/support/peer.h"

struct secure_peer {
    int fd;
    SSL *ssl;      /* The caller frees it. */
    bool bytewise; /* The other end reads each byte before the next is sent. */
};

/* Shakes hands on a connected socket, offering that version of TLS at most. */
struct secure_peer secure_open(int fd, int version, bool bytewise);

/* The first also offers a protocol by ALPN. The second returns the server's choice, or "". */
struct secure_peer secure_open_offering(int fd, int version, const char *protocol);
const char *secure_protocol(struct secure_peer peer);

/* Bytes are queued, and sent in one write at a flush or when the peer next has to wait. */
void secure_write(struct secure_peer peer, struct span bytes);
void secure_flush(struct secure_peer peer);

/* Waits for some bytes, and returns 0 if the connection has ended in any way. */
size_t secure_read(struct secure_peer peer, char *room, size_t size);
void secure_expect(struct secure_peer peer, struct span want);

/*
 * Writes a certificate for a host name, and its key, into one file. `issuer` is another such file,
 * or NULL for one that signs itself and may sign others. With `seconds` negative it has expired.
 * One with "authority" in its name may also sign others.
 */
void write_certificate(const char *path, const char *host, const char *issuer, long seconds);

/* Returns the SHA-256 of the file's first certificate, as "3F:A0:...". */
const char *fingerprint_of(const char *path);

#endif
