#include "tests/fuzz/zsockets.h"

#include "common/json/json.h"
#include "common/zmq/zsocket.h"
#include "protocol/chat/control.h"

/* What a socket's `handle` points at. */
struct fake_socket {
    struct zsocket *socket;
    int type;
    enum { UNCONNECTED, CONNECTING, CONNECTED } state;
    size_t unanswered;
    TAILQ_ENTRY(fake_socket) link;
};

static TAILQ_HEAD(, fake_socket) fakes = TAILQ_HEAD_INITIALIZER(fakes);

int zcontext_open(struct zcontext *context, struct loop *loop, struct error *err)
{
    (void)err;
    *context = (struct zcontext){ loop, &fakes };
    return 0;
}

void zcontext_close(struct zcontext *context)
{
    REQUIRE(TAILQ_EMPTY(&fakes), "a socket outlives its context");
    context->handle = NULL;
}

int zsocket_open(struct zsocket *socket, struct zcontext *context, int type, struct error *err)
{
    struct fake_socket *fake = socket->handle = malloc(sizeof *fake);
    (void)err;
    *fake = (struct fake_socket){ socket, .type = type };
    socket->loop = context->loop;
    TAILQ_INSERT_TAIL(&fakes, fake, link);
    return 0;
}

void zsocket_close(struct zsocket *socket, int linger_ms)
{
    struct fake_socket *fake = socket->handle;
    (void)linger_ms;
    if (!fake)
        return;
    REQUIRE(fake->type != ZMQ_ROUTER || fake->unanswered == 0, "a request has no answer");
    TAILQ_REMOVE(&fakes, fake, link);
    free(fake);
    socket->handle = NULL;
}

int zsocket_listen(struct zsocket *socket, const char *host, unsigned port, struct error *err)
{
    (void)socket, (void)host, (void)port, (void)err;
    return INT32_MAX; /* no descriptor at all: it is only announced */
}

int zsocket_connect(struct zsocket *socket, const char *host, unsigned port, struct error *err)
{
    (void)host, (void)port, (void)err;
    ((struct fake_socket *)socket->handle)->state = CONNECTING;
    return 0;
}

void zsocket_set(struct zsocket *socket, int option, int value)
{
    (void)socket, (void)option, (void)value;
}

void zsocket_subscribe(struct zsocket *socket, struct span prefix, bool wanted)
{
    (void)socket, (void)prefix, (void)wanted;
}

void zsocket_drain(struct zsocket *socket)
{
    (void)socket;
}

bool zsocket_send(struct zsocket *socket, const struct span *frames, size_t count)
{
    struct fake_socket *fake = socket->handle;
    struct control_answer answer;
    if (fake->type == ZMQ_ROUTER)
        REQUIRE(fake->unanswered-- > 0 && control_decode_answer(frames[count - 1], &answer),
                "the answer %.*s is malformed, or one too many", SPAN_ARGS(frames[count - 1]));
    if (fake->type == ZMQ_REQ)
        REQUIRE(fake->unanswered++ == 0, "REQ asks again before its answer");
    if (fake->type == ZMQ_XPUB)
        REQUIRE(count == 2, "a publication has %zu frames", count);
    if (fake->type != ZMQ_XSUB)
        require_json(frames[count - 1]);
    return true;
}

bool zsocket_forward(struct zsocket *socket, struct zmessage *message)
{
    struct span frames[ZMESSAGE_MAX_FRAMES];
    for (size_t i = 0; i < message->count; i++)
        frames[i] = zmessage_frame(message, i);
    return zsocket_send(socket, frames, message->count);
}

static void add_frame(struct zmessage *message, struct span bytes)
{
    if (message->count < ZMESSAGE_MAX_FRAMES)
        zmq_msg_init_data(&message->frames[message->count], (char *)borrow_copy(bytes).data,
                          bytes.len, NULL, NULL);
    message->count++;
}

static void deliver(struct fake_socket *fake, struct span data)
{
    struct zmessage message = { 0 };
    if (fake->type == ZMQ_ROUTER) {
        add_frame(&message, SPAN("identity"));
        fake->unanswered++;
    } else {
        fake->unanswered = 0;
    }
    do
        add_frame(&message, span_cut(&data, '|'));
    while (data.len > 0);
    fake->socket->received(fake->socket, &message);
}

static bool accepts_step(const struct fake_socket *fake, char kind)
{
    return (kind == 'Q' && fake->type == ZMQ_ROUTER) || (kind == 'P' && fake->type == ZMQ_XSUB) ||
           (kind == 'M' && fake->type == ZMQ_SUB) || (kind == 'S' && fake->type == ZMQ_XPUB) ||
           (kind == 'A' && fake->type == ZMQ_REQ && fake->unanswered > 0) ||
           (kind == 'D' && fake->state == CONNECTED);
}

void act_on_zsockets(struct step step)
{
    struct fake_socket *fake;
    for (fake = TAILQ_FIRST(&fakes); fake;) {
        if (fake->state != CONNECTING) {
            fake = TAILQ_NEXT(fake, link);
            continue;
        }
        fake->state = CONNECTED;
        fake->socket->changed(fake->socket, true);
        fake = TAILQ_FIRST(&fakes); /* that call may have closed any */
    }
    TAILQ_FOREACH (fake, &fakes, link)
        if (accepts_step(fake, step.kind))
            break;
    if (!fake)
        return;
    TAILQ_REMOVE(&fakes, fake, link);
    TAILQ_INSERT_TAIL(&fakes, fake, link);
    struct zsocket *socket = fake->socket;
    if (step.kind == 'D') {
        zsocket_close(socket, 0);
        socket->changed(socket, false);
    } else {
        deliver(fake, step.data);
    }
}
