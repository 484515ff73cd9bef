#include "tests/fuzz/zsockets.h"

#include "common/json/json.h"
#include "common/zmq/zsocket.h"
#include "protocol/chat/control.h"

/* What a socket's `handle` points at. */
struct line {
    struct zsocket *socket;
    int type;
    enum { UNCONNECTED, CONNECTING, CONNECTED } state;
    size_t unanswered;
    TAILQ_ENTRY(line) link;
};

static TAILQ_HEAD(, line) lines = TAILQ_HEAD_INITIALIZER(lines);

int zcontext_open(struct zcontext *context, struct loop *loop, struct error *err)
{
    (void)err;
    *context = (struct zcontext){ loop, &lines };
    return 0;
}

void zcontext_close(struct zcontext *context)
{
    REQUIRE(TAILQ_EMPTY(&lines), "a socket outlives its context");
    context->handle = NULL;
}

int zsocket_open(struct zsocket *socket, struct zcontext *context, int type, struct error *err)
{
    struct line *line = socket->handle = malloc(sizeof *line);
    (void)err;
    *line = (struct line){ socket, .type = type };
    socket->loop = context->loop;
    TAILQ_INSERT_TAIL(&lines, line, link);
    return 0;
}

void zsocket_close(struct zsocket *socket, int linger_ms)
{
    struct line *line = socket->handle;
    (void)linger_ms;
    if (!line)
        return;
    REQUIRE(line->type != ZMQ_ROUTER || line->unanswered == 0, "a request has no answer");
    TAILQ_REMOVE(&lines, line, link);
    free(line);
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
    ((struct line *)socket->handle)->state = CONNECTING;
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

void zsocket_catch_up(struct zsocket *socket)
{
    (void)socket;
}

bool zsocket_send(struct zsocket *socket, const struct span *frames, size_t count)
{
    struct line *line = socket->handle;
    struct control_answer answer;
    if (line->type == ZMQ_ROUTER)
        REQUIRE(line->unanswered-- > 0 && control_decode_answer(frames[count - 1], &answer),
                "the answer %.*s is malformed, or one too many", SPAN_ARGS(frames[count - 1]));
    if (line->type == ZMQ_REQ)
        REQUIRE(line->unanswered++ == 0, "REQ asks again before its answer");
    if (line->type == ZMQ_XPUB)
        REQUIRE(count == 2, "a publication has %zu frames", count);
    if (line->type != ZMQ_XSUB)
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

static void deliver(struct line *line, struct span data)
{
    struct zmessage message = { 0 };
    if (line->type == ZMQ_ROUTER) {
        add_frame(&message, SPAN("identity"));
        line->unanswered++;
    } else {
        line->unanswered = 0;
    }
    do
        add_frame(&message, span_cut(&data, '|'));
    while (data.len > 0);
    line->socket->received(line->socket, &message);
}

static bool takes(const struct line *line, char kind)
{
    return (kind == 'Q' && line->type == ZMQ_ROUTER) || (kind == 'P' && line->type == ZMQ_XSUB) ||
           (kind == 'M' && line->type == ZMQ_SUB) || (kind == 'S' && line->type == ZMQ_XPUB) ||
           (kind == 'A' && line->type == ZMQ_REQ && line->unanswered > 0) ||
           (kind == 'D' && line->state == CONNECTED);
}

void act_on_zsockets(struct step step)
{
    struct line *line;
    for (line = TAILQ_FIRST(&lines); line;) {
        if (line->state != CONNECTING) {
            line = TAILQ_NEXT(line, link);
            continue;
        }
        line->state = CONNECTED;
        line->socket->changed(line->socket, true);
        line = TAILQ_FIRST(&lines); /* that call may have closed any */
    }
    TAILQ_FOREACH (line, &lines, link)
        if (takes(line, step.kind))
            break;
    if (!line)
        return;
    TAILQ_REMOVE(&lines, line, link);
    TAILQ_INSERT_TAIL(&lines, line, link);
    struct zsocket *socket = line->socket;
    if (step.kind == 'D') {
        zsocket_close(socket, 0);
        socket->changed(socket, false);
    } else {
        deliver(line, step.data);
    }
}
