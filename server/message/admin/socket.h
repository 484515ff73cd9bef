/*
 * The Unix socket beside a store's file, at which the server that holds the store takes the
 * operator's orders. Whoever may use it could as well write to the store. Main thread only.
 */
#ifndef RECADO_SERVER_MESSAGE_ADMIN_SOCKET_H
#define RECADO_SERVER_MESSAGE_ADMIN_SOCKET_H

#include "protocol/message/login.h"
#include "server/message/context.h"

/* An request is a REGISTER, PASSWORD or UNREGISTER frame with a hash, or this, for its password. */
#define NO_PASSWORD SPAN("-")

/* Carries an request out. */
struct store_outcome admin_apply(struct store *store, const struct login_frame *request);

/* The caller must hold the store. Returns the listener, or -1. */
int admin_listen(const char *store_path, struct error *err);
void admin_stop_listening(int listener, const char *store_path);

/* Serves one caller, if there is one. */
void admin_serve(int listener, const struct server_context *context);

/* Has the running server carry an request out. Returns 1 if none is listening. */
int admin_send(const char *store_path, const struct login_frame *request, struct error *err);

#endif
