#include "client/message/classic/request.h"

#include <unistd.h>

#include "common/clock.h"
#include "common/net/socket.h"

/* The wire has one code for all of these, so the client can only list them. */
/* NOLINTBEGIN(bugprone-suspicious-missing-comma): a missing comma here would not compile. */
static const char *const refusal_causes[] = {
    [OP_REGISTER] = "registration is closed, it has too many users, or its store is failing",
    [OP_UNREGISTER] = "the user has a password and needs --tls, or its store is failing",
    [OP_CONNECT] = "the user has a password and needs --tls, or its store is failing",
    [OP_DISCONNECT] =
        "the user belongs to another address or has a password, or its store is failing",
    [OP_SEND] = "the sender is not a member of that group, too much is waiting for the recipient, "
                "the sender has used up its quota, or its store is failing",
    [OP_SENDATTACH] =
        "the recipient has a password and so takes no classic attachment, or has too much waiting",
    [OP_USERS] = "the user is not registered, or it has no such list",
};
/* NOLINTEND(bugprone-suspicious-missing-comma) */

struct reply_reader {
    int fd, cancel_fd;
    int64_t deadline;
    struct message_wire wire;
    bool ended;
};

static int read_more(struct reply_reader *reader, struct error *err)
{
    struct message_wire *wire = &reader->wire;
    ssize_t got = net_receive(reader->fd, wire->bytes + wire->len, sizeof wire->bytes - wire->len,
                              reader->deadline, reader->cancel_fd);
    if (got < 0)
        return error_sys(err, "no reply from the server, which may still have acted");
    wire->len += (size_t)got;
    reader->ended = got == 0;
    return 0;
}

/* Reading stops at the reply's last byte, since some servers never close. */
static int read_reply(struct reply_reader *reader, enum message_op op, struct message_reply *reply,
                      struct error *err)
{
    enum message_status status = MESSAGE_NEED_MORE;
    while (status == MESSAGE_NEED_MORE) {
        if (read_more(reader, err) < 0)
            return -1;
        status = message_decode_reply(message_wire_span(&reader->wire), reader->ended, op, reply);
    }
    if (status == MESSAGE_INVALID)
        return error_set(
            err, reader->wire.len == 0
                     ? "the server closed without a reply, and may have acted (if that is a login "
                       "port, give --tls)"
                     : "the reply makes no sense; is that a message server's classic port?");
    if (reply->result == RESULT_FAILED)
        return error_set(err, "the server refused: %s", refusal_causes[op]);
    return 0;
}

static int read_users(struct reply_reader *reader, struct message_reply reply,
                      struct user_visitor *visitor, struct error *err)
{
    struct span in = message_wire_span(&reader->wire);
    span_take(&in, reply.len);
    for (uint32_t left = reply.id; left > 0;) {
        struct listed_user user;
        enum message_status status = take_listed_user(&in, reader->ended, &user);
        if (status == MESSAGE_INVALID ||
            (status == MESSAGE_READY && !visitor->visit(visitor, &user)))
            return error_set(err, "the user list is cut short, malformed or too long");
        if (status == MESSAGE_READY) {
            left--;
            continue;
        }
        memmove(reader->wire.bytes, in.data, reader->wire.len = in.len);
        if (read_more(reader, err) < 0)
            return -1;
        in = message_wire_span(&reader->wire);
    }
    return 0;
}

struct message_reply classic_exchange(int fd, const struct message_request *request,
                                      struct user_visitor *visitor, int64_t deadline, int cancel_fd,
                                      struct error *err)
{
    struct message_wire wire;
    const char *fault = message_encode_request(request, &wire);
    struct message_reply reply = FAILED_REPLY;
    struct reply_reader reader = { fd, cancel_fd, .deadline = deadline };
    int rc = fault ? error_set(err, "%s", fault) : 0;
    if (rc == 0 && net_send_all(fd, message_wire_span(&wire), deadline) < 0)
        rc = error_sys(err, "cannot send to the server");
    if (rc == 0)
        rc = read_reply(&reader, request->op, &reply, err);
    if (rc == 0 && reply.result == RESULT_OK && visitor)
        rc = read_users(&reader, reply, visitor, err);
    close(fd);
    /* A success that was cut short must not pass for a refusal. */
    return rc == 0 || reply.result == RESULT_FAILED ? reply : FAILED_REPLY;
}

struct message_reply classic_request(const struct client_settings *settings,
                                     const struct message_request *request,
                                     struct user_visitor *visitor, int cancel_fd, struct error *err)
{
    int64_t deadline = clock_after(settings->timeout_ms);
    int fd = net_dial(settings->server.host, settings->server.port, deadline, cancel_fd, err);
    return fd < 0 ? FAILED_REPLY : classic_exchange(fd, request, visitor, deadline, cancel_fd, err);
}
