/* The JSON subprotocol's requests, and simple clients that publish. */
#include "tests/support/web_peer.h"

#define FROM_G "{'type':'message','from':'group','fromUserId':null,'group':'g',"

TEST_POLLERS(delivers_once_to_those_in_the_group_at_that_moment)
{
    web_start(_i, NULL);
    struct web_client sender = web_open(PUBSUB, ALL_ROLES), member = web_open(PUBSUB, ALL_ROLES);
    struct web_client elsewhere = web_open_at(
        text_of("/client/hubs/other?access_token=%s", token_for("/client/hubs/other", IN_G)),
        PUBSUB);
    ck_assert_str_eq(member.user, "null");
    ck_assert_str_ne(member.id, sender.id);
    web_ask(sender, "'type':'sendToGroup','group':'g','data':1");
    web_ask(member, "'type':'joinGroup','group':'g'");
    web_ask(member, "'type':'joinGroup','group':'\\u0067'");
    web_ask(sender, "'type':'sendToGroup','group':'G','data':2");
    web_ask(sender, "'data':3,'unknown':[{'type':0}],'group':'g','ttlSeconds':300,"
                    "'dataType':'JSON','type':'SENDTOGROUP'");
    web_expect(member, FROM_G "'dataType':'json','data':3}");
    web_ask(member, "'type':'leaveGroup','group':'g'");
    web_ask(sender, "'type':'sendToGroup','group':'g','data':4");
    web_expect_nothing(member);
    web_expect_nothing(elsewhere);
}

TEST_POLLERS(fans_pipelined_messages_out_in_order_to_each_kind_of_client)
{
    enum { CLIENTS = 9, COUNT = 500 };
    static const char *const protocols[] = { SIMPLE, PUBSUB, RELIABLE };
    web_start(_i, ARGS("--quiet"));
    struct web_client sender = web_open(PUBSUB, ALL_ROLES), members[CLIENTS];
    for (int i = 0; i < CLIENTS; i++)
        members[i] = web_open(protocols[i % 3], IN_G);
    for (int n = 1; n <= COUNT; n++)
        web_say(sender, "{'type':'sendToGroup','group':'g','data':%d,'ackId':%d}", n, n);
    for (int n = 1; n <= COUNT; n++) {
        web_expect(sender, "{'type':'ack','ackId':%d,'success':true}", n);
        for (int i = 0; i < CLIENTS; i += 3) {
            web_expect(members[i], "%d", n);
            web_expect(members[i + 1], FROM_G "'dataType':'json','data':%d}", n);
            web_expect(members[i + 2], FROM_G "'dataType':'json','data':%d,'sequenceId':%d}", n, n);
        }
    }
}

TEST(keeps_the_bytes_of_json_payloads)
{
    static const char *const values[] = {
        "18446744073709551617",
        "-0.10000000000000000000001E+400",
        "'a\\u0000b'",
        "false",
        "''",
        "{ 'b' :1.0,\n\t'a':[ ], 'b':null, '\\u0000':'\\/\\ud83d\\ude00\303\261\\\\'}",
    };
    web_start(_i, NULL);
    struct web_client sender = web_open(PUBSUB, ALL_ROLES), raw = web_open(SIMPLE, IN_G);
    struct web_client members[] = { web_open(PUBSUB, IN_G), web_open(RELIABLE, IN_G) };
    for (size_t i = 0; i < ARRAY_LEN(values); i++) {
        const char *value = json_of("%s", values[i]);
        web_ask(sender, "'type':'sendToGroup','data':%s,'group':'g'", value);
        rest_expect_at(HERE, 202, "POST groups/g/:send", AS_JSON, value);
        for (size_t n = 0; n < 4; n++)
            ck_assert_ptr_nonnull(
                strstr(web_frame(members[n % 2], TEXT).data, json_of("'data':%s", value)));
        for (size_t n = 0; n < 2; n++)
            assert_bytes(web_frame(raw, TEXT), span_of(value));
    }
}

TEST(escapes_and_unescapes_text_and_names)
{
    web_start(_i, NULL);
    struct web_client raw = web_open(SIMPLE, "'webpubsub.group':'a\\'\\\\ \303\261'");
    struct web_client client = web_open(PUBSUB, ALL_ROLES ",'sub':'\\'\\\\\\u00e9'");
    web_ask(client, "'type':'sendToGroup','group':'a\\'\\\\ \\u00f1','dataType':'text',"
                    "'data':'\\u0000\\n\\'\\/\\ud83d\\ude00'");
    assert_bytes(web_frame(raw, TEXT), SPAN("\0\n\"/\360\237\230\200"));
    web_ask(client, "'type':'joinGroup','group':'\\'\\\\'");
    web_say(client, "{'type':'sendToGroup','group':'\\'\\\\','data':1}");
    web_expect(client, "{'type':'message','from':'group','fromUserId':'\\'\\\\\303\251',"
                       "'group':'\\'\\\\','dataType':'json','data':1}");
    ck_assert_int_eq(rest_call("POST :send", AS_TEXT, SPAN("\0\37\"\\")).status, 202);
    ck_assert_ptr_nonnull(strcasestr(web_frame(client, TEXT).data, "\"\\u0000\\u001f\\\"\\\\\""));
}

TEST(keeps_every_bit_of_an_ack_id)
{
    static const char *const ids[] = { "0", "9007199254740992", "9007199254740993",
                                       "18446744073709551614", "18446744073709551615" };
    web_start(_i, NULL);
    struct web_client client = web_open(PUBSUB, ALL_ROLES);
    for (size_t round = 0; round < 2; round++) {
        for (size_t i = 0; i < ARRAY_LEN(ids); i++) {
            web_say(client, "{'type':'joinGroup','group':'g','ackId':%s}", ids[i]);
            const char *ack = web_frame(client, TEXT).data;
            ck_assert_msg(strstr(ack, json_of("'ackId':%s,", ids[i])), "got %s", ack);
            ck_assert_str_eq(member_of(ack, "success"), round == 0 ? "true" : "false");
        }
    }
}

static const char *outcome_of_sending(struct web_client client, int ack_id)
{
    web_say(client, "{'type':'sendToGroup','group':'g','data':1,'ackId':%d}", ack_id);
    const char *error = member_of(web_frame(client, TEXT).data, "error");
    return *error ? member_of(error, "name") : "success";
}

TEST(runs_an_ack_id_once_it_has_succeeded_no_more)
{
    web_start(_i, ARGS("--quiet"));
    struct web_client client = web_open(PUBSUB, ""), member = web_open(SIMPLE, IN_G);
    ck_assert_str_eq(outcome_of_sending(client, 7), "Forbidden");
    web_say(client, "{'type':'sendToGroup','group':'g','data':'refused in silence'}");
    web_expect_nothing(client);
    rest_expect(200, "PUT permissions/sendToGroup/connections/%s", client.id);
    ck_assert_str_eq(outcome_of_sending(client, 7), "success");
    ck_assert_str_eq(outcome_of_sending(client, 7), "Duplicate");
    web_expect(member, "1");
    web_expect_nothing(member);
    ck_assert_str_eq(outcome_of_sending(web_open(PUBSUB, ALL_ROLES), 7), "success");

    for (int i = 1; i <= 1200; i++)
        ck_assert_str_eq(outcome_of_sending(client, 10 + i * 37 % 1201), "success");
    for (int i = 201; i <= 1200; i += 111)
        ck_assert_str_eq(outcome_of_sending(client, 10 + i * 37 % 1201), "Duplicate");
}

#define SEND "{'type':'sendToGroup','group':'g',"

static const char *const invalid[] = {
    "",
    "[]",
    "{}",
    "{'type':'ping'",
    "{'type':'ping'}x",
    "{'type':'ping',}",
    "{'type':'dance'}",
    "{'type':7}",
    "{'type':'ping\\u0000'}",
    "{'type':'joinGroup'}",
    "{'type':'joinGroup','group':7}",
    "{'type':'joinGroup','group':''}",
    "{'type':'joinGroup','group':'  '}",
    "{'type':'joinGroup','group':'g\\u0000h'}",
    "{'type':'joinGroup','group':'g\\r\\nh'}",
    "{'type':'joinGroup','group':'g','ackId':-1}",
    "{'type':'joinGroup','group':'g','ackId':1.5}",
    "{'type':'joinGroup','group':'g','ackId':'1'}",
    "{'type':'joinGroup','group':'g','ackId':18446744073709551616}",
    SEND "'ackId':1}",
    SEND "'data':null}",
    SEND "'data':01}",
    SEND "'data':1.}",
    SEND "'data':[1,]}",
    SEND "'data':tru}",
    SEND "'data':'\\x'}",
    SEND "'data':'\\u12'}",
    SEND "'data':'a\nb'}",
    SEND "'data':'\377'}",
    SEND "'data':1,'noEcho':'yes'}",
    SEND "'data':1,'ttlSeconds':301}",
    SEND "'data':1,'dataType':'xml'}",
    SEND "'data':1,'dataType':'text'}",
    SEND "'data':'not base64','dataType':'binary'}",
    SEND "'data':'A','dataType':'binary'}",
    "{'type':'event','data':1}",
    "{'type':'event','event':'e'}",
    "{'type':'event','event':'1st','data':1}",
    "{'type':'event','event':'a/../b','data':1}",
    "{'type':'event','event':'e\\u0000','data':1}",
    "{'type':'event','event':'e\\r\\nX-Evil: 1','data':1}",
    "{'type':'invoke','target':'event','event':'e'}",
    "{'type':'sequenceAck'}",
};

/* In binary frames, so that even the UTF-8 is left for the JSON reader to check. */
TEST(ends_a_connection_that_sends_an_invalid_request)
{
    web_start(_i, NULL);
    struct web_client member = web_open(PUBSUB, IN_G);
    for (size_t i = 0; i < ARRAY_LEN(invalid); i++) {
        struct web_client client = web_open(RELIABLE, ALL_ROLES);
        web_send(client, FIN | BINARY, span_of(json_of("%s", invalid[i])));
        AWAIT(rest_call(text_of("HEAD connections/%s", client.id), "", SPAN("")).status == 404,
              "%s was accepted", invalid[i]);
        ck_assert_msg(web_close_code(client) == 1007, "%s: not 1007", invalid[i]);
    }
    web_expect_nothing(member);
}

TEST(passes_metadata_on_and_ignores_a_sequence_ack_without_the_reliable_protocol)
{
    web_start(_i, NULL);
    struct web_client client = web_open(PUBSUB, ALL_ROLES "," IN_G);
    web_say(client, "{'type':'sequenceAck','sequenceId':5}");
    web_say(client, SEND "'data':1,'metadata':{'trace':'abc'}}");
    web_expect(client, FROM_G "'dataType':'json','data':1,'metadata':{'trace':'abc'}}");
}

static const char *simple_target(const char *claims, const char *query)
{
    return text_of("%s&webpubsub_mode=%s", client_target(claims), query);
}

TEST(lets_a_simple_client_publish_to_one_group)
{
    web_start(_i, NULL);
    struct web_client member = web_open(PUBSUB, IN_G);
    struct web_client outsider =
        web_open_at(simple_target(ALL_ROLES, "SENDTOGROUP&group=%67"), SIMPLE);
    struct web_client insider =
        web_open_at(simple_target(ALL_ROLES "," IN_G, "sendToGroup&group=g&noEcho=true"), SIMPLE);
    web_send(outsider, FIN | TEXT, SPAN("say \"hi\"\n"));
    web_expect(member, FROM_G "'dataType':'text','data':'say \\'hi\\'\\n'}");
    assert_bytes(web_frame(insider, TEXT), SPAN("say \"hi\"\n"));
    web_send(insider, FIN | BINARY, SPAN("\0\377"));
    web_expect(member, FROM_G "'dataType':'binary','data':'AP8='}");
    web_expect_nothing(insider);
    web_expect_nothing(outsider);

    struct web_client roleless = web_open_at(simple_target("", "sendToGroup&group=g"), SIMPLE);
    web_say(roleless, "not allowed");
    ck_assert_int_eq(web_close_code(roleless), 1008);
    web_expect_nothing(member);
}

TEST(refuses_a_simple_client_with_a_bad_mode_or_group)
{
    static const char *const queries[] = {
        "dance",
        "sendToGroup",
        "sendToGroup&group=",
        "sendToGroup&group=%20",
        "sendToGroup&group=g%00",
        "sendToGroup&group=g%0D%0Ah",
        "sendToGroup&group=%FF",
    };
    web_start(_i, NULL);
    for (size_t i = 0; i < ARRAY_LEN(queries); i++) {
        int status = web_status(handshake_of(simple_target(ALL_ROLES, queries[i]), SIMPLE, ""));
        ck_assert_msg(status == 400, "%s: got %d", queries[i], status);
    }
}
