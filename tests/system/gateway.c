/* One set of topics across the three protocols. tests/interop/ has the gateway on NATS. */
#include "tests/support/web_peer.h"

#define IN_7 "'webpubsub.group':['7']"
#define TO_GROUP(group, type, data)                                                            \
    "{'type':'message','from':'group','fromUserId':null,'group':'" group "','dataType':'" type \
    "','data':'" data "'}"

static unsigned lines, frames, blocks;

static struct child *gateway_start(int row, const char *const *arguments)
{
    struct child *gateway = web_start_with((struct child_setup){
        "gateway",
        .arguments = ARGS("--line-port=0", "--yamqtt-port=0", "--block-port=0",
                          "--webpubsub-port=0", "--hub=Chat", "--poller", poller_name(row)),
        .more_arguments = arguments, .environment = ARGS("WEBPUBSUB_ACCESS_KEY=" ACCESS_KEY) });
    lines = announced_port(gateway, "lines");
    frames = announced_port(gateway, "frames");
    blocks = announced_port(gateway, "blocks");
    return gateway;
}

TEST_POLLERS(carries_each_protocol_to_all_three)
{
    gateway_start(_i, NULL);
    int line = line_subscriber(lines, "7"), device = yamqtt_subscriber(frames, 7);
    struct web_client json = web_open(PUBSUB, IN_7), simple = web_open(SIMPLE, IN_7),
                      reliable = web_open(RELIABLE, IN_7), sender = web_open(PUBSUB, ALL_ROLES);
    for (int source = 0; source < 5; source++) {
        if (source == 0)
            line_ask(line_publisher(lines), "PUB: 7|olá\n", "ACK\n");
        else if (source == 1)
            peer_send(device, yamqtt_frame('p', 7, "olá"));
        else if (source == 2)
            peer_send(peer_connect(blocks), yamqtt_blocks("p", "7", "olá", 'x'));
        else if (source == 3)
            web_ask(sender, "'type':'sendToGroup','group':'7','dataType':'text','data':'olá'");
        else
            rest_send("olá", "groups/7/:send");
        peer_expect(line, SPAN("MSG: 7 olá\n"));
        peer_expect(device, yamqtt_frame('m', 7, "olá"));
        web_expect(json, TO_GROUP("7", "text", "olá"));
        assert_bytes(web_frame(simple, TEXT), SPAN("olá"));
        ck_assert_str_eq(member_of(web_frame(reliable, TEXT).data, "sequenceId"),
                         text_of("%d", source + 1));
    }
}

TEST(gives_web_clients_what_is_not_utf8_as_binary)
{
    gateway_start(_i, NULL);
    struct web_client json = web_open(PUBSUB, IN_7), simple = web_open(SIMPLE, IN_7);
    peer_send(peer_connect(frames), yamqtt_frame('p', 7, "\377\1"));
    web_expect(json, TO_GROUP("7", "binary", "/wE="));
    assert_bytes(web_frame(simple, BINARY), SPAN("\377\1"));
}

static const struct {
    struct span payload, line;
} for_lines[] = {
    { BYTES(""), BYTES("MSG: t \n") },
    { BYTES("a\nMSG: t b"), BYTES("MSG: t a\\x0aMSG: t b\n") },
    { BYTES("\r\0\\n\377"), BYTES("MSG: t \\x0d\\x00\\n\377\n") },
    { BYTES("12345678901234567890"), BYTES("MSG: t 12345678901234567890\n") },
    { BYTES("123456789012345678901"), BYTES("TOOLONG: t\n") },
    { BYTES("12345678901234567\n"), BYTES("TOOLONG: t\n") },
};

TEST(lets_no_payload_forge_or_overfill_a_line)
{
    gateway_start(_i, ARGS("--max-line=20"));
    int line = line_subscriber(lines, "t");
    for (size_t i = 0; i < ARRAY_LEN(for_lines); i++) {
        ck_assert_int_eq(rest_call("POST groups/t/:send", AS_BINARY, for_lines[i].payload).status,
                         202);
        peer_expect(line, for_lines[i].line);
    }
    peer_send(line_publisher(lines), SPAN("PUB: t|as\0it\\came\n"));
    peer_expect(line, SPAN("MSG: t as\0it\\came\n"));
}

TEST(subscriber_tcp_reports_a_message_that_was_too_long)
{
    gateway_start(_i, ARGS("--max-line=20"));
    struct child *subscriber = child_start((struct child_setup){
        "subscriber_tcp", .arguments = ARGS("127.0.0.1", text_of("%u", lines), "t", "--count=1") });
    child_await_error(subscriber, "subscribed");
    rest_send("123456789012345678901", "groups/t/:send");
    rest_send("short", "groups/t/:send");
    ck_assert_int_eq(child_wait(subscriber), 0);
    ck_assert_str_eq(child_output(subscriber), "short\n");
    ck_assert_ptr_nonnull(strstr(child_errors(subscriber), "missed a message on t"));
}

TEST(lets_our_subscriber_outlast_a_message_that_is_too_long)
{
    struct child *gateway = gateway_start(_i, ARGS("--max-line=20"));
    struct child *subscriber = child_start(
        (struct child_setup){ "subscriber_tcp", .arguments = ARGS("127.0.0.1", text_of("%u", lines),
                                                                  "t", "--count", "1") });
    child_await_output(gateway, ": t\n");
    rest_send(repeated("x", 21), "groups/t/:send");
    rest_send("short", "groups/t/:send");
    ck_assert_int_eq(child_wait(subscriber), 0);
    child_await_output(subscriber, "short\n");
}

TEST(sends_an_error_in_place_of_what_a_frame_cannot_hold)
{
    gateway_start(_i, NULL);
    int device = yamqtt_subscriber(frames, 7);
    line_ask(line_publisher(lines),
             text_of("PUB: 7|%s\nPUB: 7|%s\n", repeated("x", 129), repeated("y", 128)),
             "ACK\nACK\n");
    peer_expect(device, yamqtt_frame('e', 7, "a message is longer than 128 bytes"));
    peer_expect(device, yamqtt_frame('m', 7, repeated("y", 128)));
}

TEST(takes_a_named_stream_away_from_its_number)
{
    gateway_start(_i, ARGS("--stream=7=kitchen/temperature", "--stream=9=a=b"));
    int named = line_subscriber(lines, "kitchen/temperature"),
        numbered = line_subscriber(lines, "7");
    int device = yamqtt_subscriber(frames, 7), other = yamqtt_subscriber(frames, 9);
    peer_send(other, yamqtt_frame('p', 7, "21"));
    peer_expect(named, SPAN("MSG: kitchen/temperature 21\n"));
    peer_expect(device, yamqtt_frame('m', 7, "21"));
    line_ask(line_publisher(lines), "PUB: 7|a\nPUB: a=b|b\nPUB: kitchen/temperature|c\n",
             "ACK\nACK\nACK\n");
    peer_expect(numbered, SPAN("MSG: 7 a\n"));
    peer_expect(other, yamqtt_frame('m', 9, "b"));
    peer_expect(device, yamqtt_frame('m', 7, "c"));
}

TEST(keeps_other_hubs_users_and_broadcasts_private)
{
    gateway_start(_i, NULL);
    int line = line_subscriber(lines, "7");
    line_ask(line, "SUB+: *\n", "SUBOK\n");
    struct web_client outsider = web_open_at(
        text_of("/client/hubs/other?access_token=%s", token_for("/client/hubs/other", IN_7)),
        PUBSUB);
    rest_send("secret", "/api/hubs/other/groups/7/:send");
    web_expect(outsider, TO_GROUP("7", "text", "secret"));
    rest_send("secret", "users/7/:send");
    rest_send("secret", ":send");
    rest_send("open", "/api/hubs/CHAT/groups/7/:send");
    line_ask(line_publisher(lines), "PUB: 7|last\n", "ACK\n");
    peer_expect(line, SPAN("MSG: 7 open\nMSG: 7 last\n"));
    web_expect_nothing(outsider);
}

TEST(counts_only_web_clients_as_connections)
{
    gateway_start(_i, NULL);
    int line = line_subscriber(lines, "7"), device = yamqtt_subscriber(frames, 7);
    rest_expect(404, "HEAD groups/7");
    struct web_client client = web_open(PUBSUB, IN_7);
    rest_expect(200, "HEAD groups/7");
    assert_json(rest_expect(200, "GET groups/7/connections").body.data,
                "{'value':[{'connectionId':'%s','userId':null}],'nextLink':null}", client.id);
    rest_send("filtered", "groups/7/:send?filter=userId%%20eq%%20null");
    web_expect(client, TO_GROUP("7", "text", "filtered"));
    rest_send("one", "groups/7/:send?excluded=%s", client.id);
    rest_expect(204, "POST groups/7/:closeConnections");
    ck_assert_int_eq(web_close_code(client), 1000);
    rest_send("two", "groups/7/:send");
    peer_expect(line, SPAN("MSG: 7 one\nMSG: 7 two\n"));
    peer_expect(device, yamqtt_frame('m', 7, "one"));
}

TEST(keeps_web_streams_from_the_small_protocols)
{
    gateway_start(_i, NULL);
    int line = line_subscriber(lines, "7"), device = yamqtt_subscriber(frames, 7);
    struct web_client writer = web_open(PUBSUB, ALL_ROLES);
    web_say(writer, "{'type':'sendToGroup','group':'7','stream':{'streamId':'s'}}");
    web_say(writer, "{'type':'streamData','streamId':'s','streamSequenceId':1,'data':1}");
    web_say(writer, "{'type':'streamEnd','streamId':'s'}");
    web_say(writer, "{'type':'sendToGroup','group':'7','data':{'a':1}}");
    peer_expect(line, SPAN("MSG: 7 {\"a\":1}\n"));
    peer_expect(device, yamqtt_frame('m', 7, "{\"a\":1}"));
}

TEST(applies_the_siblings_options)
{
    gateway_start(_i, ARGS("--max-subscriptions=1", "--separator=|", "--max-groups=1"));
    int line = line_subscriber(lines, "7"), device = yamqtt_subscriber(frames, 7);
    line_ask(line, "SUB+: 8\n", "ERR too many subscriptions\n");
    peer_send(device, yamqtt_frame('s', 8, ""));
    peer_expect(device, yamqtt_frame('e', 8, "too many subscriptions"));
    rest_expect(409, "PUT groups/8/connections/%s", web_open(PUBSUB, IN_7).id);
    rest_send("hi", "groups/7/:send");
    peer_expect(line, SPAN("MSG: 7|hi\n"));
}

TEST(opens_only_the_ports_that_it_is_given_and_on_loopback)
{
    struct child *gateway =
        child_start((struct child_setup){ "gateway", .arguments = ARGS("--line-port=0") });
    unsigned port = announced_port(gateway, "lines");
    child_stop(gateway);
    ck_assert_str_eq(child_output(gateway), text_of("listening for lines on 127.0.0.1:%u\n", port));
}

TEST_EACH(prints_a_url_that_admits_a_client, 2)
{
    const char *port = text_of("%u", gateway_start(_i, NULL)->port);
    struct child *token = child_start(
        (struct child_setup){ "gateway",
                              .arguments = ARGS("token", "--hub=chat", "--user=ana",
                                                _i ? "-p" : "--webpubsub-port", port),
                              .environment = ARGS("WEBPUBSUB_ACCESS_KEY=" ACCESS_KEY) });
    ck_assert_int_eq(child_wait(token), 0);
    struct span url = span_of(child_output(token));
    ck_assert(span_take_prefix(&url, span_of(text_of("ws://localhost:%s", port))));
    ck_assert_str_eq(web_open_at(text_of("%.*s", (int)url.len - 1, url.data), PUBSUB).user, "ana");
}
