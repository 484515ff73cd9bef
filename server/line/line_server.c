#include "server/line/line_server.h"

#include <stdlib.h>

#include "common/frame.h"
#include "common/metrics.h"
#include "protocol/line.h"

enum role { ROLE_NONE = 1, ROLE_PUB = 2, ROLE_SUB = 4, ANY_ROLE = 7 };

/* A burst of publications is answered in writes of this many. */
#define ACKS_8 LINE_ACK LINE_ACK LINE_ACK LINE_ACK LINE_ACK LINE_ACK LINE_ACK LINE_ACK
#define ACKS_64 ACKS_8 ACKS_8 ACKS_8 ACKS_8 ACKS_8 ACKS_8 ACKS_8 ACKS_8

struct broker_settings broker_settings = { " ", LINE_DEFAULT_MAX, .max_subscriptions = 1000 };

const struct option_spec broker_options[] = {
    { "separator", "CHAR", "after the topic in MSG: a space or a bar",
      .text = &broker_settings.separator },
    { "max-line", "BYTES", "length of a line", .number = &broker_settings.max_line, 16,
      LINE_LONGEST },
};

struct broker {
    struct station *station;
    struct doorway doorway;
    struct wire_format format;
    char separator;
};

struct line_peer {
    struct conn conn;
    struct subscriber subscriber;
    struct broker *broker;
    struct line_framer framer;
    enum role role;
    unsigned acks_owed;
};

static void send_owed_acks(struct line_peer *peer)
{
    if (peer->acks_owed > 0)
        conn_write(&peer->conn, (struct span){ ACKS_64, peer->acks_owed * SPAN(LINE_ACK).len });
    peer->acks_owed = 0;
}

static void acknowledge(struct line_peer *peer)
{
    if (++peer->acks_owed * SPAN(LINE_ACK).len == SPAN(ACKS_64).len)
        send_owed_acks(peer);
}

static void reply(struct line_peer *peer, struct span bytes)
{
    send_owed_acks(peer);
    conn_write(&peer->conn, bytes);
}

static void refuse(struct line_peer *peer, const char *cause)
{
    metrics_refuse(strstr(cause, "too ") ? REFUSED_LIMIT : REFUSED_MALFORMED);
    reply(peer, SPAN(LINE_ERROR));
    reply(peer, span_of(cause));
    reply(peer, SPAN("\n"));
}

/* Each command returns NULL, having replied, or the cause of its refusal. */

static const char *take_role(struct line_peer *peer, const struct line_command *command)
{
    peer->role = command->verb == LINE_ROLE_PUB ? ROLE_PUB : ROLE_SUB;
    peer->conn.replies_only = peer->role == ROLE_PUB;
    if (peer->role == ROLE_PUB)
        router_unsubscribe_all(&peer->broker->station->router, &peer->subscriber);
    acknowledge(peer);
    return NULL;
}

static const char *subscribe(struct line_peer *peer, const struct line_command *command)
{
    struct station *station = peer->broker->station;
    if (command->verb == LINE_SUB)
        router_unsubscribe_all(&station->router, &peer->subscriber);
    if (peer->subscriber.subscription_count >= broker_settings.max_subscriptions &&
        !router_is_subscribed(&station->router, &peer->subscriber, &station->topics,
                              command->topic))
        return "too many subscriptions";
    if (!router_subscribe(&station->router, &peer->subscriber, &station->topics, command->topic))
        return "out of memory";
    station_confirm(station, &peer->conn);
    reply(peer, SPAN(LINE_SUBOK));
    return NULL;
}

static const char *unsubscribe(struct line_peer *peer, const struct line_command *command)
{
    struct station *station = peer->broker->station;
    router_unsubscribe(&station->router, &peer->subscriber, &station->topics, command->topic);
    acknowledge(peer);
    return NULL;
}

static const char *publish(struct line_peer *peer, const struct line_command *command)
{
    struct station *station = peer->broker->station;
    struct publication publication = { command->topic, .payload = command->text, .is_line = true };
    size_t reached = router_publish(&station->router, &station->topics, &publication);
    if (!station->quiet)
        station_trace_reach(station, &peer->conn, reached);
    acknowledge(peer);
    return NULL;
}

static const struct {
    enum role roles;
    const char *(*run)(struct line_peer *peer, const struct line_command *command);
} commands[] = {
    [LINE_ROLE_PUB] = { ANY_ROLE, take_role }, [LINE_ROLE_SUB] = { ANY_ROLE, take_role },
    [LINE_SUB] = { ROLE_SUB, subscribe },      [LINE_SUB_ADD] = { ROLE_SUB, subscribe },
    [LINE_UNSUB] = { ROLE_SUB, unsubscribe },  [LINE_PUB] = { ROLE_PUB, publish },
};

static void obey(struct line_peer *peer, struct span line)
{
    if (!peer->broker->station->quiet)
        station_trace(peer->broker->station, &peer->conn, "> ", line);
    struct line_command command;
    const char *fault = line_decode_command(line, &command);
    if (!fault && !(commands[command.verb].roles & peer->role))
        fault = command.verb == LINE_PUB ? "send ROLE: PUB first" : "send ROLE: SUB first";
    if (!fault)
        fault = commands[command.verb].run(peer, &command);
    if (fault)
        refuse(peer, fault);
}

static void on_input(struct conn *conn, struct span *in, bool ended)
{
    struct line_peer *peer = CONTAINER_OF(conn, struct line_peer, conn);
    while (in->len > 0 && conn_may_go_on(conn)) {
        struct span line;
        enum frame_status status = frame_line(&peer->framer, in, broker_settings.max_line, &line);
        if (status == FRAME_NEED_MORE && !ended)
            break;
        if (status == FRAME_NEED_MORE)
            line = span_take(in, in->len);
        if (status == FRAME_TOO_LONG)
            refuse(peer, "the line is too long");
        else if (line.len > 0)
            obey(peer, line);
    }
    router_settle(&peer->broker->station->router);
    send_owed_acks(peer);
}

static void on_closed(struct conn *conn)
{
    struct line_peer *peer = CONTAINER_OF(conn, struct line_peer, conn);
    station_part(peer->broker->station, conn, &peer->subscriber);
    free(peer);
}

static int admit(struct doorway *doorway, int fd, struct endpoint from)
{
    static const struct conn_handler handler = { on_input, on_closed };
    struct broker *broker = CONTAINER_OF(doorway, struct broker, doorway);
    struct line_peer *peer = calloc(1, sizeof *peer);
    if (!peer || station_admit(broker->station, &peer->conn, fd, from, &handler) < 0) {
        free(peer);
        return -1;
    }
    peer->broker = broker;
    peer->subscriber.format = &broker->format;
    peer->role = ROLE_NONE;
    return 0;
}

static bool encode(const struct wire_format *format, const struct publication *publication,
                   struct buffer *run)
{
    char separator = CONTAINER_OF(format, const struct broker, format)->separator;
    if (publication->is_line)
        return line_encode_message(publication->topic, separator, publication->payload, run);
    return publication->needs_details ||
           line_encode_any_message(publication->topic, separator, publication->payload,
                                   broker_settings.max_line, run);
}

static void deliver(struct subscriber *subscriber, struct span run)
{
    station_relay(&CONTAINER_OF(subscriber, struct line_peer, subscriber)->conn, run);
}

void broker_check_options(void)
{
    const char *separator = broker_settings.separator;
    if (strcmp(separator, " ") != 0 && strcmp(separator, "|") != 0)
        options_fail("--separator must be ' ' or '|', not '%s'", separator);
}

int broker_open(struct station *station, unsigned port, struct error *err)
{
    static struct broker broker = {
        .doorway = { admit, .refusal = BYTES(LINE_ERROR "too many connections\n") },
        .format = { encode, .deliver = deliver },
    };
    broker.station = station;
    broker.separator = broker_settings.separator[0];
    router_add_format(&station->router, &broker.format);
    return station_listen(station, &broker.doorway, port, "lines", err);
}
