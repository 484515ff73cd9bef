/* These handle the requests that upload and fetch attachments, on the connection's thread. */
#ifndef RECADO_SERVER_MESSAGE_LOGIN_ATTACHMENTS_H
#define RECADO_SERVER_MESSAGE_LOGIN_ATTACHMENTS_H

#include "server/message/login/connection.h"

void login_handle_upload(struct login *login, const struct login_frame *frame);
void login_handle_data(struct login *login, const struct login_frame *frame);
void login_handle_find(struct login *login, const struct login_frame *frame);
void login_handle_read(struct login *login, const struct login_frame *frame);
void login_handle_fetched(struct login *login, const struct login_frame *frame);

#endif
