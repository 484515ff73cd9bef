/*
 * This is the process's one adapter to libnats. It connects to one server at a time, and never
 * reconnects by itself. One thread at a time may call it, and a call can block for --nats-timeout.
 */
#ifndef RECADO_SERVER_GATEWAY_NATS_LIBNATS_H
#define RECADO_SERVER_GATEWAY_NATS_LIBNATS_H

#include "protocol/nats/message.h"
#include "server/gateway/nats/settings.h"

/* These are called on the library's threads, and must not block. */
struct libnats_handler {
    /* Messages come on one thread, in the order of their arrival. The message is borrowed. */
    void (*received)(struct libnats_handler *handler, const struct nats_message *message,
                     bool is_urgent);
    void (*closed)(struct libnats_handler *handler);
};

struct libnats;
struct libnats_subscription;

/* Call it before anything has used OpenSSL. */
void libnats_prepare(void);

/*
 * Reads the files of nats_settings, and returns NULL on failure. The adapter and the library's
 * threads last as long as the process, and so must the handler: once libnats is closed, it frees a
 * list of OpenSSL's at exit, which OpenSSL then frees again.
 */
struct libnats *libnats_new(struct libnats_handler *handler, struct error *err);

/*
 * Reads the files again, for the next connection. On failure the old ones stay. The main thread may
 * call it while another uses the adapter.
 */
int libnats_reload(struct error *err);

/* The loop's thread calls this often, so that the log warns when --nats-cert expires. */
void libnats_check_expiry(void);

int libnats_connect(struct libnats *library, const struct nats_server *server, struct error *err);
bool libnats_is_connected(const struct libnats *library);
size_t libnats_max_payload(const struct libnats *library);

/*
 * libnats closes the connection at any error of the server's but a denied subject. This returns the
 * server's words, which last until libnats_disconnect, or NULL if that has not happened.
 */
const char *libnats_refusal(const struct libnats *library);
bool libnats_has_too_many_subscriptions(const struct libnats *library);

/* Subscriptions may be ended before or after this call. The adapter need not be connected. */
void libnats_disconnect(struct libnats *library);

/* Both calls need a NUL after the subject. They return NULL or false on failure. */
struct libnats_subscription *libnats_subscribe(struct libnats *library, const char *subject,
                                               bool is_urgent);
bool libnats_publish(struct libnats *library, const struct nats_message *message);

/* The subscription may be NULL. */
void libnats_unsubscribe(struct libnats_subscription *subscription);

/* Sends what the library has buffered, and returns true if the server confirms it in time. */
bool libnats_flush(struct libnats *library);

/* A thread that has used the adapter calls this just before it ends. */
void libnats_leave_thread(void);

#endif
