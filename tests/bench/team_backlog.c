/*
 * Measures how fast a backlog drains. Each build drains one backlog, a part in each round. Between
 * its turns a server waits, because its recipient takes no more.
 */
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "tests/bench/callers.h"
#include "tests/bench/database.h"
#include "tests/bench/login_client.h"
#include "tests/bench/message.h"

#define LONG_WAIT_MS "600000"

enum { BACKLOG = 100000, PART = BACKLOG / ROUNDS };

struct backlog {
    struct child *server;
    int listener;
    struct login_client recipient;
};

/* `drain` takes the messages whose ids are above `from`, up to `to`. */
static void compare_drains(const char *what, struct backlog backlogs[BUILDS],
                           void (*drain)(struct backlog *backlog, uint64_t from, uint64_t to))
{
    struct figure rates[BUILDS] = { 0 };
    double total_s[BUILDS] = { 0 };
    for (struct turns turn = { BUILDS, .rounds = ROUNDS }; next_turn(&turn);) {
        if (!backlogs[turn.who].server)
            continue;
        uint64_t from = rates[turn.who].count * PART;
        int64_t began = clock_ns();
        drain(&backlogs[turn.who], from, from + PART);
        double seconds = (double)(clock_ns() - began) / 1e9;
        figure_add(&rates[turn.who], PART / seconds);
        total_s[turn.who] += seconds;
    }
    if (has_baseline())
        print_baseline_rates(what, rates);
    else
        print_figure(what, &rates[THIS_BUILD], "/s");
    printf("  %s: the rounds drain 100,000 in %.1f s%s\n", what, total_s[THIS_BUILD],
           has_baseline() ? text_of(", and the baseline's in %.1f s", total_s[OTHER_BUILD]) : "");
}

/* The classic port */

static size_t write_send(uint64_t number, char request[REQUEST_MAX])
{
    (void)number; /* The calls overtake each other, so it would not match the id. */
    return (size_t)snprintf(request, REQUEST_MAX, "SEND%cu0%cu1%c%0*d", 0, 0, 0, PAYLOAD_SIZE, 0) +
           1;
}

static void connect_listener(struct backlog *backlog)
{
    char request[REQUEST_MAX];
    backlog->listener = peer_listen();
    int fd = peer_connect(backlog->server->port);
    int len =
        snprintf(request, sizeof request, "CONNECT%cu1%c%u", 0, 0, peer_port(backlog->listener));
    peer_send(fd, (struct span){ request, (size_t)len + 1 });
    peer_expect(fd, SPAN("\0"));
    close(fd);
}

static void drain_to_listener(struct backlog *backlog, uint64_t from, uint64_t to)
{
    if (from == 0)
        connect_listener(backlog);
    for (uint64_t id = from + 1; id <= to; id++) {
        char callback[REQUEST_MAX];
        int len = snprintf(callback, sizeof callback, "SEND_MESSAGE%cu0%c%" PRIu64 "%c%0*d", 0, 0,
                           id, 0, PAYLOAD_SIZE, 0);
        int fd = peer_accept(backlog->listener);
        peer_expect(fd, ((struct span){ callback, (size_t)len + 1 }));
        close(fd);
    }
    if (to == BACKLOG)
        close(backlog->listener);
}

void bench_team_backlog_classic(void)
{
    struct backlog backlogs[BUILDS] = { 0 };
    for (enum build build = 0; build < BUILDS; build++) {
        if (!use_build_if_given(build))
            continue;
        struct child *server = backlogs[build].server =
            start_listening("server", false,
                            ARGS("-p", "PORT", "--bind", "127.0.0.1", "--quiet", "--close-timeout",
                                 LONG_WAIT_MS, "--store", text_of("build-%d.db", build)));
        register_classic_users(server->port);
        run_calls((struct call_load){ server->port, write_send, 0, .max_ms = UINT32_MAX, BACKLOG });
    }
    compare_drains("to a classic listener", backlogs, drain_to_listener);
}

/* The login port */

static struct backlog fill_for_login(const char *store, enum build build)
{
    struct login_client sender = { "sender", .is_version_1 = build == OTHER_BUILD };
    struct backlog backlog = {
        start_login_server(store, ARGS("--idle-timeout", LONG_WAIT_MS)),
        .recipient = { "recipient", .is_version_1 = sender.is_version_1 },
    };
    client_join(&sender, backlog.server->port);
    client_register(&sender, backlog.recipient.user);
    client_send_all(&sender, backlog.recipient.user, BACKLOG);
    client_close(&sender);
    return backlog;
}

static void drain_to_login(struct backlog *backlog, uint64_t from, uint64_t to)
{
    struct login_client *recipient = &backlog->recipient;
    if (from == 0)
        client_log_in(recipient, backlog->server->port);
    for (client_handle_input(recipient); recipient->received < to; client_handle_input(recipient))
        client_await_input(recipient);
    if (to == BACKLOG)
        client_close(recipient);
}

void bench_team_backlog_login(void)
{
    struct backlog backlogs[BUILDS] = { 0 };
    for (enum build build = 0; build < BUILDS; build++)
        if (use_build_if_given(build))
            backlogs[build] = fill_for_login(text_of("build-%d.db", build), build);
    compare_drains("to a login", backlogs, drain_to_login);
}

void bench_team_backlog_postgres(void)
{
    struct backlog backlogs[BUILDS] = { 0 };
    struct database databases[BUILDS];
    for (enum build build = 0; build < BUILDS; build++) {
        if (!use_build_if_given(build))
            continue;
        databases[build] = start_database();
        backlogs[build] = fill_for_login(databases[build].url, build);
    }
    compare_drains("to a login", backlogs, drain_to_login);
    for (enum build build = 0; build < BUILDS; build++) {
        if (!backlogs[build].server)
            continue;
        child_stop(backlogs[build].server);
        stop_database(&databases[build]);
    }
}
