/*
 * Measures the gateway beside the three servers that each speak one of its protocols, and two
 * gateways on NATS beside that NATS server alone.
 */
#include "tests/bench/pubsub.h"

enum { ROUND_MS = 200 };

static const struct protocol {
    struct contender *server;
    const char *port_option;
} protocols[] = {
    { &line_broker, "--line-port" },
    { &yamqtt, "--yamqtt-port" },
    { &webpubsub, "--webpubsub-port" },
};

static const size_t subscriber_counts[] = { 1, 100, 1000 };

/*
 * The gateway reads the access key that starting the webpubsub contender puts in the environment.
 */
static struct contender start_gateway(const struct protocol *protocol, const char *nats_url)
{
    struct contender gateway = *protocol->server;
    gateway.name = text_of("gateway %s", protocol->port_option);
    gateway.child =
        start_listening("gateway", false,
                        ARGS(protocol->port_option, "PORT", "--hub", "h", "--quiet",
                             "--ping-interval", "3600000", nats_url ? "--nats" : NULL, nats_url));
    gateway.port = gateway.child->port;
    if (nats_url)
        child_await_error(gateway.child, "linked to NATS");
    return gateway;
}

static void compare_with_own_server(const struct protocol *protocol)
{
    enum { OWN_SERVER, GATEWAY, SERVERS };
    protocol->server->start(protocol->server);
    struct contender servers[SERVERS] = { *protocol->server, start_gateway(protocol, NULL) };
    for (size_t i = 0; i < ARRAY_LEN(subscriber_counts); i++) {
        struct figure rates[SERVERS] = { 0 };
        for (struct turns turn = { SERVERS, .rounds = MANY_ROUNDS }; next_turn(&turn);)
            figure_add(&rates[turn.who],
                       measure_fan_out(&servers[turn.who], subscriber_counts[i], 1, ROUND_MS));
        print_ratio_target(
            text_of("to %zu: gateway / %s", subscriber_counts[i], protocol->server->name),
            &rates[GATEWAY], &rates[OWN_SERVER], AT_LEAST, 0.9);
    }
    for (size_t i = 0; i < SERVERS; i++)
        contender_stop(&servers[i]);
}

void bench_gateway(void)
{
    for (size_t i = 0; i < ARRAY_LEN(protocols); i++)
        compare_with_own_server(&protocols[i]);
}

void baseline_gateway(void)
{
    /* This server is started only for the access key and the token that come with it. */
    webpubsub.start(&webpubsub);
    contender_stop(&webpubsub);
    for (size_t i = 0; i < ARRAY_LEN(protocols); i++) {
        struct contender builds[BUILDS];
        for (enum build build = 0; build < BUILDS; build++) {
            use_build(build);
            builds[build] = start_gateway(&protocols[i], NULL);
        }
        for (size_t load = 0; load < ARRAY_LEN(subscriber_counts); load++)
            compare_builds_fan_out(builds, subscriber_counts[load], 1);
        stop_builds(builds);
    }
}

/* Each pair of gateways has a NATS server of its own. The publisher uses the first gateway. */
static struct gateway_pair {
    struct contender nats, first, second;
} pairs[BUILDS];

static unsigned second_port_of(unsigned first_port)
{
    enum build build = pairs[THIS_BUILD].first.port == first_port ? THIS_BUILD : OTHER_BUILD;
    return pairs[build].second.port;
}

static int subscriber_on_second(unsigned port, unsigned topic)
{
    return line_broker.subscriber(second_port_of(port), topic);
}

static int subscriber_on_either(unsigned port, unsigned topic)
{
    static bool on_second;
    on_second = !on_second;
    return line_broker.subscriber(on_second ? second_port_of(port) : port, topic);
}

static void start_pair(struct gateway_pair *pair)
{
    pair->nats = nats;
    pair->nats.start(&pair->nats);
    const char *url = text_of("nats://127.0.0.1:%u", pair->nats.port);
    pair->first = start_gateway(&protocols[0], url);
    pair->second = start_gateway(&protocols[0], url);
}

static void stop_pair(struct gateway_pair *pair)
{
    contender_stop(&pair->first);
    contender_stop(&pair->second);
    contender_stop(&pair->nats);
}

static struct contender with_subscribers_on_both(const struct gateway_pair *pair)
{
    struct contender gateways = pair->first;
    gateways.name = "two gateways";
    gateways.subscriber = subscriber_on_either;
    return gateways;
}

/* With one subscriber, on the second gateway, the load measures only the way through NATS. */
static struct contender with_subscriber_on_second(const struct gateway_pair *pair)
{
    struct contender gateways = pair->first;
    gateways.name = "gateway to gateway";
    gateways.subscriber = subscriber_on_second;
    return gateways;
}

void bench_gateway_nats(void)
{
    enum { GATEWAYS, NATS, CONTENDERS };
    struct gateway_pair *pair = &pairs[THIS_BUILD];
    start_pair(pair);
    struct contender gateways = with_subscribers_on_both(pair);
    struct contender *const contenders[CONTENDERS] = { &gateways, &pair->nats };
    struct figure to_many[CONTENDERS] = { 0 }, to_one[CONTENDERS] = { 0 };
    compare_fan_out(contenders, CONTENDERS, 1000, to_many);
    print_ratio_target("two gateways / NATS", &to_many[GATEWAYS], &to_many[NATS], AT_LEAST, 2);

    gateways = with_subscriber_on_second(pair);
    compare_fan_out(contenders, CONTENDERS, 1, to_one);
    struct latency latencies[CONTENDERS] = { 0 };
    for (struct turns turn = { CONTENDERS, .rounds = ROUNDS }; next_turn(&turn);)
        measure_latency(contenders[turn.who], &latencies[turn.who]);
    for (size_t i = 0; i < CONTENDERS; i++)
        print_figure(text_of("p50: %s", contenders[i]->name), &latencies[i].p50_us, "us");
    stop_pair(pair);
}

void baseline_gateway_nats(void)
{
    struct contender on_both[BUILDS], on_second[BUILDS];
    for (enum build build = 0; build < BUILDS; build++) {
        use_build(build);
        start_pair(&pairs[build]);
        on_both[build] = with_subscribers_on_both(&pairs[build]);
        on_second[build] = with_subscriber_on_second(&pairs[build]);
    }
    compare_builds_fan_out(on_both, 1000, 1);
    compare_builds_fan_out(on_second, 1, 1);
    compare_builds_latency(on_second);
    for (enum build build = 0; build < BUILDS; build++)
        stop_pair(&pairs[build]);
}
