/* These wrap OpenSSL's digests, randomness and base64. Any thread may call them. */
#ifndef RECADO_COMMON_CRYPTO_CRYPTO_H
#define RECADO_COMMON_CRYPTO_CRYPTO_H

#include "common/writer.h"

enum { SHA1_SIZE = 20, SHA256_SIZE = 32 };

/* These four functions return false if OpenSSL fails. */
bool crypto_sha1(struct span bytes, char digest[SHA1_SIZE]);
bool crypto_hmac_sha256(struct span key, struct span bytes, char digest[SHA256_SIZE]);

/* Fills `text` with size - 1 random letters and digits, and a NUL. */
bool crypto_random_text(char *text, size_t size);

bool crypto_scrypt(struct span password, struct span salt, unsigned log2_n, unsigned r, unsigned p,
                   char key[SHA256_SIZE]);

/* This holds a SHA-256 in lower-case hexadecimal. It is empty if OpenSSL failed. */
struct hex_digest {
    char text[2 * SHA256_SIZE + 1];
};
struct hex_digest crypto_hex(const char digest[SHA256_SIZE]);
struct hex_digest crypto_sha256(struct span bytes);

/* One thread computes a SHA-256 in pieces here. Zero it first; finishing frees and zeroes it. */
struct sha256 {
    struct evp_md_ctx_st *context;
    bool failed;
};
void sha256_add(struct sha256 *state, struct span bytes);
struct hex_digest sha256_finish(struct sha256 *state);

/* Compares two secrets, taking the same time wherever they differ. */
bool crypto_equal(struct span a, struct span b);

enum base64_form { BASE64_PADDED, BASE64_URL };

void put_base64(struct writer *writer, enum base64_form form, struct span bytes);

/* Writes the bytes that the text stands for. Returns false if it is not base64. */
bool put_unbase64(struct writer *writer, enum base64_form form, struct span text);

#endif
