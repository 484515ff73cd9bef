#include "protocol/webpubsub/jwt.h"

#include "common/crypto/crypto.h"

static void put_signature(struct writer *writer, struct span signed_part, const char *key)
{
    char digest[SHA256_SIZE] = { 0 };
    writer->failed |= !crypto_hmac_sha256(span_of(key), signed_part, digest);
    put_base64(writer, BASE64_URL, BYTES_OF(digest));
}

void put_jwt(struct writer *writer, struct span claims, const char *key)
{
    struct writer signed_part = { 0 };
    put_base64(&signed_part, BASE64_URL, SPAN("{\"alg\":\"HS256\",\"typ\":\"JWT\"}"));
    put(&signed_part, SPAN("."));
    put_base64(&signed_part, BASE64_URL, claims);
    put(writer, written(&signed_part));
    put(writer, SPAN("."));
    put_signature(writer, written(&signed_part), key);
    writer->failed |= signed_part.failed || claims.len == 0;
    writer_free(&signed_part);
}

static cJSON *decode_part(struct span part, struct writer *room)
{
    struct error ignored;
    bool decoded = put_unbase64(writer_reset(room), BASE64_URL, part);
    return decoded ? json_parse(written(room), &ignored) : NULL;
}

/* Nothing in the token is parsed until its signature has been found good. */
cJSON *jwt_open(struct span token, const char *key)
{
    struct span signature = token;
    struct span header_part = span_cut(&signature, '.'), claims_part = span_cut(&signature, '.');
    if (signature.len == 0)
        return NULL;
    struct writer room = { 0 };
    put_signature(&room, (struct span){ token.data, token.len - signature.len - 1 }, key);
    cJSON *header =
        crypto_equal(written(&room), signature) ? decode_part(header_part, &room) : NULL;
    const char *algorithm = cJSON_GetStringValue(json_member(header, "alg"));
    cJSON *claims =
        algorithm && strcmp(algorithm, "HS256") == 0 ? decode_part(claims_part, &room) : NULL;
    cJSON_Delete(header);
    writer_free(&room);
    return claims;
}
