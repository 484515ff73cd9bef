#include "tests/support/pubsub_server.h"

#include <stdlib.h>

const char *poller_name(int row)
{
    return row % POLLERS == 0 ? "select" : "epoll";
}

unsigned announced_port(struct child *server, const char *what)
{
    const char *opening = text_of("listening for %s on 127.0.0.1:", what);
    child_await_output(server, opening);
    return (unsigned)strtoul(strstr(child_output(server), opening) + strlen(opening), NULL, 10);
}

struct child *pubsub_server_start(struct child_setup setup)
{
    struct child *server = child_start(setup);
    runner_at_end(child_stop_all);
    server->port = announced_port(server, strcmp(setup.program, "broker_tcp") ? "frames" : "lines");
    return server;
}

struct child *broker_start(int row, const char *const *arguments)
{
    return pubsub_server_start((struct child_setup){
        "broker_tcp", .arguments = ARGS("0", "--bind", "127.0.0.1", "--poller", poller_name(row)),
        .more_arguments = arguments });
}

struct child *yamqtt_start(int row, const char *const *arguments)
{
    return pubsub_server_start(
        (struct child_setup){ "yamqtt_server",
                              .arguments = ARGS("-p", "0", "--block-port", "0", "--bind",
                                                "127.0.0.1", "--poller", poller_name(row)),
                              .more_arguments = arguments });
}
