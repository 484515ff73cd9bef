#include "server/webpubsub/upstream/handler_shares.h"

#include <stdlib.h>

/* A handler exists while it has a claim. */
struct handler {
    struct table_link link;
    struct handler_shares *shares;
    struct handler_usage used;
    TAILQ_HEAD(, claim) waiting;
    TAILQ_ENTRY(handler) in_backlog;
    char url[];
};

static struct span url_of(const struct table_link *link)
{
    return span_of(CONTAINER_OF(link, const struct handler, link)->url);
}

static bool is_within_share(size_t own, size_t all, size_t limit)
{
    return own + all < limit;
}

static bool may_request(const struct handler *handler)
{
    const struct handler_shares *shares = handler->shares;
    return is_within_share(handler->used.requests, shares->used.requests, shares->limits.requests);
}

static void grant(struct claim *claim)
{
    claim->state = CLAIM_GRANTED;
    claim->handler->used.requests++;
    claim->handler->shares->used.requests++;
    claim->granted(claim);
}

static void stop_waiting(struct claim *claim)
{
    struct handler *handler = claim->handler;
    TAILQ_REMOVE(&handler->waiting, claim, link);
    if (TAILQ_EMPTY(&handler->waiting))
        TAILQ_REMOVE(&handler->shares->backlogged, handler, in_backlog);
}

static struct handler *next_in_turn(struct handler_shares *shares)
{
    struct handler *handler;
    TAILQ_FOREACH (handler, &shares->backlogged, in_backlog)
        if (may_request(handler))
            break;
    return handler;
}

static void dispatch(struct task *task)
{
    struct handler_shares *shares = CONTAINER_OF(task, struct handler_shares, dispatch);
    for (struct handler *handler; (handler = next_in_turn(shares));) {
        struct claim *claim = TAILQ_FIRST(&handler->waiting);
        TAILQ_REMOVE(&shares->backlogged, handler, in_backlog);
        TAILQ_INSERT_TAIL(&shares->backlogged, handler, in_backlog);
        stop_waiting(claim);
        grant(claim);
    }
}

bool handler_shares_init(struct handler_shares *shares, struct loop *loop,
                         struct handler_usage limits)
{
    *shares = (struct handler_shares){ loop, limits, .dispatch.run = dispatch };
    TAILQ_INIT(&shares->backlogged);
    return table_init(&shares->handlers, url_of);
}

void handler_shares_free(struct handler_shares *shares)
{
    if (shares->loop)
        loop_unqueue(shares->loop, &shares->dispatch);
    table_free(&shares->handlers, NULL);
}

static struct handler *add_handler(struct handler_shares *shares, struct span url)
{
    struct handler *handler = calloc(1, sizeof *handler + url.len + 1);
    if (!handler)
        return NULL;
    handler->shares = shares;
    TAILQ_INIT(&handler->waiting);
    memcpy(handler->url, url.data, url.len);
    table_insert(&shares->handlers, &handler->link);
    return handler;
}

bool claim_open(struct claim *claim, struct handler_shares *shares, struct span url, size_t bytes)
{
    struct table_link *link = table_find(&shares->handlers, url);
    struct handler *handler = link ? CONTAINER_OF(link, struct handler, link) : NULL;
    struct handler_usage own = handler ? handler->used : (struct handler_usage){ 0 };
    if (!is_within_share(own.events, shares->used.events, shares->limits.events) ||
        !is_within_share(own.bytes, shares->used.bytes, shares->limits.bytes) ||
        (!handler && !(handler = add_handler(shares, url))))
        return false;
    claim->handler = handler;
    claim->bytes = bytes;
    handler->used.events++;
    handler->used.bytes += bytes;
    shares->used.events++;
    shares->used.bytes += bytes;
    return true;
}

void claim_close(struct claim *claim)
{
    struct handler *handler = claim->handler;
    struct handler_shares *shares = handler->shares;
    claim_end_request(claim);
    shares->used.events--;
    shares->used.bytes -= claim->bytes;
    handler->used.bytes -= claim->bytes;
    if (--handler->used.events == 0) {
        table_remove(&shares->handlers, &handler->link);
        free(handler);
    }
}

const char *claim_url(const struct claim *claim)
{
    return claim->handler->url;
}

void claim_begin_request(struct claim *claim)
{
    struct handler *handler = claim->handler;
    if (TAILQ_EMPTY(&handler->waiting) && may_request(handler)) {
        grant(claim);
        return;
    }
    if (TAILQ_EMPTY(&handler->waiting))
        TAILQ_INSERT_TAIL(&handler->shares->backlogged, handler, in_backlog);
    TAILQ_INSERT_TAIL(&handler->waiting, claim, link);
    claim->state = CLAIM_WAITING;
}

void claim_end_request(struct claim *claim)
{
    struct handler_shares *shares = claim->handler->shares;
    if (claim->state == CLAIM_WAITING) {
        stop_waiting(claim);
    } else if (claim->state == CLAIM_GRANTED) {
        claim->handler->used.requests--;
        shares->used.requests--;
        loop_queue(shares->loop, &shares->dispatch);
    }
    claim->state = CLAIM_IDLE;
}
