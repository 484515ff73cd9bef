/* Measures the login port beside Redis, on lasting TLS connections with requests in flight. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "tests/bench/login_client.h"
#include "tests/bench/message.h"
#include "tests/bench/wire.h"

enum { CONNECTIONS = 64, IN_FLIGHT = 16, RECIPIENTS = 1000, FRAME_MAX = 160, TEAM_ROUND_MS = 500 };

struct connection {
    int fd;
    uint64_t sent, answered;
    size_t len;
    char input[32 * 1024];
};

struct senders {
    size_t (*write_request)(uint64_t serial, unsigned recipient, char frame[FRAME_MAX]);
    /* Returns the length of the reply, which must be a success, or 0 if it is not all there. */
    size_t (*check_reply)(uint64_t serial, struct span input);
    struct connection connections[CONNECTIONS];
};

static size_t write_send(uint64_t serial, unsigned recipient, char frame[FRAME_MAX])
{
    return (size_t)snprintf(frame, FRAME_MAX, "SEND%c%" PRIu64 "%cu%06u%c%0*" PRIu64 "%c", 0,
                            serial, 0, recipient, 0, PAYLOAD_SIZE, serial, 0);
}

static size_t write_post(uint64_t serial, unsigned recipient, char frame[FRAME_MAX])
{
    return (size_t)snprintf(frame, FRAME_MAX,
                            "POST%c0123456789abcdef%c%" PRIu64 "%cu%06u%c%0*" PRIu64 "%c%c%c", 0, 0,
                            serial, 0, recipient, 0, PAYLOAD_SIZE, serial, 0, 0, 0);
}

/* Each sender's ids keep step with its serials. */
static size_t check_ok(uint64_t serial, struct span input)
{
    const char *end = input.len > 3 ? memchr(input.data + 3, '\0', input.len - 3) : NULL;
    REQUIRE(!end || (strcmp(input.data, "OK") == 0 && strtoull(input.data + 3, NULL, 10) == serial),
            "SEND %" PRIu64 " got a wrong reply", serial);
    return end ? (size_t)(end - input.data) + 1 : 0;
}

static size_t write_rpush(uint64_t serial, unsigned recipient, char frame[FRAME_MAX])
{
    return (size_t)snprintf(frame, FRAME_MAX,
                            "*3\r\n$5\r\nRPUSH\r\n$7\r\nu%06u\r\n$%d\r\n%0*" PRIu64 "\r\n",
                            recipient, PAYLOAD_SIZE, PAYLOAD_SIZE, serial);
}

static size_t check_length(uint64_t serial, struct span input)
{
    const char *end = memchr(input.data, '\n', input.len);
    REQUIRE(!end || (input.data[0] == ':' && strtoull(input.data + 1, NULL, 10) > 0),
            "RPUSH %" PRIu64 " got a wrong reply", serial);
    return end ? (size_t)(end - input.data) + 1 : 0;
}

static void fill_window(const struct senders *senders, struct connection *connection)
{
    char frames[IN_FLIGHT * FRAME_MAX];
    size_t len = 0;
    while (connection->sent - connection->answered < IN_FLIGHT)
        len += senders->write_request(++connection->sent, (unsigned)random() % RECIPIENTS,
                                      frames + len);
    wire_send_all(connection->fd, (struct span){ frames, len });
}

static uint64_t read_replies(const struct senders *senders, struct connection *connection)
{
    ssize_t got = wire_receive(connection->fd, connection->input + connection->len,
                               sizeof connection->input - connection->len);
    REQUIRE(got > 0 || errno == EAGAIN, "the server cut a connection");
    struct span input = { connection->input, connection->len + (size_t)MAX(got, 0) };
    uint64_t before = connection->answered;
    for (size_t len; (len = senders->check_reply(connection->answered + 1, input));
         connection->answered++)
        span_take(&input, len);
    memmove(connection->input, input.data, connection->len = input.len);
    return connection->answered - before;
}

double measure_login_sends(struct senders *senders, uint64_t round_ms)
{
    int poller = epoll_create1(0);
    uint64_t answered = 0, waiting = CONNECTIONS * IN_FLIGHT;
    int64_t began = clock_ns(), deadline = clock_after(round_ms);
    for (struct connection *connection = senders->connections;
         connection < senders->connections + CONNECTIONS; connection++) {
        epoll_ctl(poller, EPOLL_CTL_ADD, connection->fd,
                  &(struct epoll_event){ EPOLLIN, { connection } });
        fill_window(senders, connection);
    }
    while (waiting > 0) {
        struct epoll_event events[CONNECTIONS];
        int count = epoll_wait(poller, events, CONNECTIONS, PATIENCE_MS);
        REQUIRE(count > 0, "the server stopped answering");
        bool more = clock_ms() < deadline;
        for (int i = 0; i < count; i++) {
            uint64_t replies = read_replies(senders, events[i].data.ptr);
            answered += replies;
            if (more)
                fill_window(senders, events[i].data.ptr);
            else
                waiting -= replies;
        }
    }
    close(poller);
    return (double)answered * 1e9 / (double)(clock_ns() - began);
}

static struct senders *log_in(unsigned port, unsigned second_port, bool is_version_1)
{
    struct senders *senders = calloc(1, sizeof *senders);
    REQUIRE(senders, "out of memory");
    senders->write_request = is_version_1 ? write_send : write_post;
    senders->check_reply = check_ok;
    for (unsigned i = 0; i < CONNECTIONS; i++) {
        struct login_client client = { text_of("s%u", i), .is_version_1 = is_version_1 };
        client_join(&client, i % 2 ? second_port : port);
        for (unsigned recipient = i; recipient < RECIPIENTS; recipient += CONNECTIONS)
            client_register(&client, text_of("u%06u", recipient));
        senders->connections[i].fd = client.fd;
        buffer_free(&client.input);
    }
    return senders;
}

struct senders *log_senders_in(unsigned port, unsigned second_port)
{
    return log_in(port, second_port, true);
}

void close_senders(struct senders *senders)
{
    for (size_t i = 0; i < CONNECTIONS; i++)
        wire_abort(senders->connections[i].fd);
    free(senders);
}

/* Redis is given the certificate that the server has made beside its store. */
static struct senders *connect_to_redis(void)
{
    struct child *redis =
        start_listening("redis-server", true,
                        ARGS("--port", "0", "--tls-port", "PORT", "--bind", "127.0.0.1",
                             "--tls-cert-file", "recado.db.crt", "--tls-key-file", "recado.db.key",
                             "--tls-auth-clients", "no", "--save", "", "--appendonly", "yes",
                             "--appendfsync", "always", "--auto-aof-rewrite-percentage", "0"));
    struct senders *senders = calloc(1, sizeof *senders);
    REQUIRE(senders, "out of memory");
    senders->write_request = write_rpush;
    senders->check_reply = check_length;
    for (size_t i = 0; i < CONNECTIONS; i++)
        senders->connections[i].fd = wire_start_tls(peer_connect(redis->port));
    return senders;
}

void bench_message_login(void)
{
    enum { SERVER, REDIS, CONTENDERS };
    unsigned port = start_login_server("recado.db", NULL)->port;
    struct senders *senders[CONTENDERS] = { log_senders_in(port, port) };
    senders[REDIS] = connect_to_redis();
    struct figure rates[CONTENDERS] = { 0 };
    for (struct turns turn = { CONTENDERS, .rounds = MANY_ROUNDS }; next_turn(&turn);)
        figure_add(&rates[turn.who], measure_login_sends(senders[turn.who], MESSAGE_ROUND_MS));
    for (size_t i = 0; i < CONTENDERS; i++)
        close_senders(senders[i]);
    print_figure("server, synced SENDs over TLS", &rates[SERVER], "/s");
    print_figure("Redis, synced RPUSHes over TLS", &rates[REDIS], "/s");
    print_ratio_target("server / Redis", &rates[SERVER], &rates[REDIS], AT_LEAST, 0.5);
}

/* This build speaks version 2, and the baseline speaks version 1. */
void bench_team_send(void)
{
    enum { REDIS = BUILDS, CONTENDERS };
    struct senders *senders[CONTENDERS] = { 0 };
    for (enum build build = 0; build < BUILDS; build++) {
        if (!use_build_if_given(build))
            continue;
        unsigned port =
            start_login_server(build == THIS_BUILD ? "recado.db" : "other.db", NULL)->port;
        senders[build] = log_in(port, port, build == OTHER_BUILD);
    }
    senders[REDIS] = connect_to_redis();
    struct figure rates[CONTENDERS] = { 0 };
    for (struct turns turn = { CONTENDERS, .rounds = MANY_ROUNDS }; next_turn(&turn);)
        if (senders[turn.who])
            figure_add(&rates[turn.who], measure_login_sends(senders[turn.who], TEAM_ROUND_MS));
    for (size_t i = 0; i < CONTENDERS; i++)
        if (senders[i])
            close_senders(senders[i]);
    if (has_baseline())
        print_baseline_rates("synced SENDs over TLS", rates);
    else
        print_figure("server, synced SENDs over TLS", &rates[THIS_BUILD], "/s");
    print_figure("Redis, synced RPUSHes over TLS", &rates[REDIS], "/s");
    print_ratio_target("server / Redis", &rates[THIS_BUILD], &rates[REDIS], AT_LEAST, 1);
}

void baseline_message_login(void)
{
    struct senders *senders[BUILDS];
    for (enum build build = 0; build < BUILDS; build++) {
        use_build(build);
        unsigned port = start_login_server(text_of("build-%d.db", build), NULL)->port;
        senders[build] = log_senders_in(port, port);
    }
    struct figure rates[BUILDS] = { 0 };
    for (struct turns turn = { BUILDS, .rounds = MANY_ROUNDS }; next_turn(&turn);)
        figure_add(&rates[turn.who],
                   measure_login_sends(senders[turn.who], MESSAGE_BASELINE_ROUND_MS));
    for (enum build build = 0; build < BUILDS; build++)
        close_senders(senders[build]);
    print_baseline_rates("synced SENDs over TLS", rates);
}
