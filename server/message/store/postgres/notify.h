/*
 * The notifier tells other nodes whom to wake, and hears the same from them.
 * It uses LISTEN and NOTIFY, on its own connection and thread, and may lose a notification. Any
 * thread may call it.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_POSTGRES_NOTIFY_H
#define RECADO_SERVER_MESSAGE_STORE_POSTGRES_NOTIFY_H

#include <pthread.h>

#include "common/net/wakeup.h"
#include "server/message/store/postgres/connection.h"

struct pg_notifier {
    struct pg_connection db; /* Only the notifier's thread uses it. */
    uint32_t node;
    struct wakeup wakeup;
    pthread_t thread;

    pthread_mutex_t lock;
    struct buffer outgoing;
    struct store_watcher *watcher;
    bool is_stopping;
};

/* The URL is borrowed. */
int pg_notifier_start(struct pg_notifier *notifier, const char *url, uint64_t timeout_ms,
                      uint32_t node, struct error *err);

/* This makes a last attempt to send what is queued. */
void pg_notifier_stop(struct pg_notifier *notifier);

/* This implements store_watch. */
void pg_notifier_watch(struct pg_notifier *notifier, struct store_watcher *watcher);

/* This queues a list of wakes for the other nodes. */
void pg_notifier_send(struct pg_notifier *notifier, struct span wakes);

#endif
