/* These handle the requests that upload and fetch attachments, on the connection's thread. */
#ifndef RECADO_SERVER_MESSAGE_LOGIN_ATTACHMENTS_H
#define RECADO_SERVER_MESSAGE_LOGIN_ATTACHMENTS_H

#include "server/message/login/connection.h"

/* The first handles UPLOAD and ATTACH, and the third FIND and STAT. */
login_handler login_handle_upload, login_handle_data, login_handle_find, login_handle_read,
    login_handle_fetched;

#endif
