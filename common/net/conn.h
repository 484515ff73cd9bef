/*
 * Non-blocking connections on a loop, with bounded buffers. The loop's thread only.
 *
 * Output is queued, and leaves at the end of the turn. A connection never ends during a call made
 * to it: its owner hears `closed` at the end of a turn, so a fan-out may write to anyone safely.
 *
 * When one connection's input fills another's output, the first is held back until the second has
 * drained, for a bounded time: recado-pubsub(7) has the rules. One that has stalled is not waited
 * for, and is cut when it passes max_pending.
 */
#ifndef RECADO_COMMON_NET_CONN_H
#define RECADO_COMMON_NET_CONN_H

#include <sys/types.h>

#include "common/buffer.h"
#include "common/net/address.h"
#include "common/net/loop.h"
#include "common/net/transport.h"

struct conn;

struct conn_limits {
    uint64_t max_connections;
    uint64_t max_pending; /* bytes of output for one connection */
    uint64_t max_total;   /* bytes of input and output for all; past it the largest is cut */
    uint64_t hold_ms;
    uint64_t close_ms; /* for a closing connection to take some more of its output */
};

struct conn_handler {
    /*
     * Takes whole frames from the front of *in, while conn_may_go_on says so. What it leaves is
     * offered again, with what follows, and the handler must bound that. It may change the bytes.
     * `ended` says that the peer has closed its side in good order.
     */
    void (*input)(struct conn *conn, struct span *in, bool ended);

    /* The last call; the owner frees the connection here. */
    void (*closed)(struct conn *conn);
};

enum { SPARE_BUFFERS = 1024 };

/* What the connections of one loop share. Only conn.c and conn_pool.c change it. */
struct conn_pool {
    struct loop *loop;
    struct conn_limits limits;
    LIST_HEAD(, conn) conns;
    TAILQ_HEAD(, conn) withheld; /* by ticket */
    size_t count, held_count, buffered;
    struct conn *source; /* whose input is being handled */
    size_t work;         /* bytes of output that this input has caused */
    char *scratch;       /* where input is read to, so that an idle connection needs no buffer */
    struct buffer spares[SPARE_BUFFERS];
    size_t spare_count, spare_bytes;
    size_t unused_spares, shed_bytes; /* since the last review, and since the last rest */
    struct timer spare_review;
};

/* Its owner embeds it, and may use the first four members. */
struct conn {
    struct endpoint peer;
    bool replies_only; /* it gets nothing unasked, so its output matters less than its input */
    struct transport *transport; /* or NULL; the connection frees it */
    size_t extra_pending;        /* output that it may have beyond max_pending */

    const struct conn_handler *handler;
    struct conn_pool *pool;
    LIST_ENTRY(conn) in_pool;
    struct watch watch;
    struct task upkeep;
    struct timer timer; /* ends a hold, or a close that gets nowhere */
    struct buffer in, out;

    struct conn *held_by;
    LIST_ENTRY(conn) among_held;
    LIST_HEAD(, conn) holding;
    uint64_t sent, holder_had_sent; /* bytes so far; and held_by's, when the hold began */
    int64_t blocked_since;          /* with no progress; 0 if the last write went whole */
    size_t debt;                    /* bytes put on congested connections since the last hold */

    uint64_t ticket; /* 0 unless its output is withheld */
    TAILQ_ENTRY(conn) among_withheld;

    enum { CONN_OPEN, CONN_CLOSING, CONN_DEAD } state;
    bool waiting;  /* input is not being handled: it is held, or has had its share of a turn */
    bool paused;   /* by its owner */
    bool resuming; /* that wait is over */
    bool input_ended, was_reset;
    bool output_ended; /* whatever is written is dropped */
    bool blocked;      /* the socket takes no more */
    bool stalled;
    bool replies_deferred;
};

/* False: out of memory. */
bool conn_pool_init(struct conn_pool *pool, struct loop *loop, struct conn_limits limits);

/* Closes every connection, after one last try at its output. Only outside the loop. */
void conn_pool_close_all(struct conn_pool *pool);

/* The same, and frees the rest. */
void conn_pool_free(struct conn_pool *pool);

/* Takes over fd, unless it fails: -1 with errno. */
int conn_open(struct conn *conn, struct conn_pool *pool, int fd, struct endpoint peer,
              const struct conn_handler *handler);

void conn_write(struct conn *conn, struct span bytes);

/* While it is paused, its input is not read. */
void conn_pause(struct conn *conn, bool paused);

/*
 * Keeps its output back until that ticket or a later one is released, unless much gathers or it
 * closes. Tickets start at 1 and never go down.
 */
void conn_withhold(struct conn *conn, uint64_t ticket);
void conn_pool_release(struct conn_pool *pool, uint64_t ticket);

/* Takes no more input, and closes once the output has left. */
void conn_close(struct conn *conn);

/* Drops the output, resets the connection, and logs the reason. */
void conn_cut(struct conn *conn, const char *reason);

static inline bool conn_may_go_on(const struct conn *conn)
{
    return conn->state == CONN_OPEN && !conn->waiting && !conn->paused;
}

#endif
