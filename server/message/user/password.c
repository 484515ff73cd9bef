#include "server/message/user/password.h"

#include <stdio.h>

#include "common/crypto/crypto.h"

/* With the default cost, these are the OWASP setting that suits a small server's memory. */
enum { BLOCK_SIZE = 8, PARALLELISM = 5, SALT_SIZE = 23, PARAMETER_MAX = 64 };

static bool derive(struct span password, unsigned cost, unsigned r, unsigned p, struct span salt,
                   struct stored_field *hash)
{
    char key[SHA256_SIZE], text[MESSAGE_FIELD_MAX];
    if (!crypto_scrypt(password, salt, cost, r, p, key))
        return false;
    snprintf(text, sizeof text, "scrypt$%u$%u$%u$%.*s$%s", cost, r, p, SPAN_ARGS(salt),
             crypto_hex(key).text);
    stored_set(hash, span_of(text));
    return true;
}

bool password_hash(struct span password, unsigned cost, struct stored_field *hash)
{
    char salt[SALT_SIZE];
    return crypto_random_text(salt, sizeof salt) &&
           derive(password, cost, BLOCK_SIZE, PARALLELISM, span_of(salt), hash);
}

enum password_result password_check(struct span password, struct span hash)
{
    struct span rest = hash;
    uint64_t cost = 0, r = 0, p = 0;
    struct stored_field again;
    bool is_derived =
        span_take_prefix(&rest, SPAN("scrypt$")) &&
        span_to_number(span_cut(&rest, '$'), SCRYPT_MAX_COST, &cost) &&
        span_to_number(span_cut(&rest, '$'), PARAMETER_MAX, &r) &&
        span_to_number(span_cut(&rest, '$'), PARAMETER_MAX, &p) &&
        derive(password, (unsigned)cost, (unsigned)r, (unsigned)p, span_cut(&rest, '$'), &again);
    if (!is_derived)
        return PASSWORD_FAILED;
    return crypto_equal(stored_span(&again), hash) ? PASSWORD_OK : PASSWORD_WRONG;
}
