#include "common/zmq/zrequester.h"

static void detach(struct zrequest *request)
{
    struct zrequester *requester = request->requester;
    if (request->slot)
        request->slot->request = NULL;
    else
        TAILQ_REMOVE(&requester->queue, request, in_queue);
    timer_cancel(&request->timeout);
    request->requester = NULL;
    request->slot = NULL;
    loop_queue(requester->context->loop, &requester->dispatch);
}

void zrequest_cancel(struct zrequest *request)
{
    if (request->slot) /* A REQ socket can send nothing more until it has its answer. */
        zsocket_close(&request->slot->socket, 0);
    if (request->requester)
        detach(request);
}

static void fail(struct zrequest *request, const char *failure)
{
    zrequest_cancel(request);
    request->answered(request, SPAN(""), failure);
}

static void on_timeout(struct timer *timer)
{
    fail(CONTAINER_OF(timer, struct zrequest, timeout), "does not answer");
}

static void on_answer(struct zsocket *socket, struct zmessage *message)
{
    struct zrequest *request = CONTAINER_OF(socket, struct zrequester_slot, socket)->request;
    if (!request)
        return;
    detach(request);
    request->answered(request, zmessage_frame(message, 0),
                      message->count == 1 ? NULL : "answers in more than one frame");
}

/* An unsent request is left to time out, so that its owner does not retry at once. */
static void send_request(struct zrequester_slot *slot)
{
    struct span text = written(&slot->request->text);
    if (slot->request->text.failed || !zsocket_send(&slot->socket, &text, 1))
        zsocket_close(&slot->socket, 0);
}

static void on_change(struct zsocket *socket, bool is_up)
{
    struct zrequester_slot *slot = CONTAINER_OF(socket, struct zrequester_slot, socket);
    if (is_up && slot->request)
        send_request(slot);
    else if (slot->request)
        fail(slot->request, "cannot be reached");
    else if (!is_up && slot->requester->lost)
        slot->requester->lost(slot->requester);
}

static void connect_slot(struct zrequester_slot *slot)
{
    struct zrequester *requester = slot->requester;
    struct error ignored;
    if (zsocket_open(&slot->socket, requester->context, ZMQ_REQ, &ignored) < 0 ||
        zsocket_connect(&slot->socket, requester->host, requester->port, &ignored) < 0)
        zsocket_close(&slot->socket, 0);
}

static void dispatch(struct task *task)
{
    struct zrequester *requester = CONTAINER_OF(task, struct zrequester, dispatch);
    for (size_t i = 0; i < ZREQUESTER_SLOTS && !TAILQ_EMPTY(&requester->queue); i++) {
        struct zrequester_slot *slot = &requester->slots[i];
        if (slot->request)
            continue;
        struct zrequest *request = slot->request = TAILQ_FIRST(&requester->queue);
        TAILQ_REMOVE(&requester->queue, request, in_queue);
        request->slot = slot;
        if (slot->socket.handle)
            send_request(slot);
        else
            connect_slot(slot);
    }
}

void zrequester_init(struct zrequester *requester, struct zcontext *context, const char *host,
                     unsigned port, uint64_t timeout_ms)
{
    *requester =
        (struct zrequester){ NULL, context, host, port, timeout_ms, .dispatch.run = dispatch };
    TAILQ_INIT(&requester->queue);
    for (size_t i = 0; i < ZREQUESTER_SLOTS; i++)
        requester->slots[i] =
            (struct zrequester_slot){ { on_answer, .changed = on_change }, .requester = requester };
}

void zrequester_free(struct zrequester *requester)
{
    loop_unqueue(requester->context->loop, &requester->dispatch);
    for (size_t i = 0; i < ZREQUESTER_SLOTS; i++)
        zsocket_close(&requester->slots[i].socket, 0);
}

void zrequester_send(struct zrequester *requester, struct zrequest *request)
{
    request->requester = requester;
    request->timeout.fire = on_timeout;
    TAILQ_INSERT_TAIL(&requester->queue, request, in_queue);
    loop_set_timer(requester->context->loop, &request->timeout, requester->timeout_ms);
    loop_queue(requester->context->loop, &requester->dispatch);
}
