/* The reliable subprotocol: sequence ids, and recovery after a drop. */
#include <unistd.h>

#include "tests/support/web_handler.h"

static int dial_recovery(const char *hub, const char *id, const char *token)
{
    const char *expired = jwt_of(ACCESS_KEY, "{'alg':'HS256'}",
                                 "{'aud':'http://localhost/client/hubs/chat','exp':1}");
    return web_dial(handshake_of(
        text_of("/client/hubs/%s?access_token=%s&awps_connection_id=%s&awps_reconnection_token=%s",
                hub, expired, id, token),
        RELIABLE, ""));
}

static struct web_client recover(struct web_client old)
{
    struct web_client client =
        web_accepted(dial_recovery("chat", old.id, old.reconnection_token), RELIABLE);
    ck_assert_str_eq(client.id, old.id);
    ck_assert_str_eq(client.user, old.user);
    return client;
}

static void assert_no_recovery(const char *hub, const char *id, const char *token)
{
    struct web_client client = { .fd = dial_recovery(hub, id, token) };
    ck_assert_int_eq(web_take(client.fd, true).status, 101);
    ck_assert_int_eq(web_close_code(client), 1008);
}

/* Returns once the server has seen the end. */
static void drop(struct web_client client)
{
    shutdown(client.fd, SHUT_WR);
    peer_await_end(client.fd);
    close(client.fd);
}

static void expect_numbered(struct web_client client, int first, int last)
{
    for (int n = first; n <= last; n++)
        web_expect(client,
                   "{'type':'message','from':'server','dataType':'text','data':'%d',"
                   "'sequenceId':%d}",
                   n, n);
    web_expect_nothing(client);
}

static void send_numbered(int first, int last)
{
    for (int n = first; n <= last; n++)
        rest_send(text_of("%d", n), ":send");
}

TEST_POLLERS(replays_what_was_not_acknowledged_and_what_came_meanwhile)
{
    web_start(_i, NULL);
    struct web_client client = web_open(RELIABLE, "'sub':'ana'");
    send_numbered(1, 12);
    expect_numbered(client, 1, 12);
    web_say(client, "{'type':'sequenceAck','sequenceId':8}");
    web_say(client, "{'type':'sequenceAck','sequenceId':3}");
    drop(client);
    rest_expect(200, "HEAD users/ana");
    send_numbered(13, 40);
    client = recover(client);
    send_numbered(41, 41);
    expect_numbered(client, 9, 41);
    web_say(client, "{'type':'sequenceAck','sequenceId':18446744073709551615}");
    drop(client);
    send_numbered(42, 42);
    expect_numbered(recover(client), 42, 42);
}

TEST(keeps_groups_roles_and_ack_ids_across_a_recovery)
{
    web_start(_i, NULL);
    struct web_client client = web_open(RELIABLE, ALL_ROLES);
    web_say(client, "{'type':'joinGroup','group':'g','ackId':1}");
    web_expect(client, "{'type':'ack','ackId':1,'success':true}");
    web_send(client, TEXT, SPAN("{\"half of a message"));
    drop(client);
    client = recover(client);
    web_say(client, "{'type':'leaveGroup','group':'g','ackId':1}");
    ck_assert_ptr_nonnull(strstr(web_frame(client, TEXT).data, "Duplicate"));
    web_say(client, "{'type':'sendToGroup','group':'g','data':1}");
    ck_assert_str_eq(member_of(web_frame(client, TEXT).data, "sequenceId"), "1");
}

TEST(drops_the_old_socket_if_it_is_still_open)
{
    web_start(_i, NULL);
    struct web_client old = web_open(RELIABLE, "");
    send_numbered(1, 2);
    struct web_client client = recover(old);
    peer_await_end(old.fd);
    close(old.fd);
    send_numbered(3, 3);
    expect_numbered(client, 1, 3);
}

TEST(replays_more_than_a_socket_may_have_pending)
{
    enum { COUNT = 80 };
    web_start(_i, ARGS("--max-pending", "262144"));
    struct web_client client = web_open(RELIABLE, "");
    drop(client);
    const char *text = repeated("x", 100000);
    for (int n = 1; n <= COUNT; n++)
        rest_send(text, ":send");
    client = recover(client);
    rest_send("last", ":send");
    for (int n = 1; n <= COUNT + 1; n++)
        ck_assert_str_eq(member_of(web_frame(client, TEXT).data, "sequenceId"), text_of("%d", n));
}

TEST(refuses_a_recovery_without_the_connections_own_token)
{
    web_start(_i, NULL);
    struct web_client client = web_open(RELIABLE, ""), other = web_open(RELIABLE, "");
    struct web_client plain = web_open(PUBSUB, "");
    const char *token = client.reconnection_token;
    ck_assert_str_eq(plain.reconnection_token, "");
    assert_no_recovery("chat", client.id, other.reconnection_token);
    assert_no_recovery("chat", client.id, "");
    assert_no_recovery("chat", client.id, text_of("%.*s", (int)strlen(token) - 1, token));
    assert_no_recovery("chat", client.id, text_of("%sA", token));
    assert_no_recovery("chat", client.id, token_for("/client/hubs/chat", ""));
    assert_no_recovery("chat", "unknown", token);
    assert_no_recovery("other", client.id, token);
    assert_no_recovery("chat", plain.id, "");
    assert_no_recovery("chat", plain.id, token);
    web_expect_nothing(client);
    web_expect_nothing(plain);
    ck_assert_int_eq(
        web_status(handshake_of(text_of("/client/hubs/chat?access_token=%s", token), RELIABLE, "")),
        401);
}

TEST(recovers_after_a_close_frame_unless_it_was_a_normal_one)
{
    static const struct span closes[] = { BYTES("\3\351"), BYTES("\17\240"), /* then the final */
                                          BYTES("\3\350"), BYTES("") };
    web_start(_i, NULL);
    for (size_t i = 0; i < ARRAY_LEN(closes); i++) {
        struct web_client client = web_open(RELIABLE, "");
        web_send(client, FIN | CLOSE, closes[i]);
        web_close_code(client);
        if (i < 2)
            recover(client);
        else
            assert_no_recovery("chat", client.id, client.reconnection_token);
    }
}

TEST(does_not_recover_what_the_server_ended)
{
    web_start(_i, ARGS("--max-unacked", "2"));
    struct web_client clients[4];
    for (size_t i = 0; i < ARRAY_LEN(clients); i++)
        clients[i] = web_open(RELIABLE, "");
    rest_expect(204, "DELETE connections/%s", clients[0].id);
    ck_assert_int_eq(web_close_code(clients[0]), 1000);
    web_say(clients[1], "nonsense");
    ck_assert_int_eq(web_close_code(clients[1]), 1007);
    drop(clients[2]);
    rest_expect(204, "DELETE connections/%s", clients[2].id);
    drop(clients[3]);
    for (int n = 0; n < 3; n++)
        rest_send("too many", "connections/%s/:send", clients[3].id);
    for (size_t i = 0; i < ARRAY_LEN(clients); i++)
        assert_no_recovery("chat", clients[i].id, clients[i].reconnection_token);
}

TEST(tells_the_handler_only_when_the_window_has_passed)
{
    handler_start("'connected','disconnected'", ARGS("--recovery-window", "300"));
    struct web_client kept = web_open(RELIABLE, "");
    handler_accept("connected");
    struct web_client lost = web_open(RELIABLE, IN_G);
    handler_accept("connected");
    drop(kept);
    kept = recover(kept);
    int64_t dropped = clock_ms();
    drop(lost);
    ck_assert_str_eq(web_header(handler_accept("disconnected"), "ce-connectionId"), lost.id);
    ck_assert_int_ge(clock_ms() - dropped, 290);
    rest_expect(404, "HEAD groups/g");
    assert_no_recovery("chat", lost.id, lost.reconnection_token);
    web_expect_nothing(kept);
    ck_assert(handler_is_left_alone());
}

TEST(delivers_the_reply_to_an_event_that_was_pending_at_the_drop)
{
    handler_start("", NULL);
    struct web_client client = web_open(RELIABLE, "");
    const char *event = "{'type':'event','event':'e','data':1,'ackId':1}";
    web_say(client, "%s", event);
    struct web_call call = handler_event("e");
    net_abort(client.fd);
    client = recover(client);
    web_say(client, "%s", event);
    handler_reply(call, 200, AS_TEXT, "1");
    ck_assert_str_eq(member_of(web_frame(client, TEXT).data, "sequenceId"), "1");
    const char *ack = web_frame(client, TEXT).data;
    ck_assert_msg(strstr(ack, "true") || strstr(ack, "Duplicate"), "got %s", ack);
    ck_assert(handler_is_left_alone());
}

TEST(does_not_end_a_reliable_client_for_the_unfinished_messages_of_others)
{
    enum { HOARDERS = 4, TOTAL = 1024 * 1024 };
    web_start(_i, ARGS("--max-total", text_of("%d", TOTAL)));
    struct web_client client = web_open(RELIABLE, "");
    for (int i = 0; i < HOARDERS; i++) {
        struct web_client hoarder = web_open(PUBSUB, "");
        web_send(hoarder, TEXT, span_of(repeated(" ", TOTAL / HOARDERS)));
        web_send(hoarder, FIN | PING, SPAN(""));
        ck_assert(!peer_is_quiet(hoarder.fd, PATIENCE_MS));
    }
    for (int n = 1; n <= 2; n++) {
        rest_send(text_of("%d", n), "connections/%s/:send", client.id);
        expect_numbered(client, n, n);
    }
}

/* The writer has the largest backlog when the end of its stream passes the limit. */
TEST(ends_a_stream_writer_only_once_when_the_total_is_reached)
{
    web_start(_i, ARGS("--max-total", "1048576"));
    const char *group = repeated("g", 1000);
    struct web_client writer = web_open(RELIABLE, ALL_ROLES);
    struct web_client reader = web_open(RELIABLE, text_of("'webpubsub.group':'%s'", group));
    web_say(writer, "{'type':'sendToGroup','group':'%s','stream':{'streamId':'s'}}", group);
    web_frame(writer, TEXT);
    for (int i = 0; i < 8; i++) {
        rest_send(repeated("x", 1048576 / 8 - 150), "connections/%s/:send", writer.id);
        web_frame(writer, TEXT);
    }
    rest_expect(204, "DELETE connections/%s", writer.id);
    ck_assert_int_eq(web_close_code(writer), 1000);
    ck_assert_ptr_nonnull(strstr(web_frame(reader, TEXT).data, "endOfStream"));
    rest_expect(200, "HEAD connections/%s", reader.id);
}
