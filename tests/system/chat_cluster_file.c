/* The cluster file: its encodings, its mistakes, and what a program does when it cannot start. */
#include "tests/support/chat_cluster.h"

static const struct encoding {
    struct span mark;
    size_t width, low_byte;
    bool has_crlf;
} encodings[] = {
    { BYTES("\xef\xbb\xbf"), 1, 0, false },
    { BYTES(""), 1, 0, true },
    { BYTES("\xff\xfe"), 2, 0, true },
    { BYTES("\xfe\xff"), 2, 1, false },
    { BYTES(""), 2, 0, false },
    { BYTES(""), 2, 1, true },
};

static void append_character(struct buffer *file, const struct encoding *encoding, char character)
{
    char unit[2] = { 0 };
    unit[encoding->low_byte] = character;
    buffer_append(file, (struct span){ unit, encoding->width });
}

TEST_EACH(reads_the_same_in_any_encoding, ARRAY_LEN(encodings))
{
    plan_cluster(2, "");
    struct buffer file = { 0 };
    buffer_append(&file, encodings[_i].mark);
    for (const char *at = read_file(CLUSTER_FILE).data; *at; at++) {
        if (*at == '\n' && encodings[_i].has_crlf)
            append_character(&file, &encodings[_i], '\r');
        append_character(&file, &encodings[_i], *at);
    }
    write_file(CLUSTER_FILE, buffer_span(&file));
    buffer_free(&file);
    start_broker(&chat.brokers[1], NULL);
}

TEST(numbers_may_be_strings_and_hosts_left_out)
{
    plan_cluster(1, "");
    struct chat_broker *broker = chat.brokers;
    write_file(CLUSTER_FILE,
               span_of(json_of("{'coordinator':{'port':'%u'},'clock':{'port':'%u'},'brokers':[{'id'"
                               ":1,'publish_port':'%u','subscribe_port':%u,'control_port':%u}]}",
                               chat.coordinator_port, chat.clock_port, broker->publish_port,
                               broker->subscribe_port, broker->control_port)));
    start_cluster(NULL, NULL);
    ck_assert_ptr_eq(broker_of("t"), broker);
}

static void expect_failure(const char *program, const char *operand, int status, const char *text)
{
    struct child *child = child_start(
        (struct child_setup){ program, .arguments = ARGS("--config", CLUSTER_FILE, operand) });
    ck_assert_int_eq(child_wait(child), status);
    ck_assert_msg(strstr(child_errors(child), text), "no \"%s\" in %s", text, child_errors(child));
}

#define BROKER "{'id':'a','publish_port':1,'subscribe_port':2,'control_port':3}"

static const struct {
    const char *file, *report;
} mistakes[] = {
    { "{\r\n'queue': {},\r\n'clock' {}\r\n}", "line 3" },
    { "[]", CLUSTER_FILE ": " },
    { "{'clok':{}}", "clok is not a setting" },
    { "{'clock':{'prot':1}}", "clock.prot is not a setting" },
    { "{'clock':{},'clock':{}}", "clock is given twice" },
    { "{'clock':{'port':65536}}", "clock.port must be" },
    { "{'clock':{'host':'a b'}}", "clock.host must be" },
    { "{'queue':{'max_messages':100001}}", "queue.max_messages must be" },
    { "{'queue':{'max_age_seconds':0}}", "queue.max_age_seconds must be" },
    { "{'brokers':[]}", "brokers must be" },
    { "{'brokers':[" BROKER ",{'id':'b'}]}", CLUSTER_FILE ": brokers[1].publish_port is missing" },
    { "{'brokers':[" BROKER "," BROKER "]}", "brokers[1].id is a," },
    { "{'clock':{'port':3},'brokers':[" BROKER "]}",
      "brokers[0].control_port is 3, and so is clock.port" },
};

/* The broker's id is in none of these files, so one that is wrongly accepted starts nothing. */
TEST(a_mistake_is_reported_with_its_place)
{
    for (size_t i = 0; i < ARRAY_LEN(mistakes); i++) {
        write_file(CLUSTER_FILE, span_of(json_of("%s", mistakes[i].file)));
        expect_failure("zmq_broker", "nobody", 1, mistakes[i].report);
    }
}

TEST(every_program_reports_a_missing_file)
{
    expect_failure("zmq_coordinator", NULL, 1, "No such file");
    expect_failure("zmq_clock", NULL, 1, "No such file");
    expect_failure("zmq_broker", "1", 1, "No such file");
    expect_failure("zmq_client", "ana", 1, "No such file");
}

TEST(bind_overrides_the_host_in_the_file)
{
    plan_cluster(1, "");
    const char *const *elsewhere = ARGS("--config", CLUSTER_FILE, "--bind", "127.0.0.2");
    launch_broker(chat.brokers, elsewhere + 2);
    child_await_output(chat.brokers->child, text_of("127.0.0.2:%u\n", chat.brokers->control_port));
    for (const char *const *program = ARGS("zmq_coordinator", "zmq_clock"); *program; program++)
        child_await_output(child_start((struct child_setup){ *program, .arguments = elsewhere }),
                           "requests on 127.0.0.2:");
}

TEST(a_second_copy_reports_the_port_in_use)
{
    plan_cluster(1, "");
    start_clock(NULL);
    start_cluster(NULL, NULL);
    expect_failure("zmq_coordinator", NULL, 1, "Address already in use");
    expect_failure("zmq_clock", NULL, 1, "Address already in use");
    expect_failure("zmq_broker", "1", 1, "Address already in use");
}
