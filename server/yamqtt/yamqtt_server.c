#include "server/yamqtt/yamqtt_server.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/log.h"
#include "common/metrics.h"
#include "protocol/yamqtt.h"
#include "server/yamqtt/stream_names.h"

struct yamqtt_settings yamqtt_settings = { PORT_CLOSED, .max_subscriptions = UINT16_MAX };

const struct option_spec yamqtt_options[] = {
    { "block-port", "PORT", "also serve 1,024-byte blocks, here", .no_default = true,
      .number = &yamqtt_settings.block_port, .max = PORT_MAX },
};

static struct yamqtt_port {
    struct pubsub *pubsub;
    enum yamqtt_framing framing;
    struct listener listener;
    struct wire_format format;
    struct buffer refusal;
    struct writer reply;
} ports[YAMQTT_BLOCKS + 1];

struct yamqtt_peer {
    struct conn conn;
    struct subscriber subscriber;
    struct yamqtt_port *port;
};

static bool encode_error(const struct yamqtt_port *port, uint16_t stream, const char *cause,
                         struct buffer *out)
{
    struct yamqtt_message error = { YAMQTT_ERROR, stream, span_of(cause) };
    return yamqtt_encode(port->framing, &error, out);
}

static void refuse(struct yamqtt_peer *peer, uint16_t stream, struct fault fault)
{
    metrics_refuse(fault.cause);
    struct writer *reply = writer_reset(&peer->port->reply);
    router_flush(&peer->port->pubsub->router); /* The peer's earlier messages come first. */
    reply->failed = !encode_error(peer->port, stream, fault.text, &reply->buffer);
    conn_write_from(&peer->conn, reply);
}

static struct fault subscribe(struct yamqtt_peer *peer, struct span topic)
{
    struct fault fault = pubsub_subscribe(peer->port->pubsub, &peer->subscriber, topic,
                                          yamqtt_settings.max_subscriptions);
    if (!fault.text)
        conn_put_input_first(&peer->conn, false);
    return fault;
}

static struct fault handle_stream_action(struct yamqtt_peer *peer,
                                         const struct yamqtt_message *message)
{
    struct pubsub *pubsub = peer->port->pubsub;
    char digits[DECIMAL_MAX];
    struct span topic = stream_topic(message->stream, digits);
    if (message->stream == 0)
        return fault_malformed("stream 0 is reserved");
    if (message->action == YAMQTT_SUBSCRIBE)
        return subscribe(peer, topic);
    if (message->action == YAMQTT_UNSUBSCRIBE) {
        router_unsubscribe(&pubsub->router, &peer->subscriber, &pubsub->topics, topic);
        return NO_FAULT;
    }
    pubsub_publish(pubsub, &peer->conn, &(struct publication){ topic, .payload = message->data });
    return NO_FAULT;
}

static struct fault handle_message(struct yamqtt_peer *peer, const struct yamqtt_message *message)
{
    static struct log_limit peer_errors;
    switch (message->action) {
    case YAMQTT_SUBSCRIBE:
    case YAMQTT_UNSUBSCRIBE:
    case YAMQTT_PUBLISH:
        return handle_stream_action(peer, message);
    case YAMQTT_DISCONNECT:
        router_unsubscribe_all(&peer->port->pubsub->router, &peer->subscriber);
        conn_close(&peer->conn);
        return NO_FAULT;
    case YAMQTT_ERROR:
        log_limited(&peer_errors, "%s reports an error: %.*s", endpoint_text(peer->conn.peer).text,
                    SPAN_ARGS(message->data));
        return NO_FAULT;
    case YAMQTT_MESSAGE:
        return fault_malformed("only the server sends m; publish with p");
    default:
        return fault_malformed("unknown action");
    }
}

static void trace(struct yamqtt_peer *peer, const struct yamqtt_message *message)
{
    char label[32];
    snprintf(label, sizeof label, "> %c %u%s", message->action ? message->action : '?',
             message->stream, message->data.len > 0 ? " " : "");
    conn_trace(&peer->conn, label, message->data);
}

static void on_input(struct conn *conn, struct span *in, bool ended)
{
    struct yamqtt_peer *peer = CONTAINER_OF(conn, struct yamqtt_peer, conn);
    struct yamqtt_message message;
    const char *complaint;
    while (conn_may_go_on(conn) && yamqtt_decode(peer->port->framing, in, &message, &complaint)) {
        if (conn_is_traced(&peer->conn))
            trace(peer, &message);
        struct fault fault =
            complaint ? fault_malformed(complaint) : handle_message(peer, &message);
        if (fault.text)
            refuse(peer, message.stream, fault);
    }
    if (ended && in->len > 0 && conn_may_go_on(conn))
        refuse(peer, 0, fault_malformed("the last message is cut short"));
    router_flush(&peer->port->pubsub->router);
}

static void on_closed(struct conn *conn)
{
    struct yamqtt_peer *peer = CONTAINER_OF(conn, struct yamqtt_peer, conn);
    router_unsubscribe_all(&peer->port->pubsub->router, &peer->subscriber);
    free(peer);
}

static int admit(struct listener *listener, int fd, struct endpoint from)
{
    static const struct conn_handler handler = { on_input, on_closed };
    struct yamqtt_port *port = CONTAINER_OF(listener, struct yamqtt_port, listener);
    struct yamqtt_peer *peer = calloc(1, sizeof *peer);
    if (!peer || conn_open(&peer->conn, &port->pubsub->daemon.pool, fd, from, &handler) < 0) {
        free(peer);
        return -1;
    }
    peer->port = port;
    peer->subscriber.format = &port->format;
    conn_put_input_first(&peer->conn, true);
    return 0;
}

static bool encode(const struct wire_format *format, const struct publication *publication,
                   struct buffer *batch)
{
    const struct yamqtt_port *port = CONTAINER_OF(format, const struct yamqtt_port, format);
    if (publication->needs_extension)
        return true;
    struct yamqtt_message message = { YAMQTT_MESSAGE, stream_of(publication->topic),
                                      publication->payload };
    if (message.data.len > YAMQTT_DATA_MAX)
        return encode_error(port, message.stream, "a message is longer than 128 bytes", batch);
    return yamqtt_encode(port->framing, &message, batch);
}

static void deliver(struct subscriber *subscriber, const struct writer *batch)
{
    conn_write_from(&CONTAINER_OF(subscriber, struct yamqtt_peer, subscriber)->conn, batch);
}

static int open_port(struct pubsub *pubsub, unsigned number, enum yamqtt_framing framing,
                     struct error *err)
{
    struct yamqtt_port *port = &ports[framing];
    if (number == PORT_CLOSED)
        return 0;
    *port = (struct yamqtt_port){
        pubsub,
        framing,
        .listener.admit = admit,
        .format = { encode, .deliver = deliver },
    };
    if (!encode_error(port, 0, "too many connections", &port->refusal))
        return error_sys(err, "cannot start");
    port->listener.refusal = buffer_span(&port->refusal);
    router_add_format(&pubsub->router, &port->format);
    return daemon_listen(&pubsub->daemon, &port->listener, number,
                         framing == YAMQTT_FRAMES ? "frames" : "blocks", err);
}

int yamqtt_open(struct pubsub *pubsub, unsigned frame_port, struct error *err)
{
    if (open_port(pubsub, frame_port, YAMQTT_FRAMES, err) < 0)
        return -1;
    return open_port(pubsub, (unsigned)yamqtt_settings.block_port, YAMQTT_BLOCKS, err);
}

void yamqtt_free(void)
{
    for (size_t i = 0; i < ARRAY_LEN(ports); i++) {
        buffer_free(&ports[i].refusal);
        writer_free(&ports[i].reply);
    }
}
