/* The files that this client's users have attached, and the threads that serve them. */
#ifndef RECADO_CLIENT_MESSAGE_CLASSIC_FILE_SERVER_H
#define RECADO_CLIENT_MESSAGE_CLASSIC_FILE_SERVER_H

#include "client/console/console.h"
#include "common/thread.h"
#include "protocol/message/classic.h"

enum { MAX_OFFERS = 10000 };

struct offers {
    struct console *console;
    uint64_t timeout_ms;
    int stop_fd;

    pthread_mutex_t lock;
    char owner[MESSAGE_FIELD_MAX + 1];
    char *made[MAX_OFFERS]; /* a ring of "OWNER RECIPIENT FILE" */
    size_t made_count;
    struct thread_group servers;
};

/* These are for the main thread. The console is borrowed. */
void offers_init(struct offers *offers, struct console *console, uint64_t timeout_ms, int stop_fd);

/* Waits for the transfers in progress, which a request to stop cuts short. */
void offers_finish(struct offers *offers);

/* Whose offers are made and served from now on. */
void offers_set_owner(struct offers *offers, struct span user);

/* False: out of memory. */
bool offers_add(struct offers *offers, struct span recipient, const char *file);
void offers_withdraw_last(struct offers *offers);

/* Takes over the connection, which must be set to reset when it is closed. Any thread. */
void offers_serve(struct offers *offers, int fd, struct span requester, struct span file);

#endif
