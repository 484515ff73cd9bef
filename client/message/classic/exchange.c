#include "client/message/exchange.h"

#include <unistd.h>

#include "common/net.h"

/* The wire has one code for all of these, so the client can only list them. */
static const char *const refusal_causes[] = {
    [OP_REGISTER] = "it has too many users, or its store is failing",
    [OP_UNREGISTER] = "its store may be failing",
    [OP_CONNECT] = "its store may be failing",
    [OP_DISCONNECT] = "the user belongs to another address, or its store is failing",
    [OP_SEND] = "too much is waiting for the recipient, or its store is failing",
};

/* It ends with the reply's last byte, since some servers never close. */
static int read_reply(int fd, enum message_op op, int64_t deadline, int cancel_fd,
                      struct message_reply *reply, struct error *err)
{
    struct message_wire wire;
    enum message_status status = MESSAGE_NEED_MORE;
    wire.len = 0;
    while (status == MESSAGE_NEED_MORE) {
        ssize_t got = net_receive(fd, wire.bytes + wire.len, sizeof wire.bytes - wire.len, deadline,
                                  cancel_fd);
        if (got < 0)
            return error_sys(err, "no reply from the server, which may still have acted");
        wire.len += (size_t)got;
        status = message_decode_reply(message_wire_span(&wire), got == 0, op, reply);
    }
    if (status == MESSAGE_INVALID)
        return error_set(err, wire.len == 0
                                  ? "the server closed without a reply, and may have acted"
                                  : "the reply makes no sense; is that a message server?");
    if (reply->result == RESULT_FAILED)
        return error_set(err, "the server refused: %s", refusal_causes[op]);
    return 0;
}

struct message_reply exchange(struct server_address server, const struct message_request *request,
                              int64_t deadline, int cancel_fd, struct error *err)
{
    static const struct message_reply failed = { .result = RESULT_FAILED };
    struct message_wire wire;
    const char *fault = message_encode_request(request, &wire);
    if (fault) {
        error_set(err, "%s", fault);
        return failed;
    }
    int fd = net_dial(server.host, server.port, deadline, cancel_fd, err);
    if (fd < 0)
        return failed;
    struct message_reply reply = failed;
    int rc = net_send_all(fd, message_wire_span(&wire), deadline) < 0
                 ? error_sys(err, "cannot send to the server")
                 : read_reply(fd, request->op, deadline, cancel_fd, &reply, err);
    close(fd);
    return rc == 0 ? reply : failed;
}
