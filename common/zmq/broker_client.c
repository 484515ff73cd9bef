#include "common/zmq/broker_client.h"

#include <stdlib.h>

#include "common/clock.h"

enum {
    TICK_MS = 10,
    ASK_AGAIN_MS = 200,
    LINGER_MS = 5000,
    IDLE_ROUTE_MS = 60000,
    /* ZeroMQ confirms no subscription. One that has left is taken to be in place after this. */
    SUBSCRIBING_MS = 100,
    /* A broker that only passes subscriptions on may have none to tell us of. */
    SILENT_BROKER_MS = 1000,
    /* After an outage the other subscribers, who ask as often as we do, must get back first. */
    RESUMING_MS = 500,
};

/* A connection to one port of a broker. It lives as long as it has routes. */
struct trunk {
    struct zsocket socket;
    struct switchboard *board;
    enum direction direction;
    struct broker_address address;
    int64_t ready_at;
    LIST_HEAD(, route) routes;
    LIST_ENTRY(trunk) in_board;
};

struct kept {
    STAILQ_ENTRY(kept) next;
    size_t len;
    char payload[];
};

struct route {
    struct table_link link;
    struct switchboard *board;
    enum direction direction;
    struct trunk *trunk; /* NULL while it is not known where the topic is */
    LIST_ENTRY(route) in_trunk;
    TAILQ_ENTRY(route) among_busy;
    bool is_busy, is_unsettled, is_refused, was_ready;
    struct question question;
    int64_t ask_at, ready_at, used_at;
    STAILQ_HEAD(, kept) kept;
    size_t topic_len;
    char topic[];
};

static struct route *route_of(const struct table_link *link)
{
    return link ? CONTAINER_OF(link, struct route, link) : NULL;
}

static struct span topic_of(const struct table_link *link)
{
    return (struct span){ route_of(link)->topic, route_of(link)->topic_len };
}

static void make_busy(struct route *route)
{
    if (!route->is_busy)
        TAILQ_INSERT_TAIL(&route->board->busy, route, among_busy);
    route->is_busy = true;
    loop_queue(route->board->context->loop, &route->board->upkeep);
}

static void make_idle(struct route *route)
{
    if (route->is_busy)
        TAILQ_REMOVE(&route->board->busy, route, among_busy);
    route->is_busy = false;
}

static void set_unsettled(struct route *route, bool is_unsettled)
{
    route->board->unsettled_count -= route->is_unsettled;
    route->is_unsettled = is_unsettled && route->direction == FOR_SUBSCRIBING;
    route->board->unsettled_count += route->is_unsettled;
}

static bool is_wanted(const struct route *route)
{
    return route->direction == FOR_SUBSCRIBING || !STAILQ_EMPTY(&route->kept);
}

static void ask_after(struct route *route, uint64_t ms)
{
    route->ask_at = clock_after(ms);
    make_busy(route);
}

/* Trunks */

static void leave_trunk(struct route *route)
{
    if (!route->trunk)
        return;
    if (route->direction == FOR_SUBSCRIBING && route->trunk->socket.handle)
        zsocket_subscribe(&route->trunk->socket, topic_of(&route->link), false);
    LIST_REMOVE(route, in_trunk);
    route->trunk = NULL;
    set_unsettled(route, true);
    loop_queue(route->board->context->loop, &route->board->upkeep);
}

static void close_unused_trunks(struct switchboard *board)
{
    for (struct trunk *trunk = LIST_FIRST(&board->trunks), *next; trunk; trunk = next) {
        next = LIST_NEXT(trunk, in_board);
        if (!LIST_EMPTY(&trunk->routes))
            continue;
        bool has_carried = trunk->direction == FOR_PUBLISHING && trunk->ready_at != NO_DEADLINE;
        zsocket_close(&trunk->socket, has_carried ? LINGER_MS : 0);
        LIST_REMOVE(trunk, in_board);
        free(trunk);
    }
}

static void on_trunk_change(struct zsocket *socket, bool is_up)
{
    struct trunk *trunk = CONTAINER_OF(socket, struct trunk, socket);
    if (is_up) {
        int64_t due =
            clock_after(trunk->direction == FOR_PUBLISHING ? SILENT_BROKER_MS : SUBSCRIBING_MS);
        trunk->ready_at = MIN(trunk->ready_at, due);
        return;
    }
    for (struct route *route; (route = LIST_FIRST(&trunk->routes));) {
        leave_trunk(route);
        question_withdraw(&route->question); /* its answer may be from before this */
        if (!is_wanted(route))
            continue;
        ask_after(route, ASK_AGAIN_MS);
        error_set(&trunk->board->trouble, "the broker at %s port %u cannot be reached",
                  trunk->address.host, trunk->address.port);
    }
}

static void on_trunk_message(struct zsocket *socket, struct zmessage *message)
{
    struct trunk *trunk = CONTAINER_OF(socket, struct trunk, socket);
    struct switchboard *board = trunk->board;
    struct span topic = zmessage_frame(message, 0);
    if (trunk->direction == FOR_PUBLISHING) { /* the broker's subscription: it is listening */
        trunk->ready_at = 0;
        loop_queue(board->context->loop, &board->upkeep);
    } else if (switchboard_is_subscribed(board, topic)) {
        board->setup.handler->received(board, topic,
                                       message->count == 2 ? zmessage_frame(message, 1)
                                                           : (struct span){ NULL, 0 });
    }
}

static struct trunk *trunk_to(struct switchboard *board, enum direction direction,
                              const struct broker_address *address, struct error *err)
{
    struct trunk *trunk;
    LIST_FOREACH (trunk, &board->trunks, in_board)
        if (trunk->socket.handle && trunk->direction == direction &&
            trunk->address.port == address->port && strcmp(trunk->address.host, address->host) == 0)
            return trunk;
    if (!(trunk = malloc(sizeof *trunk))) {
        error_sys(err, "cannot connect");
        return NULL;
    }
    *trunk = (struct trunk){ { on_trunk_message, .changed = on_trunk_change },
                             board,
                             direction,
                             *address,
                             .ready_at = NO_DEADLINE };
    LIST_INSERT_HEAD(&board->trunks, trunk, in_board);
    if (zsocket_open(&trunk->socket, board->context,
                     direction == FOR_PUBLISHING ? ZMQ_XPUB : ZMQ_SUB, err) == 0) {
        if (direction == FOR_PUBLISHING)
            zsocket_set(&trunk->socket, ZMQ_XPUB_NODROP, 1);
        if (zsocket_connect(&trunk->socket, address->host, address->port, err) == 0)
            return trunk;
    }
    zsocket_close(&trunk->socket, 0);
    return NULL;
}

/* Routes */

static void drop_first_kept(struct route *route)
{
    struct kept *kept = STAILQ_FIRST(&route->kept);
    STAILQ_REMOVE_HEAD(&route->kept, next);
    route->board->kept_count--;
    route->board->kept_bytes -= kept->len;
    free(kept);
}

static size_t drop_kept(struct route *route)
{
    size_t count = 0;
    for (; !STAILQ_EMPTY(&route->kept); count++)
        drop_first_kept(route);
    return count;
}

static void release_route(struct table_link *link)
{
    struct route *route = route_of(link);
    leave_trunk(route);
    set_unsettled(route, false);
    make_idle(route);
    drop_kept(route);
    question_withdraw(&route->question);
    writer_free(&route->question.text);
    free(route);
}

static void remove_route(struct route *route)
{
    table_remove(&route->board->routes[route->direction], &route->link);
    release_route(&route->link);
}

static void join_trunk(struct route *route, struct trunk *trunk)
{
    if (route->trunk == trunk)
        return;
    bool is_resuming = route->trunk || route->board->is_troubled;
    leave_trunk(route);
    route->trunk = trunk;
    LIST_INSERT_HEAD(&trunk->routes, route, in_trunk);
    route->is_refused = false;
    route->ready_at = clock_after(is_resuming                           ? RESUMING_MS
                                  : route->direction == FOR_SUBSCRIBING ? SUBSCRIBING_MS
                                                                        : 0);
    set_unsettled(route, true);
    if (route->direction == FOR_SUBSCRIBING)
        zsocket_subscribe(&trunk->socket, topic_of(&route->link), true);
}

static void on_answer(struct question *question, struct span answer, const char *failure)
{
    struct route *route = CONTAINER_OF(question, struct route, question);
    struct switchboard *board = route->board;
    struct broker_address address;
    struct error cause;
    enum lookup lookup = LOOKUP_TRY_AGAIN;
    if (failure)
        error_set(&cause, "the coordinator at %s port %u %s", board->setup.host, board->setup.port,
                  failure);
    else
        lookup = board->setup.wire->read_answer(answer, topic_of(&route->link), &address, &cause);
    struct trunk *trunk =
        lookup == LOOKUP_FOUND ? trunk_to(board, route->direction, &address, &cause) : NULL;
    make_busy(route);
    if (trunk) {
        join_trunk(route, trunk);
    } else if (route->trunk) {
        return; /* what works is kept until there is word of something better */
    } else if (lookup == LOOKUP_REFUSED) {
        bool is_news = !route->is_refused || route->direction == FOR_PUBLISHING;
        route->is_refused = true;
        set_unsettled(route, false);
        if (is_news)
            board->setup.handler->refused(board, topic_of(&route->link), cause.text,
                                          drop_kept(route));
    } else {
        ask_after(route, ASK_AGAIN_MS);
        board->trouble = cause;
    }
}

static struct route *route_for(struct switchboard *board, enum direction direction,
                               struct span topic)
{
    struct route *route = route_of(table_find(&board->routes[direction], topic));
    if (route || !(route = calloc(1, sizeof *route + topic.len)))
        return route;
    route->board = board;
    route->direction = direction;
    route->question.answered = on_answer;
    STAILQ_INIT(&route->kept);
    route->topic_len = topic.len;
    memcpy(route->topic, topic.data, topic.len);
    table_insert(&board->routes[direction], &route->link);
    set_unsettled(route, true);
    ask_after(route, 0);
    return route;
}

static void send_kept(struct route *route)
{
    struct switchboard *board = route->board;
    for (struct kept *kept; (kept = STAILQ_FIRST(&route->kept)); drop_first_kept(route)) {
        struct span frames[] = { topic_of(&route->link), { kept->payload, kept->len } };
        if (!zsocket_send(&route->trunk->socket, frames, ARRAY_LEN(frames)))
            return;
        if (board->setup.handler->sent)
            board->setup.handler->sent(board, frames[0], frames[1]);
    }
}

static void ask(struct route *route)
{
    struct switchboard *board = route->board;
    route->ask_at = NO_DEADLINE;
    board->setup.wire->put_question(writer_reset(&route->question.text), ++board->questions,
                                    route->direction, topic_of(&route->link));
    requester_ask(&board->directory, &route->question);
}

/* Returns whether its topic is wanted and cannot be reached yet. */
static bool tend(struct route *route, int64_t now)
{
    const struct switchboard_handler *handler = route->board->setup.handler;
    if (route->ask_at <= now && !route->question.requester)
        ask(route);
    bool is_ready = route->trunk && MAX(route->ready_at, route->trunk->ready_at) <= now;
    if (is_ready) {
        set_unsettled(route, false);
        if (!handler->holds_back || !handler->holds_back(route->board, topic_of(&route->link)))
            send_kept(route);
        if (route->direction == FOR_SUBSCRIBING && !route->was_ready && handler->subscribed)
            handler->subscribed(route->board, topic_of(&route->link));
        route->was_ready = true;
    }
    bool is_waiting = route->is_unsettled || !STAILQ_EMPTY(&route->kept);
    if (!is_waiting && route->ask_at == NO_DEADLINE)
        make_idle(route);
    return is_waiting && !is_ready;
}

static void upkeep(struct task *task)
{
    struct switchboard *board = CONTAINER_OF(task, struct switchboard, upkeep);
    const struct switchboard_handler *handler = board->setup.handler;
    int64_t now = clock_ms();
    bool lacks_a_topic = false;
    for (struct route *route = TAILQ_FIRST(&board->busy), *next; route; route = next) {
        next = TAILQ_NEXT(route, among_busy);
        lacks_a_topic |= tend(route, now);
    }
    close_unused_trunks(board);
    if (!TAILQ_EMPTY(&board->busy))
        loop_set_timer(board->context->loop, &board->tick, TICK_MS);

    bool was_troubled = board->is_troubled;
    board->is_troubled = lacks_a_topic && (was_troubled || board->trouble.text[0]);
    if (board->is_troubled != was_troubled && handler->troubled)
        handler->troubled(board, board->is_troubled ? board->trouble.text : NULL);
    board->trouble.text[0] = '\0';
    if (handler->progressed)
        handler->progressed(board);
}

static void on_tick(struct timer *timer)
{
    struct switchboard *board = CONTAINER_OF(timer, struct switchboard, tick);
    loop_queue(board->context->loop, &board->upkeep);
}

/* A broker that hangs closes no connection, so only the directory can say that it was replaced. */
static void on_refresh(struct timer *timer)
{
    struct switchboard *board = CONTAINER_OF(timer, struct switchboard, refresh);
    for (struct table *table = board->routes; table < board->routes + ARRAY_LEN(board->routes);
         table++) {
        for (struct table_link *link = table_next(table, NULL), *next; link; link = next) {
            next = table_next(table, link);
            struct route *route = route_of(link);
            if (is_wanted(route) || (route->trunk && clock_ms() - route->used_at < IDLE_ROUTE_MS))
                ask_after(route, 0);
            else
                remove_route(route);
        }
    }
    loop_set_timer(board->context->loop, timer, board->setup.refresh_ms);
}

bool switchboard_init(struct switchboard *board, struct zcontext *context,
                      struct switchboard_setup setup)
{
    *board = (struct switchboard){ .setup = setup,
                                   context,
                                   .tick.fire = on_tick,
                                   .refresh.fire = on_refresh,
                                   .upkeep.run = upkeep };
    TAILQ_INIT(&board->busy);
    requester_init(&board->directory, context, setup.host, setup.port, setup.timeout_ms);
    loop_set_timer(context->loop, &board->refresh, setup.refresh_ms);
    return table_init(&board->routes[FOR_PUBLISHING], topic_of) &&
           table_init(&board->routes[FOR_SUBSCRIBING], topic_of);
}

void switchboard_free(struct switchboard *board)
{
    table_free(&board->routes[FOR_PUBLISHING], release_route);
    table_free(&board->routes[FOR_SUBSCRIBING], release_route);
    close_unused_trunks(board);
    requester_free(&board->directory);
    timer_cancel(&board->tick);
    timer_cancel(&board->refresh);
    loop_unqueue(board->context->loop, &board->upkeep);
}

bool switchboard_subscribe(struct switchboard *board, struct span topic)
{
    return route_for(board, FOR_SUBSCRIBING, topic);
}

void switchboard_unsubscribe(struct switchboard *board, struct span topic)
{
    struct route *route = route_of(table_find(&board->routes[FOR_SUBSCRIBING], topic));
    if (route)
        remove_route(route);
}

bool switchboard_is_subscribed(const struct switchboard *board, struct span topic)
{
    return table_find(&board->routes[FOR_SUBSCRIBING], topic);
}

bool switchboard_publish(struct switchboard *board, struct span topic, struct span payload)
{
    if (board->kept_bytes + payload.len > board->setup.max_kept_bytes)
        return false;
    struct route *route = route_for(board, FOR_PUBLISHING, topic);
    struct kept *kept = route ? malloc(sizeof *kept + payload.len) : NULL;
    if (!kept)
        return false;
    kept->len = payload.len;
    memcpy(kept->payload, payload.data, payload.len);
    STAILQ_INSERT_TAIL(&route->kept, kept, next);
    board->kept_count++;
    board->kept_bytes += payload.len;
    route->used_at = clock_ms();
    if (!route->trunk && !route->question.requester && route->ask_at == NO_DEADLINE)
        route->ask_at = 0;
    make_busy(route);
    return true;
}
