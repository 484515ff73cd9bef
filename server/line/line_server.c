#include "server/line/line_server.h"

#include <stdlib.h>

#include "common/frame.h"
#include "common/metrics.h"
#include "protocol/line.h"

enum role { ROLE_NONE = 1, ROLE_PUB = 2, ROLE_SUB = 4, ANY_ROLE = 7 };

/* A burst of publications is answered with up to 64 ACKs in each write. */
#define ACKS_8 LINE_ACK LINE_ACK LINE_ACK LINE_ACK LINE_ACK LINE_ACK LINE_ACK LINE_ACK
#define ACKS_64 ACKS_8 ACKS_8 ACKS_8 ACKS_8 ACKS_8 ACKS_8 ACKS_8 ACKS_8

const char line_extension_type[] = "line";

struct line_settings line_settings = { " ", LINE_DEFAULT_MAX, .max_subscriptions = 1000 };

const struct option_spec line_options[] = {
    { "separator", "CHAR", "after the topic in MSG: a space or a bar",
      .text = &line_settings.separator },
    { "max-line", "BYTES", "length of a line", .number = &line_settings.max_line, 16,
      LINE_LONGEST },
};

struct line_server {
    struct pubsub *pubsub;
    struct listener listener;
    struct wire_format format;
    char separator;
};

struct line_peer {
    struct conn conn;
    struct subscriber subscriber;
    struct line_server *server;
    struct line_framer framer;
    enum role role;
    unsigned pending_acks;
};

static void flush_acks(struct line_peer *peer)
{
    if (peer->pending_acks > 0)
        conn_write(&peer->conn, (struct span){ ACKS_64, peer->pending_acks * SPAN(LINE_ACK).len });
    peer->pending_acks = 0;
}

static void acknowledge(struct line_peer *peer)
{
    if (++peer->pending_acks * SPAN(LINE_ACK).len == SPAN(ACKS_64).len)
        flush_acks(peer);
}

static void reply(struct line_peer *peer, struct span bytes)
{
    flush_acks(peer);
    conn_write(&peer->conn, bytes);
}

static void refuse(struct line_peer *peer, struct fault fault)
{
    metrics_refuse(fault.cause);
    reply(peer, SPAN(LINE_ERROR));
    reply(peer, span_of(fault.text));
    reply(peer, SPAN("\n"));
}

/* Each command's handler either replies and returns NO_FAULT, or returns why it refuses. */

static struct fault handle_role(struct line_peer *peer, const struct line_command *command)
{
    peer->role = command->verb == LINE_ROLE_PUB ? ROLE_PUB : ROLE_SUB;
    conn_put_input_first(&peer->conn, peer->role == ROLE_PUB);
    if (peer->role == ROLE_PUB)
        router_unsubscribe_all(&peer->server->pubsub->router, &peer->subscriber);
    acknowledge(peer);
    return NO_FAULT;
}

static struct fault subscribe(struct line_peer *peer, const struct line_command *command)
{
    struct pubsub *pubsub = peer->server->pubsub;
    if (command->verb == LINE_SUB)
        router_unsubscribe_all(&pubsub->router, &peer->subscriber);
    struct fault fault = pubsub_subscribe(pubsub, &peer->subscriber, command->topic,
                                          line_settings.max_subscriptions);
    if (fault.text)
        return fault;
    pubsub_hold_reply(pubsub, &peer->conn);
    reply(peer, SPAN(LINE_SUBOK));
    return NO_FAULT;
}

static struct fault unsubscribe(struct line_peer *peer, const struct line_command *command)
{
    struct pubsub *pubsub = peer->server->pubsub;
    router_unsubscribe(&pubsub->router, &peer->subscriber, &pubsub->topics, command->topic);
    acknowledge(peer);
    return NO_FAULT;
}

static struct fault publish(struct line_peer *peer, const struct line_command *command)
{
    static const struct extension from_line = { .type = line_extension_type };
    pubsub_publish(
        peer->server->pubsub, &peer->conn,
        &(struct publication){ command->topic, command->text, .extensions = &from_line });
    acknowledge(peer);
    return NO_FAULT;
}

static const struct {
    enum role roles;
    struct fault (*run)(struct line_peer *peer, const struct line_command *command);
} commands[] = {
    [LINE_ROLE_PUB] = { ANY_ROLE, handle_role }, [LINE_ROLE_SUB] = { ANY_ROLE, handle_role },
    [LINE_SUB] = { ROLE_SUB, subscribe },        [LINE_SUB_ADD] = { ROLE_SUB, subscribe },
    [LINE_UNSUB] = { ROLE_SUB, unsubscribe },    [LINE_PUB] = { ROLE_PUB, publish },
};

static void handle_line(struct line_peer *peer, struct span line)
{
    conn_trace(&peer->conn, "> ", line);
    struct line_command command;
    struct fault fault = fault_malformed(line_decode_command(line, &command));
    if (!fault.text && !(commands[command.verb].roles & peer->role))
        fault = fault_malformed(command.verb == LINE_PUB ? "send ROLE: PUB first"
                                                         : "send ROLE: SUB first");
    if (!fault.text)
        fault = commands[command.verb].run(peer, &command);
    if (fault.text)
        refuse(peer, fault);
}

static void on_input(struct conn *conn, struct span *in, bool ended)
{
    struct line_peer *peer = CONTAINER_OF(conn, struct line_peer, conn);
    while (in->len > 0 && conn_may_go_on(conn)) {
        struct span line;
        enum frame_status status = frame_line(&peer->framer, in, line_settings.max_line, &line);
        if (status == FRAME_NEED_MORE && !ended)
            break;
        if (status == FRAME_NEED_MORE)
            line = span_take(in, in->len);
        if (status == FRAME_TOO_LONG)
            refuse(peer, (struct fault){ REFUSED_LIMIT, "the line is too long" });
        else if (line.len > 0)
            handle_line(peer, line);
    }
    router_flush(&peer->server->pubsub->router);
    flush_acks(peer);
}

static void on_closed(struct conn *conn)
{
    struct line_peer *peer = CONTAINER_OF(conn, struct line_peer, conn);
    router_unsubscribe_all(&peer->server->pubsub->router, &peer->subscriber);
    free(peer);
}

static int admit(struct listener *listener, int fd, struct endpoint from)
{
    static const struct conn_handler handler = { on_input, on_closed };
    struct line_server *server = CONTAINER_OF(listener, struct line_server, listener);
    struct line_peer *peer = calloc(1, sizeof *peer);
    if (!peer || conn_open(&peer->conn, &server->pubsub->daemon.pool, fd, from, &handler) < 0) {
        free(peer);
        return -1;
    }
    peer->server = server;
    peer->subscriber.format = &server->format;
    peer->role = ROLE_NONE;
    return 0;
}

static bool encode(const struct wire_format *format, const struct publication *publication,
                   struct buffer *batch)
{
    char separator = CONTAINER_OF(format, const struct line_server, format)->separator;
    if (find_extension(publication, line_extension_type))
        return line_encode_message(publication->topic, separator, publication->payload, batch);
    return publication->needs_extension ||
           line_encode_any_message(publication->topic, separator, publication->payload,
                                   line_settings.max_line, batch);
}

static void deliver(struct subscriber *subscriber, const struct writer *batch)
{
    conn_write_from(&CONTAINER_OF(subscriber, struct line_peer, subscriber)->conn, batch);
}

void line_check_options(void)
{
    const char *separator = line_settings.separator;
    if (strcmp(separator, " ") != 0 && strcmp(separator, "|") != 0)
        options_fail("--separator must be ' ' or '|', not '%s'", separator);
}

int line_server_open(struct pubsub *pubsub, unsigned port, struct error *err)
{
    static struct line_server server = {
        .listener = { admit, .refusal = BYTES(LINE_ERROR "too many connections\n") },
        .format = { encode, .deliver = deliver },
    };
    server.pubsub = pubsub;
    server.separator = line_settings.separator[0];
    router_add_format(&pubsub->router, &server.format);
    return daemon_listen(&pubsub->daemon, &server.listener, port, "lines", err);
}
