/* The metrics of webpubsub and the gateway. */
#include <stdlib.h>
#include <unistd.h>

#include "tests/support/metrics_peer.h"
#include "tests/support/pubsub_peer.h"
#include "tests/support/runner.h"
#include "tests/support/web_peer.h"

TEST(webpubsub_counts_messages_and_refusals)
{
    struct child *server = web_start(0, ARGS(WITH_METRICS));
    struct web_client ana = web_open(PUBSUB, IN_G), bob = web_open(PUBSUB, IN_G);
    ck_assert_int_eq(metric_of(server, "connections"), 2);
    ck_assert_int_eq(metric_of(server, "subscriptions"), 4);
    rest_send("all", ":send");
    rest_send("one", ":send?excluded=%s", ana.id);
    web_expect(bob, FROM_SERVER, "all");
    web_expect(bob, FROM_SERVER, "one");
    ck_assert_int_eq(metric_of(server, "messages_received_total"), 2);
    ck_assert_int_eq(metric_of(server, "messages_delivered_total"), 3);
    web_refused(bob, "Forbidden", "'type':'joinGroup','group':'h'");
    ck_assert_int_eq(web_status("POST /api/hubs/chat/:send HTTP/1.1\r\nHost: x\r\n\r\n"), 401);
    rest_expect(404, "PUT groups/g/connections/nobody");
    ck_assert_int_eq(metric_of(server, REFUSALS("unauthorized")), 2);
    ck_assert_int_eq(metric_of(server, REFUSALS("not_found")), 1);
    ck_assert_int_eq(metric_of(server, "nats_connected"), -1);
    ck_assert_ptr_nonnull(strstr(metrics_get(server, "/health"), "HTTP/1.1 200 "));
}

TEST(webpubsub_counts_too_many_groups_as_a_limit)
{
    struct child *server = web_start(0, ARGS(WITH_METRICS, "--max-groups", "1"));
    web_refused(web_open(PUBSUB, ALL_ROLES "," IN_G), "Forbidden",
                "'type':'joinGroup','group':'h'");
    ck_assert_int_eq(metric_of(server, REFUSALS("limit")), 1);
    ck_assert_int_eq(metric_of(server, REFUSALS("unauthorized")), 0);
}

TEST(the_gateway_counts_a_subscriber_that_it_cuts)
{
    struct child *gateway = child_start((struct child_setup){
        "gateway", .arguments = ARGS(WITH_METRICS, "--quiet", "--line-port", "0", "--max-pending",
                                     "16384", "--hold-time", "0", "--max-connections", "2") });
    runner_at_end(child_stop_all);
    child_await_output(gateway, "\n");
    unsigned port = (unsigned)strtoul(strrchr(child_output(gateway), ':') + 1, NULL, 10);
    line_subscriber(port, "t");
    int publisher = peer_connect(port);
    peer_send(publisher, SPAN("nonsense\nROLE: PUB\n"));
    await_metric(gateway, REFUSALS("malformed"), 1);
    peer_await_end(peer_connect(port));
    ck_assert_int_eq(metric_of(gateway, REFUSALS("connections")), 1);
    struct span burst = span_of(repeated(text_of("PUB: t|%s\n", repeated("x", 4000)), 250));
    AWAIT((peer_send(publisher, burst), metric_of(gateway, "slow_consumers_cut_total") == 1),
          "nobody was cut");
    await_metric(gateway, "subscriptions", 0);
    ck_assert_int_eq(metric_of(gateway, "connections_accepted_total"), 2);
    close(publisher);
}

TEST(the_gateway_counts_each_refusal_by_its_cause)
{
    struct child *gateway = child_start((struct child_setup){
        "gateway", .arguments = ARGS(WITH_METRICS, "--quiet", "--line-port", "0", "--max-line",
                                     "16", "--max-subscriptions", "1") });
    runner_at_end(child_stop_all);
    child_await_output(gateway, "\n");
    int fd = peer_connect((unsigned)strtoul(strrchr(child_output(gateway), ':') + 1, NULL, 10));
    peer_send(fd, SPAN("ROLE: SUB\nSUB: a\nSUB+: b\nSUB: far longer than a line\nSUB: a|b\n"));
    await_metric(gateway, REFUSALS("malformed"), 1);
    ck_assert_int_eq(metric_of(gateway, REFUSALS("limit")), 2);
}

TEST(the_metrics_port_tells_a_wrong_method_from_a_wrong_path)
{
    struct child *server = web_start(0, ARGS(WITH_METRICS));
    ck_assert_ptr_nonnull(strstr(metrics_get(server, "/other"), "HTTP/1.1 404 "));
    int fd = peer_connect(metrics_port_of(server));
    peer_send(fd, SPAN("DELETE /health HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"));
    struct span bytes = peer_take_all(fd);
    const char *response = text_of("%.*s", SPAN_ARGS(bytes));
    ck_assert_ptr_nonnull(strstr(response, "HTTP/1.1 405 "));
    ck_assert_ptr_nonnull(strstr(response, "\r\nAllow: GET, HEAD\r\n"));
}

TEST(the_metrics_port_serves_64_callers_at_once)
{
    web_turn_to(metrics_port_of(web_start(0, ARGS(WITH_METRICS))));
    const char *request = "GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n";
    for (int i = 0; i < 64; i++)
        ck_assert_int_eq(web_take(web_dial(request), true).status, 200);
    peer_await_end(web_dial(""));
}
