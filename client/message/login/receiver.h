/* The receiver's thread reads, pings and reconnects between commands. The main thread calls it. */
#ifndef RECADO_CLIENT_MESSAGE_LOGIN_RECEIVER_H
#define RECADO_CLIENT_MESSAGE_LOGIN_RECEIVER_H

#include <pthread.h>

#include "client/message/login/server_conn.h"
#include "common/net/wakeup.h"

struct receiver {
    struct server_conn *conn;
    pthread_t thread;
    pthread_mutex_t lock; /* The thread that holds this lock may use the connection. */
    pthread_cond_t resumed;
    struct wakeup wakeup;
    atomic_bool is_paused;
    bool is_stopping;
};

/* The receiver borrows the connection until receiver_stop. */
int receiver_start(struct receiver *receiver, struct server_conn *conn, struct error *err);

/* The receiver must not be paused when it is stopped. */
void receiver_stop(struct receiver *receiver);

/* The caller may use the connection between these two calls. */
void receiver_pause(struct receiver *receiver);
void receiver_resume(struct receiver *receiver);

#endif
