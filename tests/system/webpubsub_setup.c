/* Keys, the configuration file, the token command, and what is printed. */
#include <stdlib.h>

#include "tests/support/web_handler.h"

#define WITH_KEY ARGS("WEBPUBSUB_ACCESS_KEY=" ACCESS_KEY)

static struct child *start_with_config(const char *config, const char *const *arguments)
{
    write_file("config.json", span_of(json_of("%s", config)));
    return web_start_with(
        (struct child_setup){ .arguments = ARGS("-p", "0", "--config", "config.json"),
                              .more_arguments = arguments,
                              .environment = WITH_KEY });
}

static int status_with_key(const char *key, const char *origin)
{
    const char *token = jwt_of(key, "{'alg':'HS256'}",
                               text_of("{'aud':'%s/client/hubs/chat','exp':32503680000}", origin));
    return web_status(
        handshake_of(text_of("/client/hubs/chat?access_token=%s", token), PUBSUB, ""));
}

static void assert_never_printed(struct child *child, const char *secret)
{
    ck_assert_msg(!strstr(child_output(child), secret) && !strstr(child_errors(child), secret),
                  "%s was printed", secret);
}

TEST(makes_a_new_key_for_each_run_that_is_given_none)
{
    const char *keys[2];
    for (size_t i = 0; i < ARRAY_LEN(keys); i++) {
        struct child *server = web_start_with((struct child_setup){ .arguments = ARGS("-p", "0") });
        child_await_output(server, ";Version=1.0;\n");
        const char *opening = text_of("Endpoint=http://localhost:%u;AccessKey=", server->port);
        const char *key = strstr(child_output(server), opening);
        REQUIRE(key, "no connection string in %s", child_output(server));
        key += strlen(opening);
        keys[i] = text_of("%.*s", (int)strcspn(key, ";"), key);
        ck_assert_uint_ge(strlen(keys[i]), 32);
        ck_assert_int_eq(status_with_key(keys[i], "http://localhost"), 101);
    }
    ck_assert_int_eq(status_with_key(keys[0], "http://localhost"), 401);
    ck_assert_int_eq(status_with_key("", "http://localhost"), 401);
}

TEST(reads_the_key_from_a_file)
{
    write_file("key", SPAN("\xef\xbb\xbf\r\n \r\n\t" SECOND_KEY " \r\n \r\n"));
    struct child *server =
        web_start_with((struct child_setup){ .arguments = ARGS("-p", "0", "--key-file", "key") });
    ck_assert_int_eq(status_with_key(SECOND_KEY, "http://localhost"), 101);
    assert_never_printed(server, SECOND_KEY);
}

TEST(takes_an_audience_under_the_endpoints_path)
{
    start_with_config("{'endpoint':'https://pubsub.example/a/ps/'}", NULL);
    ck_assert_int_eq(status_with_key(ACCESS_KEY, "https://pubsub.example/a/ps"), 101);
    ck_assert_int_eq(status_with_key(ACCESS_KEY, "http://localhost"), 101);
    ck_assert_int_eq(status_with_key(ACCESS_KEY, "https://pubsub.example/a"), 401);
    ck_assert_int_eq(status_with_key(ACCESS_KEY, "https://pubsub.example/a/ps2"), 401);
    web_open(PUBSUB, IN_G);
    web_open(PUBSUB, IN_G);
    const char *page = rest_expect(200, "GET groups/g/connections?maxpagesize=1").body.data;
    const char *link = member_of(page, "nextLink");
    ck_assert_ptr_eq(strstr(link, "https://pubsub.example/a/ps/api/hubs/chat/groups/g/"), link);
}

TEST(takes_either_key_and_can_check_the_audiences_host)
{
    start_with_config("{'secondaryKey':'" SECOND_KEY "','endpoint':'https://pubsub.example',"
                      "'checkAudienceHost':true}",
                      NULL);
    ck_assert_int_eq(status_with_key(ACCESS_KEY, "https://pubsub.example"), 101);
    ck_assert_int_eq(status_with_key(SECOND_KEY, "wss://PubSub.example"), 101);
    ck_assert_int_eq(status_with_key(SECOND_KEY "x", "https://pubsub.example"), 401);
    ck_assert_int_eq(status_with_key(ACCESS_KEY, "https://pubsub.example.org"), 401);
    ck_assert_int_eq(status_with_key(ACCESS_KEY, "http://localhost"), 401);
}

TEST(admits_clients_without_a_token_only_to_an_anonymous_hub)
{
    start_with_config("{'hubs':{'Chat':{'anonymous':true},'closed':{'anonymous':false}}}", NULL);
    struct web_client client = web_open_at("/client/hubs/chat", PUBSUB);
    ck_assert_str_eq(client.user, "null");
    web_refused(client, "Forbidden", "'type':'joinGroup','group':'g'");
    ck_assert_str_eq(web_open(PUBSUB, "'sub':'ana'").user, "ana");
    ck_assert_int_eq(status_with_key(SECOND_KEY, "http://localhost"), 401);
    ck_assert_int_eq(web_status(handshake_of("/client/hubs/closed", PUBSUB, "")), 401);
    ck_assert_int_eq(web_status(handshake_of("/client/hubs/other", PUBSUB, "")), 401);
    ck_assert_int_eq(web_status("POST /api/hubs/chat/:send HTTP/1.1\r\nHost: x\r\n\r\n"), 401);
}

TEST(gives_an_event_to_the_first_handler_that_matches)
{
    const char *origin = handler_origin();
    start_with_config(text_of("{'endpoint':'https://pubsub.example:8443','hubs':{'chat':{"
                              "'eventHandlers':[{'urlTemplate':'%s/1/{event}','userEventPattern':"
                              "'one, Two','systemEvents':['connected']},"
                              "{'urlTemplate':'%s/2?h={hub}&e={event}','userEventPattern':"
                              "'two,three','systemEvents':['connect','connected']}]}}}",
                              origin, origin),
                      ARGS("--upstream", text_of("%s/3", origin)));
    int fd = web_dial(handshake_of(client_target(""), PUBSUB, ""));
    struct web_message event = handler_accept("connect");
    ck_assert_ptr_nonnull(strstr(event.head, "POST /2?h=chat&e=connect "));
    ck_assert_str_eq(web_header(event, "WebHook-Request-Origin"), "pubsub.example");
    ck_assert_ptr_nonnull(strstr(handler_accept("connected").head, "POST /1/connected "));
    struct web_client client = web_accepted(fd, PUBSUB);
    static const char *const routes[][2] = {
        { "ONE", "/1/ONE" }, { "two", "/1/two" }, { "three", "/2?h=chat&e=three" }, { "on", "/3" }
    };
    for (size_t i = 0; i < ARRAY_LEN(routes); i++) {
        web_say(client, "{'type':'event','event':'%s','data':1}", routes[i][0]);
        ck_assert_ptr_nonnull(
            strstr(handler_accept(routes[i][0]).head, text_of("POST %s ", routes[i][1])));
    }
    web_say(client, "{'type':'event','event':'connect','data':1}");
    ck_assert_str_eq(web_header(handler_accept("connect"), "ce-type"),
                     "azure.webpubsub.user.connect");
    net_abort(fd);
    ck_assert_ptr_nonnull(strstr(handler_accept("disconnected").head, "POST /3 "));
}

static struct child *run(const char *const *environment, const char *const *arguments, int status)
{
    unsetenv("WEBPUBSUB_ACCESS_KEY");
    struct child *child = child_start(
        (struct child_setup){ "webpubsub", .arguments = arguments, .environment = environment });
    ck_assert_int_eq(child_wait(child), status);
    ck_assert_int_eq(*child_errors(child) != '\0', status != 0);
    assert_never_printed(child, ACCESS_KEY);
    assert_never_printed(child, "hunter2");
    return child;
}

#define HANDLER(members) "{'hubs':{'chat':{'eventHandlers':[{" members "}]}}}"

static const char *const bad_configs[] = {
    "[]",
    "{'secondaryKey':'hunter2-hunter2-hunter2-hunter2-hunter2',}",
    "{'secondaryKey':'hunter2'}",
    "{'secondKey':'hunter2'}",
    "{'endpoint':'pubsub.example'}",
    "{'endpoint':'https://pubsub.example/ps?a=1'}",
    "{'endpoint':'https://pubsub.example/p;s'}",
    "{'endpoint':'http://a\\r\\nb'}",
    "{'hubs':{'my-hub':{}}}",
    "{'hubs':{'chat':{'anonymous':'false'}}}",
    "{'hubs':{'chat':{'anonymus':true}}}",
    HANDLER(""),
    HANDLER("'urlTemplate':'ftp://127.0.0.1/?code=hunter2'"),
    HANDLER("'urlTemplate':'http://{event}.localhost/'"),
    HANDLER("'urlTemplate':'http://127.0.0.1/','systemEvents':['conect']"),
    HANDLER("'urlTemplate':'http://127.0.0.1/','userEventPattern':7"),
};

TEST_EACH(does_not_start_with_a_bad_configuration, ARRAY_LEN(bad_configs))
{
    write_file("bad.json", span_of(json_of("%s", bad_configs[_i])));
    struct child *server = run(WITH_KEY, ARGS("-p", "0", "--config", "bad.json"), 1);
    ck_assert_ptr_nonnull(strstr(child_errors(server), "bad.json"));
}

TEST(does_not_start_with_a_bad_key_file_or_option)
{
    run(ARGS("WEBPUBSUB_ACCESS_KEY=hunter2"), ARGS("-p", "0"), 1);
    run(ARGS("WEBPUBSUB_ACCESS_KEY=" ACCESS_KEY ";"), ARGS("-p", "0"), 1);
    run(NULL, ARGS("-p", "0", "--key-file", "missing"), 1);
    run(WITH_KEY, ARGS("-p", "0", "--config", "missing"), 1);
    run(WITH_KEY, ARGS("-p", "0", "--tls-cert", "missing", "--tls-key", "missing"), 1);
    run(WITH_KEY, ARGS("-p", text_of("%u", peer_port(peer_listen()))), 1);
    run(WITH_KEY, ARGS("-p", "0", "--tls-cert", "alone"), 2);
    run(WITH_KEY, ARGS("-p", "0", "dance"), 2);
    run(WITH_KEY, ARGS("token"), 2);
    run(WITH_KEY, ARGS("token", "--hub", "my-hub"), 2);
    run(NULL, ARGS("token", "--hub", "chat"), 1);
}

/* Checks how the one line of output begins, and returns it from its path on. */
static const char *printed_target(const char *origin, const char *const *arguments)
{
    const char *url = child_output(run(WITH_KEY, arguments, 0));
    ck_assert_ptr_eq(strstr(url, text_of("%s/client/hubs/chat?access_token=", origin)), url);
    ck_assert_uint_eq(strcspn(url, "\n"), strlen(url) - 1);
    return text_of("%.*s", (int)(strlen(url) - strlen(origin) - 1), url + strlen(origin));
}

TEST(prints_a_client_url)
{
    const char *port = text_of("%u", web_start(_i, NULL)->port);
    struct web_client client = web_open_at(
        printed_target(text_of("ws://localhost:%s", port),
                       ARGS("token", "-p", port, "--hub", "chat", "--user", "a\"\303\261",
                            "--group", "g", "--group", "h", "--role", "webpubsub.sendToGroup.x",
                            "--role", "webpubsub.joinLeaveGroup.y")),
        PUBSUB);
    ck_assert_str_eq(client.user, "a\"\303\261");
    rest_expect(200, "HEAD groups/g");
    rest_expect(200, "HEAD groups/h");
    web_ask(client, "'type':'sendToGroup','group':'x','data':1");
    web_ask(client, "'type':'joinGroup','group':'y'");

    client = web_open_at(
        printed_target("wss://localhost:8080", ARGS("token", "--hub", "chat", "--tls")), PUBSUB);
    ck_assert_str_eq(client.user, "null");
    web_refused(client, "Forbidden", "'type':'joinGroup','group':'y'");
    write_file("config.json", span_of(json_of("{'endpoint':'https://pubsub.example'}")));
    printed_target("wss://pubsub.example",
                   ARGS("token", "--hub", "chat", "--config", "config.json"));
}

TEST(prints_no_key_token_or_message)
{
    struct child *server = handler_start("", NULL);
    const char *target = client_target(ALL_ROLES), *rest = rest_head("POST :generateToken", "");
    struct web_client client = web_open_at(target, RELIABLE);
    web_ask(client, "'type':'sendToGroup','group':'g','data':'private'");
    web_say(client, "{'type':'event','event':'e','data':'private','ackId':1}");
    handler_reply(handler_event("e"), 400, "", "");
    web_frame(client, TEXT);
    web_open_at(text_of("/client/hubs/chat?awps_connection_id=%s&awps_reconnection_token=%s",
                        client.id, client.reconnection_token),
                RELIABLE);
    ck_assert_int_eq(web_status(handshake_of(text_of("%sx", target), PUBSUB, "")), 401);
    ck_assert_int_eq(web_status(text_of("GET %s broken\r\n\r\n", target)), 400);
    ck_assert_int_eq(web_status(rest), 200);
    child_await_output(server, "/api/hubs/chat/:generateToken");
    const char *secrets[] = { ACCESS_KEY,
                              SECOND_KEY,
                              client.reconnection_token,
                              "private",
                              strrchr(target, '.') + 1,
                              "eyJ" /* how any JWT begins */ };
    for (size_t i = 0; i < ARRAY_LEN(secrets); i++)
        assert_never_printed(server, secrets[i]);
}
