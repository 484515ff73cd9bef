/* The server's side of TLS, by OpenSSL, as a transport for conn.h. The loop's thread only. */
#ifndef RECADO_COMMON_TLS_TLS_H
#define RECADO_COMMON_TLS_TLS_H

#include "common/conn.h"

struct tls_server;

/* Both files are PEM. NULL on failure. */
struct tls_server *tls_server_new(const char *chain_path, const char *key_path, struct error *err);

/* It may be NULL. */
void tls_server_free(struct tls_server *server);

/* Wraps an accepted socket; the handshake happens as it is read. NULL: out of memory. */
struct transport *tls_accept(struct tls_server *server, int fd);

#endif
