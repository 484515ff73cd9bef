#include "common/zmq/broker_client.h"

#include <stdlib.h>

#include "common/clock.h"

enum {
    TICK_MS = 10,
    RETRY_MS = 200,
    LINGER_MS = 5000,
    IDLE_ROUTE_MS = 60000,
    /* ZeroMQ confirms no subscription, so one is taken to be in place this long after it left. */
    SUBSCRIBING_MS = 100,
    /* A broker that only forwards subscriptions may send none, so a publisher waits this long. */
    SILENT_BROKER_MS = 1000,
    /* After an outage, the other subscribers, who retry as often as we do, must get back first. */
    RESUMING_MS = 500,
};

/* A connection to one port of a broker lives as long as any route uses it. */
struct broker_conn {
    struct zsocket socket;
    struct broker_client *client;
    enum port_kind kind;
    struct host_port address;
    int64_t ready_at;
    LIST_HEAD(, topic_route) routes;
    LIST_ENTRY(broker_conn) in_client;
};

struct outgoing {
    STAILQ_ENTRY(outgoing) next;
    size_t len;
    char payload[];
};

struct topic_route {
    struct table_link link;
    struct broker_client *client;
    enum port_kind kind;
    struct broker_conn *conn; /* This is NULL while the topic's broker is not known. */
    LIST_ENTRY(topic_route) in_conn;
    TAILQ_ENTRY(topic_route) in_active;
    bool is_active, is_pending, is_refused, was_ready;
    struct zrequest lookup;
    int64_t lookup_at, ready_at, used_at;
    STAILQ_HEAD(, outgoing) queue;
    size_t topic_len;
    char topic[];
};

static struct topic_route *route_of(const struct table_link *link)
{
    return link ? CONTAINER_OF(link, struct topic_route, link) : NULL;
}

static struct span topic_of(const struct table_link *link)
{
    return (struct span){ route_of(link)->topic, route_of(link)->topic_len };
}

static void activate(struct topic_route *route)
{
    if (!route->is_active)
        TAILQ_INSERT_TAIL(&route->client->active, route, in_active);
    route->is_active = true;
    loop_queue(route->client->context->loop, &route->client->update);
}

static void deactivate(struct topic_route *route)
{
    if (route->is_active)
        TAILQ_REMOVE(&route->client->active, route, in_active);
    route->is_active = false;
}

static void set_pending(struct topic_route *route, bool is_pending)
{
    route->client->pending_count -= route->is_pending;
    route->is_pending = is_pending && route->kind == FOR_SUBSCRIBING;
    route->client->pending_count += route->is_pending;
}

static bool is_wanted(const struct topic_route *route)
{
    return route->kind == FOR_SUBSCRIBING || !STAILQ_EMPTY(&route->queue);
}

static void look_up_after(struct topic_route *route, uint64_t ms)
{
    route->lookup_at = clock_after(ms);
    activate(route);
}

static void leave_conn(struct topic_route *route)
{
    if (!route->conn)
        return;
    if (route->kind == FOR_SUBSCRIBING && route->conn->socket.handle)
        zsocket_subscribe(&route->conn->socket, topic_of(&route->link), false);
    LIST_REMOVE(route, in_conn);
    route->conn = NULL;
    set_pending(route, true);
    loop_queue(route->client->context->loop, &route->client->update);
}

static void close_unused_conns(struct broker_client *client)
{
    for (struct broker_conn *conn = LIST_FIRST(&client->conns), *next; conn; conn = next) {
        next = LIST_NEXT(conn, in_client);
        if (!LIST_EMPTY(&conn->routes))
            continue;
        bool may_have_unsent = conn->kind == FOR_PUBLISHING && conn->ready_at != NO_DEADLINE;
        zsocket_close(&conn->socket, may_have_unsent ? LINGER_MS : 0);
        LIST_REMOVE(conn, in_client);
        free(conn);
    }
}

static void on_conn_change(struct zsocket *socket, bool is_up)
{
    struct broker_conn *conn = CONTAINER_OF(socket, struct broker_conn, socket);
    if (is_up) {
        int64_t due = clock_after(conn->kind == FOR_PUBLISHING ? SILENT_BROKER_MS : SUBSCRIBING_MS);
        conn->ready_at = MIN(conn->ready_at, due);
        return;
    }
    for (struct topic_route *route; (route = LIST_FIRST(&conn->routes));) {
        leave_conn(route);
        zrequest_cancel(&route->lookup); /* Its answer may be older than the disconnection. */
        if (!is_wanted(route))
            continue;
        look_up_after(route, RETRY_MS);
        error_set(&conn->client->outage_cause, "the broker at %s port %u cannot be reached",
                  conn->address.host, conn->address.port);
    }
}

static void on_conn_message(struct zsocket *socket, struct zmessage *message)
{
    struct broker_conn *conn = CONTAINER_OF(socket, struct broker_conn, socket);
    struct broker_client *client = conn->client;
    struct span topic = zmessage_frame(message, 0);
    if (conn->kind == FOR_PUBLISHING) { /* The broker's subscription shows that it is listening. */
        conn->ready_at = 0;
        loop_queue(client->context->loop, &client->update);
    } else if (broker_client_is_subscribed(client, topic)) {
        client->setup.handler->received(client, topic,
                                        message->count == 2 ? zmessage_frame(message, 1)
                                                            : (struct span){ NULL, 0 });
    }
}

static struct broker_conn *conn_to(struct broker_client *client, enum port_kind kind,
                                   const struct host_port *address, struct error *err)
{
    struct broker_conn *conn;
    LIST_FOREACH (conn, &client->conns, in_client)
        if (conn->socket.handle && conn->kind == kind && conn->address.port == address->port &&
            strcmp(conn->address.host, address->host) == 0)
            return conn;
    if (!(conn = malloc(sizeof *conn))) {
        error_sys(err, "cannot connect");
        return NULL;
    }
    *conn = (struct broker_conn){ { on_conn_message, .changed = on_conn_change },
                                  client,
                                  kind,
                                  *address,
                                  .ready_at = NO_DEADLINE };
    LIST_INSERT_HEAD(&client->conns, conn, in_client);
    if (zsocket_open(&conn->socket, client->context, kind == FOR_PUBLISHING ? ZMQ_XPUB : ZMQ_SUB,
                     err) == 0) {
        if (kind == FOR_PUBLISHING)
            zsocket_set(&conn->socket, ZMQ_XPUB_NODROP, 1);
        if (zsocket_connect(&conn->socket, address->host, address->port, err) == 0)
            return conn;
    }
    zsocket_close(&conn->socket, 0);
    return NULL;
}

static void drop_first_queued(struct topic_route *route)
{
    struct outgoing *message = STAILQ_FIRST(&route->queue);
    STAILQ_REMOVE_HEAD(&route->queue, next);
    route->client->queued_count--;
    route->client->queued_bytes -= message->len;
    free(message);
}

static size_t drop_queued(struct topic_route *route)
{
    size_t count = 0;
    for (; !STAILQ_EMPTY(&route->queue); count++)
        drop_first_queued(route);
    return count;
}

static void release_route(struct table_link *link)
{
    struct topic_route *route = route_of(link);
    leave_conn(route);
    set_pending(route, false);
    deactivate(route);
    drop_queued(route);
    zrequest_cancel(&route->lookup);
    writer_free(&route->lookup.text);
    free(route);
}

static void remove_route(struct topic_route *route)
{
    table_remove(&route->client->routes[route->kind], &route->link);
    release_route(&route->link);
}

static void join_conn(struct topic_route *route, struct broker_conn *conn)
{
    if (route->conn == conn)
        return;
    bool is_resuming = route->conn || route->client->has_outage;
    leave_conn(route);
    route->conn = conn;
    LIST_INSERT_HEAD(&conn->routes, route, in_conn);
    route->is_refused = false;
    route->ready_at = clock_after(is_resuming                      ? RESUMING_MS
                                  : route->kind == FOR_SUBSCRIBING ? SUBSCRIBING_MS
                                                                   : 0);
    set_pending(route, true);
    if (route->kind == FOR_SUBSCRIBING)
        zsocket_subscribe(&conn->socket, topic_of(&route->link), true);
}

static void on_answer(struct zrequest *request, struct span answer, const char *failure)
{
    struct topic_route *route = CONTAINER_OF(request, struct topic_route, lookup);
    struct broker_client *client = route->client;
    struct host_port address;
    struct error cause;
    enum lookup_result result = LOOKUP_TRY_AGAIN;
    if (failure)
        error_set(&cause, "the coordinator at %s port %u %s", client->directory.host,
                  client->directory.port, failure);
    else
        result = client->setup.wire->read_answer(answer, topic_of(&route->link), &address, &cause);
    struct broker_conn *conn =
        result == LOOKUP_FOUND ? conn_to(client, route->kind, &address, &cause) : NULL;
    activate(route);
    if (conn) {
        join_conn(route, conn);
    } else if (route->conn) {
        return; /* A working connection is kept until a lookup names another. */
    } else if (result == LOOKUP_REFUSED) {
        bool must_report = !route->is_refused || route->kind == FOR_PUBLISHING;
        route->is_refused = true;
        set_pending(route, false);
        if (must_report)
            client->setup.handler->refused(client, topic_of(&route->link), cause.text,
                                           drop_queued(route));
    } else {
        look_up_after(route, RETRY_MS);
        client->outage_cause = cause;
    }
}

static struct topic_route *route_for(struct broker_client *client, enum port_kind kind,
                                     struct span topic)
{
    struct topic_route *route = route_of(table_find(&client->routes[kind], topic));
    if (route || !(route = calloc(1, sizeof *route + topic.len)))
        return route;
    route->client = client;
    route->kind = kind;
    route->lookup.answered = on_answer;
    STAILQ_INIT(&route->queue);
    route->topic_len = topic.len;
    memcpy(route->topic, topic.data, topic.len);
    table_insert(&client->routes[kind], &route->link);
    set_pending(route, true);
    look_up_after(route, 0);
    return route;
}

static void send_queued(struct topic_route *route)
{
    struct broker_client *client = route->client;
    for (struct outgoing *message; (message = STAILQ_FIRST(&route->queue));
         drop_first_queued(route)) {
        struct span frames[] = { topic_of(&route->link), { message->payload, message->len } };
        if (!zsocket_send(&route->conn->socket, frames, ARRAY_LEN(frames)))
            return;
        if (client->setup.handler->sent)
            client->setup.handler->sent(client, frames[0], frames[1]);
    }
}

static void look_up(struct topic_route *route)
{
    struct broker_client *client = route->client;
    route->lookup_at = NO_DEADLINE;
    client->setup.wire->put_lookup(writer_reset(&route->lookup.text), ++client->last_request_id,
                                   route->kind, topic_of(&route->link));
    zrequester_send(&client->directory, &route->lookup);
}

/* Returns true if the route's topic is wanted and cannot be reached yet. */
static bool update_route(struct topic_route *route, int64_t now)
{
    const struct broker_client_handler *handler = route->client->setup.handler;
    if (route->lookup_at <= now && !route->lookup.requester)
        look_up(route);
    bool is_ready = route->conn && MAX(route->ready_at, route->conn->ready_at) <= now;
    if (is_ready) {
        set_pending(route, false);
        if (!handler->must_hold || !handler->must_hold(route->client, topic_of(&route->link)))
            send_queued(route);
        if (route->kind == FOR_SUBSCRIBING && !route->was_ready && handler->subscribed)
            handler->subscribed(route->client, topic_of(&route->link));
        route->was_ready = true;
    }
    bool is_waiting = route->is_pending || !STAILQ_EMPTY(&route->queue);
    if (!is_waiting && route->lookup_at == NO_DEADLINE)
        deactivate(route);
    return is_waiting && !is_ready;
}

static void update(struct task *task)
{
    struct broker_client *client = CONTAINER_OF(task, struct broker_client, update);
    const struct broker_client_handler *handler = client->setup.handler;
    int64_t now = clock_ms();
    bool has_unreachable = false;
    for (struct topic_route *route = TAILQ_FIRST(&client->active), *next; route; route = next) {
        next = TAILQ_NEXT(route, in_active);
        has_unreachable |= update_route(route, now);
    }
    close_unused_conns(client);
    if (!TAILQ_EMPTY(&client->active))
        loop_set_timer(client->context->loop, &client->tick, TICK_MS);

    bool had_outage = client->has_outage;
    client->has_outage = has_unreachable && (had_outage || client->outage_cause.text[0]);
    if (client->has_outage != had_outage && handler->outage_changed)
        handler->outage_changed(client, client->has_outage ? client->outage_cause.text : NULL);
    client->outage_cause.text[0] = '\0';
    if (handler->progressed)
        handler->progressed(client);
}

static void on_tick(struct timer *timer)
{
    struct broker_client *client = CONTAINER_OF(timer, struct broker_client, tick);
    loop_queue(client->context->loop, &client->update);
}

/* A broker that hangs closes no connection, so only the directory can say that it was replaced. */
static void on_refresh(struct timer *timer)
{
    struct broker_client *client = CONTAINER_OF(timer, struct broker_client, refresh);
    for (struct table *table = client->routes; table < client->routes + ARRAY_LEN(client->routes);
         table++) {
        for (struct table_link *link = table_next(table, NULL), *next; link; link = next) {
            next = table_next(table, link);
            struct topic_route *route = route_of(link);
            if (is_wanted(route) || (route->conn && clock_ms() - route->used_at < IDLE_ROUTE_MS))
                look_up_after(route, 0);
            else
                remove_route(route);
        }
    }
    loop_set_timer(client->context->loop, timer, client->setup.refresh_ms);
}

bool broker_client_init(struct broker_client *client, struct zcontext *context,
                        struct broker_client_setup setup)
{
    *client = (struct broker_client){ .setup = setup,
                                      context,
                                      .tick.fire = on_tick,
                                      .refresh.fire = on_refresh,
                                      .update.run = update };
    TAILQ_INIT(&client->active);
    zrequester_init(&client->directory, context, setup.directory->host, setup.directory->port,
                    setup.timeout_ms);
    loop_set_timer(context->loop, &client->refresh, setup.refresh_ms);
    return table_init(&client->routes[FOR_PUBLISHING], topic_of) &&
           table_init(&client->routes[FOR_SUBSCRIBING], topic_of);
}

void broker_client_free(struct broker_client *client)
{
    table_free(&client->routes[FOR_PUBLISHING], release_route);
    table_free(&client->routes[FOR_SUBSCRIBING], release_route);
    close_unused_conns(client);
    zrequester_free(&client->directory);
    timer_cancel(&client->tick);
    timer_cancel(&client->refresh);
    loop_unqueue(client->context->loop, &client->update);
}

bool broker_client_subscribe(struct broker_client *client, struct span topic)
{
    return route_for(client, FOR_SUBSCRIBING, topic);
}

void broker_client_unsubscribe(struct broker_client *client, struct span topic)
{
    struct topic_route *route = route_of(table_find(&client->routes[FOR_SUBSCRIBING], topic));
    if (route)
        remove_route(route);
}

bool broker_client_is_subscribed(const struct broker_client *client, struct span topic)
{
    return table_find(&client->routes[FOR_SUBSCRIBING], topic);
}

bool broker_client_publish(struct broker_client *client, struct span topic, struct span payload)
{
    if (client->queued_bytes + payload.len > client->setup.max_queued_bytes)
        return false;
    struct topic_route *route = route_for(client, FOR_PUBLISHING, topic);
    struct outgoing *message = route ? malloc(sizeof *message + payload.len) : NULL;
    if (!message)
        return false;
    message->len = payload.len;
    memcpy(message->payload, payload.data, payload.len);
    STAILQ_INSERT_TAIL(&route->queue, message, next);
    client->queued_count++;
    client->queued_bytes += payload.len;
    route->used_at = clock_ms();
    if (!route->conn && !route->lookup.requester && route->lookup_at == NO_DEADLINE)
        route->lookup_at = 0;
    activate(route);
    return true;
}
