/*
 * The Unix socket beside a store's file, at which the server that holds the store takes the
 * operator's orders. Whoever may use it could as well write to the store. Main thread only.
 */
#ifndef RECADO_SERVER_MESSAGE_ADMIN_SOCKET_H
#define RECADO_SERVER_MESSAGE_ADMIN_SOCKET_H

#include "protocol/message/login.h"
#include "server/message/context.h"

/* An order is a REGISTER, PASSWORD or UNREGISTER frame with a hash, or this, for its password. */
#define NO_PASSWORD SPAN("-")

/* Carries an order out. */
struct store_outcome operator_obey(struct store *store, const struct login_frame *order);

/* The caller must hold the store. Returns the listener, or -1. */
int operator_listen(const char *store_path, struct error *err);
void operator_stop_listening(int listener, const char *store_path);

/* Serves one caller, if there is one. */
void operator_serve(int listener, const struct office *office);

/* Has the running server carry an order out. Returns 1 if none is listening. */
int operator_send(const char *store_path, const struct login_frame *order, struct error *err);

#endif
