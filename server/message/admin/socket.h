/*
 * A server takes the operator's requests at a Unix socket beside its store's file. Whoever may use
 * the socket could as well write to the store. Only the main thread calls these functions.
 */
#ifndef RECADO_SERVER_MESSAGE_ADMIN_SOCKET_H
#define RECADO_SERVER_MESSAGE_ADMIN_SOCKET_H

#include "server/message/admin/request.h"
#include "server/message/context.h"

/* The caller must have the store open. This returns the listening socket, or -1. */
int admin_listen(const char *store_path, struct error *err);
void admin_stop_listening(int listener, const char *store_path);

/* This serves one connection, if one is waiting. */
void admin_serve(int listener, const struct server_context *context);

/* This has the running server apply a request. It returns 1 if no server is listening. */
int admin_send(const char *store_path, const struct login_frame *request,
               struct admin_answer *answer, struct error *err);

#endif
