/*
 * Tells other nodes that a user of theirs has news, and hears the same from them, by LISTEN and
 * NOTIFY on a connection and a thread of its own. An notification may be lost. Any thread.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_POSTGRES_NOTIFY_H
#define RECADO_SERVER_MESSAGE_STORE_POSTGRES_NOTIFY_H

#include <pthread.h>

#include "server/message/store/postgres/connection.h"

struct pg_notifier {
    struct pg_connection db; /* the thread's */
    uint32_t node;
    int wakeup;
    pthread_t thread;

    pthread_mutex_t lock;
    struct buffer outgoing;
    struct user_observer *observer;
    bool is_stopping;
};

/* The URL is borrowed. */
int pg_notifier_start(struct pg_notifier *notifier, const char *url, uint64_t timeout_ms,
                      uint32_t node, struct error *err);

/* After a last try at what is queued. */
void pg_notifier_stop(struct pg_notifier *notifier);

/* See store_watch. */
void pg_notifier_watch(struct pg_notifier *notifier, struct user_observer *observer);

/* Adds to a list, which pg_notifier_send then empties. */
void pg_notifier_add(struct buffer *list, uint32_t node, struct span user);
void pg_notifier_send(struct pg_notifier *notifier, struct buffer *list);

#endif
