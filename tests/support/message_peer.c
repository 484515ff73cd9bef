#include "tests/support/message_peer.h"

#include <stdlib.h>
#include <unistd.h>

enum { MAX_ARGUMENTS = 32 };

struct child *server_start_with(struct child_setup setup)
{
    const char *arguments[MAX_ARGUMENTS] = { "--store", store_location() };
    for (size_t i = 0; setup.arguments && setup.arguments[i]; i++) {
        REQUIRE(i + 3 < MAX_ARGUMENTS, "too many arguments");
        arguments[i + 2] = setup.arguments[i];
    }
    setup.program = "server";
    setup.arguments = on_postgres() ? arguments : setup.arguments;
    struct child *server = child_start(setup);
    runner_at_end(child_stop_all);
    child_await_output(server, "\ns>\n");
    const char *opening = child_output(server);
    server->port = (unsigned)strtoul(
        strrchr(text_of("%.*s", (int)strcspn(opening, "\n"), opening), ':') + 1, NULL, 10);
    return server;
}

struct child *server_start(const char *const *arguments)
{
    return server_start_with((struct child_setup){
        .arguments = ARGS("-p", "0", "--bind", "127.0.0.1"), .more_arguments = arguments });
}

const char *server_lines(struct child *server)
{
    return strstr(child_output(server), "\ns>\n") + 4;
}

struct span wire_of(const char *fields)
{
    char *bytes = (char *)text_of("%s", fields);
    for (char *bar = bytes; (bar = strchr(bar, '|')); bar++)
        *bar = '\0';
    return (struct span){ bytes, strlen(fields) };
}

static char *fields_of(struct span wire)
{
    char *fields = (char *)repeated("|", wire.len);
    for (size_t i = 0; i < wire.len; i++)
        if (wire.data[i] != '\0')
            fields[i] = wire.data[i];
    return fields;
}

const char *take_reply(int fd)
{
    struct span wire = peer_take_all(fd);
    char *reply = fields_of(wire);
    if (wire.len > 0)
        reply[0] = (char)('0' + wire.data[0]);
    close(fd);
    return reply;
}

const char *ask(const struct child *server, const char *request)
{
    int fd = peer_connect(server->port);
    peer_send(fd, wire_of(request));
    return take_reply(fd);
}

const char *ask_from(const char *source, const struct child *server, const char *request)
{
    int fd = peer_connect_from(source, server->port);
    peer_send(fd, wire_of(request));
    return take_reply(fd);
}

void register_users(const struct child *server, const char *const *names)
{
    for (; *names; names++)
        assert_reply(server, text_of("REGISTER|%s|", *names), "0");
}

const char *connect_to(const struct child *server, const char *user, int listener)
{
    return ask(server, text_of("CONNECT|%s|%u|", user, peer_port(listener)));
}

int connect_user(const struct child *server, const char *user)
{
    int listener = peer_listen();
    ck_assert_str_eq(connect_to(server, user, listener), "0");
    return listener;
}

const char *take_callback(int listener, int *fd)
{
    int call = peer_accept(listener);
    const char *fields = fields_of(peer_take_all(call));
    if (fd)
        *fd = call;
    else
        close(call);
    return fields;
}
