/*
 * A zsocket is a libzmq socket on our loop, and only the loop's thread may use it. No call blocks,
 * except zcontext_close. A socket never reconnects by itself, since its owner must first learn
 * where the peer now is.
 */
#ifndef RECADO_COMMON_ZMQ_ZSOCKET_H
#define RECADO_COMMON_ZMQ_ZSOCKET_H

#include <zmq.h>

#include "common/net/host_lookup.h"
#include "common/net/loop.h"
#include "common/span.h"

/* When a listening socket gets a larger frame, libzmq closes that connection and tells nobody. */
enum { ZSOCKET_HARD_LIMIT = 16 * 1024 * 1024 };
enum { ZMESSAGE_MAX_FRAMES = 8, ZSOCKET_CONNECT_MS = 5000 };

struct zcontext {
    struct loop *loop;
    void *handle;
};

int zcontext_open(struct zcontext *context, struct loop *loop, struct error *err);

/* Close the sockets first, since this waits out their linger. The context need not be open. */
void zcontext_close(struct zcontext *context);

struct zmessage {
    size_t count; /* Only the first ZMESSAGE_MAX_FRAMES of this many frames are kept. */
    zmq_msg_t frames[ZMESSAGE_MAX_FRAMES];
};

static inline struct span zmessage_frame(struct zmessage *message, size_t index)
{
    return (struct span){ zmq_msg_data(&message->frames[index]),
                          zmq_msg_size(&message->frames[index]) };
}

/* Set the callbacks, and zero the rest. A callback may close the socket, but not free it. */
struct zsocket {
    /* The message is borrowed. */
    void (*received)(struct zsocket *socket, struct zmessage *message);

    /* Only a connecting socket calls this. One that is down has been closed, and may be freed. */
    void (*changed)(struct zsocket *socket, bool is_up);

    /* If set, this is called before each batch of calls to `received`. */
    void (*before_batch)(struct zsocket *socket);

    struct loop *loop;
    void *context, *handle, *monitor; /* The last two are NULL unless the socket is open. */
    struct watch watch, monitor_watch;
    struct timer recheck, connecting;

    /* These serve a connecting socket while the name of its host is looked up. */
    struct host_lookup lookup;
    struct watch lookup_watch;
    unsigned port;
    bool is_looking_up;
};

/* Call zsocket_close even after a failure. */
int zsocket_open(struct zsocket *socket, struct zcontext *context, int type, struct error *err);
void zsocket_set(struct zsocket *socket, int option, int value);

/*
 * Listens as net_listen does, and returns the descriptor, which the socket owns, or -1. A
 * connection that takes one of the process's last descriptors is closed, with a log line.
 */
int zsocket_listen(struct zsocket *socket, const char *host, unsigned port, struct error *err);

/* Connects to where net_listen would listen. Send nothing until `changed` says that it is up. */
int zsocket_connect(struct zsocket *socket, const char *host, unsigned port, struct error *err);

/* Unsent messages have linger_ms to leave. The socket need not be open. */
void zsocket_close(struct zsocket *socket, int linger_ms);

/* Returns false, and sends nothing, if there is no room. */
bool zsocket_send(struct zsocket *socket, const struct span *frames, size_t count);

/* Sends a received message in the same way without copying it, which leaves its frames empty. */
bool zsocket_forward(struct zsocket *socket, struct zmessage *message);

void zsocket_subscribe(struct zsocket *socket, struct span prefix, bool wanted);

/* Handles what has arrived, up to one turn's share. The socket's callbacks must not call it. */
void zsocket_drain(struct zsocket *socket);

#endif
