/* Measures the chat broker, with its queue on, beside a bare zmq_proxy. */
#include <stdio.h>
#include <time.h>
#include <zmq.h>

#include "tests/bench/bench.h"

#define TOPIC "message/ana"

enum { WINDOW = 4000, BATCH = 1000, ROUND_MS = 500, MAX_SUBSCRIBERS = 100, HIGH_WATER = 20000 };

struct ports {
    unsigned publish, subscribe;
    unsigned control; /* This is 0 for the proxy, which has no control port. */
};

static struct ports proxy_ports;
static void *context;

static void *open_socket(int type, int (*attach)(void *, const char *), unsigned port)
{
    void *socket = zmq_socket(context, type);
    zmq_setsockopt(socket, ZMQ_SNDHWM, &(int){ HIGH_WATER }, sizeof(int));
    zmq_setsockopt(socket, ZMQ_RCVTIMEO, &(int){ PATIENCE_MS }, sizeof(int));
    zmq_setsockopt(socket, ZMQ_LINGER, &(int){ 0 }, sizeof(int));
    REQUIRE(attach(socket, text_of("tcp://127.0.0.1:%u", port)) == 0, "cannot use port %u", port);
    return socket;
}

static void run_proxy(int unused_listener)
{
    (void)unused_listener;
    context = zmq_ctx_new();
    zmq_proxy(open_socket(ZMQ_XSUB, zmq_bind, proxy_ports.publish),
              open_socket(ZMQ_XPUB, zmq_bind, proxy_ports.subscribe), NULL);
}

static void ask_broker(unsigned port, int action, const char *expected)
{
    static char answer[65536];
    void *socket = open_socket(ZMQ_REQ, zmq_connect, port);
    const char *request =
        text_of("{\"idPeticion\":1,\"accion\":%d,\"topico\":\"" TOPIC "\"}", action);
    zmq_send(socket, request, strlen(request), 0);
    int len = zmq_recv(socket, answer, sizeof answer, 0);
    REQUIRE(len > 0 && memmem(answer, MIN((size_t)len, sizeof answer), expected, strlen(expected)),
            "the answer to operation %d lacks %s", action, expected);
    zmq_close(socket);
}

/* The message's 64-byte text begins with its number. */
static struct {
    char json[256];
    size_t len, number_at;
} message;

static void make_message(void)
{
    char date[32];
    strftime(date, sizeof date, "%FT%T.000Z", gmtime(&(time_t){ time(NULL) }));
    message.len = (size_t)snprintf(message.json, sizeof message.json,
                                   "{\"emisor\":\"bob\",\"mensaje\":\"%s\",\"fecha\":\"%s\"}",
                                   repeated("x", PAYLOAD_SIZE), date);
    message.number_at = (size_t)(strchr(message.json, 'x') - message.json);
}

static void set_number(uint64_t number)
{
    for (size_t i = 0; i < 8; i++, number >>= 4)
        message.json[message.number_at + i] = (char)('a' + (number & 15));
}

static void publish(void *publisher, uint64_t number)
{
    set_number(number);
    zmq_send(publisher, TOPIC, strlen(TOPIC), ZMQ_SNDMORE);
    zmq_send(publisher, message.json, message.len, 0);
}

static bool next_is(void *subscriber, uint64_t number)
{
    char got[sizeof message.json];
    set_number(number);
    REQUIRE(zmq_recv(subscriber, got, sizeof got, 0) == strlen(TOPIC) &&
                memcmp(got, TOPIC, strlen(TOPIC)) == 0 &&
                zmq_recv(subscriber, got, sizeof got, 0) == (int)message.len,
            "a message was lost");
    return memcmp(got, message.json, message.len) == 0;
}

/* Number 0 goes out until each subscriber has a message, and then number 1 marks the start. */
static void await_subscriptions(void *publisher, void **subscribers, size_t count)
{
    for (size_t i = 0; i < count; i++)
        AWAIT((publish(publisher, 0),
               zmq_poll(&(zmq_pollitem_t){ subscribers[i], .events = ZMQ_POLLIN }, 1, 1) > 0),
              "a subscriber gets nothing");
    publish(publisher, 1);
    for (size_t i = 0; i < count; i++)
        while (!next_is(subscribers[i], 1))
            continue;
}

static double measure(struct ports ports, size_t count, uint64_t round_ms)
{
    void *publisher = open_socket(ZMQ_PUB, zmq_connect, ports.publish),
         *subscribers[MAX_SUBSCRIBERS];
    for (size_t i = 0; i < count; i++) {
        subscribers[i] = open_socket(ZMQ_SUB, zmq_connect, ports.subscribe);
        /* A prefix is not a whole topic, so the broker replays no queue to it. */
        zmq_setsockopt(subscribers[i], ZMQ_SUBSCRIBE, "message/", strlen("message/"));
    }
    make_message();
    await_subscriptions(publisher, subscribers, count);

    uint64_t first = 2, sent = first, received = first;
    int64_t began = clock_ns(), deadline = clock_after(round_ms);
    for (bool goes_on = true; goes_on || received < sent; received += BATCH) {
        while (goes_on && sent < received + WINDOW)
            publish(publisher, sent++);
        for (size_t i = 0; i < count; i++)
            for (uint64_t number = received; number < received + BATCH; number++)
                REQUIRE(next_is(subscribers[i], number), "a message is wrong or out of order");
        goes_on = clock_ms() < deadline;
    }
    double rate = (double)(received - first) * 1e9 / (double)(clock_ns() - began);
    for (size_t i = 0; i < count; i++)
        zmq_close(subscribers[i]);
    zmq_close(publisher);
    if (ports.control) /* The broker must have put the last message in its queue. */
        ask_broker(ports.control, 5, message.json);
    return rate;
}

static struct ports start_broker(void)
{
    struct ports ports = { free_port(), free_port(), free_port() };
    const char *file = text_of("cluster-%u.json", ports.control);
    write_file(file,
               span_of(text_of("{\"clock\":{\"port\":%u},\"brokers\":[{\"id\":1,\"publish_port\":%"
                               "u,\"subscribe_port\":%u,\"control_port\":%u}]}",
                               free_port(), ports.publish, ports.subscribe, ports.control)));
    start_listening_at(ports.control, "zmq_broker", false, ARGS("--config", file, "--quiet", "1"));
    ask_broker(ports.control, 3, "\"exito\":true");
    return ports;
}

void bench_chat(void)
{
    enum { BROKER, PROXY, CONTENDERS };
    proxy_ports = (struct ports){ free_port(), .subscribe = free_port() };
    struct forked proxy = start_forked(run_proxy);
    context = zmq_ctx_new();
    struct ports ports[CONTENDERS] = { start_broker(), proxy_ports };
    for (size_t count = 1; count <= MAX_SUBSCRIBERS; count *= MAX_SUBSCRIBERS) {
        struct figure rates[CONTENDERS] = { 0 };
        for (struct turns turn = { CONTENDERS, .rounds = MANY_ROUNDS }; next_turn(&turn);)
            figure_add(&rates[turn.who], measure(ports[turn.who], count, ROUND_MS));
        print_figure(text_of("to %zu: zmq_broker", count), &rates[BROKER], "/s");
        print_figure(text_of("to %zu: zmq_proxy", count), &rates[PROXY], "/s");
        print_ratio_target("zmq_broker / zmq_proxy", &rates[BROKER], &rates[PROXY], AT_LEAST, 0.7);
    }
    zmq_ctx_term(context);
    stop_forked(proxy);
}

void baseline_chat(void)
{
    context = zmq_ctx_new();
    struct ports ports[BUILDS];
    for (enum build build = 0; build < BUILDS; build++) {
        use_build(build);
        ports[build] = start_broker();
    }
    for (size_t count = 1; count <= MAX_SUBSCRIBERS; count *= MAX_SUBSCRIBERS) {
        struct figure rates[BUILDS] = { 0 };
        for (struct turns turn = { BUILDS, .rounds = BASELINE_ROUNDS }; next_turn(&turn);)
            figure_add(&rates[turn.who], measure(ports[turn.who], count, BASELINE_ROUND_MS));
        print_baseline_rates(text_of("to %zu: zmq_broker", count), rates);
    }
    zmq_ctx_term(context);
}
