/* Every example in Microsoft's reference for json.webpubsub.azure.v1, in its order. */
#include <stdlib.h>
#include <time.h>

#include "tests/support/web_handler.h"

TEST(joins_and_leaves_a_group)
{
    web_start(_i, NULL);
    struct web_client client = web_open(PUBSUB, ALL_ROLES), other = web_open(PUBSUB, ALL_ROLES);
    web_say(client, "{\n 'type': 'joinGroup',\n 'group': '<group_name>',\n 'ackId' : 1\n}");
    web_expect(client, "{'type':'ack','ackId':1,'success':true}");
    rest_expect(200, "HEAD groups/%%3Cgroup_name%%3E");
    web_say(other, "{\n 'type': 'leaveGroup',\n 'group': '<group_name>',\n 'ackId' : 1\n}");
    web_expect(other, "{'type':'ack','ackId':1,'success':true}");
    web_ask(client, "'type':'leaveGroup','group':'<group_name>'");
    rest_expect(404, "HEAD groups/%%3Cgroup_name%%3E");
}

static const struct {
    const char *data_type, *data, *content_type;
    int opcode;
    struct span bare;
} payloads[] = {
    { "text", "'text data'", "text/plain", TEXT, BYTES("text data") },
    { "json", "{\"hello\": \"world\"}", "application/json", TEXT, BYTES("{\"hello\": \"world\"}") },
    { "binary", "'AP/+YmluYXJ5'", "application/octet-stream", BINARY, BYTES("\0\377\376binary") },
};

TEST_POLLERS(publishes_text_json_and_binary)
{
    web_start(_i, NULL);
    struct web_client sender = web_open(PUBSUB, ALL_ROLES ",'sub':'abc'");
    struct web_client member = web_open(PUBSUB, IN_G), raw = web_open(SIMPLE, IN_G);
    for (size_t i = 0; i < ARRAY_LEN(payloads); i++) {
        const char *payload =
            text_of("'dataType' : '%s',\n 'data': %s", payloads[i].data_type, payloads[i].data);
        web_ask(sender, "'type': 'sendToGroup',\n 'group': 'g',\n %s", payload);
        web_expect(member, "{'type':'message','from':'group','group':'g',%s,'fromUserId':'abc'}",
                   payload);
        assert_bytes(web_frame(raw, payloads[i].opcode), payloads[i].bare);
    }
}

TEST(publishes_json_by_default_and_echoes_unless_told_not_to)
{
    web_start(_i, NULL);
    struct web_client client = web_open(PUBSUB, ALL_ROLES "," IN_G ",'sub':'abc'");
    struct web_client twin = web_open(PUBSUB, IN_G ",'sub':'abc'");
    const char *message = "{'type':'message','from':'group','group':'g','dataType':'json',"
                          "'data':{},'fromUserId':'abc'}";
    web_say(client, "{'type':'sendToGroup','group':'g','data':{}}");
    web_say(client, "{'type':'sendToGroup','group':'g','noEcho':false,'data':{}}");
    web_say(client, "{'type':'sendToGroup','group':'g','noEcho':true,'data':{}}");
    for (int i = 0; i < 3; i++)
        web_expect(twin, "%s", message);
    for (int i = 0; i < 2; i++)
        web_expect(client, "%s", message);
    web_expect_nothing(client);
}

static const char *signature_of(const char *key, const char *id)
{
    const char *text = "sha256=";
    struct span digest = hmac_of(key, id);
    for (size_t i = 0; i < digest.len; i++)
        text = text_of("%s%02x", text, (unsigned char)digest.data[i]);
    return text;
}

TEST_EACH(sends_custom_events_upstream, ARRAY_LEN(payloads))
{
    ck_assert_str_eq(signature_of(ACCESS_KEY, "conn1"),
                     "sha256=8de7281e588e23b0a30a7180ffa240257b8176e983004c240c9f3f7a7233c993");
    handler_start("", NULL);
    struct web_client client = web_open(PUBSUB, "'sub':'user1'");
    web_say(client, "{'type': 'event', 'event': 'name', 'ackId': 1, 'dataType' : '%s', 'data': %s}",
            payloads[_i].data_type, payloads[_i].data);
    struct web_message event = handler_accept("name");
    web_expect(client, "{'type':'ack','ackId':1,'success':true}");

    const char *headers[][2] = {
        { "Host", handler_origin() + strlen("http://") },
        { "WebHook-Request-Origin", "localhost" },
        { "Content-Type", payloads[_i].content_type },
        { "ce-specversion", "1.0" },
        { "ce-awpsversion", "1.0" },
        { "ce-type", "azure.webpubsub.user.name" },
        { "ce-source", text_of("/client/%s", client.id) },
        { "ce-signature", text_of("%s,%s", signature_of(ACCESS_KEY, client.id),
                                  signature_of(SECOND_KEY, client.id)) },
        { "ce-userId", "user1" },
        { "ce-connectionId", client.id },
        { "ce-hub", "chat" },
        { "ce-subprotocol", PUBSUB },
    };
    for (size_t i = 0; i < ARRAY_LEN(headers); i++)
        ck_assert_str_eq(web_header(event, headers[i][0]), headers[i][1]);
    ck_assert_ptr_eq(strstr(event.head, "POST /upstream HTTP/1.1\r\n"), event.head);
    ck_assert_str_ne(web_header(event, "ce-id"), "");
    struct tm when = { 0 };
    ck_assert_pstr_eq(strptime(web_header(event, "ce-time"), "%Y-%m-%dT%H:%M:%SZ", &when), "");
    ck_assert_int_lt(llabs(timegm(&when) - time(NULL)), 60);
    assert_bytes(event.body, payloads[_i].bare);
}

TEST(takes_json_in_a_binary_frame_and_rejects_a_client_that_sends_anything_else)
{
    web_start(_i, NULL);
    struct web_client client = web_open(PUBSUB, "");
    web_send(client, FIN | BINARY, SPAN("{\"type\":\"ping\"}"));
    web_expect(client, "{'type':'pong'}");
    web_say(client, "hello");
    web_expect(client, "{'type':'system','event':'disconnected','message':'*'}");
    ck_assert_int_eq(web_close_code(client), 1007);
}

TEST(names_the_three_errors_of_an_ack)
{
    web_start(_i, NULL);
    struct web_client client = web_open(PUBSUB, "'role':['webpubsub.joinLeaveGroup.g']");
    web_refused(client, "Forbidden", "'type':'joinGroup','group':'h'");
    web_refused(client, "InternalServerError", "'type':'event','event':'unhandled','data':1");
    for (int i = 0; i < 2; i++)
        web_say(client, "{'type':'joinGroup','group':'g','ackId':1}");
    web_expect(client, "{'type':'ack','ackId':1,'success':true}");
    web_expect(client, "{'type':'ack','ackId':1,'success':false,"
                       "'error':{'name':'Duplicate','message':'*'}}");
}

static const struct {
    const char *header;
    struct span body;
    int opcode;
    const char *payload;
} from_server[] = {
    { AS_TEXT, BYTES("Hello World"), TEXT, "'dataType':'text','data':'Hello World'" },
    { AS_JSON, BYTES("{ \"Hello\" : \"World\"}"), TEXT,
      "'dataType':'json','data':{ 'Hello' : 'World'}" },
    { AS_JSON, BYTES("\"Hello World\""), TEXT, "'dataType':'json','data':'Hello World'" },
    { AS_BINARY, BYTES("\0\377\376\1"), BINARY, "'dataType':'binary','data':'AP/+AQ=='" },
};

TEST(delivers_what_the_rest_api_sends)
{
    web_start(_i, NULL);
    struct web_client client = web_open(PUBSUB, "'sub':'u'"), raw = web_open(SIMPLE, "'sub':'u'");
    for (size_t i = 0; i < ARRAY_LEN(from_server); i++) {
        ck_assert_int_eq(
            rest_call("POST users/u/:send", from_server[i].header, from_server[i].body).status,
            202);
        assert_bytes(web_frame(raw, from_server[i].opcode), from_server[i].body);
        assert_bytes(
            web_frame(client, TEXT),
            span_of(json_of("{'type':'message','from':'server',%s}", from_server[i].payload)));
    }
}

TEST(says_connected_and_disconnected)
{
    web_start(_i, NULL);
    const char *target = text_of("/client/hubs/hub1?access_token=%s",
                                 token_for("/client/hubs/hub1", "'sub':'user1'"));
    struct web_client client = { .fd = web_dial(handshake_of(target, PUBSUB, "")) };
    ck_assert_int_eq(web_take(client.fd, true).status, 101);
    web_expect(client, "{'type':'system','event':'connected','userId':'user1','connectionId':'*'}");
    rest_expect(204, "POST /api/hubs/hub1/:closeConnections?reason=reason");
    web_expect(client, "{'type':'system','event':'disconnected',"
                       "'message':'Application server closed the connection. Reason: reason'}");
    ck_assert_int_eq(web_close_code(client), 1000);
}
