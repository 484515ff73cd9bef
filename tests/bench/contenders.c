/* This gives each server's command line, and as much of its protocol as the loads need. */
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "tests/bench/pubsub.h"

static void set_child(struct contender *contender, struct child *child)
{
    contender->child = child;
    contender->port = child->port;
}

static int digits_of(unsigned topic)
{
    return snprintf(NULL, 0, "%u", topic);
}

void contender_stop(struct contender *contender)
{
    if (contender->child)
        child_kill(contender->child);
    else
        stop_forked(contender->forked);
}

void start_builds(const struct contender *contender, struct contender builds[BUILDS])
{
    for (enum build build = 0; build < BUILDS; build++) {
        use_build(build);
        builds[build] = *contender;
        builds[build].start(&builds[build]);
    }
}

void stop_builds(struct contender builds[BUILDS])
{
    for (enum build build = 0; build < BUILDS; build++)
        contender_stop(&builds[build]);
}

/* The line broker */

static void start_line_broker(struct contender *contender)
{
    set_child(contender,
              start_listening("broker_tcp", false, ARGS("PORT", "--bind", "127.0.0.1", "--quiet")));
}

static void line_publication(unsigned topic, const char *payload, struct buffer *out)
{
    append_text(out, "PUB: %u|%s\n", topic, payload);
}

static void line_delivery(unsigned topic, const char *payload, struct buffer *out)
{
    append_text(out, "MSG: %u %s\n", topic, payload);
}

static int line_numbered_subscriber(unsigned port, unsigned topic)
{
    return line_subscriber(port, text_of("%u", topic));
}

struct contender line_broker = { "broker_tcp",     start_line_broker,
                                 line_publisher,   line_numbered_subscriber,
                                 line_publication, .delivery = line_delivery };

/* YAMQTT */

static void start_yamqtt(struct contender *contender)
{
    set_child(contender, start_listening("yamqtt_server", false,
                                         ARGS("-p", "PORT", "--bind", "127.0.0.1", "--quiet")));
}

static void yamqtt_publication(unsigned topic, const char *payload, struct buffer *out)
{
    buffer_append(out, yamqtt_frame('p', topic, payload));
}

static void yamqtt_delivery(unsigned topic, const char *payload, struct buffer *out)
{
    buffer_append(out, yamqtt_frame('m', topic, payload));
}

struct contender yamqtt = { "yamqtt_server",   start_yamqtt,       peer_connect,
                            yamqtt_subscriber, yamqtt_publication, .delivery = yamqtt_delivery };

/* NATS */

static void start_nats(struct contender *contender)
{
    set_child(contender,
              start_listening("nats-server", true, ARGS("-a", "127.0.0.1", "-p", "PORT")));
}

static int nats_client(unsigned port, const char *commands)
{
    int fd = peer_connect(port);
    peer_send(fd, span_of(text_of("CONNECT {\"verbose\":false}\r\n%sPING\r\n", commands)));
    wire_skip_through(fd, "PONG\r\n");
    return fd;
}

static int nats_publisher(unsigned port)
{
    return nats_client(port, "");
}

static int nats_subscriber(unsigned port, unsigned topic)
{
    return nats_client(port, text_of("SUB %u 1\r\n", topic));
}

static void nats_publication(unsigned topic, const char *payload, struct buffer *out)
{
    append_text(out, "PUB %u %d\r\n%s\r\n", topic, PAYLOAD_SIZE, payload);
}

static void nats_delivery(unsigned topic, const char *payload, struct buffer *out)
{
    append_text(out, "MSG %u 1 %d\r\n%s\r\n", topic, PAYLOAD_SIZE, payload);
}

struct contender nats = { "NATS",
                          start_nats,
                          nats_publisher,
                          nats_subscriber,
                          nats_publication,
                          nats_delivery,
                          .keepalive = BYTES("PING\r\n") };

/* Redis */

static void start_redis(struct contender *contender)
{
    set_child(contender, start_listening("redis-server", true,
                                         ARGS("--port", "PORT", "--bind", "127.0.0.1", "--save", "",
                                              "--maxclients", "15000")));
}

static int redis_subscriber(unsigned port, unsigned topic)
{
    int fd = peer_connect(port);
    const char *name = text_of("%u", topic);
    line_ask(fd, text_of("SUBSCRIBE %s\r\n", name),
             text_of("*3\r\n$9\r\nsubscribe\r\n$%zu\r\n%s\r\n:1\r\n", strlen(name), name));
    return fd;
}

static void redis_publication(unsigned topic, const char *payload, struct buffer *out)
{
    append_text(out, "*3\r\n$7\r\nPUBLISH\r\n$%d\r\n%u\r\n$%d\r\n%s\r\n", digits_of(topic), topic,
                PAYLOAD_SIZE, payload);
}

static void redis_delivery(unsigned topic, const char *payload, struct buffer *out)
{
    append_text(out, "*3\r\n$7\r\nmessage\r\n$%d\r\n%u\r\n$%d\r\n%s\r\n", digits_of(topic), topic,
                PAYLOAD_SIZE, payload);
}

struct contender redis = { "Redis",          start_redis,       peer_connect,
                           redis_subscriber, redis_publication, .delivery = redis_delivery };

/* Mosquitto, with MQTT 3.1.1 at QoS 0 */

static void start_mosquitto(struct contender *contender)
{
    unsigned port = free_port();
    /* Changing to its own user would let it outlive a benchmark that is killed. */
    write_file("mosquitto.conf",
               span_of(text_of("listener %u 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
                               "max_queued_messages 0\nlog_dest none\nuser root\n",
                               port)));
    set_child(contender, start_listening_at(port, "mosquitto", true, ARGS("-c", "mosquitto.conf")));
}

static int mqtt_client(unsigned port)
{
    int fd = peer_connect(port);
    peer_send(fd, SPAN("\x10\x0c\0\4MQTT\4\2\0\0\0\0"));
    peer_expect(fd, SPAN("\x20\2\0\0"));
    return fd;
}

static int mqtt_subscriber(unsigned port, unsigned topic)
{
    int fd = mqtt_client(port), len = digits_of(topic);
    struct buffer request = { 0 };
    append_text(&request, "\x82%c%c\1%c%c%u%c", len + 5, 0, 0, len, topic, 0);
    peer_send(fd, buffer_span(&request));
    peer_expect(fd, SPAN("\x90\3\0\1\0"));
    buffer_free(&request);
    return fd;
}

static void mqtt_message(unsigned topic, const char *payload, struct buffer *out)
{
    append_text(out, "\x30%c%c%c%u%s", 2 + digits_of(topic) + PAYLOAD_SIZE, 0, digits_of(topic),
                topic, payload);
}

struct contender mosquitto = { "Mosquitto",     start_mosquitto, mqtt_client,
                               mqtt_subscriber, mqtt_message,    .delivery = mqtt_message };

/* The limit: whatever the publisher sends is copied to each subscriber, with nothing parsed. */

static void relay(int listener)
{
    static int fds[2048];
    static char bytes[256 * 1024];
    for (;;) {
        /* The publisher comes first, and its first bytes say that all the others have. */
        size_t count = 0;
        int publisher = accept(listener, NULL, NULL);
        while (io_wait(listener, POLLIN, NO_DEADLINE, publisher) == 0) {
            fds[count] = accept(listener, NULL, NULL);
            send(fds[count++], "!", 1, 0);
        }
        for (ssize_t got; (got = recv(publisher, bytes, sizeof bytes, 0)) > 0;)
            for (size_t i = 0; i < count; i++)
                send(fds[i], bytes, (size_t)got, 0);
        while (count > 0)
            close(fds[--count]);
        close(publisher);
    }
}

static void start_relay(struct contender *contender)
{
    contender->forked = start_forked(relay);
    contender->port = contender->forked.port;
}

static int relay_subscriber(unsigned port, unsigned topic)
{
    (void)topic;
    int fd = peer_connect(port);
    peer_expect(fd, SPAN("!"));
    return fd;
}

struct contender bare_relay = { "the limit",      start_relay,   peer_connect,
                                relay_subscriber, line_delivery, .delivery = line_delivery };
