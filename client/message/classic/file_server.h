/* The files that this client's users have attached, and the threads that serve them. */
#ifndef RECADO_CLIENT_MESSAGE_CLASSIC_FILE_SERVER_H
#define RECADO_CLIENT_MESSAGE_CLASSIC_FILE_SERVER_H

#include "client/console/console.h"
#include "common/thread.h"
#include "protocol/message/classic.h"

enum { MAX_GRANTS = 10000 };

struct file_server {
    struct console *console;
    uint64_t timeout_ms;
    int stop_fd;

    pthread_mutex_t lock;
    char owner[MESSAGE_FIELD_MAX + 1];
    char *grants[MAX_GRANTS]; /* a ring of "OWNER RECIPIENT FILE" */
    size_t grant_count;
    struct thread_group threads;
};

/* These are for the main thread. The console is borrowed. */
void file_server_init(struct file_server *files, struct console *console, uint64_t timeout_ms,
                      int stop_fd);

/* Waits for the transfers in progress, which a request to stop cuts short. */
void file_server_finish(struct file_server *files);

/* Whose offers are made and served from now on. */
void file_server_set_owner(struct file_server *files, struct span user);

/* False: out of memory. */
bool file_server_grant(struct file_server *files, struct span recipient, const char *file);
void file_server_revoke_last(struct file_server *files);

/* Takes over the connection, which must be set to reset when it is closed. Any thread. */
void file_server_serve(struct file_server *files, int fd, struct span user, struct span file);

#endif
