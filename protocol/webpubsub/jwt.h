/* These sign and verify HS256 JSON Web Tokens, and check no claim. One thread may call them. */
#ifndef RECADO_PROTOCOL_WEBPUBSUB_JWT_H
#define RECADO_PROTOCOL_WEBPUBSUB_JWT_H

#include "common/json/json.h"

void put_jwt(struct writer *writer, struct span claims, const char *key);

/* Returns the claims, which the caller frees, or NULL unless that key signed the token. */
cJSON *jwt_open(struct span token, const char *key);

#endif
