#include "server/chat/control_port.h"

#include <stdlib.h>

#include "common/log.h"
#include "server/chat/startup.h"

enum { LAST_ANSWERS_MS = 100 };

static void answer(struct control_call *call, struct writer *text)
{
    call->frames[call->address_count] = written(text);
    zsocket_send(&call->port->socket, call->frames, call->address_count + 1);
    writer_free(text);
    free(call);
}

void control_succeed(struct control_call *call, struct span results)
{
    if (results.len == 0) {
        control_fail(call, CODE_LIMIT, "out of memory");
        return;
    }
    struct writer text = { 0 };
    put_control_success(&text, &call->request, results);
    answer(call, &text);
}

void control_fail(struct control_call *call, enum control_code code, const char *message)
{
    static struct log_limit refusals;
    log_limited(&refusals, "refused a request: %s", message);
    struct writer text = { 0 };
    put_control_failure(&text, &call->request, code, message);
    answer(call, &text);
}

/* Counts the sender's identity and the frames through REQ's empty one, which a DEALER may omit. */
static size_t count_addresses(struct zmessage *message)
{
    for (size_t i = 1; i < MIN(message->count, ZMESSAGE_MAX_FRAMES - 1); i++) {
        size_t len = zmessage_frame(message, i).len;
        if (len == 0)
            return i + 1;
        if (len > CONTROL_ADDRESS_MAX)
            break;
    }
    return 1;
}

/* Copies the return address and the request. The answer later takes the request's frame. */
static struct control_call *new_call(struct control_port *port, struct zmessage *message)
{
    size_t addresses = count_addresses(message), count = MIN(message->count, addresses + 1),
           size = 0;
    struct span frames[ZMESSAGE_MAX_FRAMES];
    for (size_t i = 0; i < count; i++) {
        frames[i] = zmessage_frame(message, i);
        size += frames[i].len = MIN(frames[i].len, CONTROL_REQUEST_MAX + 1);
    }
    struct control_call *call = calloc(1, sizeof *call + size);
    if (!call)
        return NULL;
    call->port = port;
    call->address_count = addresses;
    for (size_t i = 0, at = 0; i < count; at += frames[i++].len)
        call->frames[i] =
            (struct span){ memcpy(call->bytes + at, frames[i].data, frames[i].len), frames[i].len };
    return call;
}

static void on_request(struct zsocket *socket, struct zmessage *message)
{
    static struct log_limit shortages;
    struct control_port *port = CONTAINER_OF(socket, struct control_port, socket);
    struct control_call *call = new_call(port, message);
    if (!call) {
        log_limited(&shortages, "dropped a request: out of memory");
        return;
    }
    struct span text = call->frames[call->address_count];
    struct error err;
    enum control_code code =
        control_decode_request(text, port->first, port->last, &call->request, &err);
    /* The coordinator's polls would drown the rest of the trace. */
    if (call->request.action != ACTION_LIST_TOPICS)
        daemon_trace(port->daemon, "request", "", text);
    if (message->count != call->address_count + 1)
        control_fail(call, CODE_MALFORMED, "a request is exactly one frame");
    else if (code != CODE_NONE)
        control_fail(call, code, err.text);
    else
        port->requested(port, call);
}

int control_port_open(struct control_port *port, struct daemon *daemon, struct zcontext *context,
                      unsigned number, struct error *err)
{
    port->daemon = daemon;
    port->socket.received = on_request;
    if (zsocket_open(&port->socket, context, ZMQ_ROUTER, err) < 0)
        return -1;
    /* A peer may return under its old identity. */
    zsocket_set(&port->socket, ZMQ_ROUTER_HANDOVER, 1);
    return chat_listen(daemon, "requests", &port->socket, number, err);
}

void control_port_close(struct control_port *port)
{
    zsocket_close(&port->socket, LAST_ANSWERS_MS);
}
