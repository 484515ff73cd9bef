/* A stored hash reads "scrypt$COST$R$P$SALT$KEY". Both calls are slow, and safe on any thread. */
#ifndef RECADO_SERVER_MESSAGE_USER_PASSWORD_H
#define RECADO_SERVER_MESSAGE_USER_PASSWORD_H

#include "server/message/store/types.h"

enum { SCRYPT_DEFAULT_COST = 14, SCRYPT_MAX_COST = 20 };

/* `cost` is log2 of scrypt's N. False means that memory ran out. */
bool password_hash(struct span password, unsigned cost, struct stored_field *hash);

/* PASSWORD_FAILED means that memory ran out, or that the hash is damaged. */
enum password_result { PASSWORD_FAILED, PASSWORD_WRONG, PASSWORD_OK };
enum password_result password_check(struct span password, struct span hash);

#endif
