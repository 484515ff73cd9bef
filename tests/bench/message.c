/* The message server, beside Redis and beside a loop that does no work. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "tests/bench/callers.h"

enum {
    ROUND_MS = 2000,
    FEW_USERS = 1000,
    MANY_USERS = 100000,
    MANY_MESSAGES = 1000000,
    SUSTAIN_MS = 60000,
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
    run_calls((struct call_load){ server->port, write_register, 0, .max_ms = SUSTAIN_MS, users });
    return server;
}

static double measure_sends(unsigned port, uint64_t users)
{
    user_count = users;
    return run_calls((struct call_load){ port, write_send, 0, .max_ms = ROUND_MS, UINT64_MAX });
}

void register_classic_users(unsigned port)
{
    run_calls((struct call_load){ port, write_register, 0, .max_ms = SUSTAIN_MS, FEW_USERS });
}

double measure_classic_sends(unsigned port, unsigned second_port)
{
    user_count = FEW_USERS;
    return run_calls(
        (struct call_load){ port, write_send, 0, .max_ms = ROUND_MS, UINT64_MAX, second_port });
}

void bench_message_send(void)
{
    struct child *server = server_with_users("send.db", FEW_USERS);
    struct child *redis = start_listening("redis-server", true,
                                          ARGS("--port", "PORT", "--bind", "127.0.0.1", "--save",
                                               "", "--appendonly", "yes", "--appendfsync", "always",
                                               "--auto-aof-rewrite-percentage", "0"));
    struct forked bare = start_forked(serve_bare);
    double ours[CLOSE_ROUNDS], theirs[CLOSE_ROUNDS], limit[CLOSE_ROUNDS];
    for (size_t i = 0; i < CLOSE_ROUNDS; i++) {
        ours[i] = measure_sends(server->port, FEW_USERS);
        theirs[i] = run_calls(
            (struct call_load){ redis->port, write_rpush, ':', .max_ms = ROUND_MS, UINT64_MAX });
        limit[i] = measure_sends(bare.port, FEW_USERS);
    }
    stop_forked(bare);
    print_figure("server, synced SENDs", close_median(ours), "/s");
    print_figure("Redis, synced RPUSHes", close_median(theirs), "/s");
    print_figure("the limit", close_median(limit), "/s");
    print_target("server / Redis", close_ratio(ours, theirs), AT_LEAST, 1.0);
    print_target("server / limit", close_ratio(ours, limit), AT_LEAST, 0.8);
}

/* User 2n writes to user 2n+1, and writes again when the acknowledgement has come. */
static struct pair {
    int call, sender_listener, recipient_listener;
    uint64_t id; /* which is also the text */
    int64_t sent_at;
} pairs[CALLERS];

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

static void send_next(const struct child *server, int poller, uint64_t number)
{
    char request[REQUEST_MAX];
    struct pair *pair = &pairs[number];
    size_t len = write_send_between(2 * number, 2 * number + 1, ++pair->id, request);
    pair->sent_at = clock_ns();
    pair->call = start_call(poller, server->port, (struct span){ request, len },
                            number * EVENT_KINDS + REPLY);
}

/* The last field of a reply, a message and an acknowledgement must each be the pair's id. */
static void take_item(int fd, const struct pair *pair)
{
    char item[REQUEST_MAX];
    ssize_t len = recv(fd, item, sizeof item, 0);
    const char *before_last = len > 2 ? memrchr(item, '\0', (size_t)len - 1) : NULL;
    REQUIRE(before_last && strtoull(before_last + 1, NULL, 10) == pair->id, "a wrong item came");
    close(fd);
}

static double converse(const struct child *server, int poller, uint64_t pair_count, uint64_t ms)
{
    static double waits[MAX_SAMPLES];
    size_t samples = 0, acknowledged = 0;
    int64_t began = clock_ns(), deadline = clock_after(ms);
    for (uint64_t number = 0; number < pair_count; number++)
        send_next(server, poller, number);
    for (uint64_t active = pair_count; active > 0;) {
        struct epoll_event events[CALLERS * EVENT_KINDS];
        int count = epoll_wait(poller, events, ARRAY_LEN(events), PATIENCE_MS);
        REQUIRE(count > 0, "the server stopped delivering");
        for (int i = 0; i < count; i++) {
            uint64_t number = events[i].data.u64 / EVENT_KINDS;
            struct pair *pair = &pairs[number];
            if (events[i].data.u64 % EVENT_KINDS == REPLY) {
                take_item(pair->call, pair);
            } else if (events[i].data.u64 % EVENT_KINDS == MESSAGE) {
                take_item(accept(pair->recipient_listener, NULL, NULL), pair);
                waits[samples++ % MAX_SAMPLES] = (double)(clock_ns() - pair->sent_at) / 1e3;
            } else {
                take_item(accept(pair->sender_listener, NULL, NULL), pair);
                acknowledged++;
                if (clock_ms() < deadline)
                    send_next(server, poller, number);
                else
                    active--;
            }
        }
    }
    double rate = (double)acknowledged * 1e9 / (double)(clock_ns() - began);
    const char *load = text_of("%" PRIu64 " in flight", pair_count);
    samples = MIN(samples, MAX_SAMPLES);
    print_figure(text_of("%s for %" PRIu64 " s, delivered and acknowledged", load, ms / 1000), rate,
                 "/s");
    print_figure(text_of("%s, SEND to arrival, p50", load), quantile(waits, samples, 0.5), "us");
    print_figure(text_of("%s, SEND to arrival, p99", load), quantile(waits, samples, 0.99), "us");
    return rate;
}

void bench_message_delivery(void)
{
    struct forked bare = start_forked(serve_bare);
    double limit[ROUNDS];
    for (size_t i = 0; i < ROUNDS; i++)
        limit[i] = measure_sends(bare.port, FEW_USERS);
    stop_forked(bare);

    struct child *server = server_with_users("delivery.db", FEW_USERS);
    int poller = epoll_create1(0);
    for (uint64_t n = 0; n < CALLERS; n++) {
        pairs[n].sender_listener = listen_as(server, poller, 2 * n, n * EVENT_KINDS + ACK);
        pairs[n].recipient_listener =
            listen_as(server, poller, 2 * n + 1, n * EVENT_KINDS + MESSAGE);
    }
    converse(server, poller, 1, ROUND_MS);
    double rate = converse(server, poller, CALLERS, SUSTAIN_MS);
    REQUIRE(child_errors(server)[0] == '\0', "the server complained: %s", child_errors(server));
    print_figure("the limit", quantile(limit, ROUNDS, 0.5), "/s");
    print_target("server / limit", rate / quantile(limit, ROUNDS, 0.5), AT_LEAST, 0.25);
    for (size_t n = 0; n < CALLERS; n++) {
        close(pairs[n].sender_listener);
        close(pairs[n].recipient_listener);
    }
    close(poller);
}

void bench_message_large_store(void)
{
    struct child *large = server_with_users("large.db", MANY_USERS);
    user_count = MANY_USERS;
    run_calls(
        (struct call_load){ large->port, write_send, 0, .max_ms = UINT32_MAX, MANY_MESSAGES });
    child_kill(large);
    int64_t began = clock_ns();
    large = start_server("large.db");
    run_calls((struct call_load){ large->port, write_send, 0, .max_ms = SUSTAIN_MS, 1 });
    print_target("kill -9 to the next SEND accepted, s", (double)(clock_ns() - began) / 1e9,
                 AT_MOST, 1);

    double full[ROUNDS], empty[ROUNDS];
    for (size_t i = 0; i < ROUNDS; i++) {
        struct child *fresh = server_with_users(text_of("fresh-%zu.db", i), FEW_USERS);
        empty[i] = measure_sends(fresh->port, FEW_USERS);
        child_stop(fresh);
        full[i] = measure_sends(large->port, MANY_USERS);
    }
    print_figure("SENDs, 100,000 users and 1,000,000 pending", quantile(full, ROUNDS, 0.5), "/s");
    print_figure("SENDs, empty store", quantile(empty, ROUNDS, 0.5), "/s");
    print_target("large / empty", quantile(full, ROUNDS, 0.5) / quantile(empty, ROUNDS, 0.5),
                 AT_LEAST, 0.8);
    print_target("peak resident memory, MiB", (double)child_status(large, "VmHWM") / 1024, AT_MOST,
                 64);
}
