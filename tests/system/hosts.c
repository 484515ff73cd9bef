/* Hosts as people give them: IPv6 in brackets, names with only IPv6, and names that are slow. */
#include <unistd.h>

#include "common/net/socket.h"
#include "tests/support/chat_cluster.h"
#include "tests/support/login_peer.h"
#include "tests/support/message_console.h"

static bool has_ipv6(void)
{
    struct error err;
    int fd = net_listen("::1", 0, &err);
    return fd >= 0 && close(fd) == 0;
}

/* The program gets the resolver of tests/faults/names.c. */
static struct child *start(const char *program, const char *const *arguments)
{
    const char *faults = getenv("RECADO_FAULTS");
    int folder_len = (int)(strrchr(faults, '/') - faults);
    return child_start((struct child_setup){
        program, .arguments = arguments,
        .environment = ARGS(text_of("LD_PRELOAD=%.*s/names.so", folder_len, faults)) });
}

static struct child *start_chat(const char *program, const char *operand)
{
    return start(program, ARGS("--config", CLUSTER_FILE, operand));
}

/* Every host is the same but the last broker's. */
static void write_cluster(const char *host, const char *last_host)
{
    const char *list = "";
    for (EACH_BROKER(broker))
        list = text_of("%s%s{'id':'%s','host':'%s','publish_port':%u,'subscribe_port':%u,"
                       "'control_port':%u}",
                       list, *list ? "," : "", broker->id,
                       broker == &chat.brokers[chat.broker_count - 1] ? last_host : host,
                       broker->publish_port, broker->subscribe_port, broker->control_port);
    write_file(CLUSTER_FILE,
               span_of(json_of("{'coordinator':{'host':'%s','port':%u},"
                               "'clock':{'host':'%s','port':%u},'brokers':[%s]}",
                               host, chat.coordinator_port, last_host, chat.clock_port, list)));
}

static const char *const ipv6_hosts[] = { "[::1]", "six.test" };

TEST_EACH(line_programs_take_an_ipv6_host, ARRAY_LEN(ipv6_hosts))
{
    if (!has_ipv6())
        return;
    const char *host = ipv6_hosts[_i], *port = text_of("%u", peer_reserve_port());
    struct child *broker = start("gateway", ARGS("--bind", host, "--metrics-bind", host,
                                                 "--metrics-port", "0", "--line-port", port));
    child_await_output(broker, text_of("[::1]:%s", port));
    child_await_error(broker, "metrics on [::1]:");
    struct child *publisher = start("publisher_tcp", ARGS(host, port, "--topic", "news"));
    child_type(publisher, "hello\n");
    ck_assert_int_eq(child_wait(publisher), 0);
    child_await_output(broker, "hello");
    child_stop(broker);
}

TEST_EACH(a_chat_cluster_takes_an_ipv6_host, ARRAY_LEN(ipv6_hosts))
{
    if (!has_ipv6())
        return;
    plan_cluster(1, "");
    write_cluster(ipv6_hosts[_i], ipv6_hosts[_i]);
    child_await_output(start_chat("zmq_broker", "1"), "requests on [::1]:");
    child_await_error(start_chat("zmq_coordinator", NULL), "broker 1 is up");
    struct child *ana = start_chat("zmq_client", "ana");
    command(ana, "hello", "ana: hello\n");
    ck_assert_int_eq(child_wait(ana), 0);
}

TEST(tls_checks_a_host_in_brackets_as_an_address)
{
    if (!has_ipv6())
        return;
    struct child *server = login_server_start(ARGS("--bind", "[::1]"));
    struct child *client =
        console_start(login_port(server), ARGS("-s", "[::1]", "--tls", "--ca", "recado.db.crt"),
                      ARGS("RECADO_PASSWORD=a long password"));
    console_expect(client, "REGISTER ana", "REGISTER OK");
    ck_assert_int_eq(child_wait(client), 0);
}

TEST(a_slow_name_delays_only_its_own_broker)
{
    plan_cluster(2, "");
    start_broker(&chat.brokers[0], NULL);
    start_broker(&chat.brokers[1], NULL);
    write_cluster("127.0.0.1", "slow.test");
    struct child *coordinator =
        start("zmq_coordinator", ARGS("--config", CLUSTER_FILE, "--broker-timeout", "500"));
    child_await_error(coordinator, "broker 1 is up");
    child_await_error(coordinator, "broker 2 is down");
    ck_assert_ptr_eq(broker_of("t"), &chat.brokers[0]);
    write_file("resolved", SPAN(""));
    child_await_error(coordinator, "broker 2 is up");
}

TEST(a_broker_starts_and_stops_while_its_clock_is_looked_up)
{
    plan_cluster(2, "");
    write_cluster("127.0.0.1", "slow.test");
    struct child *broker = start_chat("zmq_broker", "1");
    child_await_error(broker, "cannot find host slow.test: the name server has not answered");
    child_await_output(broker, "listening for requests");
    child_stop(broker);
}
