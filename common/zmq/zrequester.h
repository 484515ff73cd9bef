/*
 * One-frame questions to one peer, over REQ sockets. Several go side by side, so a slow answer
 * delays no other. A socket whose answer does not come is replaced. The loop's thread only.
 */
#ifndef RECADO_COMMON_ZMQ_ZREQUESTER_H
#define RECADO_COMMON_ZMQ_ZREQUESTER_H

#include "common/writer.h"
#include "common/zmq/zsocket.h"

enum { REQUESTER_LINES = 8 };

struct requester;

/* Set `answered`, write `text`, and zero the rest. Its owner withdraws it, and frees the text. */
struct question {
    /*
     * Called once, and never during requester_ask. `failure` is NULL, or says why there is no
     * answer, in words that follow the peer's name. It may free the question, or ask it again.
     */
    void (*answered)(struct question *question, struct span answer, const char *failure);
    struct writer text;

    struct requester *requester; /* NULL unless it is being asked */
    struct requester_line *line;
    TAILQ_ENTRY(question) in_queue;
    struct timer timeout;
};

struct requester_line {
    struct zsocket socket;
    struct requester *requester;
    struct question *question;
};

struct requester {
    /* May be set. Says that the peer has closed a connection on which nothing was being asked. */
    void (*lost)(struct requester *requester);

    struct zcontext *context;
    const char *host;
    unsigned port;
    uint64_t timeout_ms;
    TAILQ_HEAD(, question) queue;
    struct task dispatch;
    struct requester_line lines[REQUESTER_LINES];
};

/* The host is borrowed. The time limit runs from requester_ask. Do not move the requester. */
void requester_init(struct requester *requester, struct zcontext *context, const char *host,
                    unsigned port, uint64_t timeout_ms);

/* Once every question has been answered or withdrawn. */
void requester_free(struct requester *requester);

void requester_ask(struct requester *requester, struct question *question);

/* It need not be being asked. */
void question_withdraw(struct question *question);

#endif
