/*
 * Two gateways share a private NATS server. One takes each protocol's loads, and a further load
 * sends messages from one gateway to the other.
 */
#include <stdlib.h>

#include "tests/soak/systems.h"
#include "tests/support/web_peer.h"

enum { NODES = 2, MESSAGES = 10, PROBE_EVERY_MS = 20 };

static struct node {
    struct child *server;
    unsigned lines, frames, web;
} nodes[NODES];
static struct child *nats;

/* A gateway waits only briefly for its subscription to reach NATS, and a busy machine is slower. */
static void await_crossing(int publisher, int subscriber, unsigned stream)
{
    AWAIT((line_ask(publisher, text_of("PUB: %u|?\n", stream), "ACK\n"),
           !peer_is_quiet(subscriber, PROBE_EVERY_MS)),
          "nothing crosses between the gateways");
    line_ask(publisher, text_of("PUB: %u|!\n", stream), "ACK\n");
    while (peer_take(subscriber, 1).data[0] != '!')
        continue;
    peer_expect(subscriber, SPAN("\n"));
}

static void crossing_round(const struct load *load, unsigned number)
{
    (void)load;
    const struct node *from = &nodes[number % NODES], *to = &nodes[(number + 1) % NODES];
    unsigned stream = stream_for(number);
    int publisher = line_publisher(from->lines);
    int line = line_subscriber(to->lines, text_of("%u", stream));
    await_crossing(publisher, line, stream);
    int device = yamqtt_subscriber(to->frames, stream);
    web_turn_to(to->web);
    struct web_client member = web_open(RELIABLE, text_of("'webpubsub.group':['%u']", stream));
    web_turn_to(from->web);
    for (unsigned sent = 0; sent < MESSAGES; sent++) {
        const char *text = text_of("%u %u", number, sent);
        if (sent % 2)
            rest_send(text, "groups/%u/:send", stream);
        else
            line_ask(publisher, text_of("PUB: %u|%s\n", stream, text), "ACK\n");
        peer_expect(line, span_of(text_of("MSG: %u %s\n", stream, text)));
        peer_expect(device, yamqtt_frame('m', stream, text));
        ck_assert_str_eq(member_of(web_frame(member, TEXT).data, "data"), text);
    }
    rest_expect(200, "HEAD connections/%s", member.id);
    close_or_reset(line, number / NODES);
}

static const char *start_nats(void)
{
    static const char opening[] = "client connections on 127.0.0.1:";
    nats = child_start((struct child_setup){ "nats-server", true,
                                             .arguments = ARGS("-a", "127.0.0.1", "-p", "-1") });
    child_await_error(nats, "Server is ready");
    const char *port = strstr(child_errors(nats), opening);
    REQUIRE(port, "nats-server names no port: %s", child_errors(nats));
    return text_of("nats://127.0.0.1:%lu", strtoul(port + strlen(opening), NULL, 10));
}

void soak_gateway(void)
{
    const char *url = start_nats();
    for (size_t i = 0; i < NODES; i++) {
        struct child *server = child_start((struct child_setup){
            "gateway",
            .arguments =
                ARGS("--line-port=0", "--yamqtt-port=0", "--webpubsub-port=0", "--hub=chat",
                     "--nats", url, "--nats-timeout", LINGER_MS, PUBSUB_LIMITS, WEB_LIMITS),
            .environment = ARGS("WEBPUBSUB_ACCESS_KEY=" ACCESS_KEY) });
        nodes[i] = (struct node){ usage_watch(text_of("gateway %zu", i + 1), server),
                                  announced_port(server, "lines"), announced_port(server, "frames"),
                                  announced_port(server, "web") };
    }
    for (size_t i = 0; i < NODES; i++)
        child_await_error(nodes[i].server, " joined");
    add_line_loads("gateway lines", nodes[0].lines);
    add_yamqtt_loads("gateway frames", nodes[0].frames);
    add_web_loads("gateway web", nodes[0].web);
    load_add((struct load){ "gateway crossing", crossing_round, .pause_ms = BUSY_PAUSE_MS });
}

void soak_stop_nats(void)
{
    child_kill(nats);
}
