#include "common/zmq/zrequester.h"

static void detach(struct question *question)
{
    struct requester *requester = question->requester;
    if (question->line)
        question->line->question = NULL;
    else
        TAILQ_REMOVE(&requester->queue, question, in_queue);
    timer_cancel(&question->timeout);
    question->requester = NULL;
    question->line = NULL;
    loop_queue(requester->context->loop, &requester->dispatch);
}

void question_withdraw(struct question *question)
{
    if (question->line) /* REQ can say nothing more until it has its answer */
        zsocket_close(&question->line->socket, 0);
    if (question->requester)
        detach(question);
}

static void fail(struct question *question, const char *failure)
{
    question_withdraw(question);
    question->answered(question, SPAN(""), failure);
}

static void on_timeout(struct timer *timer)
{
    fail(CONTAINER_OF(timer, struct question, timeout), "does not answer");
}

static void on_answer(struct zsocket *socket, struct zmessage *message)
{
    struct question *question = CONTAINER_OF(socket, struct requester_line, socket)->question;
    if (!question)
        return;
    detach(question);
    question->answered(question, zmessage_frame(message, 0),
                       message->count == 1 ? NULL : "answers in more than one frame");
}

static void on_change(struct zsocket *socket, bool is_up)
{
    struct requester_line *line = CONTAINER_OF(socket, struct requester_line, socket);
    if (!is_up && line->question)
        fail(line->question, "cannot be reached");
    else if (!is_up && line->requester->lost)
        line->requester->lost(line->requester);
}

static bool send_on(struct requester_line *line, struct span text)
{
    struct requester *requester = line->requester;
    struct error ignored;
    if (!line->socket.handle &&
        (zsocket_open(&line->socket, requester->context, ZMQ_REQ, &ignored) < 0 ||
         zsocket_connect(&line->socket, requester->host, requester->port, &ignored) < 0))
        return false;
    return zsocket_send(&line->socket, &text, 1);
}

static void dispatch(struct task *task)
{
    struct requester *requester = CONTAINER_OF(task, struct requester, dispatch);
    for (size_t i = 0; i < REQUESTER_LINES && !TAILQ_EMPTY(&requester->queue); i++) {
        struct requester_line *line = &requester->lines[i];
        if (line->question)
            continue;
        struct question *question = line->question = TAILQ_FIRST(&requester->queue);
        TAILQ_REMOVE(&requester->queue, question, in_queue);
        question->line = line;
        /* If it cannot be sent it times out, which keeps its owner from trying again at once. */
        if (question->text.failed || !send_on(line, written(&question->text)))
            zsocket_close(&line->socket, 0);
    }
}

void requester_init(struct requester *requester, struct zcontext *context, const char *host,
                    unsigned port, uint64_t timeout_ms)
{
    *requester =
        (struct requester){ NULL, context, host, port, timeout_ms, .dispatch.run = dispatch };
    TAILQ_INIT(&requester->queue);
    for (size_t i = 0; i < REQUESTER_LINES; i++)
        requester->lines[i] =
            (struct requester_line){ { on_answer, .changed = on_change }, .requester = requester };
}

void requester_free(struct requester *requester)
{
    loop_unqueue(requester->context->loop, &requester->dispatch);
    for (size_t i = 0; i < REQUESTER_LINES; i++)
        zsocket_close(&requester->lines[i].socket, 0);
}

void requester_ask(struct requester *requester, struct question *question)
{
    question->requester = requester;
    question->timeout.fire = on_timeout;
    TAILQ_INSERT_TAIL(&requester->queue, question, in_queue);
    loop_set_timer(requester->context->loop, &question->timeout, requester->timeout_ms);
    loop_queue(requester->context->loop, &requester->dispatch);
}
