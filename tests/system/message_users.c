/* The user list on the classic port, in the server and in the client. */
#include "tests/support/message_console.h"

static const char *const spellings[] = { "USERS", "CONNECTEDUSERS" };

TEST_EACH(lists_who_is_connected_and_where, ARRAY_LEN(spellings))
{
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana", "bob", "away"));
    const char *request = text_of("%s|ana|", spellings[_i]);
    const char *ana = text_of("ana :: 127.0.0.1 :: %u|", peer_port(connect_user(server, "ana")));
    assert_reply(server, request, text_of("01|%s", ana));

    unsigned port = peer_port(peer_bind("127.0.0.2"));
    const char *bob = text_of("bob :: 127.0.0.2 :: %u|", port);
    ck_assert_str_eq(ask_from("127.0.0.2", server, text_of("CONNECT|bob|%u|", port)), "0");
    const char *list = ask(server, request);
    ck_assert_msg(strcmp(list, text_of("02|%s%s", ana, bob)) == 0 ||
                      strcmp(list, text_of("02|%s%s", bob, ana)) == 0,
                  "got %s", list);
    assert_reply(server, "DISCONNECT|bob|", "0");
    assert_reply(server, request, text_of("01|%s", ana));
    ck_assert_uint_eq(count_of(server_lines(server), "s> CONNECTEDUSERS OK\n"), 3);
}

TEST(gives_the_list_only_to_a_connected_user)
{
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana"));
    assert_reply(server, "USERS|ana|", "1");
    assert_reply(server, "USERS|zoe|", "2");
    assert_reply(server, "USERS||", "2");
    assert_reply(server, "USERS|a b|", "2");
    ck_assert_uint_eq(count_of(server_lines(server), "s> CONNECTEDUSERS FAIL\n"), 4);
}

TEST(sends_a_long_list_whole)
{
    enum { COUNT = 300 };
    struct child *server = server_start(on_postgres() ? NULL : ARGS("--store", "memory"));
    const char *name = "";
    int listener = peer_listen();
    for (int i = 0; i < COUNT; i++) {
        name = text_of("%0255d", i);
        register_users(server, ARGS(name));
        ck_assert_str_eq(connect_to(server, name, listener), "0");
    }
    const char *list = ask(server, text_of("USERS|%s|", name));
    ck_assert_int_eq(strncmp(list, "0300|", 5), 0);
    ck_assert_uint_eq(count_of(list, text_of(" :: 127.0.0.1 :: %u|", peer_port(listener))), COUNT);

    struct child *client = console_join(console_start(server->port, NULL, NULL), "ana");
    console_expect(client, "USERS", "CONNECTED USERS (301 users connected) OK");
    AWAIT(count_of(child_output(client), "\n   ") == COUNT + 1, "names are missing");
}

TEST(the_client_prints_each_result_of_users)
{
    struct child *server = server_start(NULL), *client = console_start(server->port, NULL, NULL);
    console_expect(client, "USERS", "CONNECTED USERS FAIL, USER IS NOT CONNECTED");
    console_join(client, "ana");
    console_expect(client, "users", "CONNECTED USERS (1 users connected) OK\n   ana");
    assert_reply(server, "DISCONNECT|ana|", "0");
    console_expect(client, "USERS", "CONNECTED USERS FAIL, USER IS NOT CONNECTED");
    assert_reply(server, "UNREGISTER|ana|", "0");
    console_expect(client, "USERS", "CONNECTED USERS FAIL");
}
