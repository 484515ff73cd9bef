/* These handle the requests about accounts, sessions and tokens, on the connection's thread. */
#ifndef RECADO_SERVER_MESSAGE_LOGIN_ACCOUNTS_H
#define RECADO_SERVER_MESSAGE_LOGIN_ACCOUNTS_H

#include "server/message/login/connection.h"

login_handler login_handle_register, login_handle_password, login_handle_auth, login_handle_login,
    login_handle_connect, login_handle_token;

/*
 * The first handles RESUME and RELOGIN, and the second DISCONNECT, UNREGISTER, LOGOUT and REVOKE.
 */
login_handler login_handle_resume, login_handle_leaving;

#endif
