/*
 * Tells other nodes that a user of theirs has news, and hears the same from them, by LISTEN and
 * NOTIFY on a connection and a thread of its own. An alert may be lost. Any thread.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_POSTGRES_NOTIFY_H
#define RECADO_SERVER_MESSAGE_STORE_POSTGRES_NOTIFY_H

#include <pthread.h>

#include "server/message/store/postgres/connection.h"

struct pg_alerts {
    struct pg_link link; /* the thread's */
    uint32_t node;
    int bell;
    pthread_t thread;

    pthread_mutex_t lock;
    struct buffer outgoing;
    struct store_visitor *visitor;
    bool is_stopping;
};

/* The URL is borrowed. */
int pg_alerts_start(struct pg_alerts *alerts, const char *url, uint64_t timeout_ms, uint32_t node,
                    struct error *err);

/* After a last try at what is queued. */
void pg_alerts_stop(struct pg_alerts *alerts);

/* See store_watch. */
void pg_alerts_watch(struct pg_alerts *alerts, struct store_visitor *visitor);

/* Adds to a list, which pg_alerts_send then empties. */
void pg_alerts_note(struct buffer *list, uint32_t node, struct span user);
void pg_alerts_send(struct pg_alerts *alerts, struct buffer *list);

#endif
