#include "common/zmq/zsocket.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/log.h"
#include "common/net/socket.h"

enum {
    MESSAGES_PER_TURN = 512,
    MAX_SOCKETS = 16384,
    MAX_RESERVED_FILES = 1024,
    KEEPALIVE_IDLE_S = 60,
    KEEPALIVE_EVERY_S = 10
};

static int error_zmq(struct error *err, const char *what)
{
    return error_set(err, "%s: %s", what, zmq_strerror(errno));
}

/*
 * A listener copies its socket's options when it is bound, and ends a connection whose peer has
 * left with that copy's linger. libzmq's default is for ever, and zmq_ctx_term would wait that out.
 */
static void *new_handle(void *context, int type)
{
    void *handle = zmq_socket(context, type);
    if (handle)
        zmq_setsockopt(handle, ZMQ_LINGER, &(int){ 0 }, sizeof(int));
    return handle;
}

int zcontext_open(struct zcontext *context, struct loop *loop, struct error *err)
{
    *context = (struct zcontext){ loop, zmq_ctx_new() };
    if (!context->handle)
        return error_zmq(err, "cannot start ZeroMQ");
    zmq_ctx_set(context->handle, ZMQ_MAX_SOCKETS, MAX_SOCKETS);

    /* libzmq starts its threads with the first socket, and aborts if it then lacks a descriptor. */
    void *first = new_handle(context->handle, ZMQ_PAIR);
    if (!first) {
        error_zmq(err, "cannot start ZeroMQ");
        zcontext_close(context);
        return -1;
    }
    zmq_close(first);
    return 0;
}

void zcontext_close(struct zcontext *context)
{
    while (context->handle && zmq_ctx_term(context->handle) < 0 && errno == EINTR)
        continue;
    context->handle = NULL;
}

/* A signal can interrupt libzmq even when it is told not to wait. */
static bool receive_frame(void *handle, zmq_msg_t *frame)
{
    zmq_msg_init(frame);
    while (zmq_msg_recv(frame, handle, ZMQ_DONTWAIT) < 0)
        if (errno != EINTR)
            return false;
    return true;
}

static bool send_frame(void *handle, zmq_msg_t *frame, bool more)
{
    while (zmq_msg_send(frame, handle, ZMQ_DONTWAIT | (more ? ZMQ_SNDMORE : 0)) < 0)
        if (errno != EINTR)
            return false;
    return true;
}

static bool receive_message(void *handle, struct zmessage *message)
{
    message->count = 0;
    for (bool more = true; more; message->count++) {
        zmq_msg_t extra;
        bool is_kept = message->count < ZMESSAGE_MAX_FRAMES;
        zmq_msg_t *frame = is_kept ? &message->frames[message->count] : &extra;
        if (!receive_frame(handle, frame))
            break;
        more = zmq_msg_more(frame);
        if (!is_kept)
            zmq_msg_close(frame);
    }
    return message->count > 0;
}

static void release_message(struct zmessage *message)
{
    for (size_t i = 0; i < MIN(message->count, ZMESSAGE_MAX_FRAMES); i++)
        zmq_msg_close(&message->frames[i]);
}

/* The descriptor signals only a change, and any call on the socket may swallow that signal. */
static void recheck_soon(struct zsocket *socket)
{
    if (!socket->recheck.place)
        loop_set_timer(socket->loop, &socket->recheck, 0);
}

/* Unlike a failed receive, this always processes libzmq's commands and clears the descriptor. */
static bool has_input(void *handle)
{
    int events = 0;
    size_t size = sizeof events;
    while (zmq_getsockopt(handle, ZMQ_EVENTS, &events, &size) < 0 && errno == EINTR)
        continue;
    return events & ZMQ_POLLIN;
}

void zsocket_drain(struct zsocket *socket)
{
    if (!socket->handle || !has_input(socket->handle))
        return;
    if (socket->before_batch)
        socket->before_batch(socket);
    struct zmessage message;
    for (int i = 0;
         i < MESSAGES_PER_TURN && socket->handle && receive_message(socket->handle, &message);
         i++) {
        socket->received(socket, &message);
        release_message(&message);
    }
    if (socket->handle)
        recheck_soon(socket);
}

static void on_ready(struct watch *watch, unsigned events)
{
    (void)events;
    zsocket_drain(CONTAINER_OF(watch, struct zsocket, watch));
}

static void on_recheck(struct timer *timer)
{
    zsocket_drain(CONTAINER_OF(timer, struct zsocket, recheck));
}

static void handle_disconnect(struct zsocket *socket)
{
    zsocket_drain(socket); /* What the peer sent before it left is still delivered. */
    zsocket_close(socket, 0);
    socket->changed(socket, false);
}

static void on_connecting_timeout(struct timer *timer)
{
    handle_disconnect(CONTAINER_OF(timer, struct zsocket, connecting));
}

/*
 * libzmq spins on a connection that it has no descriptor to accept, so the last ones are kept free.
 * The descriptor stays libzmq's, which closes it on finding the connection ended.
 */
static void refuse_if_short_of_files(uint32_t accepted_fd)
{
    static struct log_limit refusals;
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) < 0 ||
        accepted_fd < files.rlim_cur - MIN(files.rlim_cur / 4, MAX_RESERVED_FILES))
        return;
    shutdown((int)accepted_fd, SHUT_RDWR);
    log_limited(&refusals, "refused a connection: too many open files");
}

static void on_monitor_event(struct watch *watch, unsigned events)
{
    struct zsocket *socket = CONTAINER_OF(watch, struct zsocket, monitor_watch);
    (void)events;
    struct zmessage report;
    while (socket->monitor && has_input(socket->monitor) &&
           receive_message(socket->monitor, &report)) {
        uint16_t event;
        uint32_t value;
        memcpy(&event, zmessage_frame(&report, 0).data, sizeof event);
        memcpy(&value, zmessage_frame(&report, 0).data + sizeof event, sizeof value);
        release_message(&report);
        if (event == ZMQ_EVENT_ACCEPTED) {
            refuse_if_short_of_files(value);
            continue;
        }
        if (event != ZMQ_EVENT_HANDSHAKE_SUCCEEDED) {
            handle_disconnect(socket);
            return;
        }
        timer_cancel(&socket->connecting);
        socket->changed(socket, true);
    }
}

static int watch_handle(struct loop *loop, void *handle, struct watch *watch, struct error *err)
{
    size_t size = sizeof watch->fd;
    if (zmq_getsockopt(handle, ZMQ_FD, &watch->fd, &size) < 0 ||
        loop_watch(loop, watch, WATCH_READ) < 0)
        return error_zmq(err, "cannot watch a socket");
    return 0;
}

int zsocket_open(struct zsocket *socket, struct zcontext *context, int type, struct error *err)
{
    *socket = (struct zsocket){ socket->received,
                                socket->changed,
                                socket->before_batch,
                                context->loop,
                                context->handle,
                                new_handle(context->handle, type),
                                .watch.ready = on_ready,
                                .monitor_watch.ready = on_monitor_event,
                                .recheck.fire = on_recheck,
                                .connecting.fire = on_connecting_timeout };
    if (!socket->handle)
        return error_zmq(err, "cannot make a socket");
    zsocket_set(socket, ZMQ_TCP_KEEPALIVE, 1);
    zsocket_set(socket, ZMQ_TCP_KEEPALIVE_IDLE, KEEPALIVE_IDLE_S);
    zsocket_set(socket, ZMQ_TCP_KEEPALIVE_INTVL, KEEPALIVE_EVERY_S);
    recheck_soon(socket);
    return watch_handle(socket->loop, socket->handle, &socket->watch, err);
}

void zsocket_set(struct zsocket *socket, int option, int value)
{
    zmq_setsockopt(socket->handle, option, &value, sizeof value);
}

static int start_monitor(struct zsocket *socket, int events, struct error *err)
{
    static _Atomic uint64_t monitors;
    char name[64];
    snprintf(name, sizeof name, "inproc://monitor-%" PRIu64, monitors++);
    int no_limit = 0; /* At a limit, libzmq's own thread would wait for ours. */
    /* The order matters: libzmq never frees a socket that awaits a name which nobody binds. */
    if (zmq_socket_monitor(socket->handle, name, events) < 0 ||
        !(socket->monitor = new_handle(socket->context, ZMQ_PAIR)) ||
        zmq_setsockopt(socket->monitor, ZMQ_RCVHWM, &no_limit, sizeof no_limit) < 0 ||
        zmq_connect(socket->monitor, name) < 0)
        return error_zmq(err, "cannot make a socket");
    has_input(socket->monitor); /* The monitor signals only after it has been found empty. */
    return watch_handle(socket->loop, socket->monitor, &socket->monitor_watch, err);
}

int zsocket_listen(struct zsocket *socket, const char *host, unsigned port, struct error *err)
{
    if (start_monitor(socket, ZMQ_EVENT_ACCEPTED, err) < 0)
        return -1;
    /* Our own listener takes host names and both IP versions, and gives our usual errors. */
    int listener = net_listen(host, port, err);
    if (listener < 0)
        return -1;
    int64_t limit = ZSOCKET_HARD_LIMIT;
    zmq_setsockopt(socket->handle, ZMQ_MAXMSGSIZE, &limit, sizeof limit);
    zsocket_set(socket, ZMQ_USE_FD, listener);
    if (zmq_bind(socket->handle, "tcp://*:0") == 0)
        return listener;
    error_zmq(err, "cannot listen");
    close(listener);
    return -1;
}

static int connect_to(struct zsocket *socket, struct address address, struct error *err)
{
    char url[sizeof "tcp://" + sizeof(struct address_text)];
    snprintf(url, sizeof url, "tcp://%s",
             endpoint_text((struct endpoint){ address, socket->port }).text);
    zsocket_set(socket, ZMQ_IPV6, !address_is_ipv4(address));
    if (zmq_connect(socket->handle, url) < 0)
        return error_set(err, "cannot connect to %s: %s", url, zmq_strerror(errno));
    recheck_soon(socket);
    return 0;
}

static int end_lookup(struct zsocket *socket, struct host_addresses *found, struct error *err)
{
    socket->is_looking_up = false;
    loop_watch(socket->loop, &socket->lookup_watch, 0);
    return host_lookup_end(&socket->lookup, found, err);
}

static void on_looked_up(struct watch *watch, unsigned events)
{
    struct zsocket *socket = CONTAINER_OF(watch, struct zsocket, lookup_watch);
    (void)events;
    struct host_addresses found;
    struct error ignored;
    if (end_lookup(socket, &found, &ignored) < 0 ||
        connect_to(socket, host_main_address(&found), &ignored) < 0)
        handle_disconnect(socket);
}

/* libzmq would look a name up in one IP version only, and on the thread that moves all messages. */
int zsocket_connect(struct zsocket *socket, const char *host, unsigned port, struct error *err)
{
    int events = ZMQ_EVENT_HANDSHAKE_SUCCEEDED | ZMQ_EVENT_DISCONNECTED | ZMQ_EVENT_CONNECT_RETRIED;
    if (start_monitor(socket, events, err) < 0)
        return -1;
    socket->port = port;
    loop_set_timer(socket->loop, &socket->connecting, ZSOCKET_CONNECT_MS);
    struct address address;
    if (address_parse_host(host, &address))
        return connect_to(socket, address, err);
    if (host_lookup_start(&socket->lookup, host, err) < 0)
        return -1;
    socket->is_looking_up = true;
    socket->lookup_watch = (struct watch){ on_looked_up, .fd = socket->lookup.done.fd };
    if (loop_watch(socket->loop, &socket->lookup_watch, WATCH_READ) < 0)
        return error_sys(err, "cannot look up host %s", host);
    return 0;
}

static void close_handle(struct loop *loop, void *handle, struct watch *watch, int linger_ms)
{
    loop_watch(loop, watch, 0);
    zmq_setsockopt(handle, ZMQ_LINGER, &linger_ms, sizeof linger_ms);
    zmq_close(handle);
}

void zsocket_close(struct zsocket *socket, int linger_ms)
{
    if (!socket->handle)
        return;
    timer_cancel(&socket->recheck);
    timer_cancel(&socket->connecting);
    if (socket->is_looking_up)
        end_lookup(socket, &(struct host_addresses){ 0 }, &(struct error){ "" });
    if (socket->monitor) {
        /* The monitor stops first, or libzmq's thread could block on events that nobody reads. */
        zmq_socket_monitor(socket->handle, NULL, 0);
        close_handle(socket->loop, socket->monitor, &socket->monitor_watch, 0);
    }
    close_handle(socket->loop, socket->handle, &socket->watch, linger_ms);
    socket->handle = socket->monitor = NULL;
}

bool zsocket_send(struct zsocket *socket, const struct span *frames, size_t count)
{
    /* All frames are made first, so that a lack of memory cannot leave half a message sent. */
    struct zmessage message = { 0 };
    while (message.count < count &&
           zmq_msg_init_size(&message.frames[message.count], frames[message.count].len) == 0) {
        struct span bytes = frames[message.count];
        if (bytes.len > 0)
            memcpy(zmq_msg_data(&message.frames[message.count]), bytes.data, bytes.len);
        message.count++;
    }
    bool sent = message.count == count && zsocket_forward(socket, &message);
    release_message(&message);
    return sent;
}

bool zsocket_forward(struct zsocket *socket, struct zmessage *message)
{
    bool sent = true;
    for (size_t i = 0; sent && i < message->count; i++)
        sent = send_frame(socket->handle, &message->frames[i], i + 1 < message->count);
    recheck_soon(socket);
    return sent;
}

void zsocket_subscribe(struct zsocket *socket, struct span prefix, bool wanted)
{
    while (zmq_setsockopt(socket->handle, wanted ? ZMQ_SUBSCRIBE : ZMQ_UNSUBSCRIBE, prefix.data,
                          prefix.len) < 0 &&
           errno == EINTR)
        continue;
    recheck_soon(socket);
}
