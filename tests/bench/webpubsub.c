/* Measures Web PubSub's group deliveries beside NATS and Redis. */
#include <stdlib.h>

#include "tests/bench/pubsub.h"

enum { JSON, RELIABLE, TLS, NATS, REDIS, CONTENDERS };

static const char *path; /* The path holds the token that every client presents. */

static void start_with(struct contender *contender, const char *const *arguments)
{
    setenv("WEBPUBSUB_ACCESS_KEY", "a-key-for-the-benchmark-and-nothing-else", 1);
    contender->child = start_listening("webpubsub", false, arguments);
    contender->port = contender->child->port;
    struct child *minter = child_start((struct child_setup){
        "webpubsub",
        .arguments = ARGS("token", "--hub", "h", "--user", "u", "--role", "webpubsub.sendToGroup",
                          "--role", "webpubsub.joinLeaveGroup") });
    REQUIRE(child_wait(minter) == 0, "no token: %s", child_errors(minter));
    const char *from_path = strstr(child_output(minter), "/client/");
    path = text_of("%.*s", (int)strcspn(from_path, "\n"), from_path);
}

static void start_plain(struct contender *contender)
{
    start_with(contender, ARGS("-p", "PORT", "--quiet", "--ping-interval", "3600000",
                               "--recovery-window", "1"));
}

static void start_tls(struct contender *contender)
{
    struct child *openssl = child_start((struct child_setup){
        "openssl", true,
        .arguments =
            ARGS("req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                 "-subj", "/CN=localhost", "-keyout", "key.pem", "-out", "cert.pem") });
    REQUIRE(child_wait(openssl) == 0, "no certificate: %s", child_errors(openssl));
    start_with(contender, ARGS("-p", "PORT", "--quiet", "--ping-interval", "3600000", "--tls-cert",
                               "cert.pem", "--tls-key", "key.pem"));
}

/* A client's mask may be zero, and the server does the same work for it. */
static void append_frame(struct buffer *out, bool masked, const char *text)
{
    size_t len = strlen(text);
    int mask_bit = masked ? 0x80 : 0;
    if (len < 126)
        append_text(out, "\x81%c", mask_bit | (int)len);
    else
        append_text(out, "\x81%c%c%c", mask_bit | 126, (int)(len >> 8), (int)(len & 0xff));
    buffer_append(out, masked ? SPAN("\0\0\0\0") : SPAN(""));
    buffer_append(out, span_of(text));
}

static void send_frame(int fd, const char *text)
{
    struct buffer frame = { 0 };
    append_frame(&frame, true, text);
    wire_send_all(fd, buffer_span(&frame));
    buffer_free(&frame);
}

static int open_websocket(int fd, const char *subprotocol)
{
    wire_send_all(fd, span_of(text_of("GET %s HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\n"
                                      "Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
                                      "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n"
                                      "Sec-WebSocket-Protocol: %s.webpubsub.azure.v1\r\n\r\n",
                                      path, subprotocol)));
    wire_skip_through(fd, "\"}");
    return fd;
}

int webpubsub_join(int fd, unsigned topic)
{
    send_frame(fd, text_of("{\"type\":\"joinGroup\",\"group\":\"%u\",\"ackId\":%u}", topic, topic));
    wire_skip_through(fd, "\"success\":true}");
    return fd;
}

static int plain_publisher(unsigned port)
{
    return open_websocket(peer_connect(port), "json");
}

static int tls_publisher(unsigned port)
{
    return open_websocket(wire_start_tls(peer_connect(port)), "json");
}

static int plain_subscriber(unsigned port, unsigned topic)
{
    return webpubsub_join(plain_publisher(port), topic);
}

static int tls_subscriber(unsigned port, unsigned topic)
{
    return webpubsub_join(tls_publisher(port), topic);
}

static int reliable_subscriber(unsigned port, unsigned topic)
{
    return webpubsub_join(open_websocket(peer_connect(port), "json.reliable"), topic);
}

static void publication(unsigned topic, const char *payload, struct buffer *out)
{
    append_frame(
        out, true,
        text_of("{\"type\":\"sendToGroup\",\"group\":\"%u\",\"dataType\":\"text\",\"data\":\"%s\"}",
                topic, payload));
}

static const char *open_message(unsigned topic, const char *payload)
{
    return text_of("{\"type\":\"message\",\"from\":\"group\",\"fromUserId\":\"u\",\"group\":\"%u\","
                   "\"dataType\":\"text\",\"data\":\"%s\"",
                   topic, payload);
}

static void delivery(unsigned topic, const char *payload, struct buffer *out)
{
    append_frame(out, false, text_of("%s}", open_message(topic, payload)));
}

static void numbered_delivery(unsigned topic, const char *payload, struct buffer *out)
{
    append_frame(out, false,
                 text_of("%s,\"sequenceId\":%lu}", open_message(topic, payload),
                         strtoul(payload, NULL, 10) + 1));
}

static void acknowledge(int fd, uint64_t count)
{
    send_frame(
        fd, text_of("{\"type\":\"sequenceAck\",\"sequenceId\":%llu}", (unsigned long long)count));
}

struct contender webpubsub = { "webpubsub",      start_plain, plain_publisher,
                               plain_subscriber, publication, .delivery = delivery };
static struct contender reliable = { "webpubsub, reliable",     start_plain, plain_publisher,
                                     reliable_subscriber,       publication, numbered_delivery,
                                     .acknowledge = acknowledge },
                        tls = { "webpubsub, TLS", start_tls,   tls_publisher,
                                tls_subscriber,   publication, .delivery = delivery };

static struct contender *const contenders[CONTENDERS] = { &webpubsub, &reliable, &tls, &nats,
                                                          &redis };

void bench_webpubsub(void)
{
    struct figure bytes_each = measure_idle_memory(&webpubsub);
    print_target("bytes for an idle connection", &bytes_each, AT_MOST, 2048);
    for (size_t i = 0; i < CONTENDERS; i++)
        contenders[i]->start(contenders[i]);
    for (size_t subscribers = 100; subscribers <= 1000; subscribers *= 10) {
        struct figure rates[CONTENDERS] = { 0 };
        compare_fan_out(contenders, CONTENDERS, subscribers, rates);
        print_ratio_target("webpubsub / the better of NATS and Redis", &rates[JSON],
                           figure_higher(&rates[NATS], &rates[REDIS]), AT_LEAST, 2);
        print_ratio_target("reliable / webpubsub", &rates[RELIABLE], &rates[JSON], AT_LEAST, 0.5);
    }
    for (size_t i = 0; i < CONTENDERS; i++)
        contender_stop(contenders[i]);
}

void baseline_webpubsub(void)
{
    for (size_t i = JSON; i <= TLS; i++) {
        struct contender builds[BUILDS];
        start_builds(contenders[i], builds);
        compare_builds_fan_out(builds, 100, 1);
        if (i != TLS) /* A thousand TLS handshakes would take several times as long as the round. */
            compare_builds_fan_out(builds, 1000, 1);
        stop_builds(builds);
    }
}
