/* Both publish/subscribe servers, on both pollers, under peers that flood, stall and vanish. */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdatomic.h>
#include <unistd.h>

#include "common/thread.h"
#include "tests/support/pubsub_server.h"

#define TEST_SERVERS(name) TEST_EACH(name, 2 * POLLERS)

enum { MIB = 1024 * 1024, BURST = 500 };

/* One of the servers, behind the little that these tests need of its protocol. */
static bool speaks_lines;
static struct child *server;

static void start_with(int row, struct child_setup setup)
{
    speaks_lines = row < POLLERS;
    setup.program = speaks_lines ? "broker_tcp" : "yamqtt_server";
    setup.arguments = ARGS(speaks_lines ? "0" : "-p0", "--bind", "127.0.0.1", "--quiet", "--poller",
                           poller_name(row));
    server = pubsub_server_start(setup);
}

static void start(int row, const char *const *arguments)
{
    start_with(row, (struct child_setup){ .more_arguments = arguments });
}

static int subscriber(unsigned topic)
{
    return speaks_lines ? line_subscriber(server->port, text_of("%u", topic))
                        : yamqtt_subscriber(server->port, topic);
}

static int publisher(void)
{
    return speaks_lines ? line_publisher(server->port) : peer_connect(server->port);
}

/* `count` numbered messages, as they are published or as they arrive. */
static struct span messages(bool published, unsigned topic, int count)
{
    char *all = (char *)repeated(" ", (size_t)count * 160), *end = all;
    for (int i = 0; i < count; i++) {
        const char *text = text_of("%0120d", i);
        struct span one =
            !speaks_lines
                ? yamqtt_frame(published ? 'p' : 'm', topic, text)
                : span_of(text_of(published ? "PUB: %u|%s\n" : "MSG: %u %s\n", topic, text));
        end = mempcpy(end, one.data, one.len);
    }
    return (struct span){ all, (size_t)(end - all) };
}

static void assert_others_are_served(void)
{
    int fd = subscriber(999), from = publisher();
    peer_send(from, messages(true, 999, 1));
    peer_expect(fd, messages(false, 999, 1));
    close(fd);
    close(from);
}

/* A thread that publishes bursts on topic 1. */
static struct {
    pthread_t thread;
    int fd;
    atomic_size_t bursts_left;
} flood;

static void *keep_flooding(void *argument)
{
    struct span burst = messages(true, 1, BURST);
    for (size_t left; (left = flood.bursts_left) > 0;
         atomic_compare_exchange_strong(&flood.bursts_left, &left, left - 1))
        peer_send(flood.fd, burst);
    return argument;
}

static size_t start_flood(size_t bytes)
{
    size_t bursts = bytes / messages(true, 1, BURST).len;
    flood.bursts_left = bursts;
    flood.fd = publisher();
    ck_assert_int_eq(thread_start(&flood.thread, keep_flooding, NULL), 0);
    return bursts;
}

static void stop_flood(void)
{
    flood.bursts_left = 0;
    pthread_join(flood.thread, NULL);
    close(flood.fd);
}

static void take_bursts(int fd, size_t count)
{
    for (struct span burst = messages(false, 1, BURST); count > 0; count--)
        peer_expect(fd, burst);
}

TEST_SERVERS(cuts_only_the_subscriber_that_never_reads)
{
    start(_i, ARGS("--max-pending", "1000000", "--hold-time", "300"));
    int deaf = subscriber(1), reader = subscriber(1);
    uint64_t base_kib = child_status(server, "VmHWM");
    take_bursts(reader, start_flood(100 * MIB));
    stop_flood();
    ck_assert(peer_await_end(deaf));
    ck_assert_uint_eq(count_of(child_errors(server), "cut "), 1);
    child_await_error(server, text_of("cut 127.0.0.1:%u: it reads too slowly", peer_port(deaf)));
    ck_assert_uint_lt(child_status(server, "VmHWM") - base_kib, 24 * 1024);
}

/* One wait after another would take longer than the test's patience. */
TEST_POLLERS(waits_once_for_many_subscribers_that_never_read)
{
    start(_i, NULL);
    for (int i = 0; i < 25; i++)
        subscriber(1);
    int reader = subscriber(1);
    int64_t deadline = clock_after(PATIENCE_MS);
    take_bursts(reader, start_flood(12 * MIB));
    stop_flood();
    ck_assert_int_lt(clock_ms(), deadline);
}

TEST_POLLERS(many_publishers_do_not_cut_a_subscriber_that_reads_well)
{
    start(_i, ARGS("--max-pending", "1000000", "--hold-time", "150"));
    int reader = subscriber(1), publishers[8];
    struct span burst = messages(true, 1, BURST), delivered = messages(false, 1, BURST);
    size_t sent = 0;
    for (size_t i = 0; i < ARRAY_LEN(publishers); i++)
        publishers[i] = publisher();
    for (size_t i = 0; i < ARRAY_LEN(publishers) * 14; i++, sent += delivered.len)
        peer_send(publishers[i % ARRAY_LEN(publishers)], burst);
    for (; sent > 0; sent -= peer_take(reader, delivered.len).len)
        io_pause(12, NO_CANCEL); /* the slowness under test */
}

TEST_POLLERS(a_leftover_byte_does_not_keep_a_large_buffer)
{
    start_with(_i,
               (struct child_setup){ .environment = ARGS("ASAN_OPTIONS=quarantine_size_mb=1") });
    const char *line = text_of("PUB: x|%s\nP", repeated("x", 1000000));
    uint64_t base_kib = child_status(server, "VmRSS");
    for (int i = 0; i < 150; i++)
        line_ask(publisher(), line, "ACK\n");
    ck_assert_uint_lt(child_status(server, "VmRSS"), base_kib + 100 * 1024);
}

TEST_SERVERS(holds_a_publisher_back_for_a_subscriber_that_keeps_reading)
{
    start(_i, ARGS("--max-pending", "16384"));
    int slow = subscriber(1);
    for (size_t left = start_flood(12 * MIB); left > 0; left--) {
        take_bursts(slow, 1);
        io_pause(1, NO_CANCEL); /* the slowness under test */
    }
    stop_flood();
}

TEST_SERVERS(cuts_the_largest_at_the_total_limit)
{
    start(_i, ARGS("--max-total", "2000000", "--hold-time", "300"));
    int deaf[] = { subscriber(1), subscriber(1) }, reader = subscriber(1);
    take_bursts(reader, start_flood(20 * MIB));
    stop_flood();
    ck_assert(peer_await_end(deaf[0]) && peer_await_end(deaf[1]));
    ck_assert_uint_eq(count_of(child_errors(server), "--max-total"), 2);
}

TEST_SERVERS(a_held_publisher_delays_nobody_and_spins_nothing)
{
    start(_i, ARGS("--hold-time", "600000"));
    int deaf = subscriber(1), from = publisher();
    struct span burst = messages(true, 1, BURST);
    while (net_send_all(from, burst, clock_after(100)) == 0)
        continue;
    assert_others_are_served();
    int light = publisher(), other = subscriber(2);
    peer_send_and_settle(light, messages(true, 1, 1));
    peer_send(light, messages(true, 2, 1));
    peer_expect(other, messages(false, 2, 1));

    size_t open_files = child_open_files(server);
    net_abort(from);
    assert_idle(server);
    net_abort(deaf);
    AWAIT(child_open_files(server) <= open_files - 2, "the held publisher was never let go");
}

TEST_SERVERS(a_flood_starves_nobody)
{
    start(_i, NULL);
    int readers[20];
    for (size_t i = 0; i < ARRAY_LEN(readers); i++)
        readers[i] = subscriber(1);
    struct span burst = messages(false, 1, BURST);
    start_flood(SIZE_MAX);
    for (int round = 0; round < 20; round++) {
        assert_others_are_served();
        for (size_t i = 0; i < ARRAY_LEN(readers); i++)
            peer_expect(readers[i], burst);
    }
    for (size_t i = 0; i < ARRAY_LEN(readers); i++)
        close(readers[i]);
    stop_flood();
}

TEST_SERVERS(subscribers_leave_in_the_middle_of_a_fan_out)
{
    start(_i, NULL);
    assert_others_are_served();
    int stays = subscriber(1), leaving[30];
    for (size_t i = 0; i < ARRAY_LEN(leaving); i++)
        leaving[i] = subscriber(1);
    size_t base = child_open_files(server) - ARRAY_LEN(leaving), bursts = start_flood(8 * MIB);
    for (size_t i = 0; i < ARRAY_LEN(leaving); i++, bursts--) {
        if (i % 3 == 0) {
            shutdown(leaving[i], SHUT_WR);
            ck_assert(!peer_await_end(leaving[i]));
        }
        net_reset_on_close(leaving[i], i % 3 == 1);
        close(leaving[i]);
        take_bursts(stays, 1);
    }
    take_bursts(stays, bursts);
    stop_flood();
    AWAIT(child_open_files(server) <= base, "descriptors leaked");
    assert_idle(server);
}

/* The server is stopped meanwhile, so that it finds the data and the ending together. */
TEST_EACH(delivers_what_was_sent_before_a_close_or_a_reset, 4 * POLLERS)
{
    start(_i % (2 * POLLERS), NULL);
    int fd = subscriber(1), from = publisher();
    kill(server->pid, SIGSTOP);
    peer_send(from, messages(true, 1, 200));
    AWAIT(net_unconfirmed(from) == 0, "it was not all sent");
    if (_i < 2 * POLLERS)
        close(from);
    else
        net_abort(from);
    kill(server->pid, SIGCONT);
    peer_expect(fd, messages(false, 1, 200));
}

TEST_SERVERS(delivers_what_a_closed_publisher_had_yet_to_transmit)
{
    start(_i, NULL);
    int fd = subscriber(1), from = publisher();
    kill(server->pid, SIGSTOP);
    peer_send(from, messages(true, 1, 4000));
    close(from);
    kill(server->pid, SIGCONT);
    peer_expect(fd, messages(false, 1, 4000));
}

TEST_SERVERS(gives_up_on_a_closing_peer_that_takes_nothing)
{
    start(_i, ARGS("--hold-time", "0", "--close-timeout", "50"));
    int deaf = subscriber(1), reader = subscriber(1);
    take_bursts(reader, start_flood(12 * MIB));
    stop_flood();
    shutdown(deaf, SHUT_WR);
    child_await_error(server, "--close-timeout");
}

TEST_SERVERS(waits_out_a_lack_of_descriptors)
{
    start_with(_i, (struct child_setup){ .max_files = 20 });
    int fd = subscriber(1), crowd[40];
    for (size_t i = 0; i < ARRAY_LEN(crowd); i++)
        crowd[i] = peer_connect(server->port);
    child_await_error(server, "Too many open files");
    assert_idle(server);
    for (size_t i = 0; i < ARRAY_LEN(crowd); i++) {
        peer_send(crowd[i], speaks_lines ? SPAN("ROLE: PUB\n") : SPAN(""));
        peer_send(crowd[i], messages(true, 1, 1));
        close(crowd[i]);
    }
    for (size_t i = 0; i < ARRAY_LEN(crowd); i++)
        peer_expect(fd, messages(false, 1, 1));
}

static void assert_refused(int fd)
{
    assert_bytes(peer_take_all(fd), speaks_lines ? SPAN("ERR too many connections\n")
                                                 : yamqtt_frame('e', 0, "too many connections"));
}

TEST_SERVERS(refuses_past_max_connections)
{
    start(_i, ARGS("--max-connections", "2"));
    int fd = subscriber(1), from = publisher();
    assert_refused(peer_connect(server->port));
    peer_send(from, messages(true, 1, 1));
    peer_expect(fd, messages(false, 1, 1));
}

TEST_EACH(refuses_past_fd_setsize_when_pinned_to_select, 2)
{
    start(_i * POLLERS, NULL);
    int fd = subscriber(1), from = publisher(), last = -1;
    for (int i = 0; i < FD_SETSIZE; i++)
        last = peer_connect(server->port);
    assert_refused(last);
    child_await_error(server, "select() can watch no more");
    peer_send(from, messages(true, 1, 1));
    peer_expect(fd, messages(false, 1, 1));
}

TEST_EACH(serves_5000_subscribers_with_default_options, 2)
{
    static int fds[5000];
    start(_i * POLLERS, ARGS("--poller", "auto"));
    for (size_t i = 0; i < ARRAY_LEN(fds); i++)
        fds[i] = subscriber(1);
    peer_send(publisher(), messages(true, 1, 3));
    struct span wanted = messages(false, 1, 3);
    for (size_t i = 0; i < ARRAY_LEN(fds); i++)
        peer_expect(fds[i], wanted);
}
