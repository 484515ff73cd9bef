/*
 * This is the process's one connection to NATS. No call blocks, and what cannot be queued is
 * dropped, counted and logged. Its own thread reconnects for ever, renews the subscriptions, and
 * publishes. Every call to it, and to its handler, is made on the loop's thread.
 */
#ifndef RECADO_SERVER_GATEWAY_NATS_CONNECTION_H
#define RECADO_SERVER_GATEWAY_NATS_CONNECTION_H

#include "common/net/loop.h"
#include "protocol/nats/message.h"

struct nats_conn_handler {
    /* The message is borrowed, and its headers may be overwritten. */
    void (*received)(struct nats_conn_handler *handler, const struct nats_message *message);

    /* No more messages are received in this turn of the loop. */
    void (*batch_ended)(struct nats_conn_handler *handler);

    /* The connection has gone down or come up. When it did both, this is called for each. */
    void (*changed)(struct nats_conn_handler *handler, bool is_up);

    /* The server has received everything that was sent before the latest nats_conn_probe. */
    void (*probed)(struct nats_conn_handler *handler);
};

struct nats_conn;

/* The connection follows nats_settings, starts down, and keeps the handler. NULL means failure. */
struct nats_conn *nats_conn_open(struct loop *loop, struct nats_conn_handler *handler,
                                 struct error *err);

/* Gives what is queued up to two seconds to leave. The handler gets no more calls. */
void nats_conn_close(struct nats_conn *conn);

bool nats_conn_is_up(const struct nats_conn *conn);

/* Returns the clock_ns() at the start of the latest round trip that the server has answered. */
int64_t nats_conn_reached_at(const struct nats_conn *conn);

/* Returns true if the server would take a message of that size, or if the connection is down. */
bool nats_conn_can_carry(const struct nats_conn *conn, const struct nats_message *message);

/*
 * NATS hears of a subscription before any later publication. Urgent messages keep their place, but
 * may use a full queue's reserve. False means that memory ran out, or the message was dropped.
 */
bool nats_conn_subscribe(struct nats_conn *conn, struct span subject, bool is_urgent);
void nats_conn_unsubscribe(struct nats_conn *conn, struct span subject);
bool nats_conn_publish(struct nats_conn *conn, const struct nats_message *message, bool is_urgent);

/* Asks for one call of `probed`, which does not come while NATS is away. */
void nats_conn_probe(struct nats_conn *conn);

#endif
