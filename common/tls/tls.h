/*
 * These wrap OpenSSL's TLS as a transport. Threads may share a tls_client. They may share a
 * tls_server for tls_accept, while the main thread makes the other calls.
 */
#ifndef RECADO_COMMON_TLS_TLS_H
#define RECADO_COMMON_TLS_TLS_H

#include "common/crypto/crypto.h"
#include "common/error.h"
#include "common/net/transport.h"

/* This is a certificate's SHA-256, as openssl(1) prints it. */
struct fingerprint_text {
    char text[3 * SHA256_SIZE];
};

/* Other libraries set their own minimum version, and must be told of a stricter policy. */
bool tls_policy_requires_1_3(void);

struct tls_server;

/* Both files are PEM. Returns NULL on failure. */
struct tls_server *tls_server_new(const char *chain_path, const char *key_path, struct error *err);

/* The server may be NULL. */
void tls_server_free(struct tls_server *server);

/* Reads the files again, for the connections to come. On failure the old certificate stays. */
int tls_server_reload(struct tls_server *server, struct error *err);

/* Acts as tls_expiry_check, for the certificate that is in use. */
uint64_t tls_server_check_expiry(struct tls_server *server);

struct fingerprint_text tls_server_fingerprint(const struct tls_server *server);

/*
 * Makes the server choose this protocol if a client offers it in ALPN. Call it before any accept.
 */
void tls_server_offer_protocol(struct tls_server *server, const char *name);

/* Wraps an accepted socket, which shakes hands as it is read. Returns NULL if memory runs out. */
struct transport *tls_accept(struct tls_server *server, int fd);

/* Completes the handshake, for a thread that would rather wait for it. */
int tls_shake_hands(struct transport *transport, int64_t deadline, int cancel_fd,
                    struct error *err);

/* Unless the certificate is there, makes it and its key, self-signed for this machine's names. */
int tls_ensure_certificate(const char *chain_path, const char *key_path, struct error *err);

struct tls_client;

/* Takes 64 hexadecimal digits, with or without colons. */
bool tls_parse_fingerprint(const char *text, struct hex_digest *digest);

/* Writes the file's certificates as PEM, and leaves out all else, such as a key. */
int tls_put_certificates(struct writer *pem, const char *ca_path, struct error *err);

/*
 * The client trusts only the pinned certificate. If `pinned` is empty it trusts each certificate in
 * the file, root or not, or the system's if ca_path is NULL. Returns NULL on failure.
 */
struct tls_client *tls_client_new(struct hex_digest pinned, const char *ca_path, struct error *err);

/* The client may be NULL. */
void tls_client_free(struct tls_client *client);

/*
 * Shakes hands with the server, and offers it a protocol's name of up to 255 bytes in ALPN. Returns
 * NULL on failure, with EPERM if the server is not trusted.
 */
struct transport *tls_connect(struct tls_client *client, int fd, const char *host,
                              const char *protocol, int64_t deadline, int cancel_fd,
                              struct error *err);

/* Tells whether the server chose the protocol that tls_connect offered. */
bool tls_protocol_was_chosen(struct transport *transport);

#endif
