#include "client/message/login/server_conn.h"

#include <errno.h>

#include "client/message/display.h"
#include "common/clock.h"
#include "common/io.h"

enum { FIRST_PAUSE_MS = 10, LONGEST_PAUSE_MS = 500, TRIES_BEFORE_LOGIN = 3 };

void link_hang_up(struct link *link)
{
    tcp_stream_close(&link->tcp);
    link->to_confirm = 0;
}

static enum link_event lose(struct link *link, const struct error *cause)
{
    if (link->is_logged_in && !link->loss_is_told)
        console_warn(link->console, "%s; reconnecting", cause->text);
    link->loss_is_told |= link->is_logged_in;
    link_hang_up(link);
    return LINK_LOST;
}

static void queue_frame(struct link *link, const struct login_frame *frame)
{
    if (link_is_open(link) && login_encode(frame, &link->tcp.out))
        link_hang_up(link);
}

static void confirm(struct link *link)
{
    if (link->to_confirm)
        queue_frame(link, &(struct login_frame){ LOGIN_CONFIRM, .number = link->to_confirm });
    link->to_confirm = 0;
}

void link_say(struct link *link, struct login_frame frame)
{
    confirm(link);
    queue_frame(link, &frame);
}

static void take_delivery(struct link *link, const struct login_frame *frame)
{
    struct message_callback arrival = { frame->word == LOGIN_ACK ? CALLBACK_ACK : CALLBACK_MESSAGE,
                                        (uint32_t)frame->id, frame->user, frame->text,
                                        frame->file };
    link->last_arrival = clock_ms();
    if (frame->number > link->last_shown) {
        link->takes_no_more = link->takes_no_more || !show_arrival(link->console, &arrival);
        if (link->takes_no_more)
            return;
        link->last_shown = frame->number;
    }
    link->to_confirm = frame->number;
}

/* LINK_QUIET: the input holds no whole frame. */
static enum link_event take_frames(struct link *link, struct login_frame *frame, struct error *err)
{
    for (;;) {
        struct span in = buffer_span(&link->tcp.in);
        if (login_decode(&in, frame) == FRAME_NEED_MORE)
            return LINK_QUIET;
        buffer_consume(&link->tcp.in, buffer_len(&link->tcp.in) - in.len);
        if (frame->fault)
            error_set(err, "the server makes no sense: %s", frame->fault);
        else if (frame->word == LOGIN_BYE)
            error_set(err, "the server closed the connection: %.*s", SPAN_ARGS(frame->text));
        if (frame->fault || frame->word == LOGIN_BYE)
            return lose(link, err);
        if (frame->word != LOGIN_MESSAGE && frame->word != LOGIN_ACK)
            return LINK_FRAME;
        take_delivery(link, frame);
    }
}

enum link_event link_next(struct link *link, uint64_t quiet_ms, int64_t deadline,
                          struct login_frame *frame, struct error *err)
{
    for (;;) {
        enum link_event found = take_frames(link, frame, err);
        if (found != LINK_QUIET)
            return found;
        confirm(link);
        if (!link_is_open(link)) {
            error_set(err, "out of memory");
            return LINK_LOST;
        }
        tcp_stream_push(&link->tcp);
        link->tcp.stop_fd = link->cancel_fd;
        int64_t quiet_at = clock_after(quiet_ms);
        enum tcp_stream_event event =
            clock_ms() >= deadline ? TCP_STREAM_TIMEOUT
                                   : tcp_stream_wait(&link->tcp, -1, MIN(deadline, quiet_at), err);
        if (event == TCP_STREAM_TIMEOUT || event == TCP_STREAM_STOPPED)
            return event == TCP_STREAM_TIMEOUT ? LINK_QUIET : LINK_CANCELLED;
        if (event != TCP_STREAM_MOVED)
            return lose(link, err);
    }
}

static enum link_event await_frame(struct link *link, struct login_frame *frame, struct error *err)
{
    enum link_event event = link_next(link, link->settings->timeout_ms, NO_DEADLINE, frame, err);
    if (event == LINK_CANCELLED)
        link_hang_up(link);
    return event == LINK_QUIET ? lose(link, err) : event;
}

enum link_event link_await(struct link *link, struct login_frame *reply, struct error *err)
{
    enum link_event event;
    while ((event = await_frame(link, reply, err)) == LINK_FRAME && reply->word == LOGIN_PONG)
        continue;
    return event;
}

bool link_ping(struct link *link)
{
    struct login_frame pong;
    struct error cause;
    link_say(link, (struct login_frame){ .word = LOGIN_PING });
    enum link_event event = link_next(link, link->settings->timeout_ms, NO_DEADLINE, &pong, &cause);
    return (event == LINK_QUIET ? lose(link, &cause) : event) == LINK_FRAME;
}

/* The PONG comes after what is delivered again, so that is confirmed before anything else is said.
 */
static int resume(struct link *link, struct error *err)
{
    struct login_frame reply;
    link_say(link, (struct login_frame){ LOGIN_RESUME, span_of(link->user),
                                         .token = span_of(link->token) });
    link_say(link, (struct login_frame){ .word = LOGIN_PING });
    if (await_frame(link, &reply, err) != LINK_FRAME)
        return -1;
    enum message_result result = link_result(&reply, LOGIN_OK, err).result;
    if (result == RESULT_FAILED) {
        link_hang_up(link);
        return -1;
    }
    if (result != RESULT_OK) {
        link->is_logged_in = false;
        if (!link->takes_no_more)
            console_warn(link->console, "%s is no longer connected here: %.*s", link->user,
                         SPAN_ARGS(reply.text));
    }
    if (await_frame(link, &reply, err) != LINK_FRAME)
        return -1;
    if (link->loss_is_told && link->is_logged_in)
        console_warn(link->console, "reconnected");
    link->loss_is_told = false;
    return 0;
}

int link_ensure(struct link *link, struct error *err)
{
    static struct log_limit impostors;
    if (link_is_open(link))
        return 0;
    struct server_address server = link->settings->server;
    uint64_t timeout_ms = link->settings->timeout_ms;
    if (tcp_stream_open(&link->tcp, server.host, server.port, timeout_ms, link->cancel_fd, err) < 0)
        return -1;
    link->tcp.transport = tls_connect(link->tls, link->tcp.fd, server.host, clock_after(timeout_ms),
                                      link->cancel_fd, err);
    if (link->tcp.transport)
        return link->is_logged_in ? resume(link, err) : 0;
    link->is_distrusted = errno == EPERM;
    if (link->is_distrusted && link->is_logged_in)
        console_warn_limited(link->console, &impostors, "%s", err->text);
    link_hang_up(link);
    return -1;
}

int link_insist(struct link *link, int64_t deadline, struct error *err)
{
    uint64_t pause_ms = FIRST_PAUSE_MS;
    for (int tries = 1; link_ensure(link, err) < 0; tries++) {
        if ((!link->is_logged_in && (tries == TRIES_BEFORE_LOGIN || link->is_distrusted)) ||
            clock_ms() >= deadline || !io_pause(pause_ms, link->cancel_fd))
            return -1;
        pause_ms = MIN(2 * pause_ms, LONGEST_PAUSE_MS);
    }
    return 0;
}

static enum link_event await_after_names(struct link *link, struct writer *listing,
                                         struct login_frame *reply, struct error *err)
{
    enum link_event event;
    while ((event = link_await(link, reply, err)) == LINK_FRAME && listing &&
           reply->word == LOGIN_USER) {
        if (!put_listed_name(listing, link->console, reply->user)) {
            error_set(err, "the list is too long");
            link_hang_up(link);
            return LINK_CANCELLED;
        }
    }
    return event;
}

bool link_call(struct link *link, struct login_frame request, bool may_repeat,
               struct writer *listing, struct login_frame *reply, struct error *err)
{
    int64_t deadline = clock_after(link->settings->timeout_ms);
    struct error cause;
    enum link_event event = LINK_LOST;
    bool was_said = false, was_logged_in = link->is_logged_in;
    while (event == LINK_LOST && (!was_said || (may_repeat && clock_ms() < deadline)) &&
           link_insist(link, deadline, &cause) == 0) {
        if (may_repeat && was_logged_in && !link->is_logged_in) {
            error_set(&cause, "the login has ended");
            break;
        }
        link_say(link, request);
        was_said = true;
        event = await_after_names(link, listing ? writer_reset(listing) : NULL, reply, &cause);
    }
    /* This refusal can come before the BYE that says the same. */
    if (event == LINK_FRAME && reply->word == LOGIN_FAIL && reply->result == RESULT_NOT_CONNECTED &&
        request.word != LOGIN_DISCONNECT && link->is_logged_in) {
        link->is_logged_in = false;
        link_hang_up(link);
    }
    if (event != LINK_FRAME)
        error_set(err, "%s%s",
                  was_said ? "no reply from the server, which may still have acted: " : "",
                  cause.text);
    return event == LINK_FRAME;
}

struct message_reply link_result(const struct login_frame *reply, enum login_word expected,
                                 struct error *err)
{
    uint64_t value = 0;
    if (reply->word == expected) {
        span_to_number(reply->text, UINT32_MAX, &value);
        return (struct message_reply){ RESULT_OK, .id = (uint32_t)value };
    }
    if (reply->word != LOGIN_FAIL)
        return fail_with(err, "the server's reply makes no sense");
    if (reply->result == RESULT_FAILED)
        error_set(err, "the server refused: %.*s", SPAN_ARGS(reply->text));
    return (struct message_reply){ .result = reply->result };
}
