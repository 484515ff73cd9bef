#include "server/message/request.h"

#include <errno.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/net.h"
#include "server/message/report.h"

/* How long a client that has its reply may go on sending before it is cut off. */
enum { DRAIN_MS = 1000 };

/* MESSAGE_NEED_MORE: there is nothing to answer. */
static enum message_status read_request(const struct request_service *service, int fd,
                                        struct message_wire *wire, struct message_request *request,
                                        const char **fault)
{
    int64_t deadline = clock_after(service->timeout_ms);
    enum message_status status = MESSAGE_NEED_MORE;
    wire->len = 0;
    while (status == MESSAGE_NEED_MORE) {
        ssize_t got = net_receive(fd, wire->bytes + wire->len, sizeof wire->bytes - wire->len,
                                  deadline, service->stop_fd);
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

static struct store_outcome ask_store(struct store *store, const struct message_request *request,
                                      struct address from)
{
    switch (request->op) {
    case OP_REGISTER:
        return store_register(store, request->user, from);
    case OP_UNREGISTER:
        return store_unregister(store, request->user);
    case OP_CONNECT:
        return store_connect(store, request->user, (struct endpoint){ from, request->port });
    case OP_DISCONNECT:
        return store_disconnect(store, request->user, from);
    case OP_SEND:
        return store_enqueue(store, request->user, request->recipient, request->text);
    case OP_UNKNOWN:
        break;
    }
    return (struct store_outcome){ .result = RESULT_FAILED };
}

/* The line comes first, so that the lines of one client's requests keep their order. */
static void answer(int fd, const struct message_request *request, struct store_outcome outcome)
{
    if (request->op != OP_SEND && request->op != OP_UNKNOWN)
        report_operation(request->op, request->user, outcome.result == RESULT_OK);
    else if (outcome.result == RESULT_OK && !outcome.due)
        report_stored(outcome.id, request->user, request->recipient);

    struct message_wire wire;
    message_encode_reply(request->op, (struct message_reply){ outcome.result, outcome.id }, &wire);
    net_send_last(fd, message_wire_span(&wire)); /* if the client has left, the deed still stands */
}

static void carry_out(const struct request_service *service, int fd,
                      const struct message_request *request, struct address from)
{
    struct span target = request->op == OP_SEND ? request->recipient : request->user;
    struct reply_hold hold;
    reply_gate_hold(service->gate, &hold, target);
    struct store_outcome outcome = ask_store(service->store, request, from);
    answer(fd, request, outcome);
    reply_gate_release(service->gate, &hold, outcome.stamp);
    if (outcome.due)
        delivery_wake(service->delivery, target);
}

void request_serve(struct connection_handler *handler, int fd, struct endpoint peer)
{
    static struct log_limit faults;
    const struct request_service *service = CONTAINER_OF(handler, struct request_service, handler);
    struct message_wire wire;
    struct message_request request;
    const char *fault = NULL;
    enum message_status status = read_request(service, fd, &wire, &request, &fault);
    if (status == MESSAGE_NEED_MORE) {
        shutdown(fd, SHUT_WR);
        return;
    }
    if (status == MESSAGE_READY) {
        carry_out(service, fd, &request, peer.address);
    } else {
        log_limited(&faults, "refused a request from %s: %s", address_text(peer.address).text,
                    fault);
        answer(fd, &request, (struct store_outcome){ .result = RESULT_FAILED });
    }
    /* This client may have much more to say, and not read its reply until it has said it. */
    if (status != MESSAGE_READY || wire.len == sizeof wire.bytes)
        net_drain(fd, clock_after(DRAIN_MS), service->stop_fd);
}
