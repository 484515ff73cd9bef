/*
 * libnats, behind one adapter: a connection to one server at a time, which never reconnects by
 * itself. Calls can block for --nats-timeout, and come from one thread at a time.
 * A process has one session.
 */
#ifndef RECADO_SERVER_GATEWAY_NATS_LIBNATS_H
#define RECADO_SERVER_GATEWAY_NATS_LIBNATS_H

#include "protocol/nats/message.h"
#include "server/gateway/nats/settings.h"

/* These are called on the library's threads, and must not block. */
struct session_handler {
    /* Always on the same thread, in the order of arrival. The message is borrowed. */
    void (*received)(struct session_handler *handler, const struct nats_message *message,
                     bool is_urgent);
    void (*closed)(struct session_handler *handler);
};

struct session;
struct session_subscription;

/* Call it before anything has used OpenSSL. */
void session_prepare(void);

/*
 * Reads the files of nats_settings. NULL on failure. The session and the library's threads last as
 * long as the process, and so must the handler: once libnats is closed, it frees a list of
 * OpenSSL's at exit, which OpenSSL then frees again.
 */
struct session *session_new(struct session_handler *handler, struct error *err);

int session_connect(struct session *session, const struct nats_server *server, struct error *err);
bool session_is_connected(const struct session *session);
size_t session_max_payload(const struct session *session);

/* End the subscriptions before or after it. It need not be connected. */
void session_disconnect(struct session *session);

/* The subject is a string in both. NULL, or false, on failure. */
struct session_subscription *session_subscribe(struct session *session, const char *subject,
                                               bool is_urgent);
bool session_publish(struct session *session, const struct nats_message *message);

/* It may be NULL. */
void session_unsubscribe(struct session_subscription *subscription);

/* Sends what the library has buffered, and waits until the server has it. False: not in time. */
bool session_flush(struct session *session);

/* The last call of a thread that is about to end. */
void session_leave_thread(void);

#endif
