/* Each limit lets through what is at it, and refuses what is beyond. */
#include "tests/support/web_peer.h"

#define HEALTH "HEAD /api/health HTTP/1.1\r\nHost: localhost\r\n"

static const char *head_of_size(size_t size)
{
    return text_of(HEALTH "X: %s\r\n\r\n", repeated("x", size - strlen(HEALTH "X: \r\n\r\n")));
}

TEST(limits_a_request_head)
{
    web_start(_i, NULL);
    ck_assert_int_eq(web_status(head_of_size(65536)), 200);
    ck_assert_int_eq(web_status(head_of_size(65537)), 431);
    ck_assert_int_eq(web_status(text_of("GET /%s", repeated("x", 70000))), 414);
    ck_assert_int_eq(web_status(text_of(HEALTH "%s\r\n", repeated("X: y\r\n", 99))), 200);
    ck_assert_int_eq(web_status(text_of(HEALTH "%s\r\n", repeated("X: y\r\n", 100))), 431);
    web_start(_i, ARGS("--max-header", "2048"));
    ck_assert_int_eq(web_status(head_of_size(2048)), 200);
    ck_assert_int_eq(web_status(head_of_size(2049)), 431);
}

TEST(limits_a_message_as_soon_as_its_length_is_known)
{
    web_start(_i, NULL);
    struct web_client client = web_open(PUBSUB, "");
    web_say(client, "{'type':'ping'}%s", repeated(" ", 1024 * 1024 - 15));
    web_expect(client, "{'type':'pong'}");
    peer_send(client.fd, SPAN("\x81\xff\0\0\0\0\0\x10\0\1mask"));
    ck_assert_int_eq(web_close_code(client), 1009);
    rest_send(repeated("x", 1024 * 1024), ":send");
    ck_assert_int_eq(web_status(rest_head("POST :send", "Content-Length: 1048577\r\n")), 400);
}

TEST(counts_fragments_and_chunks_together)
{
    web_start(_i, ARGS("--max-message", "2048"));
    struct web_client client = web_open(RELIABLE, "");
    const char *half = repeated(" ", 1024);
    web_send(client, TEXT, span_of(half));
    web_send(client, MORE, span_of(half));
    web_expect_nothing(client);
    web_send(client, MORE, SPAN(" "));
    ck_assert_int_eq(web_close_code(client), 1009);
    rest_expect(404, "HEAD connections/%s", client.id);

    const char *start =
        text_of("%s400\r\n%s\r\n400\r\n%s\r\n",
                rest_head("POST :send", "Transfer-Encoding: chunked\r\n"), half, half);
    ck_assert_int_eq(web_status(text_of("%s0\r\n\r\n", start)), 202);
    ck_assert_int_eq(web_status(text_of("%s1\r\nx\r\n", start)), 400);
}

static const char *nested(const char *opening, const char *core, const char *closing, size_t depth)
{
    return text_of("%s%s%s", repeated(opening, depth), core, repeated(closing, depth));
}

TEST(limits_the_nesting_of_json)
{
    web_start(_i, NULL);
    rest_expect_at(HERE, 202, "POST :send", AS_JSON, nested("[", "1", "]", 64));
    rest_expect_at(HERE, 400, "POST :send", AS_JSON, nested("[", "1", "]", 65));
    rest_expect_at(HERE, 400, "POST :send", AS_JSON, nested("{\"a\":", "1", "}", 100000));
    static const size_t too_deep[] = { 64, 400000 }; /* the request itself is one level */
    for (size_t i = 0; i < ARRAY_LEN(too_deep); i++) {
        struct web_client client = web_open(PUBSUB, ALL_ROLES);
        web_ask(client, "'type':'sendToGroup','group':'g','data':%s", nested("[", "1", "]", 63));
        web_say(client, "{'type':'sendToGroup','group':'g','data':%s}",
                nested("[", "1", "]", too_deep[i]));
        ck_assert_int_eq(web_close_code(client), 1007);
    }
}

static void expect_for_filter(int status, const char *filter)
{
    rest_expect_at(HERE, status, "POST :addToGroups", AS_JSON,
                   json_of("{'groups':['g'],'filter':'%s'}", filter));
}

TEST(limits_the_depth_and_size_of_a_filter)
{
    web_start(_i, NULL);
    web_open(PUBSUB, "");
    expect_for_filter(200, nested("(", "true", ")", 31));
    expect_for_filter(400, nested("(", "true", ")", 33));
    expect_for_filter(400, nested("(", "true", ")", 100000));
    expect_for_filter(400, nested("not ", "true", "", 33));
    expect_for_filter(400, nested("not ", "true", "", 100000));
    expect_for_filter(400, text_of("%s eq null", nested("trim(", "userId", ")", 33)));
    expect_for_filter(200, nested("userId eq `a` or ", "true", "", 99));
    expect_for_filter(400, nested("true and ", "true", "", 100000));
}

TEST(limits_the_groups_of_a_connection)
{
    web_start(_i, ARGS("--max-groups", "2"));
    struct web_client client = web_open(PUBSUB, ALL_ROLES "," IN_G ",'sub':'u'");
    web_ask(client, "'type':'joinGroup','group':'h'");
    web_refused(client, "Forbidden", "'type':'joinGroup','group':'i'");
    web_ask(client, "'type':'joinGroup','group':'h'");
    rest_expect(409, "PUT groups/i/connections/%s", client.id);
    rest_expect(409, "PUT users/u/groups/i");
    rest_expect_at(HERE, 409, "POST :addToGroups", AS_JSON, json_of("{'groups':['i']}"));
    rest_expect(404, "HEAD groups/i");
    web_ask(client, "'type':'leaveGroup','group':'g'");
    web_ask(client, "'type':'joinGroup','group':'i'");
    const char *target = client_target("'webpubsub.group':['a','b','c']");
    ck_assert_int_eq(web_status(handshake_of(target, PUBSUB, "")) / 100, 4);
    rest_expect(404, "HEAD groups/a");
}

TEST(limits_names_in_characters)
{
    web_start(_i, NULL);
    struct web_client client = web_open(PUBSUB, ALL_ROLES), other = web_open(PUBSUB, "");
    web_ask(client, "'type':'joinGroup','group':'%s'", repeated("\342\202\254", 1024));
    rest_expect(200, "HEAD groups/%s", repeated("%E2%82%AC", 1024));
    rest_expect(400, "POST groups/%s/:send", repeated("g", 1025));
    web_say(client, "{'type':'joinGroup','group':'%s'}", repeated("g", 1025));
    ck_assert_int_eq(web_close_code(client), 1007);
    web_refused(other, "InternalServerError", "'type':'event','event':'%s','data':1",
                repeated("e", 128));
    web_say(other, "{'type':'event','event':'%s','data':1}", repeated("e", 129));
    ck_assert_int_eq(web_close_code(other), 1007);
}

TEST(limits_the_permissions_of_a_connection)
{
    web_start(_i, NULL);
    const char *roles = "'webpubsub.joinLeaveGroup'";
    for (int i = 1; i < 1000; i++)
        roles = text_of("%s,'webpubsub.sendToGroup.%d'", roles, i);
    struct web_client client = web_open(PUBSUB, text_of("'role':[%s]", roles));
    const char *grant = text_of("PUT permissions/sendToGroup/connections/%s?targetName", client.id);
    rest_expect(200, "%s=1000", grant);
    rest_expect(409, "%s=1001", grant);
    rest_expect(200, "%s=5", grant);
    web_refused(client, "Forbidden", "'type':'sendToGroup','group':'1001','data':1");
}

TEST(limits_the_time_for_a_request_however_it_trickles)
{
    web_start(_i, ARGS("--handshake-timeout", "200"));
    struct web_client client = web_open(PUBSUB, "");
    int silent = web_dial(""), trickling = web_dial("GET /client/hubs/chat HTTP/1.1\r\nX: ");
    int bodiless = web_dial(rest_head("POST :send", "Content-Length: 5\r\n"));
    for (int64_t deadline = clock_after(PATIENCE_MS); peer_is_quiet(trickling, 20);) {
        ck_assert_int_lt(clock_ms(), deadline);
        peer_send(trickling, SPAN("x"));
    }
    ck_assert_int_eq(web_take(trickling, true).status, 408);
    ck_assert_int_eq(web_take(bodiless, true).status, 408);
    peer_await_end(silent);
    peer_await_end(bodiless);
    web_expect_nothing(client);
}

TEST_EACH(ends_a_reliable_connection_that_acknowledges_too_little, 2)
{
    web_start(_i, _i ? ARGS("--max-unacked", "3") : ARGS("--max-unacked-bytes", "35000"));
    struct web_client client = web_open(RELIABLE, "");
    const char *text = repeated("x", 10000);
    for (int n = 1; n <= 5; n++) {
        rest_send(text, ":send");
        ck_assert_str_eq(member_of(web_frame(client, TEXT).data, "sequenceId"), text_of("%d", n));
        if (n == 3) {
            web_say(client, "{'type':'sequenceAck','sequenceId':2}");
            web_expect_nothing(client);
        }
    }
    rest_send(text, ":send");
    ck_assert_int_eq(web_close_code(client), 1008);
    rest_expect(404, "HEAD connections/%s", client.id);
}

TEST_POLLERS(cuts_off_a_client_that_does_not_read_and_serves_the_rest)
{
    web_start(_i, ARGS("--quiet", "--max-pending", "262144", "--hold-time", "20"));
    struct web_client stalled = web_open(PUBSUB, IN_G), reader = web_open(SIMPLE, IN_G);
    const char *text = repeated("x", 128 * 1024);
    const char *probe = text_of("HEAD connections/%s", stalled.id);
    for (int n = 0; rest_call(probe, "", SPAN("")).status == 200; n++) {
        ck_assert_int_lt(n, 1000);
        rest_send(text, "groups/g/:send");
        assert_bytes(web_frame(reader, TEXT), span_of(text));
    }
    web_expect_nothing(reader);
}
