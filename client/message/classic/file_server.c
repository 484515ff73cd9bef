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

enum { MAX_SERVERS = 16, PIECE_SIZE = 64 * 1024 };

struct transfer {
    struct offers *offers;
    int fd;
    char file[MESSAGE_FIELD_MAX + 1];
    char piece[PIECE_SIZE];
};

void offers_init(struct offers *offers, struct console *console, uint64_t timeout_ms, int stop_fd)
{
    memset(offers, 0, sizeof *offers);
    offers->console = console;
    offers->timeout_ms = timeout_ms;
    offers->stop_fd = stop_fd;
    pthread_mutex_init(&offers->lock, NULL);
    thread_group_init(&offers->servers);
}

void offers_finish(struct offers *offers)
{
    thread_group_finish(&offers->servers, &offers->lock);
    for (size_t i = 0; i < MAX_OFFERS; i++)
        free(offers->made[i]);
    pthread_mutex_destroy(&offers->lock);
}

void offers_set_owner(struct offers *offers, struct span user)
{
    pthread_mutex_lock(&offers->lock);
    snprintf(offers->owner, sizeof offers->owner, "%.*s", SPAN_ARGS(user));
    pthread_mutex_unlock(&offers->lock);
}

/* Valid names hold no space, so no two offers read alike. The caller holds the lock. */
static char *describe(const struct offers *offers, struct span recipient, struct span file)
{
    char *offer = NULL;
    return asprintf(&offer, "%s %.*s %.*s", offers->owner, SPAN_ARGS(recipient), SPAN_ARGS(file)) <
                   0
               ? NULL
               : offer;
}

bool offers_add(struct offers *offers, struct span recipient, const char *file)
{
    pthread_mutex_lock(&offers->lock);
    char *offer = describe(offers, recipient, span_of(file));
    if (offer) {
        char **place = &offers->made[offers->made_count++ % MAX_OFFERS];
        free(*place);
        *place = offer;
    }
    pthread_mutex_unlock(&offers->lock);
    return offer != NULL;
}

void offers_withdraw_last(struct offers *offers)
{
    pthread_mutex_lock(&offers->lock);
    char **place = &offers->made[--offers->made_count % MAX_OFFERS];
    free(*place);
    *place = NULL;
    pthread_mutex_unlock(&offers->lock);
}

static bool was_offered(const struct offers *offers, struct span requester, struct span file)
{
    char *wanted = message_name_fault(requester) ? NULL : describe(offers, requester, file);
    bool is_found = false;
    for (size_t i = 0; wanted && i < MAX_OFFERS && !is_found; i++)
        is_found = offers->made[i] && strcmp(offers->made[i], wanted) == 0;
    free(wanted);
    return is_found;
}

/* Unlike net_send_all, it does not wait for a stalled fetcher once the client is to stop. */
static int send_piece(const struct transfer *transfer, struct span piece)
{
    const struct offers *offers = transfer->offers;
    while (piece.len > 0) {
        if (io_wait(transfer->fd, POLLOUT, clock_after(offers->timeout_ms), offers->stop_fd) < 0)
            return -1;
        ssize_t sent = send(transfer->fd, piece.data, piece.len, MSG_NOSIGNAL);
        if (sent < 0 && errno != EAGAIN)
            return -1;
        span_take(&piece, (size_t)MAX(sent, 0));
    }
    return 0;
}

static int send_file(struct transfer *transfer, struct error *err)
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
    struct transfer *transfer = argument;
    struct offers *offers = transfer->offers;
    struct error err;
    if (send_file(transfer, &err) == 0)
        net_reset_on_close(transfer->fd, false);
    else
        console_warn_limited(offers->console, &failures, "%s", err.text);
    close(transfer->fd);
    free(transfer);
    pthread_mutex_lock(&offers->lock);
    thread_group_exit(&offers->servers, &offers->lock);
    return NULL;
}

/* The caller holds the lock. */
static bool start_transfer(struct offers *offers, int fd, struct span file)
{
    struct transfer *transfer =
        offers->servers.count < MAX_SERVERS ? malloc(sizeof *transfer) : NULL;
    if (!transfer)
        return false;
    transfer->offers = offers;
    transfer->fd = fd;
    snprintf(transfer->file, sizeof transfer->file, "%.*s", SPAN_ARGS(file));
    if (thread_group_start(&offers->servers, run_transfer, transfer) == 0)
        return true;
    free(transfer);
    return false;
}

void offers_serve(struct offers *offers, int fd, struct span requester, struct span file)
{
    static struct log_limit refusals;
    pthread_mutex_lock(&offers->lock);
    const char *refusal = !was_offered(offers, requester, file) ? "it was not offered to that user"
                          : !start_transfer(offers, fd, file)   ? "too many are being sent"
                                                                : NULL;
    pthread_mutex_unlock(&offers->lock);
    if (!refusal)
        return;
    console_warn_limited(offers->console, &refusals, "refused the file %.*s to %.*s: %s",
                         SPAN_ARGS(file), SPAN_ARGS(requester), refusal);
    close(fd);
}
