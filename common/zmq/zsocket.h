/*
 * libzmq's sockets on our loop. Nothing here blocks, but for zcontext_close. The loop's thread
 * only.
 *
 * A socket that connects does so once: it does not come back by itself, since its owner must first
 * learn where the peer now is.
 */
#ifndef RECADO_COMMON_ZMQ_ZSOCKET_H
#define RECADO_COMMON_ZMQ_ZSOCKET_H

#include <zmq.h>

#include "common/net/loop.h"
#include "common/span.h"

/* libzmq closes the connection that brings a listening socket a larger frame, and tells nobody. */
enum { ZSOCKET_HARD_LIMIT = 16 * 1024 * 1024 };
enum { ZMESSAGE_MAX_FRAMES = 8, ZSOCKET_CONNECT_MS = 5000 };

struct zcontext {
    struct loop *loop;
    void *handle;
};

int zcontext_open(struct zcontext *context, struct loop *loop, struct error *err);

/* After its sockets have been closed; it waits out their linger. It need not be open. */
void zcontext_close(struct zcontext *context);

struct zmessage {
    size_t count; /* of which only the first ZMESSAGE_MAX_FRAMES are kept */
    zmq_msg_t frames[ZMESSAGE_MAX_FRAMES];
};

static inline struct span zmessage_frame(struct zmessage *message, size_t index)
{
    return (struct span){ zmq_msg_data(&message->frames[index]),
                          zmq_msg_size(&message->frames[index]) };
}

/* Set the first members, and zero the rest. A callback may close the socket, but not free it. */
struct zsocket {
    /* The message is borrowed. */
    void (*received)(struct zsocket *socket, struct zmessage *message);

    /* For one that connects. Once it is down it has been closed, and may be freed. */
    void (*changed)(struct zsocket *socket, bool is_up);

    /* May be set. Called before each run of `received`. */
    void (*before_batch)(struct zsocket *socket);

    struct loop *loop;
    void *context, *handle, *monitor; /* NULL unless it is open */
    struct watch watch, monitor_watch;
    struct timer recheck, connecting;
};

/* Call zsocket_close even after a failure. */
int zsocket_open(struct zsocket *socket, struct zcontext *context, int type, struct error *err);
void zsocket_set(struct zsocket *socket, int option, int value);

/*
 * See net_listen. Returns the listening descriptor, which is the socket's, or -1. A connection that
 * takes one of the process's last descriptors is closed, with a log line.
 */
int zsocket_listen(struct zsocket *socket, const char *host, unsigned port, struct error *err);
int zsocket_connect(struct zsocket *socket, const char *host, unsigned port, struct error *err);

/* What is unsent has this long to leave. It need not be open. */
void zsocket_close(struct zsocket *socket, int linger_ms);

/* False: there is no room, and nothing was sent. */
bool zsocket_send(struct zsocket *socket, const struct span *frames, size_t count);

/* The same for a message that came in, without copying it, which leaves its frames empty. */
bool zsocket_forward(struct zsocket *socket, struct zmessage *message);

void zsocket_subscribe(struct zsocket *socket, struct span prefix, bool wanted);

/* Handles now what has already arrived, up to a turn's share. Not from its own callback. */
void zsocket_drain(struct zsocket *socket);

#endif
