/*
 * NATS as the loop sees it: no call blocks, and what cannot be queued is dropped, counted and
 * logged. A thread of the link's own connects for ever, renews the subscriptions, and publishes.
 * A process has one. Every call here, and to the handler, is on the loop's thread.
 */
#ifndef RECADO_SERVER_GATEWAY_NATS_CONNECTION_H
#define RECADO_SERVER_GATEWAY_NATS_CONNECTION_H

#include "common/net/loop.h"
#include "protocol/nats/message.h"

struct nats_conn_handler {
    /* The message is borrowed, and its headers may be overwritten. */
    void (*received)(struct nats_conn_handler *handler, const struct nats_message *message);

    /* No more is received in this turn. */
    void (*batch_ended)(struct nats_conn_handler *handler);

    /* The link has gone down or come up; when it did both, this is called for each. */
    void (*changed)(struct nats_conn_handler *handler, bool is_up);

    /* The server has all that came before the latest nats_conn_probe. */
    void (*probed)(struct nats_conn_handler *handler);
};

struct nats_conn;

/* By nats_settings. It starts down, and keeps the handler. NULL on failure. */
struct nats_conn *nats_conn_open(struct loop *loop, struct nats_conn_handler *handler,
                                 struct error *err);

/* Gives what is queued up to two seconds to leave. The handler gets no more calls. */
void nats_conn_close(struct nats_conn *conn);

bool nats_conn_is_up(const struct nats_conn *conn);

/* The clock_ns() at which the latest round trip began that the server has answered. */
int64_t nats_conn_reached_at(const struct nats_conn *conn);

/* Whether the server would take a message of that size. True while the link is down. */
bool nats_conn_can_carry(const struct nats_conn *conn, const struct nats_message *message);

/*
 * NATS hears of a subscription before any message that is published after it. Urgent messages
 * keep their place, but may use a full queue's reserve. False: out of memory, or dropped.
 */
bool nats_conn_subscribe(struct nats_conn *conn, struct span subject, bool is_urgent);
void nats_conn_unsubscribe(struct nats_conn *conn, struct span subject);
bool nats_conn_publish(struct nats_conn *conn, const struct nats_message *message, bool is_urgent);

/* Asks for one call of `probed`, which does not come while NATS is away. */
void nats_conn_probe(struct nats_conn *conn);

#endif
