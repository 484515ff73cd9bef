/* Digests, randomness and base64, by OpenSSL. No state; any thread. */
#ifndef RECADO_COMMON_CRYPTO_CRYPTO_H
#define RECADO_COMMON_CRYPTO_CRYPTO_H

#include "common/writer.h"

enum { SHA1_SIZE = 20, SHA256_SIZE = 32 };

/* False, in these three, if OpenSSL fails. */
bool crypto_sha1(struct span bytes, char digest[SHA1_SIZE]);
bool crypto_hmac_sha256(struct span key, struct span bytes, char digest[SHA256_SIZE]);

/* Fills `text` with size - 1 random letters and digits, and a NUL. */
bool crypto_random_text(char *text, size_t size);

/* Takes the same time wherever they differ. */
bool crypto_equal(struct span a, struct span b);

enum base64_form { BASE64_PADDED, BASE64_URL };

void put_base64(struct writer *writer, enum base64_form form, struct span bytes);

/* Writes the bytes that the text stands for. False if it is not base64. */
bool put_unbase64(struct writer *writer, enum base64_form form, struct span text);

#endif
