#include "server/message/classic/request.h"

#include <errno.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/net/socket.h"
#include "protocol/message/user_list.h"
#include "server/message/stdout_report.h"

static struct store_outcome failure(enum refusal cause)
{
    return (struct store_outcome){ RESULT_FAILED, .cause = cause };
}

/* MESSAGE_NEED_MORE means that there is nothing to answer. */
static enum message_status read_request(const struct server_context *context, int fd,
                                        struct message_wire *wire, struct message_request *request,
                                        const char **fault)
{
    int64_t deadline = clock_after(context->request_timeout_ms);
    enum message_status status = MESSAGE_NEED_MORE;
    wire->len = 0;
    while (status == MESSAGE_NEED_MORE) {
        ssize_t got = net_receive(fd, wire->bytes + wire->len, sizeof wire->bytes - wire->len,
                                  deadline, context->stop_fd);
        bool timed_out = got < 0 && errno == ETIMEDOUT;
        if (got <= 0 && wire->len == 0)
            break;
        wire->len += (size_t)MAX(got, 0);
        status = message_decode_request(message_wire_span(wire), got <= 0, request, fault);
        if (timed_out)
            *fault = "the request was not complete within --request-timeout";
    }
    return status;
}

struct user_list {
    struct user_observer observer;
    struct writer entries;
};

static void list_user(struct user_observer *observer, struct span user, struct endpoint listener)
{
    put_listed_user(&CONTAINER_OF(observer, struct user_list, observer)->entries, user, listener);
}

static struct store_outcome ask_store(const struct server_context *context,
                                      const struct message_request *request, struct address from,
                                      struct user_list *list)
{
    static struct log_limit refusals;
    static const enum store_op_kind kinds[] = {
        [OP_REGISTER] = STORE_REGISTER, [OP_UNREGISTER] = STORE_UNREGISTER,
        [OP_CONNECT] = STORE_CONNECT,   [OP_DISCONNECT] = STORE_DISCONNECT,
        [OP_SEND] = STORE_SEND,         [OP_SENDATTACH] = STORE_SEND,
        [OP_USERS] = STORE_LIST_USERS,
    };
    if (request->op == OP_REGISTER && context->refuses_registration) {
        log_limited(&refusals, "cannot register %.*s: --no-registration", SPAN_ARGS(request->user));
        return failure(REFUSED_UNAUTHORIZED);
    }
    struct store_send send = { request->recipient, request->text, .file = request->file };
    struct store_op op = { kinds[request->op], request->user, .peer = { from, request->port },
                           .observer = &list->observer };
    if (op.kind == STORE_SEND) {
        op.sends = &send;
        op.count = 1;
    }
    store_run(context->store, &op, 1);
    if (list->entries.failed)
        return failure(REFUSED_UNAVAILABLE);
    return op.sends ? send.outcome : op.outcome;
}

/* The s> line is printed before the reply, so that one client's lines keep their order. */
static void answer(const struct server_context *context, struct client_conn *client,
                   const struct message_request *request, struct store_outcome outcome,
                   struct span entries)
{
    int fd = client->fd;
    /* The protocol has no code for "perhaps", but a request with no reply may have taken effect. */
    if (outcome.is_in_doubt && request->op != OP_USERS) {
        metrics_refuse(outcome.cause);
        return;
    }
    if (!message_op_sends(request->op) && request->op != OP_UNKNOWN)
        report_operation(request->op, request->user, outcome.result == RESULT_OK);
    else if (outcome.must_wait)
        report_stored(outcome.id, request->user, request->recipient);

    if (outcome.result != RESULT_OK)
        metrics_refuse(outcome.cause);
    else if (message_op_sends(request->op))
        metrics_add(METRIC_MESSAGES_RECEIVED, 1);

    struct message_wire wire;
    uint32_t number = request->op == OP_USERS ? (uint32_t)outcome.count : outcome.id;
    message_encode_reply(request->op, (struct message_reply){ outcome.result, .id = number },
                         &wire);
    if (outcome.result != RESULT_OK || entries.len == 0) {
        /* The client may connect again at once. If it has left, the change still stands. */
        client_conn_enter(client, CLIENT_ANSWERED);
        net_send_last(fd, message_wire_span(&wire));
        return;
    }
    int64_t deadline = clock_after(context->request_timeout_ms);
    if (net_send_all(fd, message_wire_span(&wire), deadline) == 0)
        net_send_all(fd, entries, deadline);
    client_conn_enter(client, CLIENT_ANSWERED);
    shutdown(fd, SHUT_WR);
}

static void execute(const struct server_context *context, struct client_conn *client,
                    const struct message_request *request)
{
    struct span target = message_op_sends(request->op) ? request->recipient : request->user;
    struct user_list list = { .observer.on_user = list_user };
    struct reply_hold hold;
    bool may_cause_callback = request->op != OP_USERS; /* Its long reply must delay nothing. */
    if (may_cause_callback)
        reply_gate_hold(context->gate, &hold, target);
    struct store_outcome outcome = ask_store(context, request, client->peer.address, &list);
    answer(context, client, request, outcome, written(&list.entries));
    if (may_cause_callback)
        reply_gate_release(context->gate, &hold, outcome.seq);
    writer_free(&list.entries);
}

void classic_serve(const struct server_context *context, struct client_conn *client)
{
    static struct log_limit faults;
    struct message_wire wire;
    struct message_request request;
    const char *fault = NULL;
    enum message_status status = read_request(context, client->fd, &wire, &request, &fault);
    if (status == MESSAGE_NEED_MORE || !client_conn_enter(client, CLIENT_ACTIVE))
        return;
    if (status == MESSAGE_READY) {
        execute(context, client, &request);
    } else {
        log_limited(&faults, "refused a request from %s: %s",
                    address_text(client->peer.address).text, fault);
        answer(context, client, &request, failure(REFUSED_MALFORMED), SPAN(""));
    }
}
