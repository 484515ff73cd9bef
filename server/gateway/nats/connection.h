/*
 * NATS as the loop sees it: no call blocks, and what cannot be queued is dropped, counted and
 * logged. A thread of the link's own connects for ever, renews the subscriptions, and publishes.
 * A process has one. Every call here, and to the handler, is on the loop's thread.
 */
#ifndef RECADO_SERVER_GATEWAY_NATS_CONNECTION_H
#define RECADO_SERVER_GATEWAY_NATS_CONNECTION_H

#include "common/net/loop.h"
#include "protocol/nats/message.h"

struct link_handler {
    /* The message is borrowed, and its headers may be overwritten. */
    void (*received)(struct link_handler *handler, const struct nats_message *message);

    /* No more is received in this turn. */
    void (*paused)(struct link_handler *handler);

    /* The link has gone down or come up; when it did both, this is called for each. */
    void (*changed)(struct link_handler *handler, bool is_up);

    /* The server has all that came before the latest link_probe. */
    void (*probed)(struct link_handler *handler);
};

struct link;

/* By nats_settings. It starts down, and keeps the handler. NULL on failure. */
struct link *link_open(struct loop *loop, struct link_handler *handler, struct error *err);

/* Gives what is queued up to two seconds to leave. The handler gets no more calls. */
void link_close(struct link *link);

bool link_is_up(const struct link *link);

/* The clock_ns() at which the latest round trip began that the server has answered. */
int64_t link_reached_at(const struct link *link);

/* Whether the server would take a message of that size. True while the link is down. */
bool link_can_carry(const struct link *link, const struct nats_message *message);

/*
 * NATS hears of a subscription before any message that is published after it. Urgent messages
 * keep their place, but may use a full queue's reserve. False: out of memory, or dropped.
 */
bool link_subscribe(struct link *link, struct span subject, bool is_urgent);
void link_unsubscribe(struct link *link, struct span subject);
bool link_publish(struct link *link, const struct nats_message *message, bool is_urgent);

/* Asks for one call of `probed`, which does not come while NATS is away. */
void link_probe(struct link *link);

#endif
