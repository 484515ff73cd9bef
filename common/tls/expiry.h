/* This warns that a certificate is about to expire. Use each one on a single thread. */
#ifndef RECADO_COMMON_TLS_EXPIRY_H
#define RECADO_COMMON_TLS_EXPIRY_H

#include <openssl/x509.h>
#include <stdint.h>
#include <time.h>

struct tls_expiry {
    const char *path; /* It is borrowed, and names the chain in the warning. */
    time_t expires_at, next_warning_at;
};

struct tls_expiry tls_expiry_of(const STACK_OF(X509) * chain, const char *path);

/*
 * Logs a warning each day from 14 days before the certificate expires, and when it does. Returns
 * the milliseconds after which to call again. Calling sooner does no harm.
 */
uint64_t tls_expiry_check(struct tls_expiry *expiry);

#endif
