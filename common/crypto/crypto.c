#include "common/crypto/crypto.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <openssl/rand.h>

#include "common/text.h"

bool crypto_sha1(struct span bytes, char digest[SHA1_SIZE])
{
    return EVP_Digest(bytes.data, bytes.len, (unsigned char *)digest, NULL, EVP_sha1(), NULL) == 1;
}

bool crypto_hmac_sha256(struct span key, struct span bytes, char digest[SHA256_SIZE])
{
    return HMAC(EVP_sha256(), key.data, (int)key.len, (const unsigned char *)bytes.data, bytes.len,
                (unsigned char *)digest, NULL) != NULL;
}

bool crypto_random_text(char *text, size_t size)
{
    static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
    unsigned char pool[64];
    for (size_t len = 0, used = sizeof pool; len + 1 < size; used++) {
        if (used == sizeof pool && RAND_bytes(pool, sizeof pool) != 1)
            return false;
        used %= sizeof pool;
        if (pool[used] % 64 < sizeof alphabet - 1)
            text[len++] = alphabet[pool[used] % 64];
    }
    text[size - 1] = '\0';
    return true;
}

bool crypto_scrypt(struct span password, struct span salt, unsigned log2_n, unsigned r, unsigned p,
                   char key[SHA256_SIZE])
{
    return EVP_PBE_scrypt(password.data, password.len, (const unsigned char *)salt.data, salt.len,
                          (uint64_t)1 << log2_n, r, p, UINT32_MAX, (unsigned char *)key,
                          SHA256_SIZE) == 1;
}

struct hex_digest crypto_hex(const char digest[SHA256_SIZE])
{
    struct hex_digest hex = { "" };
    for (size_t i = 0; i < sizeof hex.text - 1; i++)
        hex.text[i] = "0123456789abcdef"[(unsigned char)digest[i / 2] >> (i % 2 ? 0 : 4) & 15];
    return hex;
}

struct hex_digest crypto_sha256(struct span bytes)
{
    struct sha256 state = { 0 };
    sha256_add(&state, bytes);
    return sha256_finish(&state);
}

void sha256_add(struct sha256 *state, struct span bytes)
{
    if (!state->context && !state->failed)
        state->failed = !(state->context = EVP_MD_CTX_new()) ||
                        EVP_DigestInit(state->context, EVP_sha256()) != 1;
    state->failed = state->failed || EVP_DigestUpdate(state->context, bytes.data, bytes.len) != 1;
}

struct hex_digest sha256_finish(struct sha256 *state)
{
    char digest[SHA256_SIZE];
    sha256_add(state, SPAN(""));
    bool is_good =
        !state->failed && EVP_DigestFinal(state->context, (unsigned char *)digest, NULL) == 1;
    EVP_MD_CTX_free(state->context);
    *state = (struct sha256){ 0 };
    return is_good ? crypto_hex(digest) : (struct hex_digest){ "" };
}

bool crypto_equal(struct span a, struct span b)
{
    return a.len == b.len && CRYPTO_memcmp(a.data, b.data, a.len) == 0;
}

void put_base64(struct writer *writer, enum base64_form form, struct span bytes)
{
    char *room = buffer_reserve(&writer->buffer, bytes.len / 3 * 4 + 5);
    writer->failed |= !room;
    if (!room)
        return;
    int len =
        EVP_EncodeBlock((unsigned char *)room, (const unsigned char *)bytes.data, (int)bytes.len);
    for (int i = 0; form == BASE64_URL && i < len; i++) {
        if (room[i] == '=')
            len = i;
        else if (room[i] == '+' || room[i] == '/')
            room[i] = room[i] == '+' ? '-' : '_';
    }
    buffer_commit(&writer->buffer, (size_t)len);
}

/* OpenSSL's decoder knows one alphabet, and lets blanks and misplaced padding through. */
bool put_unbase64(struct writer *writer, enum base64_form form, struct span text)
{
    const char *last_two = form == BASE64_URL ? "-_" : "+/";
    if (form == BASE64_PADDED && text.len % 4 != 0)
        return false;
    for (int i = 0; i < 2 && form == BASE64_PADDED && text.len > 0; i++)
        text.len -= text.data[text.len - 1] == '=';
    size_t padded_len = (text.len + 3) / 4 * 4;
    char *room = buffer_reserve(&writer->buffer, 2 * padded_len + 1);
    writer->failed |= !room;
    if (!room || text.len % 4 == 1)
        return false;
    char *standard = memset(room + padded_len, 'A', padded_len);
    for (size_t i = 0; i < text.len; i++) {
        const char *special = memchr(last_two, text.data[i], 2);
        if (!special && !text_is_made_of((struct span){ text.data + i, 1 }, ""))
            return false;
        standard[i] = *(special ? &"+/"[special - last_two] : &text.data[i]);
    }
    if (EVP_DecodeBlock((unsigned char *)room, (unsigned char *)standard, (int)padded_len) < 0)
        return false;
    buffer_commit(&writer->buffer, text.len * 3 / 4);
    return true;
}
