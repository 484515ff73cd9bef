/* Upstream handlers: their validation, and the events of a connection's life. */
#include <signal.h>
#include <unistd.h>

#include "tests/support/web_handler.h"

static int dial(const char *protocols, const char *claims)
{
    return web_dial(handshake_of(client_target(claims), protocols, ""));
}

static const struct {
    const char *headers;
    int status;
    bool passes;
} validations[] = {
    { "webhook-allowed-origin: localhost\r\n", 204, true },
    { "WebHook-Allowed-Origin: a\r\nWebHook-Allowed-Origin: localhost:8080\r\n", 200, true },
    { "", 200, false },
    { "WebHook-Allowed-Origin: localhost.example\r\n", 200, false },
    { "WebHook-Allowed-Origin: *\r\n", 403, false },
};

TEST_EACH(validates_a_handler_before_using_it, ARRAY_LEN(validations))
{
    const char *template = text_of("%s/{hub}/{event}?code=secret", handler_origin());
    struct child *server = web_start(_i, ARGS("--upstream", template, "--upstream-retry", "1"));
    int fd = dial(PUBSUB, "");
    struct web_call call = handler_take("OPTIONS /chat/validate?code=secret HTTP/1.1\r\n");
    ck_assert_str_eq(web_header(call.request, "WebHook-Request-Origin"), "localhost");
    ck_assert_str_eq(web_header(call.request, "ce-awpsversion"), "1.0");
    handler_reply(call, validations[_i].status, validations[_i].headers, "");
    if (validations[_i].passes) {
        handler_reply(handler_take("POST /chat/connect?code=secret "), 204, "", "");
        web_accepted(fd, PUBSUB);
        handler_reply(handler_take("POST /chat/connected?code=secret "), 204, "", "");
        return;
    }
    ck_assert_int_eq(web_take(fd, true).status / 100, 5);
    const char *opening = text_of("validation of %s/chat/validate failed", handler_origin());
    child_await_error(server, opening);
    const char *rest = strstr(child_errors(server), opening) + strlen(opening);
    ck_assert_ptr_nonnull(strstr(rest, text_of("%d", validations[_i].status)));
    ck_assert(validations[_i].status != 200 || strstr(rest, "WebHook-Allowed-Origin"));
    ck_assert_ptr_null(strstr(child_errors(server), "secret"));
    ck_assert(handler_is_left_alone());
}

TEST(validates_once_for_all_who_wait_and_with_get_after_a_404)
{
    handler_start("'connect'", NULL);
    int fds[] = { dial(PUBSUB, ""), dial(PUBSUB, "") };
    handler_reply(handler_take("OPTIONS /upstream "), 404, "", "");
    handler_reply(handler_take("GET /upstream "), 200, "WebHook-Allowed-Origin: *\r\n", "");
    for (size_t i = 0; i < ARRAY_LEN(fds); i++)
        handler_reply(handler_take("POST /upstream "), 200, "", "");
    for (size_t i = 0; i < ARRAY_LEN(fds); i++)
        web_accepted(fds[i], PUBSUB);
}

TEST(rejects_a_client_when_the_handler_cannot_be_reached)
{
    const char *url = text_of("http://127.0.0.1:%u/", peer_port(peer_bind("127.0.0.1")));
    struct child *server = web_start(_i, ARGS("--upstream", url, "--upstream-retry", "1"));
    ck_assert_int_eq(web_take(dial(PUBSUB, ""), true).status / 100, 5);
    child_await_error(server, url);
}

static void assert_system_event(struct web_message event, const char *name, const char *id)
{
    ck_assert_str_eq(web_header(event, "ce-type"), text_of("azure.webpubsub.sys.%s", name));
    ck_assert_str_eq(web_header(event, "ce-source"), text_of("/hubs/chat/client/%s", id));
    ck_assert_str_eq(web_header(event, "ce-connectionId"), id);
    ck_assert_str_eq(web_header(event, "ce-userId"), "Jos\303\251");
    ck_assert_ptr_nonnull(strstr(web_header(event, "Content-Type"), "application/json"));
}

TEST(reports_connect_connected_and_disconnected)
{
    handler_start("'connect','connected','disconnected'", NULL);
    const char *target = client_target("'sub':'Jos\\u00e9','age':7,'role':['a','b']");
    int fd = web_dial(handshake_of(text_of("%s&x=1&y=a%%20%%22b&x=2", target), "custom, " PUBSUB,
                                   "Authorization: Bearer secret\r\nx-a: 1\r\nx-a: \"2\"\r\n"));
    struct web_call call = handler_event("connect");
    const char *body = call.request.body.data, *id = web_header(call.request, "ce-connectionId");
    assert_system_event(call.request, "connect", id);
    ck_assert_str_eq(web_header(call.request, "ce-id"), "0");
    assert_json(member_of(member_of(body, "claims"), "sub"), "['Jos\303\251']");
    assert_json(member_of(member_of(body, "claims"), "age"), "['7']");
    assert_json(member_of(member_of(body, "claims"), "role"), "['a','b']");
    assert_json(member_of(body, "query"), "{'x':['1','2'],'y':['a \\'b']}");
    assert_json(member_of(member_of(body, "headers"), "x-a"), "['1','\\'2\\'']");
    assert_json(member_of(body, "subprotocols"), "['custom','" PUBSUB "']");
    assert_json(member_of(body, "clientCertificates"), "[]");
    ck_assert(!strstr(body, "secret") && !strstr(body, strrchr(target, '.')));
    rest_expect(404, "HEAD connections/%s", id);
    ck_assert(peer_is_quiet(fd, 0));
    handler_reply(call, 204, "", "");

    call = handler_event("connected");
    rest_send("welcome", "connections/%s/:send", id);
    struct web_client client = web_accepted(fd, PUBSUB);
    web_expect(client, FROM_SERVER, "welcome");
    web_expect_nothing(client);
    assert_system_event(call.request, "connected", client.id);
    ck_assert_str_eq(web_header(call.request, "ce-id"), "1");
    ck_assert_str_eq(web_header(call.request, "ce-subprotocol"), PUBSUB);
    assert_json(call.request.body.data, "{}");
    handler_reply(call, 400, "", "");
    web_expect_nothing(client);

    close(fd);
    struct web_message last = handler_accept("disconnected");
    assert_system_event(last, "disconnected", id);
    assert_json(last.body.data, "{'reason':'*'}");
    ck_assert(handler_is_left_alone());
}

static struct web_client open_with_reply(const char *reply, const char *protocol)
{
    int fd = dial(PUBSUB ", custom, " RELIABLE, "'sub':'ana'," ALL_ROLES "," IN_G);
    handler_reply(handler_event("connect"), 200, AS_JSON, json_of("%s", reply));
    return web_accepted(fd, protocol);
}

TEST(lets_the_connect_reply_replace_what_the_token_says)
{
    handler_start("'connect'", NULL);
    struct web_client client = open_with_reply("{'userId':'bo','roles':['webpubsub.sendToGroup.x'],"
                                               "'groups':['h'],'subprotocol':'" RELIABLE "'}",
                                               RELIABLE);
    ck_assert_str_eq(client.user, "bo");
    rest_expect(404, "HEAD users/ana");
    rest_expect(404, "HEAD groups/g");
    rest_expect(200, "HEAD groups/h");
    web_ask(client, "'type':'sendToGroup','group':'x','data':1");
    web_refused(client, "Forbidden", "'type':'joinGroup','group':'x'");

    client = open_with_reply("{'groups':[],'roles':[],'userId':null,'subprotocol':null}", PUBSUB);
    ck_assert_str_eq(client.user, "ana");
    rest_expect(200, "HEAD groups/g");
    web_refused(client, "Forbidden", "'type':'joinGroup','group':'x'");

    client = open_with_reply("{'subprotocol':'custom'}", "custom");
    rest_send("bare", "groups/g/:send");
    assert_bytes(web_frame(client, TEXT), SPAN("bare"));
}

static const struct {
    int status;
    const char *body;
    int tries, outcome; /* 5 stands for any 5xx */
} rejections[] = {
    { 401, "", 1, 401 },
    { 429, "slow down", 1, 429 },
    { 503, "", 4, 5 },
    { 302, "", 1, 5 },
    { 200, "{'userId':", 1, 500 },
    { 200, "{'userId':'a\\r\\nX-Evil: 1'}", 1, 5 },
    { 200, "{'groups':['g\\u0000']}", 1, 5 },
    { 200, "{'subprotocol':'x\\r\\nX-Evil: 1'}", 1, 5 },
};

TEST(rejects_whom_the_handler_does_and_reports_no_more_of_them)
{
    handler_start("'connect','connected','disconnected'", NULL);
    for (size_t i = 0; i < ARRAY_LEN(rejections); i++) {
        int fd = dial(PUBSUB, IN_G);
        for (int n = 0; n < rejections[i].tries; n++)
            handler_reply(handler_event("connect"), rejections[i].status,
                          AS_JSON "Location: /elsewhere\r\n", json_of("%s", rejections[i].body));
        int status = web_take(fd, true).status;
        ck_assert_msg(status == rejections[i].outcome || status / 100 == rejections[i].outcome,
                      "row %zu: got %d", i, status);
    }
    ck_assert_int_eq(web_status(handshake_of("/client/hubs/chat", PUBSUB, "")), 401);
    rest_expect(404, "HEAD groups/g");
    ck_assert(handler_is_left_alone());
}

TEST(keeps_a_frame_that_came_before_the_handler_answered)
{
    handler_start("'connect'", NULL);
    struct web_client early = { .fd = dial(PUBSUB, "") };
    web_say(early, "{'type':'ping'}");
    handler_accept("connect");
    web_expect(web_accepted(early.fd, PUBSUB), "{'type':'pong'}");
}

TEST(forgets_a_client_that_left_while_the_handler_thought)
{
    handler_start("'connect'", NULL);
    int fd = dial(PUBSUB, IN_G);
    struct web_call call = handler_event("connect");
    net_abort(fd);
    handler_reply(call, 204, "", "");
    fd = dial(PUBSUB, "");
    handler_accept("connect");
    web_accepted(fd, PUBSUB);
    AWAIT(rest_call("HEAD groups/g", "", SPAN("")).status == 404, "it is still in its group");
}

TEST(reports_its_connections_as_gone_when_it_stops)
{
    struct child *server = handler_start("'disconnected'", NULL);
    struct web_client client = web_open(RELIABLE, "");
    kill(server->pid, SIGTERM);
    ck_assert_int_eq(web_close_code(client), 1001);
    ck_assert_str_eq(web_header(handler_accept("disconnected"), "ce-connectionId"), client.id);
    ck_assert_int_eq(child_wait(server), 0);
}
