/* The thread that keeps a link between commands. The main thread calls these. */
#ifndef RECADO_CLIENT_MESSAGE_LOGIN_RECEIVER_H
#define RECADO_CLIENT_MESSAGE_LOGIN_RECEIVER_H

#include <pthread.h>

#include "client/message/login/server_conn.h"
#include "common/net/wakeup.h"

struct receiver {
    struct server_conn *conn;
    pthread_t thread;
    pthread_mutex_t lock; /* whoever has it holds the link */
    pthread_cond_t resumed;
    struct wakeup wakeup;
    atomic_bool is_paused;
    bool is_stopping;
};

/* The link is borrowed until watcher_stop. */
int receiver_start(struct receiver *receiver, struct server_conn *conn, struct error *err);

/* The caller must not hold the link. */
void receiver_stop(struct receiver *receiver);

/* Between these two the link is the caller's. */
void receiver_pause(struct receiver *receiver);
void receiver_resume(struct receiver *receiver);

#endif
