/* User events: replies, failures, state, and who has to wait. */
#include <unistd.h>

#include "tests/support/web_handler.h"

#define EVENT "{'type':'event','event':'%s','data':1,'ackId':%d}"
#define SUCCESS "{'type':'ack','ackId':%d,'success':true}"
#define ERROR "'success':false,'error':{'name':'InternalServerError','message':'*'}}"
#define FAILURE "{'type':'ack','ackId':%d," ERROR

static const struct {
    const char *header, *body, *payload;
    int opcode;
} replies[] = {
    { "Content-Type: text/plain; charset=utf-8\r\n", "a\"b", "'text','data':'a\\'b'", TEXT },
    { AS_JSON, "[18446744073709551617]", "'json','data':[18446744073709551617]", TEXT },
    { AS_BINARY, "\377", "'binary','data':'/w=='", BINARY },
    { "", "x", "'binary','data':'eA=='", BINARY },
};

TEST(gives_the_reply_to_that_client_alone_and_then_the_ack)
{
    handler_start("", NULL);
    struct web_client client = web_open(PUBSUB, "'sub':'u'"), raw = web_open(SIMPLE, "'sub':'u'");
    for (int i = 0; i < (int)ARRAY_LEN(replies); i++) {
        web_say(client, EVENT, "e", i);
        handler_reply(handler_event("e"), 200, replies[i].header, replies[i].body);
        assert_bytes(web_frame(client, TEXT),
                     span_of(json_of("{'type':'message','from':'server','dataType':%s}",
                                     replies[i].payload)));
        web_expect(client, SUCCESS, i);
        web_say(raw, "hello");
        handler_reply(handler_event("message"), 200, replies[i].header, replies[i].body);
        assert_bytes(web_frame(raw, replies[i].opcode), span_of(replies[i].body));
    }
    web_expect_nothing(client);
}

TEST(turns_a_simple_clients_frames_into_events_and_closes_it_when_one_fails)
{
    handler_start("", NULL);
    struct web_client raw =
        web_open_at(text_of("%s&webpubsub_mode=sendevent", client_target("")), SIMPLE);
    struct span large = span_of(repeated("\377", 1024 * 1024));
    web_send(raw, FIN | TEXT, SPAN(""));
    struct web_message event = handler_accept("message");
    ck_assert_str_eq(web_header(event, "ce-type"), "azure.webpubsub.user.message");
    ck_assert_str_eq(web_header(event, "Content-Type"), "text/plain");
    ck_assert(!strstr(event.head, "ce-userId") && !strstr(event.head, "ce-subprotocol") &&
              !strstr(event.head, "ce-connectionState"));
    assert_bytes(event.body, SPAN(""));
    web_send(raw, FIN | BINARY, large);
    event = handler_accept("message");
    ck_assert_str_eq(web_header(event, "Content-Type"), "application/octet-stream");
    assert_bytes(event.body, large);
    web_expect_nothing(raw);
    web_say(raw, "fails");
    handler_reply(handler_event("message"), 400, AS_TEXT, "not for the client");
    ck_assert_int_eq(web_close_code(raw), 1011);

    web_start(_i, NULL);
    raw = web_open(SIMPLE, "");
    web_say(raw, "nobody handles this");
    ck_assert_int_eq(web_close_code(raw), 1011);
}

TEST(acks_a_failure_and_stays_open)
{
    struct child *server = handler_start("", NULL);
    struct web_client client = web_open(PUBSUB, "");
    static const struct {
        int status;
        const char *header, *body;
    } failures[] = { { 404, AS_TEXT, "no" }, { 200, AS_JSON, "1},{" }, { 200, AS_TEXT, "\377" } };
    for (size_t i = 0; i < ARRAY_LEN(failures); i++) {
        web_say(client, EVENT, "e", 1);
        handler_reply(handler_event("e"), failures[i].status, failures[i].header, failures[i].body);
        web_expect(client, FAILURE, 1);
    }
    child_await_error(server, text_of("event e to %s/upstream failed", handler_origin()));
    web_say(client, EVENT, "e", 1);
    handler_accept("e");
    web_expect(client, SUCCESS, 1);
}

TEST(retries_a_network_error_a_408_and_a_5xx_three_times)
{
    handler_start("", NULL);
    struct web_client client = web_open(PUBSUB, "");
    for (int last = 200; last <= 500; last += 300) {
        web_say(client, EVENT, "e", last);
        struct web_call first = handler_event("e");
        int64_t began = clock_ms();
        close(first.fd);
        handler_reply(handler_event("e"), 408, "", "");
        handler_reply(handler_event("e"), 503, AS_TEXT, "not part of the reply");
        struct web_call call = handler_event("e");
        ck_assert_int_ge(clock_ms() - began, 40);
        ck_assert_str_eq(web_header(call.request, "ce-id"), web_header(first.request, "ce-id"));
        assert_bytes(call.request.body, SPAN("1"));
        handler_reply(call, last, "", "");
        web_expect(client, last == 200 ? SUCCESS : FAILURE, last);
    }
    ck_assert(handler_is_left_alone());
}

TEST(gives_up_on_a_handler_that_never_answers)
{
    handler_start("", ARGS("--upstream-timeout", "300"));
    struct web_client client = web_open(PUBSUB, "");
    web_say(client, EVENT, "e", 1);
    struct web_call call = handler_event("e");
    web_expect(client, FAILURE, 1);
    peer_await_end(call.fd);
}

TEST_POLLERS(delays_only_the_connection_whose_event_is_slow)
{
    handler_start("", ARGS("--poller", poller_name(_i)));
    struct web_client slow = web_open(PUBSUB, ALL_ROLES), other = web_open(PUBSUB, IN_G);
    web_say(slow, EVENT, "slow", 1);
    web_say(slow, "{'type':'sendToGroup','group':'g','data':'later','ackId':2}");
    web_say(slow, EVENT, "next", 3);
    struct web_call held = handler_event("slow");

    web_say(other, EVENT, "quick", 1);
    handler_accept("quick");
    web_expect(other, SUCCESS, 1);
    rest_send("meanwhile", ":send");
    web_expect(other, FROM_SERVER, "meanwhile");
    web_expect(slow, FROM_SERVER, "meanwhile");

    handler_reply(held, 204, "", "");
    handler_accept("next");
    for (int id = 1; id <= 3; id++)
        web_expect(slow, SUCCESS, id);
    ck_assert_str_eq(member_of(web_frame(other, TEXT).data, "data"), "later");
}

TEST(takes_acknowledgements_pings_and_a_cancellation_behind_a_slow_event)
{
    handler_start("", ARGS("--max-unacked", "2"));
    struct web_client client = web_open(RELIABLE, ALL_ROLES);
    web_say(client, "{'type':'invoke','invocationId':'i','target':'event','event':'slow'}");
    struct web_call held = handler_event("slow");
    for (int id = 1; id <= 5; id++) {
        rest_send("meanwhile", ":send");
        ck_assert_str_eq(member_of(web_frame(client, TEXT).data, "sequenceId"), text_of("%d", id));
        web_say(client, "{'type':'sequenceAck','sequenceId':%d}", id);
        web_expect_nothing(client);
    }
    web_say(client, "{'type':'cancelInvocation','invocationId':'i'}");
    web_ask(client, "'type':'joinGroup','group':'g'");
    peer_await_end(held.fd);
}

TEST(closes_a_connection_from_inside_its_own_event)
{
    handler_start("'disconnected'", NULL);
    struct web_client client = web_open(PUBSUB, "");
    web_say(client, EVENT, "e", 1);
    struct web_call call = handler_event("e");
    rest_expect(204, "DELETE connections/%s?reason=enough", client.id);
    ck_assert_int_eq(web_close_code(client), 1000);
    handler_reply(call, 200, AS_TEXT, "too late");
    ck_assert_ptr_nonnull(strstr(handler_accept("disconnected").body.data, "enough"));
}

static struct web_message exchange(struct web_client client, int status, const char *headers)
{
    static int ack_id;
    web_say(client, EVENT, "e", ++ack_id);
    struct web_call call = handler_event("e");
    handler_reply(call, status, headers, "");
    web_expect(client, status == 200 ? SUCCESS : FAILURE, ack_id);
    return call.request;
}

TEST(keeps_state_and_cookies_for_each_connection)
{
    handler_start("'connect','disconnected'", NULL);
    struct web_client clients[2];
    for (int i = 0; i < 2; i++) {
        int fd = web_dial(handshake_of(client_target(""), PUBSUB, ""));
        handler_reply(handler_event("connect"), 204,
                      i ? "" : "ce-connectionState: b25l\r\nSet-Cookie: a=1; Path=/\r\n", "");
        clients[i] = web_accepted(fd, PUBSUB);
    }
    struct web_message event = exchange(clients[0], 400, "ce-connectionState: bm8=\r\n");
    ck_assert_str_eq(web_header(event, "ce-connectionState"), "b25l");
    ck_assert_str_eq(web_header(event, "Cookie"), "a=1");
    event = exchange(clients[0], 200,
                     "CE-CONNECTIONSTATE: dHdv\r\nSet-Cookie: a=2\r\nSet-Cookie: b=3\r\n");
    ck_assert_str_eq(web_header(event, "ce-connectionState"), "b25l");
    event = exchange(clients[1], 200, "");
    ck_assert(!strcasestr(event.head, "ce-connectionState") && !strcasestr(event.head, "Cookie"));
    const char *cookies = web_header(exchange(clients[0], 200, ""), "Cookie");
    ck_assert_msg(!strcmp(cookies, "a=2; b=3") || !strcmp(cookies, "b=3; a=2"), "got %s", cookies);
    close(clients[0].fd);
    ck_assert_str_eq(web_header(handler_accept("disconnected"), "ce-connectionState"), "dHdv");
}

TEST(carries_metadata_in_headers_but_never_a_line_ending)
{
    handler_start("", NULL);
    struct web_client client = web_open(PUBSUB, "");
    web_say(client, "{'type':'event','event':'e','data':1,'metadata':{'trace':'abc'}}");
    ck_assert_str_eq(web_header(handler_accept("e"), "x-webpubsub-metadata-trace"), "abc");
    static const char *const invalid[] = { "'a':'b\\r\\nX-Evil: 1'", "'a\\r\\nX-Evil':'1'",
                                           "'a: b':'1'", "'a':7" };
    for (size_t i = 0; i < ARRAY_LEN(invalid); i++) {
        client = web_open(PUBSUB, "");
        web_say(client, "{'type':'event','event':'e','data':1,'metadata':{%s}}", invalid[i]);
        ck_assert_int_eq(web_close_code(client), 1007);
    }
}

#define INVOKE "{'type':'invoke','invocationId':'%s','target':'event','event':'sum'%s}"
#define RESPONSE "{'type':'invokeResponse','invocationId':'%s',"

TEST(answers_an_invocation_with_the_handlers_reply)
{
    handler_start("", NULL);
    struct web_client client = web_open(RELIABLE, "");
    web_say(client, INVOKE, "a\\'", ",'dataType':'json','data':[1, 2]");
    struct web_call call = handler_event("sum");
    assert_bytes(call.request.body, SPAN("[1, 2]"));
    handler_reply(call, 200, AS_JSON, "3");
    web_expect(client, RESPONSE "'success':true,'dataType':'json','data':3}", "a\\'");
    web_say(client, INVOKE, "b", "");
    handler_accept("sum");
    web_expect(client, RESPONSE "'success':true}", "b");
    web_say(client, INVOKE, "c", "");
    handler_reply(handler_event("sum"), 400, "", "");
    web_expect(client, RESPONSE ERROR, "c");
    web_say(client, "{'type':'cancelInvocation','invocationId':'unknown'}");
    web_expect_nothing(client);
}
