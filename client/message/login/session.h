/*
 * These functions authenticate a server_conn, and hold a device's session on it. server_conn.h says
 * who may call them.
 */
#ifndef RECADO_CLIENT_MESSAGE_LOGIN_SESSION_H
#define RECADO_CLIENT_MESSAGE_LOGIN_SESSION_H

#include "client/message/login/server_conn.h"

/* Give a token, or else a user and a password. The connection copies what it needs. */
struct credentials {
    const char *user, *password, *token;
};

/*
 * Authenticates an anonymous connection, which then receives nothing, and sets conn->user. A server
 * of version 1 takes no token, and refuses while the user is connected elsewhere.
 */
struct message_reply session_authenticate(struct server_conn *conn, struct credentials credentials,
                                          struct error *err);

/*
 * Authenticates an anonymous connection, and begins the session of the token's device, or else of
 * the settings'. From then on, deliveries reach the hook during any call that waits for the server.
 */
struct message_reply session_begin(struct server_conn *conn, struct credentials credentials,
                                   struct error *err);

enum receive_result {
    RECEIVE_DRAINED,
    RECEIVE_CANCELLED,
    RECEIVE_REFUSED, /* The hook refused a delivery. */
    RECEIVE_FAILED,  /* The cause is in *err. */
};

/* Receives, through any number of lost connections, until the session ends or one of the above. */
enum receive_result session_receive(struct server_conn *conn, struct error *err);

/* Receives until nothing comes for --linger. It fails if the server is away for --timeout. */
enum receive_result session_drain(struct server_conn *conn, struct error *err);

/*
 * Confirms what the hook took, ends any session, and leaves the connection closed and anonymous. It
 * makes one try even after a cancellation.
 */
struct message_reply session_end(struct server_conn *conn, struct error *err);

/* Deletes the session's user. Unless the result is RESULT_FAILED, the session is over. */
struct message_reply session_unregister(struct server_conn *conn, struct error *err);

/* Ends the session that another client holds for the device. The connection stays anonymous. */
struct message_reply session_end_other(struct server_conn *conn, struct credentials credentials,
                                       struct error *err);

#endif
