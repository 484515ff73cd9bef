/* Any thread may use these to read PEM files, however an editor saved them. */
#ifndef RECADO_COMMON_TLS_PEM_H
#define RECADO_COMMON_TLS_PEM_H

#include <openssl/x509.h>

#include "common/error.h"

/*
 * Returns the file's certificates in order, of which there is at least one, or NULL on failure. The
 * caller frees them with pem_free_certificates, which also takes NULL.
 */
STACK_OF(X509) * pem_read_certificates(const char *path, struct error *err);
void pem_free_certificates(STACK_OF(X509) * certificates);

/*
 * With `may_ask`, the terminal is asked for the pass phrase of an encrypted key. NULL is failure.
 */
EVP_PKEY *pem_read_key(const char *path, bool may_ask, struct error *err);

#endif
