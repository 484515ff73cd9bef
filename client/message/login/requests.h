/*
 * These are the requests of an authenticated server_conn, whose header says who may call them. All
 * but send_message fail with a clear cause on a server of version 1.
 */
#ifndef RECADO_CLIENT_MESSAGE_LOGIN_REQUESTS_H
#define RECADO_CLIENT_MESSAGE_LOGIN_REQUESTS_H

#include "client/message/login/server_conn.h"

/* All members are borrowed. */
struct outgoing_message {
    struct span recipient, text;
    struct span details; /* See details.h. */
    const char *path;    /* It names a file to attach, or is NULL. */
};

/*
 * Sends a message once, however often the connection is lost, and gives its id. It gives up when
 * nothing has moved for --timeout. Recipients see only the base name of the path. A server of
 * version 1 gets the message only if it can take all of it, where a `receipt` does not count.
 */
struct message_reply send_message(struct server_conn *conn, const struct outgoing_message *message,
                                  struct error *err);

/* These are the fields of HISTORY in recado-login(7). */
struct history_query {
    struct span name;
    uint64_t after, before, count;
};

/* Fills the rows with a page of RECORD frames. The id is 1 if a further page may follow. */
struct message_reply request_history(struct server_conn *conn, struct history_query query,
                                     struct rows *rows, struct error *err);

/* Fills the rows with ROW frames. `what` is GROUPS, MEMBERS, DEVICES or FILES. */
struct message_reply request_list(struct server_conn *conn, const char *what, struct span group,
                                  struct rows *rows, struct error *err);

/* The action is CREATE, ADD, REMOVE, LEAVE or DELETE, and spaces separate the users. */
struct message_reply request_group(struct server_conn *conn, const char *action, struct span group,
                                   struct span users, struct error *err);

/* The kind is "full", "send-only" or "replace". The caller wipes the token. */
struct message_reply request_token(struct server_conn *conn, struct span device, const char *kind,
                                   struct password *token, struct error *err);

/* An empty name stands for the connection's own device. */
struct message_reply request_revoke(struct server_conn *conn, struct span device,
                                    struct error *err);

#endif
