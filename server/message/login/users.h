/* These handle the requests about users, sessions and passwords, on the connection's thread. */
#ifndef RECADO_SERVER_MESSAGE_LOGIN_USERS_H
#define RECADO_SERVER_MESSAGE_LOGIN_USERS_H

#include "server/message/login/connection.h"

void login_handle_register(struct login *login, const struct login_frame *frame);
void login_handle_connect(struct login *login, const struct login_frame *frame);
void login_handle_resume(struct login *login, const struct login_frame *frame);
void login_handle_disconnect_or_unregister(struct login *login, const struct login_frame *frame);
void login_handle_password(struct login *login, const struct login_frame *frame);
void login_handle_users(struct login *login, const struct login_frame *frame);

#endif
