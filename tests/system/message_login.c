/* Users on the login port: passwords, tokens, framing, and what the classic port may not do. */
#include <unistd.h>

#include "tests/support/login_peer.h"

static const struct {
    const char *request, *reply;
} conversation[] = {
    { "PING|", "PONG|" },
    { "REGISTER|ana|pw|", OK },
    { "REGISTER|ana|other|", "FAIL|NAME_IN_USE|" },
    { "REGISTER|eva||", FAILED },
    { "REGISTER||pw|", FAILED },
    { "REGISTER|a b|pw|", FAILED },
    { "SEND|1|ana|x|", NOT_CONNECTED },
    { "USERS|", NOT_CONNECTED },
    { "UPLOAD|ana|f|1|", NOT_CONNECTED },
    { "DATA|5|PING|", NOT_CONNECTED },
    { "FIND|ana|f|", NOT_CONNECTED },
    { "READ|1|0|", NOT_CONNECTED },
    { "FETCHED|1|", NOT_CONNECTED },
    { "RESUME|ana|" TOKEN "|", NOT_CONNECTED },
    { "DISCONNECT|ana|pw|", NOT_CONNECTED },
    { "DISCONNECT|zoe|pw|", NO_SUCH_USER },
    { "UNREGISTER|zoe|pw|", NO_SUCH_USER },
    { "UNREGISTER|ana||", FAILED },
    { "CONNECT|zoe|pw|" TOKEN "|", NO_SUCH_USER },
    { "CONNECT|ana|Pw|" TOKEN "|", FAILED },
    { "CONNECT|ana||" TOKEN "|", FAILED },
    { "CONNECT|ana|pw|fifteen bytes..|", FAILED },
    { "CONNECT|ana|pw|" TOKEN "|", OK },
    { "SEND|1|zoe|x|", NO_SUCH_USER },
    { "SEND|0|ana|x|", FAILED },
    { "SEND|two|ana|x|", FAILED },
    { "SEND|9223372036854775808|ana|x|", FAILED },
    { "SEND|2|ana||", "OK|1|" },
    { "DISCONNECT|ana||", OK },
    { "SEND|3|ana|x|", NOT_CONNECTED },
    { "RESUME|ana|" TOKEN "|", NOT_CONNECTED },
    { "PASSWORD|ana|wrong|new|", FAILED },
    { "PASSWORD|ana|pw||", FAILED },
    { "PASSWORD|ana|pw|new|", OK },
    { "CONNECT|ana|pw|" TOKEN "|", FAILED },
    { "CONNECT|ana|new|" OTHER_TOKEN "|", OK },
    { "SEND|1|ana|x|", "OK|2|" },
    { "UNREGISTER|ana||", OK },
    { "USERS|", NOT_CONNECTED },
    { "CONNECT|ana|new|" TOKEN "|", NO_SUCH_USER },
};

enum pace { IN_TURN, PIPELINED, A_RECORD_FOR_EACH_BYTE, A_SEGMENT_FOR_EACH_BYTE, PACES };

TEST_EACH(answers_in_order_however_the_requests_are_cut, PACES)
{
    struct child *server = login_server_start(ARGS("--request-timeout", "60000"));
    struct login *peer = login_over(secure_open(peer_connect(login_port(server)),
                                                _i == IN_TURN ? TLS1_2_VERSION : TLS1_3_VERSION,
                                                _i == A_SEGMENT_FOR_EACH_BYTE));
    const char *all = "";
    for (size_t i = 0; i < ARRAY_LEN(conversation); i++)
        all = text_of("%s%s", all, conversation[i].request);
    for (struct span rest = wire_of(all); _i != IN_TURN && rest.len > 0;)
        secure_write(peer->tls, span_take(&rest, _i == A_RECORD_FOR_EACH_BYTE ? 1 : rest.len));
    for (size_t i = 0; i < ARRAY_LEN(conversation); i++) {
        if (_i == IN_TURN)
            login_say(peer, conversation[i].request);
        const char *reply = login_reply(peer);
        ck_assert_msg(strcmp(reply, conversation[i].reply) == 0, "row %zu, %s: got %s (%s)", i,
                      conversation[i].request, reply, peer->reason);
    }
}

TEST(a_request_that_stops_short_does_nothing)
{
    struct child *server = login_server_start(NULL);
    const char *request = "REGISTER|ana|pw|";
    for (int len = 1; request[len]; len++) {
        struct login *peer = login_dial(server);
        login_say(peer, text_of("%.*s", len, request));
        shutdown(peer->tls.fd, SHUT_WR);
        peer_await_end(peer->tls.fd);
    }
    assert_answer(login_dial(server), request, OK);
}

TEST(prints_the_lines_of_the_classic_port)
{
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("ana", "bob"));
    assert_answer(login_dial(server), "CONNECT|ana|wrong|" TOKEN "|", FAILED);
    login_as(server, "ana");
    struct login *ana = login_resume(server, "ana");
    assert_answer(ana, "SEND|1|bob|x|", "OK|1|");
    assert_answer(ana, "USERS|", "USER|ana|");
    ck_assert_str_eq(login_reply(ana), "OK|1|");
    assert_answer(ana, "DISCONNECT|ana||", OK);
    assert_answer(ana, "UNREGISTER|ana|" PASSWORD "|", OK);
    ck_assert_str_eq(server_lines(server),
                     "s> REGISTER ana OK\ns> REGISTER bob OK\ns> CONNECT ana FAIL\n"
                     "s> CONNECT ana OK\ns> MESSAGE 1 FROM ana TO bob STORED\n"
                     "s> CONNECTEDUSERS OK\ns> DISCONNECT ana OK\ns> UNREGISTER ana OK\n");
    child_await_error(server, "refused a password for ana from 127.0.0.1");
}

TEST(only_the_same_token_replaces_a_connection)
{
    struct child *server = login_server_start(NULL);
    struct login *first = login_join(server, "ana"), *rival = login_dial(server);
    const char *connect = "CONNECT|ana|" PASSWORD "|" OTHER_TOKEN "|";
    assert_answer(rival, connect, "FAIL|ALREADY_CONNECTED|");
    assert_answer(rival, "RESUME|ana|" OTHER_TOKEN "|", NOT_CONNECTED);
    assert_answer(rival, "RESUME|ana|" TOKEN "0|", NOT_CONNECTED);
    assert_answer(first, "SEND|1|ana|x|", "OK|1|");
    struct login *second = login_as(server, "ana");
    assert_dismissed(first);
    struct login *third = login_resume(server, "ana");
    assert_dismissed(second);

    close(third->tls.fd);
    AWAIT(strcmp(login_ask(rival, connect), OK) == 0, "a lost connection still holds the user");
    assert_answer(login_dial(server), "RESUME|ana|" TOKEN "|", NOT_CONNECTED);
}

static const char *const endings[] = { "DISCONNECT|ana|%s|", "UNREGISTER|ana|%s|",
                                       "PASSWORD|ana|%s|new|" };

TEST_EACH(a_login_is_ended_from_elsewhere_only_with_its_password, ARRAY_LEN(endings))
{
    struct child *server = login_server_start(NULL);
    struct login *ana = login_join(server, "ana"), *bob = login_join(server, "bob");
    assert_answer(bob, text_of(endings[_i], ""), FAILED);
    assert_answer(bob, text_of(endings[_i], "wrong"), FAILED);
    assert_answer(ana, "SEND|1|ana|x|", "OK|1|");
    assert_answer(bob, text_of(endings[_i], PASSWORD), OK);
    assert_dismissed(ana);
    assert_answer(bob, "SEND|1|bob|x|", "OK|1|");
    server = login_server_crash(server, NULL);
    assert_answer(login_dial(server), "RESUME|ana|" TOKEN "|",
                  endings[_i][0] == 'U' ? NO_SUCH_USER : NOT_CONNECTED);
}

TEST(changing_its_own_password_keeps_a_login)
{
    struct child *server = login_server_start(NULL);
    struct login *ana = login_join(server, "ana");
    const char *longest = repeated("\xff", 255);
    assert_answer(ana, "PASSWORD|ana||new|", FAILED);
    assert_answer(ana, text_of("PASSWORD|ana|" PASSWORD "|%s|", longest), OK);
    assert_answer(ana, "SEND|1|ana|x|", "OK|1|");
    server = login_server_crash(server, ARGS("--scrypt-cost", "5"));
    ana = login_resume(server, "ana");
    assert_answer(ana, "DISCONNECT|ana||", OK);
    assert_answer(ana, "CONNECT|ana|" PASSWORD "|" TOKEN "|", FAILED);
    assert_answer(ana, text_of("CONNECT|ana|%s|" TOKEN "|", longest + 1), FAILED);
    assert_answer(ana, text_of("CONNECT|ana|%s|" TOKEN "|", longest), OK);
}

TEST_EACH(the_classic_port_cannot_act_as_a_user_with_a_password, 2)
{
    struct child *server = login_server_start(NULL);
    struct login *ana = login_join(server, "ana");
    register_users(server, ARGS("eva"));
    if (_i == 1)
        server = login_server_crash(server, NULL);
    assert_reply(server, "REGISTER|ana|", "1");
    ck_assert_str_eq(connect_to(server, "ana", peer_listen()), "3");
    assert_reply(server, "DISCONNECT|ana|", "3");
    assert_reply(server, "UNREGISTER|ana|", "2");
    assert_reply(server, "SEND|ana|eva|forged|", "2");
    assert_reply(server, "SENDATTACH|ana|eva|forged|f|", "2");
    assert_reply(server, "USERS|ana|", "2");
    assert_answer(_i == 1 ? login_resume(server, "ana") : ana, "SEND|1|eva|x|", "OK|1|");
}

TEST(the_login_port_cannot_act_as_a_classic_user)
{
    struct child *server = login_server_start(NULL);
    register_users(server, ARGS("eva"));
    int eva = connect_user(server, "eva");
    struct login *peer = login_dial(server);
    assert_answer(peer, "REGISTER|eva|pw|", "FAIL|NAME_IN_USE|");
    for (const char *const *request =
             ARGS("CONNECT|eva|pw|" TOKEN "|", "CONNECT|eva||" TOKEN "|", "RESUME|eva|" TOKEN "|",
                  "RESUME|eva||", "DISCONNECT|eva||", "UNREGISTER|eva||", "UNREGISTER|eva|pw|",
                  "PASSWORD|eva||new|", "PASSWORD|eva|pw|new|");
         *request; request++)
        ck_assert_msg(strncmp(login_ask(peer, *request), "FAIL|", 5) == 0, "%s passed", *request);
    assert_reply(server, "SEND|eva|eva|x|", "01|");
    assert_callback(eva, "SEND_MESSAGE|eva|1|x|");
}

TEST(both_lists_show_both_kinds_but_no_address_of_a_login)
{
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("ana", "away"));
    struct login *ana = login_dial_from("127.0.0.7", server);
    assert_answer(ana, "CONNECT|ana|" PASSWORD "|" TOKEN "|", OK);
    register_users(server, ARGS("eva"));
    connect_user(server, "eva");
    const char *list = ask(server, "USERS|eva|");
    ck_assert_msg(strncmp(list, "02|", 3) == 0 && strstr(list, "|ana :: 0.0.0.0 :: 0|"), "%s",
                  list);
    list = login_ask(ana, "USERS|");
    list = text_of("%s%s", list, login_reply(ana));
    ck_assert_msg(strstr(list, "USER|ana|") && strstr(list, "USER|eva|"), "%s", list);
    ck_assert_str_eq(login_reply(ana), "OK|2|");
}
