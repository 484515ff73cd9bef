/*
 * Connections are non-blocking sockets on a loop, with bounded buffers and flow control. Only the
 * loop's thread may use them.
 *
 * Output is queued, and is sent at the end of the turn. A connection never ends during a call made
 * to it. Its owner's `closed` is called at the end of a turn, so a fan-out may write to anyone.
 *
 * When one connection's input fills another's output, the first is held back until the second has
 * drained, for a bounded time. A connection that has stalled is not waited for, and is cut when it
 * passes max_pending. recado-pubsub(7) has the rules.
 *
 * Handshakes are served in the order of their arrival, for a few milliseconds of each turn.
 */
#ifndef RECADO_COMMON_NET_CONN_H
#define RECADO_COMMON_NET_CONN_H

#include "common/net/address.h"
#include "common/net/buffer_pool.h"
#include "common/net/transport.h"
#include "common/writer.h"

struct conn;

struct conn_limits {
    uint64_t max_connections;
    uint64_t max_pending; /* One connection may have this many bytes of unsent output. */
    uint64_t max_total;   /* Past this many buffered bytes in all, the largest holder is cut. */
    uint64_t hold_ms;     /* A connection is held back for a slow reader for this long. */
    uint64_t close_ms;    /* A closing connection has this long to take more of its output. */
};

struct conn_handler {
    /*
     * Takes whole frames from the front of *in, while conn_may_go_on says so. What it leaves is
     * offered again with what follows, and the handler must bound that. It may change the bytes.
     * `ended` says that the peer has closed its side in good order.
     */
    void (*input)(struct conn *conn, struct span *in, bool ended);

    /* This is the last call, in which the owner frees the connection. */
    void (*closed)(struct conn *conn);
};

/* A pool holds the connections of one loop. Its owner may set `trace` and read the rest. */
struct conn_pool {
    struct loop *loop;
    struct conn_limits limits;
    void (*trace)(const struct conn *conn, const char *label, struct span bytes);
    LIST_HEAD(, conn) conns;
    size_t count, held_count;
    uint64_t opened_count;
    struct conn *source; /* This is the connection whose input is being handled. */
    size_t work;         /* That input has caused this many bytes of output. */
    char *scratch;       /* Input is read into this, so that an idle connection needs no buffer. */
    struct buffer_pool buffers;
    TAILQ_HEAD(, conn) handshakes; /* These connections have input for their handshake. */
    struct timer handshake_timer;
};

/* A gate keeps back the output of some connections until an event. Zero it first. */
struct output_gate {
    LIST_HEAD(, conn) conns;
};

/* The owner embeds a connection, and may use its first three members. */
struct conn {
    struct endpoint peer;
    struct transport *transport; /* It is NULL for plain TCP, and the connection frees it. */
    struct watch watch;          /* The owner may only read its descriptor. */

    const struct conn_handler *handler;
    struct conn_pool *pool;
    LIST_ENTRY(conn) in_pool, at_gate;
    TAILQ_ENTRY(conn) in_handshakes;
    struct task upkeep;
    struct timer timer; /* It ends a hold, or a close that makes no progress. */
    struct buffer in, out;
    size_t extra_pending;

    struct conn *held_by;
    LIST_ENTRY(conn) among_held;
    LIST_HEAD(, conn) holding;
    uint64_t sent, holder_had_sent; /* The second is held_by's `sent` when the hold began. */
    int64_t blocked_since;          /* It is the last progress, or 0 if nothing is left to send. */
    size_t debt; /* It has put this many bytes on congested connections since its last hold. */

    enum { CONN_OPEN, CONN_CLOSING, CONN_DEAD } state;
    bool waiting;  /* Its input waits because it is held, or has had its share of a turn. */
    bool paused;   /* Its input waits because its owner said so. */
    bool resuming; /* One of those waits is over. */
    bool input_ended, was_reset;
    bool output_ended; /* Whatever is written now is dropped. */
    bool blocked;      /* The socket takes no more for now. */
    bool stalled, input_first, output_deferred;
};

/* Returns false if memory runs out. Call conn_pool_free even then. */
bool conn_pool_init(struct conn_pool *pool, struct loop *loop, struct conn_limits limits);

/* Both close every connection, after one last try at its output. Call them outside the loop. */
void conn_pool_close_all(struct conn_pool *pool);
void conn_pool_free(struct conn_pool *pool);

/* Takes over fd and returns 0. On failure it returns -1 with errno, and fd stays the caller's. */
int conn_open(struct conn *conn, struct conn_pool *pool, int fd, struct endpoint peer,
              const struct conn_handler *handler);

void conn_write(struct conn *conn, struct span bytes);

/* Writes what the writer holds, or cuts the connection if the writer ran out of memory. */
void conn_write_from(struct conn *conn, const struct writer *writer);

/* Lets the connection pass max_pending by this much, for output that must be written at once. */
void conn_allow_extra(struct conn *conn, size_t bytes);

/*
 * Says that the peer's input matters more than its output, because it gets only replies. Such a
 * connection holds nobody back. If it reads nothing, its output is dropped and it is not cut.
 */
void conn_put_input_first(struct conn *conn, bool input_first);

/* While a connection is paused, its input is not read. */
void conn_pause(struct conn *conn, bool paused);

/*
 * Keeps the connection's output back until the gate is opened, and takes it from any other gate.
 * The output leaves sooner if much of it gathers or the connection closes.
 */
void conn_wait_at(struct conn *conn, struct output_gate *gate);
void output_gate_open(struct output_gate *gate);

/* Takes no more input, and closes once the output has been sent. */
void conn_close(struct conn *conn);

/* Drops the output, resets the connection, and logs the reason. */
void conn_cut(struct conn *conn, const char *reason);

static inline bool conn_may_go_on(const struct conn *conn)
{
    return conn->state == CONN_OPEN && !conn->waiting && !conn->paused;
}

static inline bool conn_is_traced(const struct conn *conn)
{
    return conn->pool->trace != NULL;
}

static inline void conn_trace(const struct conn *conn, const char *label, struct span bytes)
{
    if (conn_is_traced(conn))
        conn->pool->trace(conn, label, bytes);
}

#endif
