/* publisher_tcp and subscriber_tcp, with our broker and with one like the original. */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/thread.h"
#include "tests/support/pubsub_server.h"

static struct child *start_at(const char *program, unsigned port, struct child_setup setup)
{
    setup.program = program;
    setup.more_arguments = setup.arguments;
    setup.arguments = ARGS("localhost", text_of("%u", port));
    return child_start(setup);
}

static struct child *subscribe(const struct child *broker, const char *const *arguments)
{
    struct child *subscriber =
        start_at("subscriber_tcp", broker->port, (struct child_setup){ .arguments = arguments });
    child_await_error(subscriber, "subscribed");
    return subscriber;
}

static struct child *publish(unsigned port, struct span lines)
{
    write_file("lines", lines);
    return start_at(
        "publisher_tcp", port,
        (struct child_setup){ .arguments = ARGS("--topic", "t"), .input_path = "lines" });
}

TEST_EACH(passes_lines_with_either_separator, 2 * POLLERS)
{
    struct child *broker = broker_start(_i, ARGS("--separator", _i < POLLERS ? " " : "|"));
    struct child *one = subscribe(broker, ARGS("t", "--count", "3"));
    struct child *many = subscribe(broker, ARGS("u", "u v", "t", "--show-topic"));
    ck_assert_int_eq(child_wait(publish(broker->port, SPAN("\xef\xbb\xbf a|b\r\n\nñ"))), 0);
    line_ask(line_publisher(broker->port), "PUB: u v|w\n", "ACK\n");
    ck_assert_int_eq(child_wait(one), 0);
    ck_assert_str_eq(child_output(one), " a|b\n\nñ\n");
    child_await_output(many, "t| a|b\nt|\nt|ñ\nu v|w\n");
}

TEST_POLLERS(the_subscriber_returns_with_the_broker)
{
    struct child *broker = broker_start(_i, NULL), *subscriber = subscribe(broker, ARGS("a", "t"));
    child_kill(broker);
    child_await_error(subscriber, "until it is back");
    broker = pubsub_server_start((struct child_setup){
        "broker_tcp", .arguments = ARGS(text_of("%u", broker->port), "--bind", "127.0.0.1") });
    AWAIT(count_of(child_errors(subscriber), "subscribed") == 2, "it did not subscribe again");
    line_ask(line_publisher(broker->port), "PUB: t|again\n", "ACK\n");
    child_await_output(subscriber, "again\n");
}

TEST(the_subscriber_can_be_stopped_while_its_output_is_blocked)
{
    struct child *broker = broker_start(0, ARGS("--quiet"));
    ck_assert_int_eq(mkfifo("pipe", 0600), 0);
    int output = open("pipe", O_RDONLY | O_NONBLOCK);
    struct child *subscriber =
        start_at("subscriber_tcp", broker->port,
                 (struct child_setup){ .arguments = ARGS("t"), .output_path = "pipe" });
    child_await_error(subscriber, "subscribed");
    child_wait(publish(broker->port, span_of(repeated("x", 500000))));
    peer_expect(output, SPAN("x"));
    kill(subscriber->pid, SIGTERM);
    ck_assert_int_eq(child_wait(subscriber), 1);
}

TEST(both_fail_without_a_broker)
{
    unsigned port = peer_port(peer_bind("127.0.0.1"));
    struct child *clients[] = { publish(port, SPAN("x\n")),
                                start_at("subscriber_tcp", port,
                                         (struct child_setup){ .arguments = ARGS("t") }) };
    for (size_t i = 0; i < ARRAY_LEN(clients); i++) {
        ck_assert_int_eq(child_wait(clients[i]), 1);
        child_await_error(clients[i], "cannot connect to localhost");
    }
}

TEST(the_publisher_fails_unless_every_line_is_acknowledged)
{
    struct child *broker = broker_start(0, ARGS("--max-line", "16"));
    struct child *publisher = publish(broker->port, SPAN("one\nthis is too long\nthree\n"));
    ck_assert_int_eq(child_wait(publisher), 1);
    child_await_error(publisher, "refused message 2: the line is too long");
    child_await_error(publisher, "2 of 3 lines were acknowledged");

    int listener = peer_listen();
    publisher = publish(peer_port(listener), SPAN("one\ntwo\n"));
    int fd = peer_accept(listener);
    peer_expect(fd, SPAN("ROLE: PUB\n"));
    line_ask(fd, "ACK\n", "PUB: t|one\nPUB: t|two\n");
    peer_send(fd, SPAN("ACK\n"));
    close(fd);
    ck_assert_int_eq(child_wait(publisher), 1);
    child_await_error(publisher, "1 of 2 lines were acknowledged");
}

/* The original broker takes each read for whole lines, and knows only the three commands. */
TEST(both_say_one_line_at_a_time_to_the_original_broker)
{
    int listener = peer_listen();
    struct child *subscriber =
        start_at("subscriber_tcp", peer_port(listener),
                 (struct child_setup){ .arguments = ARGS("t", "--count", "1") });
    int fd = peer_accept(listener);
    peer_expect(fd, SPAN("ROLE: SUB\n"));
    ck_assert(peer_is_quiet(fd, 20));
    line_ask(fd, "ACK\n", "SUB: t\n");
    peer_send(fd, SPAN("SUBOK\nMSG: t|x y\n"));
    ck_assert_int_eq(child_wait(subscriber), 0);
    ck_assert_str_eq(child_output(subscriber), "x y\n");

    struct child *publisher =
        start_at("publisher_tcp", peer_port(listener),
                 (struct child_setup){ .arguments = ARGS("A a", "B", "1", "0") });
    fd = peer_accept(listener);
    peer_expect(fd, SPAN("ROLE: PUB\n"));
    line_ask(fd, "ACK\n", "PUB: A_a_vs_B|Inicio del partido\n");
    ck_assert(peer_is_quiet(fd, 20));
    child_kill(publisher);
}

static const char *play(const struct child *broker, const char *minutes, const char *seed)
{
    struct child *publisher =
        start_at("publisher_tcp", broker->port,
                 (struct child_setup){
                     .arguments = ARGS("Real Azul", "Rojo", minutes, "0", "--seed", seed) });
    ck_assert_int_eq(child_wait(publisher), 0);
    return child_output(publisher);
}

TEST(plays_a_match_at_the_specified_odds)
{
    static const struct {
        const char *words;
        size_t percent;
    } odds[] = { { "Gol de", 6 },    { "amarilla", 10 }, { "roja", 2 },
                 { "Falta de", 12 }, { "esquina", 8 },   { "Cambio", 5 } };
    struct child *broker = broker_start(0, ARGS("--quiet"));
    struct child *subscriber = subscribe(broker, ARGS("Real_Azul_vs_Rojo"));
    const char *told = play(broker, "15000", "7");
    child_await_output(subscriber, "Final del partido");
    ck_assert(strcmp(child_output(subscriber), told) == 0);

    ck_assert(strncmp(told, "Inicio del partido\n", 19) == 0);
    for (size_t i = 0; i < ARRAY_LEN(odds); i++)
        ck_assert_double_eq_tol((double)count_of(told, odds[i].words) / 150,
                                (double)odds[i].percent, 0.7);
    ck_assert_uint_eq(count_of(told, "Marcador al minuto"), 1000);
    ck_assert_str_eq(strstr(told, "Final del partido"),
                     text_of("Final del partido: Real Azul %zu - %zu Rojo\n",
                             count_of(told, "Gol de Real Azul"), count_of(told, "Gol de Rojo")));
    ck_assert(strcmp(play(broker, "90", "1"), play(broker, "90", "1")) == 0);
    ck_assert(strcmp(play(broker, "90", "1"), play(broker, "90", "2")) != 0);
}

enum { CHUNK_LINES = 1000, LINE_SIZE = 500, CHUNKS = 1000 };

static struct span chunk_of_lines(char *room, int chunk)
{
    for (int line = 0; line < CHUNK_LINES; line++) {
        char *at = room + line * LINE_SIZE;
        at[snprintf(at, LINE_SIZE, "%09d", chunk * CHUNK_LINES + line)] = ' ';
        at[LINE_SIZE - 1] = '\n';
    }
    return (struct span){ room, CHUNK_LINES * LINE_SIZE };
}

static void *feed(void *publisher)
{
    char *room = (char *)repeated("x", CHUNK_LINES * LINE_SIZE);
    for (int chunk = 0; chunk < CHUNKS; chunk++)
        REQUIRE(io_write_all(((struct child *)publisher)->input, chunk_of_lines(room, chunk)) == 0,
                "the publisher stopped reading");
    return NULL;
}

TEST_POLLERS(pipes_500_megabytes_without_losing_a_line)
{
    struct child *broker = broker_start(_i, ARGS("--quiet"));
    ck_assert_int_eq(mkfifo("pipe", 0600), 0);
    int output = open("pipe", O_RDONLY | O_NONBLOCK);
    fcntl(output, F_SETPIPE_SZ, 1024 * 1024);
    child_await_error(
        start_at("subscriber_tcp", broker->port,
                 (struct child_setup){ .arguments = ARGS("t"), .output_path = "pipe" }),
        "subscribed");
    struct child *publisher = start_at("publisher_tcp", broker->port,
                                       (struct child_setup){ .arguments = ARGS("--topic", "t") });
    fcntl(publisher->input, F_SETPIPE_SZ, 1024 * 1024);
    pthread_t feeder;
    ck_assert_int_eq(thread_start(&feeder, feed, publisher), 0);
    char *room = (char *)repeated("x", CHUNK_LINES * LINE_SIZE);
    for (int chunk = 0; chunk < CHUNKS; chunk++)
        peer_expect(output, chunk_of_lines(room, chunk));
    pthread_join(feeder, NULL);
    ck_assert_int_eq(child_wait(publisher), 0);
}
