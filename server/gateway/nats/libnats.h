/*
 * libnats, behind one adapter: a connection to one server at a time, which never reconnects by
 * itself. Calls can block for --nats-timeout, and come from one thread at a time.
 * A process has one library.
 */
#ifndef RECADO_SERVER_GATEWAY_NATS_LIBNATS_H
#define RECADO_SERVER_GATEWAY_NATS_LIBNATS_H

#include "protocol/nats/message.h"
#include "server/gateway/nats/settings.h"

/* These are called on the library's threads, and must not block. */
struct libnats_handler {
    /* Always on the same thread, in the order of arrival. The message is borrowed. */
    void (*received)(struct libnats_handler *handler, const struct nats_message *message,
                     bool is_urgent);
    void (*closed)(struct libnats_handler *handler);
};

struct libnats;
struct libnats_subscription;

/* Call it before anything has used OpenSSL. */
void libnats_prepare(void);

/*
 * Reads the files of nats_settings. NULL on failure. The library and the library's threads last as
 * long as the process, and so must the handler: once libnats is closed, it frees a list of
 * OpenSSL's at exit, which OpenSSL then frees again.
 */
struct libnats *libnats_new(struct libnats_handler *handler, struct error *err);

int libnats_connect(struct libnats *library, const struct nats_server *server, struct error *err);
bool libnats_is_connected(const struct libnats *library);
size_t libnats_max_payload(const struct libnats *library);

/* End the subscriptions before or after it. It need not be connected. */
void libnats_disconnect(struct libnats *library);

/* The subject is a string in both. NULL, or false, on failure. */
struct libnats_subscription *libnats_subscribe(struct libnats *library, const char *subject,
                                               bool is_urgent);
bool libnats_publish(struct libnats *library, const struct nats_message *message);

/* It may be NULL. */
void libnats_unsubscribe(struct libnats_subscription *subscription);

/* Sends what the library has buffered, and waits until the server has it. False: not in time. */
bool libnats_flush(struct libnats *library);

/* The last call of a thread that is about to end. */
void libnats_leave_thread(void);

#endif
