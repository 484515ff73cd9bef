#include "common/net/conn.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/metrics.h"
#include "common/net/socket.h"

/* The scratch area has room for one read, after the leftover of the one before. */
enum { CONN_READ_SIZE = 256 * 1024, CONN_LEFTOVER_MAX = 16 * 1024 };

enum {
    WRITE_THROUGH = 8 * 1024, /* This much is worth a system call, which saves a copy. */
    CONGESTED = 256 * 1024,
    DEBT_ALLOWED = 64 * 1024, /* This spares a light publisher from being held for a flood. */
    GOOD_BYTES_PER_MS = 128,
    BYTES_PER_HOLD_EARNED = 8 * 1024 * 1024,
    MAX_HOLDS_EARNED = 10,
    WORK_PER_TURN = 32 * 1024 * 1024,
    HANDSHAKE_NS_PER_TURN = 2 * 1000 * 1000,
    DEFERRED_REPLIES_MAX = 1024 * 1024,
};

static void cut_slow(struct conn *conn, const char *reason)
{
    metrics_add(METRIC_CONSUMERS_CUT, conn->state != CONN_DEAD);
    conn_cut(conn, reason);
}

static void need_upkeep(struct conn *conn)
{
    loop_queue(conn->pool->loop, &conn->upkeep);
}

static void discard(struct conn *conn, struct buffer *buffer)
{
    buffer_pool_consume(&conn->pool->buffers, buffer, buffer_len(buffer));
}

/* Holding back */

static void stop_being_held(struct conn *conn)
{
    if (!conn->held_by)
        return;
    LIST_REMOVE(conn, among_held);
    conn->pool->held_count--;
    conn->held_by = NULL;
}

/* The connection's timer takes up its input again, after the others have had a turn. */
static void make_wait(struct conn *conn, uint64_t ms)
{
    conn->waiting = true;
    loop_set_timer(conn->pool->loop, &conn->timer, ms);
    need_upkeep(conn);
}

static void release_held(struct conn *conn)
{
    for (struct conn *held; (held = LIST_FIRST(&conn->holding));) {
        stop_being_held(held);
        make_wait(held, 0);
    }
}

static bool is_near_a_limit(const struct conn *conn)
{
    const struct conn_pool *pool = conn->pool;
    return buffer_len(&conn->out) > pool->limits.max_pending / 4 ||
           (buffer_len(&conn->out) > 0 && pool->buffers.buffered > pool->limits.max_total / 2);
}

static bool is_congested(const struct conn *conn)
{
    return buffer_len(&conn->out) > CONGESTED || is_near_a_limit(conn);
}

/* The more a peer has read, the larger its TCP buffer, and the less often it shows progress. */
static int64_t stall_time(const struct conn *conn)
{
    uint64_t holds = MIN(1 + conn->sent / BYTES_PER_HOLD_EARNED, MAX_HOLDS_EARNED);
    return conn->blocked_since + (int64_t)(holds * conn->pool->limits.hold_ms);
}

static void flush(struct conn *conn);

/* A socket becomes writable only when much has drained, so a write is tried before deciding. */
static bool has_stalled(struct conn *conn)
{
    if (!conn->stalled && conn->blocked && clock_ms() >= stall_time(conn)) {
        flush(conn);
        conn->stalled = conn->blocked && clock_ms() >= stall_time(conn);
        need_upkeep(conn);
    }
    return conn->stalled;
}

static void hold(struct conn *source, struct conn *holder)
{
    uint64_t ms = holder->pool->limits.hold_ms;
    LIST_INSERT_HEAD(&holder->holding, source, among_held);
    source->held_by = holder;
    source->pool->held_count++;
    source->holder_had_sent = holder->sent;
    source->debt = 0;
    make_wait(source, holder->blocked ? MIN(ms, (uint64_t)clock_ms_until(stall_time(holder))) : ms);
}

/* Letting each publisher add more would soon cut a peer that is far behind but reading well. */
static bool deserves_another_hold(struct conn *holder, uint64_t had_sent)
{
    const struct conn_limits *limits = &holder->pool->limits;
    flush(holder);
    need_upkeep(holder);
    return buffer_len(&holder->out) > limits->max_pending / 2 &&
           holder->sent - had_sent > limits->hold_ms * GOOD_BYTES_PER_MS;
}

static void charge_source(struct conn *conn, size_t count)
{
    struct conn_pool *pool = conn->pool;
    struct conn *source = pool->source;
    bool stalled = has_stalled(conn); /* Checking for held sources too lets all stall together. */
    if (!source || source->held_by || source->state != CONN_OPEN || conn->input_first)
        return;
    if (pool->limits.hold_ms > 0 && !stalled && is_congested(conn) &&
        ((source->debt += count) > DEBT_ALLOWED || is_near_a_limit(conn)))
        hold(source, conn);
    else if ((pool->work += count) > WORK_PER_TURN && !source->waiting)
        make_wait(source, 0);
}

/* Output */

static void leave_gate(struct conn *conn)
{
    if (conn->at_gate.le_prev)
        LIST_REMOVE(conn, at_gate);
    conn->at_gate.le_prev = NULL;
}

void conn_wait_at(struct conn *conn, struct output_gate *gate)
{
    leave_gate(conn);
    LIST_INSERT_HEAD(&gate->conns, conn, at_gate);
}

void output_gate_open(struct output_gate *gate)
{
    for (struct conn *conn; (conn = LIST_FIRST(&gate->conns));) {
        leave_gate(conn);
        need_upkeep(conn);
    }
}

static bool waits_at_gate(const struct conn *conn)
{
    return conn->at_gate.le_prev && conn->state == CONN_OPEN && !is_congested(conn);
}

static void end_output(struct conn *conn)
{
    conn->output_ended = true;
    conn->blocked = false;
    discard(conn, &conn->out);
    release_held(conn);
    need_upkeep(conn);
}

/* Returns how many bytes are dealt with. After a failure the input is still read to its end. */
static size_t transmit(struct conn *conn, struct span bytes)
{
    ssize_t sent = conn->transport ? conn->transport->send(conn->transport, bytes)
                                   : send(conn->watch.fd, bytes.data, bytes.len, MSG_NOSIGNAL);
    if (sent < 0 && errno != EAGAIN) {
        conn->output_ended = conn->was_reset = true;
        conn->blocked = false;
        return bytes.len;
    }
    conn->blocked = sent < (ssize_t)bytes.len;
    if (!conn->blocked || sent > 0 || conn->blocked_since == 0)
        conn->blocked_since = conn->blocked ? clock_ms() : 0;
    if (sent <= 0)
        return 0;
    conn->sent += (size_t)sent;
    conn->stalled = false;
    if (conn->state == CONN_CLOSING)
        loop_set_timer(conn->pool->loop, &conn->timer, conn->pool->limits.close_ms);
    return (size_t)sent;
}

static void flush(struct conn *conn)
{
    if (buffer_len(&conn->out) > 0)
        buffer_pool_consume(&conn->pool->buffers, &conn->out,
                            transmit(conn, buffer_span(&conn->out)));
    if (!is_congested(conn))
        release_held(conn);
}

/* A dead connection's input is as good as gone, and the source's input is in use. */
static size_t bytes_buffered(const struct conn *conn)
{
    bool counts_input = conn->state != CONN_DEAD && conn != conn->pool->source;
    return buffer_len(&conn->out) + (counts_input ? buffer_len(&conn->in) : 0);
}

static void keep_within_total(struct conn_pool *pool)
{
    while (pool->buffers.buffered > pool->limits.max_total) {
        struct conn *largest = LIST_FIRST(&pool->conns), *conn;
        LIST_FOREACH (conn, &pool->conns, in_pool)
            if (bytes_buffered(conn) > bytes_buffered(largest))
                largest = conn;
        if (bytes_buffered(largest) == 0)
            return;
        cut_slow(largest, "it has the most buffered, and --max-total is reached");
    }
}

static void overflow(struct conn *conn)
{
    static struct log_limit non_readers;
    if (!conn->input_first) {
        cut_slow(conn, "it reads too slowly, and has more than --max-pending unsent");
        return;
    }
    log_limited(&non_readers, "%s reads no replies, and gets no more",
                endpoint_text(conn->peer).text);
    shutdown(conn->watch.fd, SHUT_WR);
    end_output(conn);
}

void conn_write(struct conn *conn, struct span bytes)
{
    struct conn_pool *pool = conn->pool;
    size_t count = bytes.len;
    if (conn->output_ended || conn->state != CONN_OPEN)
        return;
    bool large = bytes.len >= WRITE_THROUGH && !conn->input_first && !waits_at_gate(conn);
    if ((large || buffer_len(&conn->out) + bytes.len > pool->limits.max_pending) &&
        !conn->blocked) {
        flush(conn);
        if (!conn->blocked)
            span_take(&bytes, transmit(conn, bytes));
    }
    if (buffer_len(&conn->out) + bytes.len > pool->limits.max_pending + conn->extra_pending) {
        overflow(conn);
    } else if (!buffer_pool_append(&pool->buffers, &conn->out, bytes)) {
        conn_cut(conn, "out of memory");
    } else if (bytes.len > 0) {
        need_upkeep(conn);
        keep_within_total(pool);
    }
    charge_source(conn, count);
}

void conn_write_from(struct conn *conn, const struct writer *writer)
{
    if (writer->failed)
        conn_cut(conn, "out of memory");
    else
        conn_write(conn, written(writer));
}

void conn_allow_extra(struct conn *conn, size_t bytes)
{
    conn->extra_pending = MAX(conn->extra_pending, bytes);
}

void conn_put_input_first(struct conn *conn, bool input_first)
{
    conn->input_first = input_first;
}

/* Ending */

static bool is_in_handshake_queue(const struct conn *conn)
{
    return conn->in_handshakes.tqe_prev != NULL;
}

static void leave_handshake_queue(struct conn *conn)
{
    if (is_in_handshake_queue(conn))
        TAILQ_REMOVE(&conn->pool->handshakes, conn, in_handshakes);
    conn->in_handshakes.tqe_prev = NULL;
}

static void mark_dead(struct conn *conn)
{
    conn->state = CONN_DEAD;
    leave_handshake_queue(conn);
    stop_being_held(conn);
    timer_cancel(&conn->timer);
    end_output(conn);
    if (conn != conn->pool->source)
        discard(conn, &conn->in);
}

void conn_cut(struct conn *conn, const char *reason)
{
    static struct log_limit cuts;
    if (conn->state == CONN_DEAD)
        return;
    log_limited(&cuts, "cut %s: %s", endpoint_text(conn->peer).text, reason);
    net_reset_on_close(conn->watch.fd, true);
    mark_dead(conn);
}

void conn_close(struct conn *conn)
{
    if (conn->state != CONN_OPEN)
        return;
    conn->state = CONN_CLOSING;
    conn->waiting = conn->paused = conn->output_deferred = false;
    stop_being_held(conn);
    release_held(conn);
    loop_set_timer(conn->pool->loop, &conn->timer, conn->pool->limits.close_ms);
    need_upkeep(conn);
}

static void destroy(struct conn *conn)
{
    struct conn_pool *pool = conn->pool;
    mark_dead(conn);
    leave_gate(conn);
    loop_unqueue(pool->loop, &conn->upkeep);
    loop_watch(pool->loop, &conn->watch, 0);
    if (conn->transport)
        conn->transport->free(conn->transport);
    close(conn->watch.fd);
    LIST_REMOVE(conn, in_pool);
    pool->count--;
    conn_trace(conn, "left", SPAN(""));
    conn->handler->closed(conn);
}

void conn_pool_close_all(struct conn_pool *pool)
{
    for (struct conn *conn; (conn = LIST_FIRST(&pool->conns));) {
        flush(conn);
        destroy(conn);
    }
}

void conn_pool_free(struct conn_pool *pool)
{
    conn_pool_close_all(pool);
    timer_cancel(&pool->handshake_timer);
    buffer_pool_free(&pool->buffers);
    free(pool->scratch);
}

/* Input */

/*
 * A reply that reaches a peer after it has closed makes its system drop whatever it has yet to
 * send. So replies wait while more input is known to be on its way.
 */
static bool should_defer_replies(const struct conn *conn, size_t handled)
{
    int unread = 0;
    return conn->input_first && conn->state == CONN_OPEN &&
           buffer_len(&conn->out) < DEFERRED_REPLIES_MAX &&
           (conn->waiting || (handled >= WRITE_THROUGH &&
                              ioctl(conn->watch.fd, FIONREAD, &unread) == 0 && unread > 0));
}

/* `in` is the content of conn->in, or, if that is empty, lies in the scratch area. */
static void handle_input(struct conn *conn, struct span in)
{
    struct conn_pool *pool = conn->pool;
    size_t offered = in.len;
    pool->source = conn;
    pool->work = 0;
    conn->handler->input(conn, &in, conn->input_ended && !conn->was_reset);
    pool->source = NULL;

    if (conn->input_ended && conn_may_go_on(conn))
        conn_close(conn);
    if (conn->state != CONN_OPEN)
        discard(conn, &conn->in);
    else if (buffer_len(&conn->in) > 0)
        buffer_pool_consume(&pool->buffers, &conn->in, offered - in.len);
    else if (!buffer_pool_append(&pool->buffers, &conn->in, in))
        conn_cut(conn, "out of memory");
    keep_within_total(pool);
    conn->output_deferred = should_defer_replies(conn, offered);
    /* Its reply is the least urgent write, so its task goes to the back of the queue. */
    loop_unqueue(pool->loop, &conn->upkeep);
    need_upkeep(conn);
}

static void receive(struct conn *conn)
{
    struct conn_pool *pool = conn->pool;
    char *room = pool->scratch + CONN_LEFTOVER_MAX;
    ssize_t got = conn->transport ? conn->transport->receive(conn->transport, room, CONN_READ_SIZE)
                                  : recv(conn->watch.fd, room, CONN_READ_SIZE, 0);
    if (got < 0 && errno == EAGAIN)
        return;
    conn->input_ended = got <= 0;
    conn->was_reset |= got < 0;
    if (conn->state != CONN_OPEN)
        return;

    struct span fresh = { room, (size_t)MAX(got, 0) }, leftover = buffer_span(&conn->in);
    if (leftover.len <= CONN_LEFTOVER_MAX) {
        memcpy(room - leftover.len, leftover.data, leftover.len);
        discard(conn, &conn->in);
        handle_input(conn, (struct span){ room - leftover.len, leftover.len + fresh.len });
    } else if (buffer_pool_append(&pool->buffers, &conn->in, fresh)) {
        handle_input(conn, buffer_span(&conn->in));
    } else {
        conn_cut(conn, "out of memory");
    }
}

void conn_pause(struct conn *conn, bool paused)
{
    conn->resuming |= conn->paused && !paused;
    conn->paused = paused && conn->state == CONN_OPEN;
    need_upkeep(conn);
}

/* The loop's calls */

static bool wants_input(const struct conn *conn)
{
    return conn_may_go_on(conn) || conn->state == CONN_CLOSING;
}

static void join_handshake_queue(struct conn *conn)
{
    struct conn_pool *pool = conn->pool;
    if (TAILQ_EMPTY(&pool->handshakes))
        loop_set_timer(pool->loop, &pool->handshake_timer, 0);
    if (!is_in_handshake_queue(conn))
        TAILQ_INSERT_TAIL(&pool->handshakes, conn, in_handshakes);
}

/* This runs after the turn's other input. What it has no time for waits for the next turn. */
static void serve_handshakes(struct timer *timer)
{
    struct conn_pool *pool = CONTAINER_OF(timer, struct conn_pool, handshake_timer);
    int64_t end = clock_ns() + HANDSHAKE_NS_PER_TURN;
    for (struct conn *conn; (conn = TAILQ_FIRST(&pool->handshakes));) {
        leave_handshake_queue(conn);
        if (wants_input(conn))
            receive(conn);
        need_upkeep(conn);
        if (clock_ns() >= end) {
            loop_set_timer(pool->loop, timer, 0);
            return;
        }
    }
}

static void on_ready(struct watch *watch, unsigned events)
{
    struct conn *conn = CONTAINER_OF(watch, struct conn, watch);
    if (events & WATCH_WRITE)
        conn->blocked = false;
    if ((events & WATCH_READ) && wants_input(conn)) {
        if (conn->transport && conn->transport->is_in_handshake)
            join_handshake_queue(conn);
        else
            receive(conn);
    }
    need_upkeep(conn);
}

static void on_close_overdue(struct conn *conn)
{
    uint64_t had_sent = conn->sent;
    flush(conn); /* This sets the timer again if it makes progress. */
    if (conn->sent > had_sent)
        need_upkeep(conn);
    else if (buffer_len(&conn->out) > 0)
        conn_cut(conn, "it did not take its last output within --close-timeout");
    else
        mark_dead(conn);
}

static void on_timer(struct timer *timer)
{
    struct conn *conn = CONTAINER_OF(timer, struct conn, timer), *holder = conn->held_by;
    stop_being_held(conn);
    if (conn->state == CONN_CLOSING) {
        on_close_overdue(conn);
    } else if (holder && deserves_another_hold(holder, conn->holder_had_sent)) {
        hold(conn, holder);
    } else {
        conn->waiting = false;
        conn->resuming = true;
        need_upkeep(conn);
    }
}

static void run_upkeep(struct task *task)
{
    struct conn *conn = CONTAINER_OF(task, struct conn, upkeep);
    if (conn->resuming && conn_may_go_on(conn)) {
        conn->resuming = false;
        handle_input(conn, buffer_span(&conn->in));
        return; /* handle_input has queued this task again. */
    }
    if (!conn->blocked && !conn->output_deferred && !waits_at_gate(conn))
        flush(conn);

    /* Closing before the peer has would answer its last bytes with a reset, and lose ours. */
    if (conn->state == CONN_CLOSING && buffer_len(&conn->out) == 0) {
        if (conn->transport && !conn->output_ended)
            conn->transport->finish(conn->transport);
        if (conn->input_ended)
            conn->state = CONN_DEAD;
        else if (!conn->output_ended)
            shutdown(conn->watch.fd, SHUT_WR);
        conn->output_ended = true;
    }
    bool input_waits = conn->waiting || conn->paused || is_in_handshake_queue(conn);
    unsigned events =
        (conn->input_ended || input_waits ? 0U : WATCH_READ) | (conn->blocked ? WATCH_WRITE : 0U);
    if (conn->state != CONN_DEAD && loop_watch(conn->pool->loop, &conn->watch, events) < 0)
        conn_cut(conn, strerror(errno));
    if (conn->state == CONN_DEAD)
        destroy(conn);
}

bool conn_pool_init(struct conn_pool *pool, struct loop *loop, struct conn_limits limits)
{
    *pool =
        (struct conn_pool){ loop, limits, .scratch = malloc(CONN_LEFTOVER_MAX + CONN_READ_SIZE) };
    buffer_pool_init(&pool->buffers, loop);
    TAILQ_INIT(&pool->handshakes);
    pool->handshake_timer.fire = serve_handshakes;
    return pool->scratch != NULL;
}

int conn_open(struct conn *conn, struct conn_pool *pool, int fd, struct endpoint peer,
              const struct conn_handler *handler)
{
    *conn = (struct conn){
        .peer = peer,
        .handler = handler,
        .pool = pool,
        .watch = { on_ready, .fd = fd },
        .upkeep.run = run_upkeep,
        .timer.fire = on_timer,
    };
    if (loop_watch(pool->loop, &conn->watch, WATCH_READ) < 0)
        return -1;
    LIST_INSERT_HEAD(&pool->conns, conn, in_pool);
    pool->count++;
    pool->opened_count++;
    conn_trace(conn, "connected", SPAN(""));
    return 0;
}
