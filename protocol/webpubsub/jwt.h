/* JSON Web Tokens signed with HS256. It checks the signature, not the claims. One thread. */
#ifndef RECADO_PROTOCOL_WEBPUBSUB_JWT_H
#define RECADO_PROTOCOL_WEBPUBSUB_JWT_H

#include "common/json/json.h"

void put_jwt(struct writer *writer, struct span claims, const char *key);

/* The claims, which the caller frees; NULL unless the token was signed with that key. */
cJSON *jwt_open(struct span token, const char *key);

#endif
