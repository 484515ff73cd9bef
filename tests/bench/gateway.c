/* The gateway beside its three siblings, and two of them on NATS beside that server alone. */
#include "tests/bench/pubsub.h"

/* With the key that the webpubsub contender has put in the environment, if it has started. */
static struct child *start_gateway(const char *port_option, const char *nats_url)
{
    return start_listening("gateway", false,
                           ARGS(port_option, "PORT", "--hub", "h", "--quiet", "--ping-interval",
                                "3600000", nats_url ? "--nats" : NULL, nats_url));
}

static void compare_with_sibling(struct contender *sibling, const char *port_option)
{
    static const size_t crowds[] = { 1, 100, 1000 };
    sibling->start(sibling);
    struct contender gateway = *sibling;
    gateway.name = "gateway";
    gateway.child = start_gateway(port_option, NULL);
    gateway.port = gateway.child->port;
    for (size_t i = 0; i < ARRAY_LEN(crowds); i++) {
        double alone[CLOSE_ROUNDS], within[CLOSE_ROUNDS];
        for (size_t round = 0; round < CLOSE_ROUNDS; round++) {
            alone[round] = measure_fan_out(sibling, crowds[i], 1);
            within[round] = measure_fan_out(&gateway, crowds[i], 1);
        }
        print_target(text_of("to %zu: gateway / %s", crowds[i], sibling->name),
                     close_ratio(within, alone), AT_LEAST, 0.9);
    }
    contender_stop(&gateway);
    contender_stop(sibling);
}

void bench_gateway(void)
{
    compare_with_sibling(&line_broker, "--line-port");
    compare_with_sibling(&yamqtt, "--yamqtt-port");
    compare_with_sibling(&webpubsub, "--webpubsub-port");
}

static unsigned far_port;

static int far_subscriber(unsigned port, unsigned topic)
{
    (void)port;
    return line_broker.subscriber(far_port, topic);
}

static int subscriber_on_either(unsigned port, unsigned topic)
{
    static bool is_far;
    is_far = !is_far;
    return line_broker.subscriber(is_far ? far_port : port, topic);
}

void bench_gateway_nats(void)
{
    nats.start(&nats);
    const char *url = text_of("nats://127.0.0.1:%u", nats.port);
    struct child *near = start_gateway("--line-port", url),
                 *far = start_gateway("--line-port", url);
    child_await_error(near, "joined");
    child_await_error(far, "joined");
    far_port = far->port;

    struct contender pair = line_broker;
    pair.name = "two gateways";
    pair.port = near->port;
    pair.subscriber = subscriber_on_either;
    double rates[2];
    compare_fan_out((struct contender *[]){ &pair, &nats }, 2, 1000, rates);
    print_target("two gateways / NATS", rates[0] / rates[1], AT_LEAST, 2);

    /* With one subscriber, the link is all that counts. */
    pair.name = "from one gateway to the other";
    pair.subscriber = far_subscriber;
    compare_fan_out((struct contender *[]){ &pair, &nats }, 2, 1, rates);
    print_figure("p50: from one gateway to the other", measure_latency(&pair).p50_us, "us");
    print_figure("p50: NATS", measure_latency(&nats).p50_us, "us");
    contender_stop(&nats);
}
