/* The thread that keeps a link between commands. The main thread calls these. */
#ifndef RECADO_CLIENT_MESSAGE_LOGIN_RECEIVER_H
#define RECADO_CLIENT_MESSAGE_LOGIN_RECEIVER_H

#include <pthread.h>

#include "client/message/login/server_conn.h"

struct watcher {
    struct link *link;
    pthread_t thread;
    pthread_mutex_t lock; /* whoever has it holds the link */
    pthread_cond_t given_back;
    int bell[2];
    atomic_bool is_wanted;
    bool is_stopping;
};

/* The link is borrowed until watcher_stop. */
int watcher_start(struct watcher *watcher, struct link *link, struct error *err);

/* The caller must not hold the link. */
void watcher_stop(struct watcher *watcher);

/* Between these two the link is the caller's. */
void watcher_take_link(struct watcher *watcher);
void watcher_give_link(struct watcher *watcher);

#endif
