#include "client/message/classic/callback_listener.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/net/socket.h"
#include "common/net/wakeup.h"
#include "common/thread.h"

enum { MAX_CONNS = 64, DRAIN_MS = 200, SHORTAGE_RETRY_MS = 50 };

struct callback_conn {
    int fd; /* It is -1 once the connection has been closed or handed over. */
    struct endpoint peer;
    int64_t deadline;
    struct message_wire wire;
};

struct callback_listener {
    struct printer *printer;
    struct file_server *files;
    uint64_t timeout_ms;
    int fd;
    struct wakeup stop;
    pthread_t thread;

    /* Only the listener's thread uses these. They are kept, and read, oldest first. */
    struct callback_conn conns[MAX_CONNS];
    size_t conn_count;
};

/* A normal close tells the server that the item was delivered, so any other ending is a reset. */
static void close_conn(struct callback_conn *conn, bool printed)
{
    if (printed)
        net_reset_on_close(conn->fd, false);
    close(conn->fd);
    conn->fd = -1;
}

static void read_callback(struct callback_listener *listener, struct callback_conn *conn)
{
    struct message_wire *wire = &conn->wire;
    ssize_t got = recv(conn->fd, wire->bytes + wire->len, sizeof wire->bytes - wire->len, 0);
    if (got < 0 && errno == EAGAIN && clock_ms() < conn->deadline)
        return;
    if (got <= 0 && wire->len == 0) {
        close_conn(conn, false);
        return;
    }
    wire->len += (size_t)MAX(got, 0);

    struct message_callback callback;
    const char *fault = NULL;
    enum message_status status =
        message_decode_callback(message_wire_span(wire), got == 0, &callback, &fault);
    if (status == MESSAGE_READY && callback.kind == CALLBACK_GET_FILE) {
        file_server_serve(listener->files, conn->fd, callback.sender, callback.file);
        conn->fd = -1;
    } else if (status == MESSAGE_READY) {
        bool printed = printer_print(listener->printer, &callback);
        close_conn(conn, printed);
        if (!printed)
            printer_recover(listener->printer, listener->stop.fd);
    } else if (status == MESSAGE_INVALID || got < 0) {
        console_warn(listener->printer->console, "ignored a callback from %s: %s",
                     address_text(conn->peer.address).text, fault);
        close_conn(conn, false);
    }
}

static void remove_closed(struct callback_listener *listener)
{
    size_t kept = 0;
    for (size_t i = 0; i < listener->conn_count; i++)
        if (listener->conns[i].fd >= 0 && kept++ != i)
            listener->conns[kept - 1] = listener->conns[i];
    listener->conn_count = kept;
}

static void drop_oldest(struct callback_listener *listener)
{
    close_conn(&listener->conns[0], false);
    remove_closed(listener);
}

static bool accept_conn(struct callback_listener *listener)
{
    struct endpoint peer;
    int fd = net_accept(listener->fd, &peer);
    if (fd < 0) {
        if (net_is_shortage(errno))
            io_pause(SHORTAGE_RETRY_MS, NO_CANCEL);
        return false;
    }
    if (listener->conn_count == MAX_CONNS)
        drop_oldest(listener);
    struct callback_conn *conn = &listener->conns[listener->conn_count++];
    conn->fd = fd;
    conn->peer = peer;
    conn->deadline = clock_after(listener->timeout_ms);
    conn->wire.len = 0;
    return true;
}

/* The result is false if `stop_fd` is readable. */
static bool serve_once(struct callback_listener *listener, int64_t deadline, int stop_fd)
{
    struct pollfd watched[2 + MAX_CONNS] = { { stop_fd, POLLIN, 0 }, { listener->fd, POLLIN, 0 } };
    for (size_t i = 0; i < listener->conn_count; i++) {
        watched[2 + i] = (struct pollfd){ listener->conns[i].fd, POLLIN, 0 };
        deadline = MIN(deadline, listener->conns[i].deadline);
    }
    poll(watched, 2 + listener->conn_count, clock_ms_until(deadline));
    for (size_t i = 0; i < listener->conn_count; i++)
        if (watched[2 + i].revents || clock_ms() >= listener->conns[i].deadline)
            read_callback(listener, &listener->conns[i]);
    remove_closed(listener);
    if (watched[1].revents)
        accept_conn(listener);
    return !watched[0].revents;
}

static void *run(void *argument)
{
    struct callback_listener *listener = argument;
    while (serve_once(listener, NO_DEADLINE, listener->stop.fd))
        continue;
    int64_t deadline = clock_after(DRAIN_MS);
    while ((listener->conn_count > 0 || accept_conn(listener)) && clock_ms() < deadline)
        serve_once(listener, deadline, NO_CANCEL);
    while (listener->conn_count > 0)
        drop_oldest(listener);
    return NULL;
}

static void destroy(struct callback_listener *listener)
{
    if (listener->fd >= 0)
        close(listener->fd);
    wakeup_close(&listener->stop);
    free(listener);
}

struct callback_listener *callback_listener_start(struct printer *printer,
                                                  struct file_server *files, uint64_t timeout_ms,
                                                  struct error *err)
{
    struct callback_listener *listener = calloc(1, sizeof *listener);
    if (!listener) {
        error_sys(err, "cannot start listening");
        return NULL;
    }
    listener->printer = printer;
    listener->files = files;
    listener->timeout_ms = timeout_ms;
    listener->stop.fd = -1;
    listener->fd = net_listen(NULL, 0, err);
    if (listener->fd >= 0) {
        /* Accepted sockets inherit this, so they are reset even if the process dies. */
        net_reset_on_close(listener->fd, true);
        if (wakeup_open(&listener->stop, err) == 0 &&
            thread_start(&listener->thread, run, listener) == 0)
            return listener;
        error_sys(err, "cannot start listening");
    }
    destroy(listener);
    return NULL;
}

unsigned callback_listener_port(const struct callback_listener *listener)
{
    return net_local_endpoint(listener->fd).port;
}

void callback_listener_stop(struct callback_listener *listener)
{
    wakeup_signal(&listener->stop);
    pthread_join(listener->thread, NULL);
    destroy(listener);
}
