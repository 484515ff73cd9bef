#include "client/chat/input_loop.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include "client/chat/commands.h"
#include "common/clock.h"
#include "common/io.h"
#include "common/process.h"
#include "common/thread.h"

enum { READ_END, WRITE_END };
enum { LINE_PATIENCE_MS = 3000 };

/* What the main thread asks of the other. Each order is done when the member is next at rest. */
struct order {
    enum { ORDER_WAIT, ORDER_RUN, ORDER_FINISH, ORDER_STOP } kind;
    struct console_input input; /* borrowed until the order is done */
};

struct session {
    struct member member;
    struct loop *loop;
    int orders[2], receipts[2];
    int stop_fd;

    /* The member's thread's, while it runs. */
    struct watch inbox;
    struct timer patience;
    struct order order;
    bool owes_receipt, has_waited_in_vain, is_stopping, has_failed;
    struct error failure;
};

static void give_receipt(struct session *session)
{
    timer_cancel(&session->patience);
    if (session->owes_receipt)
        io_ring(session->receipts[WRITE_END]);
    session->owes_receipt = false;
}

/* A script whose next line would be refused waits for room, unless that has failed before. */
static bool must_hold_input(const struct session *session)
{
    const struct member *member = &session->member;
    return session->order.kind == ORDER_FINISH ||
           (member->kept_count >= MEMBER_MAX_KEPT && member->lost_count == 0 &&
            !console_is_terminal(member->console));
}

/* Waiting keeps a script's lines in order. While the cluster is away, typing must go on. */
static void on_progress(struct member *member)
{
    struct session *session = CONTAINER_OF(member, struct session, member);
    bool is_at_rest = member_is_at_rest(member);
    session->has_waited_in_vain &= !is_at_rest;
    bool is_stuck = member->board.is_troubled || session->has_waited_in_vain;
    if (is_at_rest || (is_stuck && !must_hold_input(session)))
        give_receipt(session);
}

static void on_patience_spent(struct timer *timer)
{
    struct session *session = CONTAINER_OF(timer, struct session, patience);
    session->has_waited_in_vain = true;
    give_receipt(session);
}

static void on_order(struct watch *watch, unsigned events)
{
    struct session *session = CONTAINER_OF(watch, struct session, inbox);
    (void)events;
    if (read(watch->fd, &session->order, sizeof session->order) != sizeof session->order)
        return;
    session->is_stopping = session->order.kind == ORDER_STOP;
    session->owes_receipt = true;
    if (session->order.kind == ORDER_RUN)
        run_chat_command(&session->member, session->order.input);
    loop_set_timer(session->loop, &session->patience,
                   must_hold_input(session) ? session->member.settings->timeout_ms
                                            : LINE_PATIENCE_MS);
    on_progress(&session->member);
}

static void *run_member(void *argument)
{
    struct session *session = argument;
    while (!session->is_stopping && !session->has_failed)
        session->has_failed = loop_turn(session->loop, NO_DEADLINE) < 0;
    if (session->has_failed) {
        error_sys(&session->failure, "cannot wait for events");
        process_request_stop();
    }
    return NULL;
}

static void give_order(struct session *session, struct order order)
{
    io_write_all(session->orders[WRITE_END], BYTES_OF(order));
}

/* False after a request to stop. */
static bool have_done(struct session *session, struct order order)
{
    char receipt;
    give_order(session, order);
    return io_wait(session->receipts[READ_END], POLLIN, NO_DEADLINE, session->stop_fd) == 0 &&
           read(session->receipts[READ_END], &receipt, 1) == 1;
}

static int converse(struct session *session, struct error *err)
{
    struct member *member = &session->member;
    pthread_t thread;
    if (thread_start(&thread, run_member, session) < 0)
        return error_sys(err, "cannot start a thread");
    struct order order = { .kind = ORDER_WAIT };
    while (have_done(session, order) && console_read(member->console, &order.input))
        order.kind = ORDER_RUN;
    if (io_pause(0, session->stop_fd))
        have_done(session, (struct order){ .kind = ORDER_FINISH });
    give_order(session, (struct order){ .kind = ORDER_STOP });
    pthread_join(thread, NULL);

    size_t unsent = member->kept_count + member->lost_count;
    if (session->has_failed)
        return error_set(err, "%s", session->failure.text);
    if (unsent > 0)
        return error_set(err, "%zu message%s not sent", unsent, unsent == 1 ? " was" : "s were");
    return member->stage >= MEMBER_GATHERING ? 0 : error_set(err, "could not join the chat");
}

static int open_session(struct session *session, struct error *err)
{
    if (pipe2(session->orders, O_CLOEXEC) < 0 || pipe2(session->receipts, O_CLOEXEC) < 0)
        return error_sys(err, "cannot make a pipe");
    if (!(session->loop = loop_new(POLLER_AUTO, err)))
        return -1;
    session->inbox = (struct watch){ on_order, .fd = session->orders[READ_END] };
    if (loop_watch(session->loop, &session->inbox, WATCH_READ) < 0)
        return error_sys(err, "cannot start");
    return member_open(&session->member, session->loop, err);
}

int run_session(const struct member_settings *settings, int stop_fd, struct error *err)
{
    struct console *console =
        console_open("> ", chat_commands, ARRAY_LEN(chat_commands), stop_fd, err);
    if (!console)
        return -1;
    struct session session = { { settings, console, .progressed = on_progress },
                               .orders = { -1, -1 },
                               .receipts = { -1, -1 },
                               stop_fd,
                               .patience.fire = on_patience_spent };
    int rc = open_session(&session, err) == 0 ? converse(&session, err) : -1;
    member_close(&session.member);
    if (session.loop)
        loop_free(session.loop);
    for (int end = READ_END; end <= WRITE_END; end++) {
        close(session.orders[end]);
        close(session.receipts[end]);
    }
    return console_close(console, err) < 0 ? -1 : rc;
}
