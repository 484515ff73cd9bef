/* These find, add and revoke the tokens of devices, within the engine's transaction. */
#ifndef RECADO_SERVER_MESSAGE_STORE_TOKENS_H
#define RECADO_SERVER_MESSAGE_STORE_TOKENS_H

#include "server/message/store/engine.h"

operation_fn apply_find_token, apply_add_token, apply_revoke;

#endif
