/* Measures the classic port of the message server, beside Redis and a loop that does no work. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "tests/bench/callers.h"
#include "tests/bench/message.h"

enum {
    FEW_USERS = 1000,
    MANY_USERS = 100000,
    MANY_MESSAGES = 1000000,
    SETUP_MS = 60000,
    /* The rounds of delivery add up to several times as many callbacks as there are local ports. */
    DELIVERY_ROUND_MS = 6000,
    MAX_SAMPLES = 4000000,
};

static uint64_t user_count;

static uint64_t random_user(void)
{
    return (uint64_t)random() % user_count;
}

static size_t write_register(uint64_t number, char request[REQUEST_MAX])
{
    return (size_t)snprintf(request, REQUEST_MAX, "REGISTER%cu%" PRIu64, 0, number) + 1;
}

static size_t write_send_between(uint64_t from, uint64_t to, uint64_t text, char *request)
{
    return (size_t)snprintf(request, REQUEST_MAX, "SEND%cu%" PRIu64 "%cu%" PRIu64 "%c%0*" PRIu64, 0,
                            from, 0, to, 0, PAYLOAD_SIZE, text) +
           1;
}

static size_t write_send(uint64_t number, char request[REQUEST_MAX])
{
    return write_send_between(random_user(), random_user(), number, request);
}

/* With QUIT, Redis closes first as the others do, and the load does not run out of ports. */
static size_t write_rpush(uint64_t number, char request[REQUEST_MAX])
{
    return (size_t)snprintf(request, REQUEST_MAX,
                            "*3\r\n$5\r\nRPUSH\r\n$7\r\nu%06" PRIu64 "\r\n$%d\r\n%0*" PRIu64
                            "\r\n*1\r\n$4\r\nQUIT\r\n",
                            random_user(), PAYLOAD_SIZE, PAYLOAD_SIZE, number);
}

static struct child *start_server(const char *store)
{
    return start_listening("server", false,
                           ARGS("-p", "PORT", "--bind", "127.0.0.1", "--quiet", "--store", store));
}

static struct child *server_with_users(const char *store, uint64_t users)
{
    struct child *server = start_server(store);
    run_calls((struct call_load){ server->port, write_register, 0, .max_ms = SETUP_MS, users });
    return server;
}

static double measure_sends(unsigned port, uint64_t users, uint64_t round_ms)
{
    user_count = users;
    return run_calls((struct call_load){ port, write_send, 0, .max_ms = round_ms, UINT64_MAX });
}

void register_classic_users(unsigned port)
{
    run_calls((struct call_load){ port, write_register, 0, .max_ms = SETUP_MS, FEW_USERS });
}

double measure_classic_sends(unsigned port, unsigned second_port, uint64_t round_ms)
{
    user_count = FEW_USERS;
    return run_calls(
        (struct call_load){ port, write_send, 0, .max_ms = round_ms, UINT64_MAX, second_port });
}

void bench_message_send(void)
{
    struct child *server = server_with_users("send.db", FEW_USERS);
    struct child *redis = start_listening("redis-server", true,
                                          ARGS("--port", "PORT", "--bind", "127.0.0.1", "--save",
                                               "", "--appendonly", "yes", "--appendfsync", "always",
                                               "--auto-aof-rewrite-percentage", "0"));
    struct forked bare = start_forked(serve_bare);
    enum { SERVER, REDIS, LIMIT, CONTENDERS };
    const struct call_load loads[CONTENDERS] = {
        { server->port, write_send, 0, .max_ms = MESSAGE_ROUND_MS, UINT64_MAX },
        { redis->port, write_rpush, ':', .max_ms = MESSAGE_ROUND_MS, UINT64_MAX },
        { bare.port, write_send, 0, .max_ms = MESSAGE_ROUND_MS, UINT64_MAX },
    };
    struct figure rates[CONTENDERS] = { 0 };
    user_count = FEW_USERS;
    for (struct turns turn = { CONTENDERS, .rounds = MANY_ROUNDS }; next_turn(&turn);)
        figure_add(&rates[turn.who], run_calls(loads[turn.who]));
    stop_forked(bare);
    print_figure("server, synced SENDs", &rates[SERVER], "/s");
    print_figure("Redis, synced RPUSHes", &rates[REDIS], "/s");
    print_figure("the limit", &rates[LIMIT], "/s");
    print_ratio("server / Redis", &rates[SERVER], &rates[REDIS]);
    print_ratio_target("server / limit", &rates[SERVER], &rates[LIMIT], AT_LEAST, 0.8);
}

static struct child *server_of_build(enum build build)
{
    use_build(build);
    return server_with_users(text_of("build-%d.db", build), FEW_USERS);
}

void baseline_message_send(void)
{
    unsigned ports[BUILDS];
    for (enum build build = 0; build < BUILDS; build++)
        ports[build] = server_of_build(build)->port;
    struct figure rates[BUILDS] = { 0 };
    for (struct turns turn = { BUILDS, .rounds = MANY_ROUNDS }; next_turn(&turn);)
        figure_add(&rates[turn.who],
                   measure_sends(ports[turn.who], FEW_USERS, MESSAGE_BASELINE_ROUND_MS));
    print_baseline_rates("synced SENDs", rates);
}

/* User 2n writes to user 2n+1, and writes again when the acknowledgement has come. */
struct pair {
    int call, sender_listener, recipient_listener;
    uint64_t id; /* The id is also the message's text. */
    int64_t sent_at;
};

struct delivery_load {
    struct child *server;
    int poller;
    struct pair pairs[CALLERS];
};

struct delivery_figures {
    struct figure rate, p50_us, p99_us;
};

enum pair_event { REPLY, MESSAGE, ACK, EVENT_KINDS };

static int listen_as(const struct child *server, int poller, uint64_t user, uint64_t tag)
{
    char request[REQUEST_MAX];
    int listener = peer_listen(), fd = peer_connect(server->port);
    int len = snprintf(request, sizeof request, "CONNECT%cu%" PRIu64 "%c%u", 0, user, 0,
                       peer_port(listener));
    peer_send(fd, (struct span){ request, (size_t)len + 1 });
    peer_expect(fd, SPAN("\0"));
    close(fd);
    epoll_ctl(poller, EPOLL_CTL_ADD, listener, &(struct epoll_event){ EPOLLIN, { .u64 = tag } });
    return listener;
}

static void send_next(struct delivery_load *load, uint64_t number)
{
    char request[REQUEST_MAX];
    struct pair *pair = &load->pairs[number];
    size_t len = write_send_between(2 * number, 2 * number + 1, ++pair->id, request);
    pair->sent_at = clock_ns();
    pair->call = start_call(load->poller, load->server->port, (struct span){ request, len },
                            number * EVENT_KINDS + REPLY);
}

/* The last field of a reply, a message and an acknowledgement must each be the pair's id. */
static void expect_id(int fd, const struct pair *pair)
{
    char item[REQUEST_MAX];
    ssize_t len = recv(fd, item, sizeof item, 0);
    const char *before_last = len > 2 ? memrchr(item, '\0', (size_t)len - 1) : NULL;
    REQUIRE(before_last && strtoull(before_last + 1, NULL, 10) == pair->id, "a wrong item came");
    close(fd);
}

static void measure_deliveries(struct delivery_load *load, uint64_t pair_count, uint64_t round_ms,
                               struct delivery_figures *figures)
{
    static double waits[MAX_SAMPLES];
    size_t samples = 0, acknowledged = 0;
    int64_t began = clock_ns(), deadline = clock_after(round_ms);
    for (uint64_t number = 0; number < pair_count; number++)
        send_next(load, number);
    for (uint64_t active = pair_count; active > 0;) {
        struct epoll_event events[CALLERS * EVENT_KINDS];
        int count = epoll_wait(load->poller, events, ARRAY_LEN(events), PATIENCE_MS);
        REQUIRE(count > 0, "the server stopped delivering");
        for (int i = 0; i < count; i++) {
            uint64_t number = events[i].data.u64 / EVENT_KINDS;
            struct pair *pair = &load->pairs[number];
            if (events[i].data.u64 % EVENT_KINDS == REPLY) {
                expect_id(pair->call, pair);
            } else if (events[i].data.u64 % EVENT_KINDS == MESSAGE) {
                expect_id(accept(pair->recipient_listener, NULL, NULL), pair);
                waits[samples++ % MAX_SAMPLES] = (double)(clock_ns() - pair->sent_at) / 1e3;
            } else {
                expect_id(accept(pair->sender_listener, NULL, NULL), pair);
                acknowledged++;
                if (clock_ms() < deadline)
                    send_next(load, number);
                else
                    active--;
            }
        }
    }
    figure_add(&figures->rate, (double)acknowledged * 1e9 / (double)(clock_ns() - began));
    figure_add(&figures->p50_us, quantile(waits, MIN(samples, MAX_SAMPLES), 0.5));
    figure_add(&figures->p99_us, quantile(waits, MIN(samples, MAX_SAMPLES), 0.99));
}

static void connect_pairs(struct delivery_load *load, struct child *server)
{
    *load = (struct delivery_load){ server, .poller = epoll_create1(0) };
    for (uint64_t n = 0; n < CALLERS; n++) {
        struct pair *pair = &load->pairs[n];
        pair->sender_listener = listen_as(server, load->poller, 2 * n, n * EVENT_KINDS + ACK);
        pair->recipient_listener =
            listen_as(server, load->poller, 2 * n + 1, n * EVENT_KINDS + MESSAGE);
    }
}

/* A server that ran out of ports for its callbacks would have logged it. */
static void close_pairs(struct delivery_load *load)
{
    const char *errors = child_errors(load->server);
    REQUIRE(errors[0] == '\0', "the server complained: %s", errors);
    for (size_t n = 0; n < CALLERS; n++) {
        close(load->pairs[n].sender_listener);
        close(load->pairs[n].recipient_listener);
    }
    close(load->poller);
}

static void print_deliveries(unsigned pair_count, const struct delivery_figures *figures)
{
    print_figure(text_of("%u in flight, delivered and acknowledged", pair_count), &figures->rate,
                 "/s");
    print_figure(text_of("%u in flight, SEND to arrival, p50", pair_count), &figures->p50_us, "us");
    print_figure(text_of("%u in flight, SEND to arrival, p99", pair_count), &figures->p99_us, "us");
}

void bench_message_delivery(void)
{
    struct forked bare = start_forked(serve_bare);
    struct delivery_load load;
    connect_pairs(&load, server_with_users("delivery.db", FEW_USERS));
    struct delivery_figures one = { 0 }, many = { 0 };
    struct figure limit = { 0 };
    for (size_t round = 0; round < ROUNDS; round++)
        measure_deliveries(&load, 1, MESSAGE_ROUND_MS, &one);
    for (struct turns turn = { 2, .rounds = ROUNDS }; next_turn(&turn);) {
        if (turn.who == 0)
            figure_add(&limit, measure_sends(bare.port, FEW_USERS, MESSAGE_ROUND_MS));
        else
            measure_deliveries(&load, CALLERS, DELIVERY_ROUND_MS, &many);
    }
    close_pairs(&load);
    stop_forked(bare);
    print_deliveries(1, &one);
    print_deliveries(CALLERS, &many);
    print_figure("the limit", &limit, "/s");
    print_ratio_target("server / limit", &many.rate, &limit, AT_LEAST, 0.25);
}

void baseline_message_delivery(void)
{
    struct delivery_load loads[BUILDS];
    for (enum build build = 0; build < BUILDS; build++)
        connect_pairs(&loads[build], server_of_build(build));
    for (unsigned pair_count = 1; pair_count <= CALLERS; pair_count *= CALLERS) {
        struct delivery_figures figures[BUILDS] = { 0 };
        for (struct turns turn = { BUILDS, .rounds = MANY_ROUNDS }; next_turn(&turn);)
            measure_deliveries(&loads[turn.who], pair_count, MESSAGE_BASELINE_ROUND_MS,
                               &figures[turn.who]);
        print_baseline_rates(text_of("%u in flight", pair_count),
                             (struct figure[]){ figures[0].rate, figures[1].rate });
    }
    for (enum build build = 0; build < BUILDS; build++)
        close_pairs(&loads[build]);
}

/* Kills the server, and returns the seconds until a new one has accepted a SEND. */
static double restart(struct child **server, const char *store)
{
    child_kill(*server);
    int64_t began = clock_ns();
    *server = start_server(store);
    run_calls((struct call_load){ (*server)->port, write_send, 0, .max_ms = SETUP_MS, 1 });
    return (double)(clock_ns() - began) / 1e9;
}

void bench_message_large_store(void)
{
    struct child *large = server_with_users("large.db", MANY_USERS);
    user_count = MANY_USERS;
    run_calls(
        (struct call_load){ large->port, write_send, 0, .max_ms = UINT32_MAX, MANY_MESSAGES });

    struct figure restart_s = { 0 }, full = { 0 }, empty = { 0 }, peak_mib = { 0 };
    for (struct turns turn = { 2, .rounds = ROUNDS }; next_turn(&turn);) {
        if (turn.who == 0) {
            figure_add(&restart_s, restart(&large, "large.db"));
            figure_add(&full, measure_sends(large->port, MANY_USERS, MESSAGE_ROUND_MS));
            figure_add(&peak_mib, (double)child_status(large, "VmHWM") / 1024);
        } else {
            struct child *fresh = server_with_users(text_of("fresh-%zu.db", turn.taken), FEW_USERS);
            figure_add(&empty, measure_sends(fresh->port, FEW_USERS, MESSAGE_ROUND_MS));
            child_stop(fresh);
        }
    }
    print_target("kill -9 to the next SEND accepted, s", &restart_s, AT_MOST, 1);
    print_figure("SENDs, 100,000 users and 1,000,000 pending", &full, "/s");
    print_figure("SENDs, empty store", &empty, "/s");
    print_ratio_target("large / empty", &full, &empty, AT_LEAST, 0.8);
    print_target("peak resident memory, MiB", &peak_mib, AT_MOST, 64);
}
