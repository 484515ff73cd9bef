/* The line protocol. */
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/pubsub_server.h"

static const struct {
    const char *line, *reply;
} dialogue[] = {
    { "PUB: t|x\n", "ERR send ROLE: PUB first\n" },
    { "SUB: t\n", "ERR send ROLE: SUB first\n" },
    { "\n\r\n\rROLE: PUB\r\n", "ACK\n" },
    { "PUB: t|x\r", "ACK\n" },
    { "pub:t|\n", "ACK\n" },
    { "PUB: t\n", "ERR expected PUB: topic|text\n" },
    { "PUB: |x\n", "ERR the topic is empty\n" },
    { "UNSUB: t\n", "ERR send ROLE: SUB first\n" },
    { "ROLE: BOSS\n", "ERR expected ROLE: PUB or ROLE: SUB\n" },
    { "PUB: t|still a publisher\n", "ACK\n" },
    { "role:sub\n", "ACK\n" },
    { "PUB: t|x\n", "ERR send ROLE: PUB first\n" },
    { "Sub:t\n", "SUBOK\n" },
    { "SUB+: u\n", "SUBOK\n" },
    { "unsub: never joined\n", "ACK\n" },
    { "SUB:\n", "ERR the topic is empty\n" },
    { "SUB: a|b\n", "ERR a topic cannot hold a bar or a line ending\n" },
    { "MSG: t x\n", "ERR unknown command; expected ROLE:, SUB:, SUB+:, UNSUB: or PUB:\n" },
};

TEST_EACH(answers_each_line_however_it_is_cut, 2 * POLLERS)
{
    struct child *broker = broker_start(_i, NULL);
    int watcher = line_subscriber(broker->port, "t"), fd = peer_connect(broker->port);
    for (size_t i = 0; i < ARRAY_LEN(dialogue); i++) {
        for (struct span rest = span_of(dialogue[i].line); rest.len > 0;)
            peer_send_and_settle(fd, span_take(&rest, _i < POLLERS ? rest.len : 1));
        peer_expect(fd, span_of(dialogue[i].reply));
    }
    peer_expect(watcher, SPAN("MSG: t x\nMSG: t \nMSG: t still a publisher\n"));
}

TEST_POLLERS(delivers_once_to_those_subscribed_at_that_moment)
{
    struct child *broker = broker_start(_i, NULL);
    int publisher = line_publisher(broker->port);
    line_ask(publisher, "PUB: a|too early\n", "ACK\n");
    int fd = line_subscriber(broker->port, "a");
    line_ask(fd, "SUB+: a\nSUB+: b c\n", "SUBOK\nSUBOK\n");
    line_ask(publisher, "PUB: A|1\nPUB: ab|2\nPUB: a|3|bar\nPUB: b c| 4\nPUB: a|5\n",
             repeated("ACK\n", 5));
    line_ask(fd, "UNSUB: a\n", "MSG: a 3|bar\nMSG: b c  4\nMSG: a 5\nACK\n");
    line_ask(publisher, "PUB: a|6\nPUB: b c|7\n", "ACK\nACK\n");
    line_ask(fd, "SUB: d\n", "MSG: b c 7\nSUBOK\n");
    line_ask(publisher, "PUB: b c|8\nPUB: d|9\n", "ACK\nACK\n");
    line_ask(fd, "ROLE: PUB\nPUB: d|10\nROLE: SUB\nSUB: d\n", "MSG: d 9\nACK\nACK\nACK\nSUBOK\n");
}

TEST_POLLERS(can_put_a_bar_after_the_topic)
{
    struct child *broker = broker_start(_i, ARGS("--separator", "|"));
    int fd = line_subscriber(broker->port, "t");
    line_ask(line_publisher(broker->port), "PUB: t|x\n", "ACK\n");
    peer_expect(fd, SPAN("MSG: t|x\n"));
}

TEST_POLLERS(keeps_its_limits_on_topics_lines_and_subscriptions)
{
    struct child *broker = broker_start(_i, ARGS("--quiet"));
    const char *topic = repeated("t", 255), *text = repeated("x", 1024 * 1024 - 261);
    int fd = line_subscriber(broker->port, topic), publisher = line_publisher(broker->port);
    line_ask(fd, text_of("SUB: %st\n", topic), "ERR the topic is longer than 255 bytes\n");
    line_ask(publisher, text_of("PUB: %st|\n", topic), "ERR the topic is longer than 255 bytes\n");
    line_ask(publisher, text_of("PUB: %s|%sx\n", topic, text), "ERR the line is too long\n");
    line_ask(publisher, text_of("%s%sPUB: %s|tail\n", text, text, topic),
             "ERR the line is too long\n");
    line_ask(publisher, text_of("PUB: %s|%s\n", topic, text), "ACK\n");
    peer_expect(fd, span_of(text_of("MSG: %s %s\n", topic, text)));

    for (int i = 1; i < 1000; i++)
        peer_send(fd, span_of(text_of("SUB+: %d\n", i)));
    peer_expect(fd, span_of(repeated("SUBOK\n", 999)));
    line_ask(fd, "SUB+: more\nSUB+: 1\nSUB: more\n", "ERR too many subscriptions\nSUBOK\nSUBOK\n");
}

TEST_POLLERS(answers_thousands_of_pipelined_commands_in_order)
{
    enum { COUNT = 5000 };
    struct child *broker = broker_start(_i, ARGS("--quiet"));
    int fd = line_subscriber(broker->port, "a"), publisher = line_publisher(broker->port);
    line_ask(fd, "SUB+: b\n", "SUBOK\n");
    line_ask(publisher, repeated("PUB: a|1\nPUB: a|2\nPUB: x\nPUB: b|3\n", COUNT),
             repeated("ACK\nACK\nERR expected PUB: topic|text\nACK\n", COUNT));
    peer_expect(fd, span_of(repeated("MSG: a 1\nMSG: a 2\nMSG: b 3\n", COUNT)));
}

TEST_POLLERS(answers_a_peer_that_has_closed_its_side)
{
    struct child *broker = broker_start(_i, NULL);
    int fd = line_subscriber(broker->port, "t"), publisher = peer_connect(broker->port);
    peer_send(publisher, SPAN("ROLE: PUB\nPUB: t|one\nPUB: t|no ending"));
    shutdown(publisher, SHUT_WR);
    assert_bytes(peer_take_all(publisher), SPAN("ACK\nACK\nACK\n"));
    peer_expect(fd, SPAN("MSG: t one\nMSG: t no ending\n"));
}

TEST_POLLERS(goes_on_for_a_publisher_that_never_reads)
{
    enum { COUNT = 3000000 }; /* more replies than the kernel and --max-pending hold */
    struct child *broker = broker_start(_i, ARGS("--quiet", "--max-pending", "16384"));
    int fd = line_subscriber(broker->port, "t"), publisher = line_publisher(broker->port);
    peer_send(publisher, span_of(repeated("PUB:x|\n", COUNT)));
    peer_send(publisher, SPAN("PUB: t|last\n"));
    peer_expect(fd, SPAN("MSG: t last\n"));
    child_await_error(broker, "reads no replies");
}

TEST_POLLERS(traces_unless_quiet)
{
    struct child *broker = broker_start(_i, NULL), *quiet = broker_start(_i, ARGS("--quiet"));
    line_subscriber(broker->port, "t");
    int publisher = line_publisher(broker->port);
    const char *name = text_of("127.0.0.1:%u", peer_port(publisher));
    line_ask(publisher, "PUB: t|\033[2J\n", "ACK\n");
    close(publisher);
    child_await_output(broker, text_of("%s connected\n%s > ROLE: PUB\n%s > PUB: t|\\x1b[2J\n"
                                       "%s reached 1 subscriber\n%s left\n",
                                       name, name, name, name, name));
    line_ask(line_publisher(quiet->port), "PUB: t|x\n", "ACK\n");
    child_stop(quiet);
    ck_assert_uint_eq(count_of(child_output(quiet), "\n"), 1);
}

TEST(a_trace_that_nobody_reads_does_not_spoil_a_stop)
{
    ck_assert_int_eq(mkfifo("pipe", 0600), 0);
    int pipe = open("pipe", O_RDWR | O_NONBLOCK);
    unsigned port = peer_reserve_port();
    struct child *broker = child_start((struct child_setup){
        "sh", true,
        .arguments = ARGS(
            "-c", text_of("exec \"$RECADO_BIN/broker_tcp\" --bind 127.0.0.1 %u >pipe", port)) });
    peer_expect(pipe, SPAN("listening for"));
    while (write(pipe, "x", 1) == 1)
        continue;
    peer_send_and_settle(peer_connect(port), SPAN(""));
    child_stop(broker);
}
