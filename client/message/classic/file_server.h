/* The file server's threads send attached files to the users who were granted them. */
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
    char *grants[MAX_GRANTS]; /* This ring holds strings of the form "OWNER RECIPIENT FILE". */
    size_t grant_count;
    struct thread_group threads;
};

/* The main thread makes every call but file_server_serve. The console is borrowed. */
void file_server_init(struct file_server *files, struct console *console, uint64_t timeout_ms,
                      int stop_fd);

/* Waits for the transfers in progress, which a request to stop cuts short. */
void file_server_finish(struct file_server *files);

/* From now on, only this user's files are granted and served. */
void file_server_set_owner(struct file_server *files, struct span user);

/* A grant lets the recipient fetch the file. The result is false if memory runs out. */
bool file_server_grant(struct file_server *files, struct span recipient, const char *file);
void file_server_revoke_last(struct file_server *files);

/* Any thread may call this. It takes over fd, which must be set to reset when it is closed. */
void file_server_serve(struct file_server *files, int fd, struct span user, struct span file);

#endif
