#include "client/message/classic/file_server.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/message/source_file.h"
#include "common/clock.h"
#include "common/io.h"
#include "common/net/socket.h"

enum { MAX_TRANSFERS = 16, PIECE_SIZE = 64 * 1024 };

struct served_file {
    struct file_server *files;
    int fd;
    char file[MESSAGE_FIELD_MAX + 1];
    char piece[PIECE_SIZE];
};

void file_server_init(struct file_server *files, struct console *console, uint64_t timeout_ms,
                      int stop_fd)
{
    memset(files, 0, sizeof *files);
    files->console = console;
    files->timeout_ms = timeout_ms;
    files->stop_fd = stop_fd;
    pthread_mutex_init(&files->lock, NULL);
    thread_group_init(&files->threads);
}

void file_server_finish(struct file_server *files)
{
    thread_group_finish(&files->threads, &files->lock);
    for (size_t i = 0; i < MAX_GRANTS; i++)
        free(files->grants[i]);
    pthread_mutex_destroy(&files->lock);
}

void file_server_set_owner(struct file_server *files, struct span user)
{
    pthread_mutex_lock(&files->lock);
    snprintf(files->owner, sizeof files->owner, "%.*s", SPAN_ARGS(user));
    pthread_mutex_unlock(&files->lock);
}

/* Valid names hold no space, so a grant is never ambiguous. The caller holds the lock. */
static char *format_grant(const struct file_server *files, struct span recipient, struct span file)
{
    char *grant = NULL;
    int len = asprintf(&grant, "%s %.*s %.*s", files->owner, SPAN_ARGS(recipient), SPAN_ARGS(file));
    return len < 0 ? NULL : grant;
}

bool file_server_grant(struct file_server *files, struct span recipient, const char *file)
{
    pthread_mutex_lock(&files->lock);
    char *grant = format_grant(files, recipient, span_of(file));
    if (grant) {
        char **slot = &files->grants[files->grant_count++ % MAX_GRANTS];
        free(*slot);
        *slot = grant;
    }
    pthread_mutex_unlock(&files->lock);
    return grant != NULL;
}

void file_server_revoke_last(struct file_server *files)
{
    pthread_mutex_lock(&files->lock);
    char **slot = &files->grants[--files->grant_count % MAX_GRANTS];
    free(*slot);
    *slot = NULL;
    pthread_mutex_unlock(&files->lock);
}

static bool is_granted(const struct file_server *files, struct span user, struct span file)
{
    char *wanted = message_name_fault(user) ? NULL : format_grant(files, user, file);
    bool is_found = false;
    for (size_t i = 0; wanted && i < MAX_GRANTS && !is_found; i++)
        is_found = files->grants[i] && strcmp(files->grants[i], wanted) == 0;
    free(wanted);
    return is_found;
}

/* Unlike net_send_all, this stops waiting for a stalled peer when the client must stop. */
static int send_piece(const struct served_file *transfer, struct span piece)
{
    const struct file_server *files = transfer->files;
    while (piece.len > 0) {
        if (io_wait(transfer->fd, POLLOUT, clock_after(files->timeout_ms), files->stop_fd) < 0)
            return -1;
        ssize_t sent = send(transfer->fd, piece.data, piece.len, MSG_NOSIGNAL);
        if (sent < 0 && errno != EAGAIN)
            return -1;
        span_take(&piece, (size_t)MAX(sent, 0));
    }
    return 0;
}

static int send_file(struct served_file *transfer, struct error *err)
{
    uint64_t size = 0;
    int source = source_open(transfer->file, &size, err), rc = source < 0 ? -1 : 0;
    for (uint64_t sent = 0; rc == 0 && sent < size; sent += PIECE_SIZE) {
        struct span piece = { transfer->piece, (size_t)MIN(size - sent, PIECE_SIZE) };
        rc = source_read(source, transfer->file, sent, transfer->piece, piece.len, err);
        if (rc == 0 && send_piece(transfer, piece) < 0)
            rc = error_sys(err, "cannot send %s", transfer->file);
    }
    if (source >= 0)
        close(source);
    return rc;
}

static void *run_transfer(void *argument)
{
    static struct log_limit failures;
    struct served_file *transfer = argument;
    struct file_server *files = transfer->files;
    struct error err;
    if (send_file(transfer, &err) == 0)
        net_reset_on_close(transfer->fd, false);
    else
        console_warn_limited(files->console, &failures, "%s", err.text);
    close(transfer->fd);
    free(transfer);
    pthread_mutex_lock(&files->lock);
    thread_group_exit(&files->threads, &files->lock);
    return NULL;
}

/* The caller holds the lock. */
static bool start_transfer(struct file_server *files, int fd, struct span file)
{
    struct served_file *transfer =
        files->threads.count < MAX_TRANSFERS ? malloc(sizeof *transfer) : NULL;
    if (!transfer)
        return false;
    transfer->files = files;
    transfer->fd = fd;
    snprintf(transfer->file, sizeof transfer->file, "%.*s", SPAN_ARGS(file));
    if (thread_group_start(&files->threads, run_transfer, transfer) == 0)
        return true;
    free(transfer);
    return false;
}

void file_server_serve(struct file_server *files, int fd, struct span user, struct span file)
{
    static struct log_limit refusals;
    pthread_mutex_lock(&files->lock);
    const char *refusal = !is_granted(files, user, file)     ? "it was not offered to that user"
                          : !start_transfer(files, fd, file) ? "too many are being sent"
                                                             : NULL;
    pthread_mutex_unlock(&files->lock);
    if (!refusal)
        return;
    console_warn_limited(files->console, &refusals, "refused the file %.*s to %.*s: %s",
                         SPAN_ARGS(file), SPAN_ARGS(user), refusal);
    close(fd);
}
