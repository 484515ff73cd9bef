#include "client/message/classic/callback_listener.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/net/socket.h"
#include "common/thread.h"

enum { MAX_CALLERS = 64, LAST_CALL_MS = 200, SHORTAGE_RETRY_MS = 50 };

struct caller {
    int fd; /* -1 when it has been dealt with */
    struct endpoint peer;
    int64_t deadline;
    struct message_wire wire;
};

struct listener {
    struct listener_handler *handler;
    uint64_t timeout_ms;
    int fd, stop_pipe[2];
    pthread_t thread;

    /* The thread's own. Oldest first, which is the order in which they are heard. */
    struct caller callers[MAX_CALLERS];
    size_t caller_count;
};

/* A close tells the server that the item is ours, so every other ending is a reset. */
static void hang_up(struct caller *caller, bool taken)
{
    if (taken)
        net_reset_on_close(caller->fd, false);
    close(caller->fd);
    caller->fd = -1;
}

static void hear(struct listener *listener, struct caller *caller)
{
    struct message_wire *wire = &caller->wire;
    ssize_t got = recv(caller->fd, wire->bytes + wire->len, sizeof wire->bytes - wire->len, 0);
    if (got < 0 && errno == EAGAIN && clock_ms() < caller->deadline)
        return;
    if (got <= 0 && wire->len == 0) {
        hang_up(caller, false);
        return;
    }
    wire->len += (size_t)MAX(got, 0);

    struct message_callback callback;
    const char *fault = NULL;
    enum message_status status =
        message_decode_callback(message_wire_span(wire), got == 0, &callback, &fault);
    if (status == MESSAGE_READY && callback.kind == CALLBACK_GET_FILE) {
        listener->handler->serve_file(listener->handler, caller->fd, &callback);
        caller->fd = -1;
    } else if (status == MESSAGE_READY) {
        bool taken = listener->handler->take(listener->handler, &callback);
        hang_up(caller, taken);
        if (!taken)
            listener->handler->recover(listener->handler, listener->stop_pipe[0]);
    } else if (status == MESSAGE_INVALID || got < 0) {
        struct error complaint;
        error_set(&complaint, "ignored a callback from %s: %s",
                  address_text(caller->peer.address).text, fault);
        listener->handler->complain(listener->handler, complaint.text);
        hang_up(caller, false);
    }
}

static void forget_finished(struct listener *listener)
{
    size_t kept = 0;
    for (size_t i = 0; i < listener->caller_count; i++)
        if (listener->callers[i].fd >= 0 && kept++ != i)
            listener->callers[kept - 1] = listener->callers[i];
    listener->caller_count = kept;
}

static void drop_oldest(struct listener *listener)
{
    hang_up(&listener->callers[0], false);
    forget_finished(listener);
}

static bool answer_door(struct listener *listener)
{
    struct endpoint peer;
    int fd = net_accept(listener->fd, &peer);
    if (fd < 0) {
        if (net_is_shortage(errno))
            io_pause(SHORTAGE_RETRY_MS, NO_CANCEL);
        return false;
    }
    if (listener->caller_count == MAX_CALLERS)
        drop_oldest(listener);
    struct caller *caller = &listener->callers[listener->caller_count++];
    caller->fd = fd;
    caller->peer = peer;
    caller->deadline = clock_after(listener->timeout_ms);
    caller->wire.len = 0;
    return true;
}

/* False if it was woken by `stop_fd`. */
static bool serve_once(struct listener *listener, int64_t deadline, int stop_fd)
{
    struct pollfd watched[2 + MAX_CALLERS] = { { stop_fd, POLLIN, 0 },
                                               { listener->fd, POLLIN, 0 } };
    for (size_t i = 0; i < listener->caller_count; i++) {
        watched[2 + i] = (struct pollfd){ listener->callers[i].fd, POLLIN, 0 };
        deadline = MIN(deadline, listener->callers[i].deadline);
    }
    poll(watched, 2 + listener->caller_count, clock_ms_until(deadline));
    for (size_t i = 0; i < listener->caller_count; i++)
        if (watched[2 + i].revents || clock_ms() >= listener->callers[i].deadline)
            hear(listener, &listener->callers[i]);
    forget_finished(listener);
    if (watched[1].revents)
        answer_door(listener);
    return !watched[0].revents;
}

static void *run(void *argument)
{
    struct listener *listener = argument;
    while (serve_once(listener, NO_DEADLINE, listener->stop_pipe[0]))
        continue;
    int64_t deadline = clock_after(LAST_CALL_MS);
    while ((listener->caller_count > 0 || answer_door(listener)) && clock_ms() < deadline)
        serve_once(listener, deadline, NO_CANCEL);
    while (listener->caller_count > 0)
        drop_oldest(listener);
    return NULL;
}

static void destroy(struct listener *listener)
{
    const int fds[] = { listener->fd, listener->stop_pipe[0], listener->stop_pipe[1] };
    for (size_t i = 0; i < ARRAY_LEN(fds); i++)
        if (fds[i] >= 0)
            close(fds[i]);
    free(listener);
}

struct listener *listener_start(struct listener_handler *handler, uint64_t timeout_ms,
                                struct error *err)
{
    struct listener *listener = calloc(1, sizeof *listener);
    if (!listener) {
        error_sys(err, "cannot start listening");
        return NULL;
    }
    listener->handler = handler;
    listener->timeout_ms = timeout_ms;
    listener->stop_pipe[0] = listener->stop_pipe[1] = -1;
    listener->fd = net_listen(NULL, 0, err);
    if (listener->fd >= 0) {
        net_reset_on_close(listener->fd, true); /* callers inherit it, so our death resets too */
        if (pipe2(listener->stop_pipe, O_CLOEXEC | O_NONBLOCK) == 0 &&
            thread_start(&listener->thread, run, listener) == 0)
            return listener;
        error_sys(err, "cannot start listening");
    }
    destroy(listener);
    return NULL;
}

unsigned listener_port(const struct listener *listener)
{
    return net_local_endpoint(listener->fd).port;
}

void listener_stop(struct listener *listener)
{
    io_ring(listener->stop_pipe[1]);
    pthread_join(listener->thread, NULL);
    destroy(listener);
}
