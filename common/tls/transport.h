/* The client and server sides of TLS share these. Only this folder includes them. */
#ifndef RECADO_COMMON_TLS_TRANSPORT_H
#define RECADO_COMMON_TLS_TRANSPORT_H

#include <openssl/ssl.h>

#include "common/tls/tls.h"

/* Returns NULL if memory runs out. */
SSL_CTX *tls_context_new(const SSL_METHOD *method);

/* Takes over `ssl`, which may be NULL, even on failure. Returns NULL if memory runs out. */
struct transport *tls_wrap(SSL *ssl, int fd);

/* Takes this thread's last error from OpenSSL. */
const char *tls_last_reason(void);

struct hex_digest tls_fingerprint_of(const X509 *certificate);
struct fingerprint_text tls_fingerprint_text(struct hex_digest digest);

#endif
