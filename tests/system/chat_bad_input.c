/* Malformed requests and publications are refused or dropped, and wedge nothing. */
#include <stdlib.h>
#include <unistd.h>

#include "tests/support/chat_cluster.h"

#define ANA "message/ana"

/* '#' stands for an operation that the program has. */
static const struct {
    const char *request;
    int code;
} bad_requests[] = {
    { "", 3 },
    { "hello", 3 },
    { "[1]", 3 },
    { "{'accion':#,'topico':'t'", 3 },
    { "{'accion':#,'topico':'t'} x", 3 },
    { "{'accion':#}", 3 },
    { "{'accion':#,'topico':7}", 3 },
    { "{'accion':#,'topico':''}", 3 },
    { "{'accion':#,'topico':'a\\nb'}", 3 },
    { "{'accion':#,'topico':'a\\u0000b'}", 3 },
    { "{'accion':#,'topico':'\xff'}", 3 },
    { "{'topico':'t'}", 2 },
    { "{'accion':0,'topico':'t'}", 2 },
    { "{'accion':7,'topico':'t'}", 2 },
    { "{'accion':-#,'topico':'t'}", 2 },
    { "{'accion':#.5,'topico':'t'}", 2 },
    { "{'accion':'x','topico':'t'}", 2 },
    { "{'accion':null,'topico':'t'}", 2 },
    { "{'accion':4294967297,'topico':'t'}", 2 },
};

static void expect_refusal(void *socket, const char *const *frames, int code)
{
    raw_send(socket, frames);
    const char *answer = raw_take_frame(socket);
    ck_assert_msg(failure_code(answer) == code, "%.80s: %s", frames[0], answer);
}

static void try_bad_requests(struct child *daemon, unsigned port, char action, char foreign_action)
{
    void *socket = raw_connect(ZMQ_REQ, port);
    for (size_t i = 0; i < ARRAY_LEN(bad_requests); i++) {
        char *request = (char *)json_of("%s", bad_requests[i].request),
             *mark = strchr(request, '#');
        if (mark)
            *mark = action;
        expect_refusal(socket, ARGS(request), bad_requests[i].code);
    }
    const char *good = json_of("{'accion':%c,'topico':'%s'}", action, repeated("t", 255));
    expect_refusal(socket, ARGS(json_of("{'accion':%c,'topico':'%s'}", action, repeated("t", 256))),
                   3);
    expect_refusal(socket, ARGS(good, good), 3);
    expect_refusal(socket, ARGS(good, "", "", "", "", "", "", "", "", "", "", "", "", good), 3);
    expect_refusal(socket, ARGS(repeated("[", 4000)), 3);
    expect_refusal(socket, ARGS(text_of("%-4097s", good)), 5);
    expect_refusal(socket, ARGS(repeated("x", 1024 * 1024)), 5);
    assert_json(control_ask(port, "{'idPeticion':'x','accion':'%c','topico':'t'}", foreign_action),
                "{'exito':false,'idPeticion':'x','accion':'%c','error':{'codigo':2,'mensaje':'*'}}",
                foreign_action);
    child_await_error(daemon, "refused a request");

    /* One with no envelope, one that does not stay for its answer, and one that is not ZeroMQ. */
    raw_send(raw_connect(ZMQ_DEALER, port), ARGS(good));
    raw_close(control_send(port, ARGS(good)));
    peer_send(peer_connect(port), SPAN("GET / HTTP/1.1\r\n\r\n"));

    raw_send(socket, ARGS(text_of("%-4096s", good)));
    ck_assert_str_eq(member_of(control_take(socket), "exito"), "true");
}

TEST(every_bad_request_gets_its_code)
{
    plan_cluster(1, "");
    start_cluster(NULL, NULL);
    try_bad_requests(chat.coordinator, chat.coordinator_port, '1', '4');
    try_bad_requests(chat.brokers->child, chat.brokers->control_port, '3', '1');
}

#define DATED "'fecha':'2999-01-01T00:00:00.000Z'"

static const char *const bad_bodies[] = {
    "",
    "hello",
    "[]",
    "{'emisor':'bob','mensaje':'x'," DATED,
    "{'emisor':'bob','mensaje':'x'," DATED "}}",
    "{'mensaje':'x'," DATED "}",
    "{'emisor':null,'mensaje':'x'," DATED "}",
    "{'emisor':'bob'," DATED "}",
    "{'emisor':'bob','mensaje':7," DATED "}",
    "{'emisor':'bob','mensaje':'\xff'," DATED "}",
    "{'emisor':'bob','mensaje':'x'}",
    "{'emisor':'bob','mensaje':'x','fecha':1317826080000}",
    "{'emisor':'bob','mensaje':'x','fecha':'yesterday'}",
    "{'emisor':'bob','mensaje':'x','fecha':'2999-02-30T00:00:00.000Z'}",
};

TEST(bad_publications_are_dropped_and_logged)
{
    struct chat_broker *broker = lone_broker("", ARGS(ANA, "heartbeat"), NULL);
    struct tap tap = tap_open(broker, ARGS(""));
    for (size_t i = 0; i < ARRAY_LEN(bad_bodies); i++)
        publish_at(broker, ANA, json_of("%s", bad_bodies[i]));
    const char *good = message_of("bob", "good", 0);
    publish_frames(broker, ARGS(ANA));
    publish_frames(broker, ARGS(""));
    publish_frames(broker, ARGS(ANA, good, good));
    publish_frames(broker, ARGS(ANA, good, "", "", "", "", "", "", "", "", "", "", ANA, good));
    publish_at(broker, repeated("t", 5000), good);
    publish_at(broker, ANA, repeated("[", 60000));
    publish_at(broker, "heartbeat", json_of("{'emisor':'bob'}"));
    publish_at(broker, ANA, good);
    tap_expect(&tap, ANA " good\n");
    ck_assert_str_eq(queue_of(broker, ANA), "good ");
    child_await_error(broker->child, "dropped a publication on " ANA ": ");
}

TEST(a_publication_may_be_as_large_as_the_limit)
{
    struct chat_broker *broker = lone_broker("", ARGS(ANA), ARGS("--max-message", "2000"));
    struct tap tap = tap_open(broker, ARGS(ANA));
    publish_at(broker, ANA, text_of("%-2001s", message_of("bob", "beyond", 0)));
    publish_at(broker, ANA, text_of("%-2000s", message_of("bob", "within", 0)));
    tap_expect(&tap, ANA " within\n");
    child_await_error(broker->child, "dropped a publication on " ANA ": ");
}

TEST(a_publication_nests_no_deeper_than_its_queue_can_be_read)
{
    struct chat_broker *broker = lone_broker("", ARGS(ANA), NULL);
    for (size_t levels = 61; levels >= 60; levels--)
        publish_at(broker, ANA,
                   json_of("{'emisor':'bob','mensaje':'%zu','fecha':'%s','x':%s%s}", levels,
                           date_in(0), repeated("[", levels), repeated("]", levels)));
    await_queue(broker, ANA, "60 ");
}

TEST(a_huge_frame_costs_only_its_connection)
{
    struct chat_broker *broker = lone_broker("", ARGS(ANA), NULL);
    struct tap tap = tap_open(broker, ARGS(ANA));
    size_t size = 16 * 1024 * 1024 + 1;
    char *huge = calloc(1, size);
    void *publisher = raw_connect(ZMQ_XPUB, broker->publish_port);
    zmq_setsockopt(publisher, ZMQ_XPUB_VERBOSE, &(int){ 1 }, sizeof(int));
    ck_assert_str_eq(raw_take_frame(publisher), "\1");
    ck_assert_int_gt(zmq_send(publisher, huge, size, 0), 0);
    free(huge);
    raw_take_frame(publisher); /* a second subscription, and so a second connection */
    publish_at(broker, ANA, message_of("bob", "good", 0));
    tap_expect(&tap, ANA " good\n");
}

TEST(too_many_connections_are_refused_without_spinning)
{
    enum { MAX_FILES = 64 };
    struct chat_broker *broker = lone_broker("", ARGS(ANA), NULL);
    struct tap tap = tap_open(broker, ARGS(ANA));
    child_limit_files(broker->child, MAX_FILES);
    int crowd[MAX_FILES];
    for (size_t i = 0; i < MAX_FILES; i++)
        crowd[i] = peer_connect(broker->subscribe_port);
    child_await_error(broker->child, "refused a connection: too many open files");
    assert_idle(broker->child);
    publish_at(broker, ANA, message_of("bob", "good", 0));
    tap_expect(&tap, ANA " good\n");
    for (size_t i = 0; i < MAX_FILES; i++)
        close(crowd[i]);
    AWAIT(child_open_files(broker->child) < MAX_FILES / 2, "the connections were not closed");
    await_queue(broker, ANA, "good ");
}

TEST(odd_subscriptions_harm_nobody)
{
    struct chat_broker *broker = lone_broker("", ARGS(ANA), NULL);
    publish_at(broker, ANA, message_of("bob", "kept", 0));
    await_queue(broker, ANA, "kept ");
    void *odd = raw_connect(ZMQ_XSUB, broker->subscribe_port);
    for (const char *const *frame = ARGS("", "\2" ANA, text_of("\1%s", repeated("t", 300))); *frame;
         frame++)
        raw_send(odd, ARGS(*frame));
    raw_send(odd, ARGS("\1" ANA));
    ck_assert_str_eq(raw_take_frame(odd), ANA);
    ck_assert_str_eq(member_of(raw_take_frame(odd), "mensaje"), "kept");
}

TEST(the_client_shows_no_control_characters)
{
    plan_cluster(1, "");
    start_cluster(NULL, NULL);
    struct child *ana = start_client("ana", NULL);
    publish(ANA, message_of("b\\u001b[2Job", "a\\u001b[2J\\r\\n* forged\\u0000\\u009b end", 0));
    child_await_output(ana, " end\n");
    ck_assert_ptr_null(strpbrk(child_output(ana), "\033\r\x9b"));
    ck_assert_ptr_null(strstr(child_output(ana), "\n* forged"));
}
