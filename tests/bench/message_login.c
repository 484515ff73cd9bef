/* The login port, beside Redis: long-lived TLS connections, each with requests in flight. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "tests/bench/bench.h"
#include "tests/bench/wire.h"

enum { LINKS = 64, IN_FLIGHT = 16, RECIPIENTS = 1000, ROUND_MS = 2000, FRAME_MAX = 160 };

struct link {
    int fd;
    uint64_t sent, answered;
    size_t len;
    char input[32 * 1024];
};

struct contender {
    size_t (*write_request)(uint64_t serial, unsigned recipient, char frame[FRAME_MAX]);
    /* The length of the reply to that request, which must be a success. 0: it is not all there. */
    size_t (*check_reply)(uint64_t serial, struct span input);
    struct link links[LINKS];
};

static size_t write_send(uint64_t serial, unsigned recipient, char frame[FRAME_MAX])
{
    return (size_t)snprintf(frame, FRAME_MAX, "SEND%c%" PRIu64 "%cu%06u%c%0*" PRIu64 "%c", 0,
                            serial, 0, recipient, 0, PAYLOAD_SIZE, serial, 0);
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

static void top_up(const struct contender *contender, struct link *link)
{
    char frames[IN_FLIGHT * FRAME_MAX];
    size_t len = 0;
    while (link->sent - link->answered < IN_FLIGHT)
        len +=
            contender->write_request(++link->sent, (unsigned)random() % RECIPIENTS, frames + len);
    wire_send_all(link->fd, (struct span){ frames, len });
}

static uint64_t take_replies(const struct contender *contender, struct link *link)
{
    ssize_t got = wire_receive(link->fd, link->input + link->len, sizeof link->input - link->len);
    REQUIRE(got > 0 || errno == EAGAIN, "the server cut a connection");
    struct span input = { link->input, link->len + (size_t)MAX(got, 0) };
    uint64_t before = link->answered;
    for (size_t len; (len = contender->check_reply(link->answered + 1, input)); link->answered++)
        span_take(&input, len);
    memmove(link->input, input.data, link->len = input.len);
    return link->answered - before;
}

/* Replies a second. */
double measure_logins(struct contender *contender)
{
    int poller = epoll_create1(0);
    uint64_t answered = 0, waiting = LINKS * IN_FLIGHT;
    int64_t began = clock_ns(), deadline = clock_after(ROUND_MS);
    for (struct link *link = contender->links; link < contender->links + LINKS; link++) {
        epoll_ctl(poller, EPOLL_CTL_ADD, link->fd, &(struct epoll_event){ EPOLLIN, { link } });
        top_up(contender, link);
    }
    while (waiting > 0) {
        struct epoll_event events[LINKS];
        int count = epoll_wait(poller, events, LINKS, PATIENCE_MS);
        REQUIRE(count > 0, "the server stopped answering");
        bool more = clock_ms() < deadline;
        for (int i = 0; i < count; i++) {
            uint64_t replies = take_replies(contender, events[i].data.ptr);
            answered += replies;
            if (more)
                top_up(contender, events[i].data.ptr);
            else
                waiting -= replies;
        }
    }
    close(poller);
    return (double)answered * 1e9 / (double)(clock_ns() - began);
}

/* `request` is written with '|' for NUL. */
static void demand(int fd, const char *request)
{
    char *frame = (char *)text_of("%s", request);
    for (char *bar = frame; (bar = strchr(bar, '|')); bar++)
        *bar = '\0';
    wire_send_all(fd, (struct span){ frame, strlen(request) });
    wire_skip_through(fd, "OK");
}

struct contender *log_senders_in(unsigned port, unsigned second_port)
{
    struct contender *senders = calloc(1, sizeof *senders);
    REQUIRE(senders, "out of memory");
    senders->write_request = write_send;
    senders->check_reply = check_ok;
    for (unsigned i = 0; i < LINKS; i++) {
        int fd = senders->links[i].fd = wire_start_tls(peer_connect(i % 2 ? second_port : port));
        demand(fd, text_of("REGISTER|s%u|password|", i));
        demand(fd, text_of("CONNECT|s%u|password|%016u|", i, i));
    }
    for (unsigned i = 0; i < RECIPIENTS; i++)
        demand(senders->links[i % LINKS].fd, text_of("REGISTER|u%06u|password|", i));
    return senders;
}

void drop_logins(struct contender *senders)
{
    for (size_t i = 0; i < LINKS; i++)
        wire_abort(senders->links[i].fd);
    free(senders);
}

void bench_message_login(void)
{
    struct child *server = start_listening("server", false,
                                           ARGS("--no-classic", "--tls-port", "PORT", "--bind",
                                                "127.0.0.1", "--quiet", "--scrypt-cost", "4"));
    struct contender *ours = log_senders_in(server->port, server->port);

    struct child *redis =
        start_listening("redis-server", true,
                        ARGS("--port", "0", "--tls-port", "PORT", "--bind", "127.0.0.1",
                             "--tls-cert-file", "recado.db.crt", "--tls-key-file", "recado.db.key",
                             "--tls-auth-clients", "no", "--save", "", "--appendonly", "yes",
                             "--appendfsync", "always", "--auto-aof-rewrite-percentage", "0"));
    static struct contender theirs;
    theirs.write_request = write_rpush;
    theirs.check_reply = check_length;
    for (size_t i = 0; i < LINKS; i++)
        theirs.links[i].fd = wire_start_tls(peer_connect(redis->port));

    double sends[ROUNDS], pushes[ROUNDS];
    for (size_t i = 0; i < ROUNDS; i++) {
        sends[i] = measure_logins(ours);
        pushes[i] = measure_logins(&theirs);
    }
    drop_logins(ours);
    for (size_t i = 0; i < LINKS; i++)
        wire_abort(theirs.links[i].fd);
    print_figure("server, synced SENDs over TLS", quantile(sends, ROUNDS, 0.5), "/s");
    print_figure("Redis, synced RPUSHes over TLS", quantile(pushes, ROUNDS, 0.5), "/s");
    print_target("server / Redis", quantile(sends, ROUNDS, 0.5) / quantile(pushes, ROUNDS, 0.5),
                 AT_LEAST, 0.5);
}
