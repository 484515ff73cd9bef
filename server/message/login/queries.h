/* These handle the requests about groups, history and lists, on the connection's thread. */
#ifndef RECADO_SERVER_MESSAGE_LOGIN_QUERIES_H
#define RECADO_SERVER_MESSAGE_LOGIN_QUERIES_H

#include "server/message/login/connection.h"

login_handler login_handle_group, login_handle_history, login_handle_list, login_handle_users;

#endif
