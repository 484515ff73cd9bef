/* This file loads the line protocol. */
#include "tests/soak/systems.h"
#include "tests/support/pubsub_server.h"

enum { SUBSCRIBERS = 30, MESSAGES = 20 };

static void busy_round(const struct load *load, unsigned number)
{
    const char *topic = text_of("line%u", number);
    int publisher = line_publisher(load->port), subscribers[SUBSCRIBERS];
    line_ask(load->lasting_fd, text_of("SUB: %s\nSUB+: %s.more\n", topic, topic), "SUBOK\nSUBOK\n");
    for (size_t i = 0; i < SUBSCRIBERS; i++)
        subscribers[i] = line_subscriber(load->port, topic);
    for (size_t sent = 0; sent < MESSAGES; sent++) {
        const char *text = text_of("%zu %s", sent, repeated("x", sent * sent * 20));
        peer_send(publisher, span_of(text_of("PUB: %s|%s\n", topic, text)));
        close_or_reset(subscribers[sent], sent);
        peer_expect(publisher, SPAN("ACK\n"));
        struct span want = span_of(text_of("MSG: %s %s\n", topic, text));
        peer_expect(load->lasting_fd, want);
        for (size_t i = sent + 1; i < SUBSCRIBERS; i++)
            peer_expect(subscribers[i], want);
    }
    line_ask(publisher, "nonsense\n", "ERR");
    send_partial_and_close(load->port, SPAN("ROLE: PUB\nPUB: nobody|half"));
}

static void stall_round(const struct load *load, unsigned number)
{
    const char *topic = text_of("line%u", number), *text = repeated("x", FLOOD_STEP);
    const char *line = text_of("PUB: %s|%s\n", topic, text);
    struct span want = span_of(text_of("MSG: %s %s\n", topic, text));
    int publisher = line_publisher(load->port), reader = line_subscriber(load->port, topic);
    int stalled = line_subscriber(load->port, topic);
    for (int step = 0; !is_disconnected(stalled); step++) {
        REQUIRE(step < FLOOD_STEPS_MAX, "a subscriber that never reads was not cut");
        line_ask(publisher, line, "ACK\n");
        peer_expect(reader, want);
    }
}

void add_line_loads(const char *name, unsigned port)
{
    load_add((struct load){ name, busy_round, BUSY_PAUSE_MS, port, line_subscriber(port, "idle") });
    load_add(
        (struct load){ text_of("%s stalls", name), stall_round, STALL_PAUSE_MS, .port = port });
}

void soak_line(void)
{
    struct child *server = pubsub_server_start((struct child_setup){
        "broker_tcp", .arguments = ARGS("0", "--bind", "127.0.0.1", PUBSUB_LIMITS) });
    add_line_loads("lines", usage_watch("broker_tcp", server)->port);
}
