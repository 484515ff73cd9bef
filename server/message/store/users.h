/* These add, remove and list users and set their passwords, within the engine's transaction. */
#ifndef RECADO_SERVER_MESSAGE_STORE_USERS_H
#define RECADO_SERVER_MESSAGE_STORE_USERS_H

#include "server/message/store/engine.h"

operation_fn apply_register, apply_unregister, apply_get_password, apply_set_password,
    apply_list_users, apply_count;

#endif
