/* `client send` exits 0 exactly when its one message is stored. */
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/support/message_console.h"
#include "tests/support/message_script.h"
#include "tests/support/proxy.h"
#include "tests/support/screen.h"

#define TO_BOB(members) "{\"id\":1,\"from\":\"ana\",\"to\":\"bob\"," members "}\n"

static struct child *send_input(struct span input, const char *const *arguments)
{
    write_file("input", input);
    return script_start_with("ana", (struct child_setup){ .arguments = ARGS("send"),
                                                          .more_arguments = arguments,
                                                          .input_path = "input" });
}

static const struct {
    struct span input;
    const char *words[5], *want;
} texts[] = {
    { BYTES("unread"), { "bob", "two", " words" }, TO_BOB("\"text\":\"two  words\"") },
    { BYTES("unread"), { "bob", "" }, TO_BOB("\"text\":\"\"") },
    { BYTES(""), { "bob", "--", "-5", "--help" }, TO_BOB("\"text\":\"-5 --help\"") },
    { BYTES(""), { "bob" }, TO_BOB("\"text\":\"\"") },
    { BYTES(" a \n\nb\n\n"), { "bob" }, TO_BOB("\"text\":\" a \\n\\nb\\n\"") },
    { BYTES("x\nUNREGISTER ana\nQUIT"),
      { "bob" },
      TO_BOB("\"text\":\"x\\nUNREGISTER ana\\nQUIT\"") },
    { BYTES("\xef\xbb\xbfmark\r\n"), { "bob" }, TO_BOB("\"text\":\"mark\"") },
    { BYTES("\xff\xfe\xf1\0\r\0\n\0"), { "bob" }, TO_BOB("\"text\":\"\xc3\xb1\"") },
    { BYTES("\xe9\033\"\\"), { "bob" }, TO_BOB("\"text\":\"\\ufffd\\u001b\\\"\\\\\"") },
};

TEST_EACH(sends_its_words_or_its_input_as_one_message, ARRAY_LEN(texts))
{
    script_team_start(NULL);
    ck_assert_str_eq(script_finish(send_input(texts[_i].input, texts[_i].words)), "1\n");
    ck_assert_str_eq(script_collect("bob"), texts[_i].want);
}

TEST_EACH(on_a_terminal_asks_for_the_text_unless_there_is_a_file, 2)
{
    unsigned port = login_port(script_team_start(NULL));
    write_file("f", SPAN("x"));
    setenv("RECADO_PASSWORD", PASSWORD, true);
    struct screen *screen = screen_start(
        "client", ARGS(TLS_OPTIONS(port), "--user", "ana", "send", "bob", _i ? "--file=f" : NULL));
    if (_i == 0) {
        AWAIT(strstr(screen_look(screen), "until Ctrl+D"), "%s", screen_look(screen));
        screen_type(screen, "typed\r\004");
    }
    AWAIT(strstr(screen_look(screen), "\n1"), "%s", screen_look(screen));
    ck_assert_int_eq(child_wait(screen->child), 0);
    ck_assert_str_eq(script_collect("bob"),
                     _i ? TO_BOB("\"text\":\"\",\"file\":\"f\"") : TO_BOB("\"text\":\"typed\""));
}

TEST(sends_the_longest_text_whole)
{
    script_team_start(NULL);
    const char *text = repeated("x", 65536);
    script_finish(send_input(span_of(text_of("%s\n", text)), ARGS("bob")));
    ck_assert(strcmp(script_collect("bob"), text_of(TO_BOB("\"text\":\"%s\""), text)) == 0);
    script_fails(send_input(span_of(text_of("%sx", text)), ARGS("bob")), "--max-text");
}

TEST(sends_details_and_a_file_to_a_group)
{
    struct child *server = script_team_start(NULL);
    ask_as(server, "ana", "GROUP|CREATE|ops|bob|");
    struct span content = noise_of(CHUNK + 1);
    write_file("ana/df.bin", content);
    script_run("ana", ARGS("--title", "Disk on db1", "send", "ops", "--priority", "5", "full",
                           "--tag", "disk,db", "--tag", "night", "--file", "ana/df.bin"));
    ck_assert_str_eq(
        script_collect("bob"),
        "{\"id\":1,\"from\":\"ana\",\"to\":\"ops\",\"text\":\"full\",\"title\":\"Disk on "
        "db1\",\"priority\":5,\"tags\":[\"disk\",\"db\",\"night\"],\"file\":\"df.bin\"}\n");
    assert_attachment(login_as(server, "bob"), "ana", "df.bin", content);
}

TEST(receives_nothing_and_asks_for_no_receipt)
{
    script_team_start(NULL);
    script_run("bob", ARGS("send", "ana", "waiting"));
    script_run("ana", ARGS("send", "bob", "hi"));
    ck_assert_str_eq(script_collect("bob"), TO_BOB("\"text\":\"hi\""));
    script_run("bob", ARGS("send", "ana", "last"));
    struct child *console = script_start("ana", NULL);
    child_await_output(console, "   last\n");
    ck_assert_ptr_nonnull(strstr(child_output(console), "   waiting\n"));
    ck_assert_ptr_null(strstr(child_output(console), "SEND MESSAGE"));
}

TEST_EACH(delivers_fifty_at_once_beside_an_open_console, 2)
{
    enum { SENDERS = 50 };
    struct child *server = script_team_start(NULL), *senders[SENDERS];
    struct child *console = script_start("ana", NULL);
    console_expect(console, "USERS", "CONNECTED USERS (1 users connected) OK");
    const char *const *credentials[] = { NULL, ARGS("--user", "ana") };
    for (int i = 0; i < SENDERS; i++)
        senders[i] = script_start_with(
            "ana", (struct child_setup){
                       .arguments = ARGS("send", "bob", text_of("job %d", i), "--timeout", "60000"),
                       .more_arguments = credentials[_i],
                       .environment = WITH_PASSWORD });
    const char *ids[SENDERS];
    for (int i = 0; i < SENDERS; i++)
        ids[i] = script_finish(senders[i]);
    const char *got = script_collect("bob");
    ck_assert_uint_eq(count_of(got, "\n"), SENDERS);
    for (int i = 0; i < SENDERS; i++)
        ck_assert_uint_eq(
            count_of(got,
                     text_of("{\"id\":%.*s,\"from\":\"ana\",\"to\":\"bob\",\"text\":\"job %d\"}",
                             (int)strlen(ids[i]) - 1, ids[i], i)),
            1);
    console_expect(console, "SEND bob still here", "SEND OK - MESSAGE 51");
    ck_assert_str_eq(child_errors(console), "");
    child_stop(console);
    child_stop(server);
}

static const struct {
    struct span input;
    const char *arguments[5], *cause;
} failures[] = {
    { BYTES(""), { "nobody" }, "nobody: there is no such user or group" },
    { BYTES(""), { "bob ana" }, "space" },
    { BYTES(""), { "theirs" }, "theirs" },
    { BYTES("bin\0ary"), { "bob" }, "NUL" },
    { BYTES("\xff\xfe\0\xd8x\0"), { "bob" }, "broken UTF-16" },
    { BYTES(""), { "bob", "--title", "a\nreceipt=yes" }, "control character" },
    { BYTES(""), { "bob", "--file", "missing" }, "No such file" },
    { BYTES(""), { "bob", "--file", "ana" }, "regular file" },
    { BYTES(""),
      { "bob", "--fingerprint",
        "00000000000000000000000000000000"
        "00000000000000000000000000000000" },
      "is not trusted" },
    { BYTES(""), { "bob", "--user", "ana" }, "set RECADO_PASSWORD" },
};

TEST(exits_1_and_names_the_cause)
{
    struct child *server = script_team_start(NULL);
    ask_as(server, "bob", "GROUP|CREATE|theirs||");
    for (size_t i = 0; i < ARRAY_LEN(failures); i++) {
        struct child *client = send_input(failures[i].input, failures[i].arguments);
        script_fails(client, failures[i].cause);
        ck_assert_ptr_null(strstr(child_errors(client), "may have been stored"));
    }
    script_fails(script_start_with("ana", (struct child_setup){ .arguments = ARGS("send", "bob"),
                                                                .input_path = "/dev/urandom" }),
                 "standard input");
    script_fails(script_start_with("ana", (struct child_setup){ .arguments = ARGS("send", "bob"),
                                                                .input_path = "ana" }),
                 "Is a directory");
    ck_assert_str_eq(script_collect("bob"), "");
    child_stop(server);
    struct child *client = script_start("ana", ARGS("send", "bob", "hi", "--timeout", "100"));
    script_fails(client, "Connection refused");
    ck_assert_ptr_null(strstr(child_errors(client), "may have been stored"));
}

TEST(still_succeeds_if_the_id_cannot_be_printed)
{
    script_team_start(NULL);
    struct child *client =
        script_start_with("ana", (struct child_setup){ .arguments = ARGS("send", "bob", "hi"),
                                                       .output_path = "/dev/full" });
    ck_assert_int_eq(child_wait(client), 0);
    child_await_error(client, "the message is stored");
}

/* Returns a sender whose message the server is syncing, and will go on syncing. */
static struct child *hold_a_message(struct proxy **proxy, const char *timeout)
{
    struct child *server = login_server_on_faulty_disk();
    login_register(server, ARGS("ana", "bob"));
    *proxy = proxy_start(login_port(server), 1);
    script_log_in("ana", (*proxy)->port, "ana");
    script_log_in("bob", login_port(server), "bob");
    script_run("ana", ARGS("send", "ana", "this stores the time of the token's last use"));
    write_file("fault", SPAN("h"));
    struct child *client = script_start("ana", ARGS("send", "bob", "hi", "--timeout", timeout));
    AWAIT(access("held", F_OK) == 0, "the server does not sync: %s", child_errors(client));
    return client;
}

TEST(repeats_a_send_whose_reply_was_lost_without_doubling_it)
{
    struct proxy *proxy;
    struct child *client = hold_a_message(&proxy, "60000");
    proxy_cut(proxy);
    write_file("fault", SPAN("-"));
    ck_assert_str_eq(script_finish(client), "2\n");
    ck_assert_uint_eq(count_of(script_collect("bob"), "\n"), 1);
}

TEST_EACH(says_when_it_cannot_know_whether_the_message_is_stored, 2)
{
    struct proxy *proxy;
    struct child *client = hold_a_message(&proxy, _i == 0 ? "2000" : "60000");
    if (_i == 1)
        kill(client->pid, SIGTERM);
    script_fails(client, "may have been stored");
    write_file("fault", SPAN("-"));
}

/*
 * The store fails from the start, or only once the sender has lost its connection. AUTH then fails
 * too, since it must record the token's use, and the server's clock has moved since the last one.
 */
TEST_EACH(waits_for_a_store_that_is_failing, 2)
{
    struct child *server = login_server_on_faulty_disk();
    login_register(server, ARGS("ana", "bob"));
    struct proxy *proxy = proxy_start(login_port(server), 1);
    script_log_in("ana", proxy->port, "ana");
    script_log_in("bob", login_port(server), "bob");
    write_file("fault", span_of(_i == 0 ? "w" : "a"));
    if (_i == 1)
        proxy_stall_after(proxy, 30000);
    struct child *client =
        script_start("ana", ARGS("send", "bob", repeated("x", 60000), "--timeout", "60000"));
    if (_i == 1) {
        proxy_await_stall(proxy);
        write_file("fault", SPAN("w"));
        proxy_cut(proxy);
    }
    child_await_error(server, "cannot write");
    write_file("fault", SPAN("-"));
    ck_assert_str_eq(script_finish(client), "1\n");
    ck_assert_uint_eq(count_of(script_collect("bob"), "\n"), 1);

    write_file("fault", SPAN("w"));
    client = script_start("ana", ARGS("send", "bob", "hi", "--timeout", "1000"));
    script_fails(client, "store is failing");
    ck_assert_ptr_null(strstr(child_errors(client), "revoked"));
    write_file("fault", SPAN("-"));
}

TEST(waits_for_a_server_that_is_away)
{
    struct child *server = script_team_start(NULL);
    struct proxy *proxy = proxy_start(login_port(server), 1);
    int door = peer_listen();
    script_log_in("ana", proxy->port, "ana");
    proxy->target = peer_port(door);
    struct child *client = script_start("ana", ARGS("send", "bob", "hi", "--timeout", "60000"));
    for (int tries = 0; tries < 5; tries++) {
        int fd = peer_accept(door);
        if (tries == 4)
            proxy->target = login_port(server);
        close(fd);
    }
    ck_assert_str_eq(script_finish(client), "1\n");
}

static struct child *send_classic(unsigned port, struct span input, const char *const *arguments)
{
    write_file("input", input);
    return script_start_with(
        "ana", (struct child_setup){ .arguments = ARGS("send", "-s", "127.0.0.1", "-p",
                                                       text_of("%u", port), "--user", "ana"),
                                     .more_arguments = arguments,
                                     .input_path = "input" });
}

TEST(uses_the_classic_port_and_refuses_what_that_cannot_carry)
{
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana", "bob"));
    script_fails(send_classic(server->port, span_of(repeated("x", 256)), ARGS("bob")), "255 bytes");
    script_fails(send_classic(server->port, SPAN("x"), ARGS("eva")), "eva");
    const char *const options[] = { "--title", "--priority", "--tag", "--file" };
    for (size_t i = 0; i < ARRAY_LEN(options); i++)
        script_fails(send_classic(server->port, SPAN("x"), ARGS("bob", options[i], "1")),
                     "need --tls");
    ck_assert_str_eq(script_finish(send_classic(server->port, SPAN("a\nQUIT\n"), ARGS("bob"))),
                     "1\n");
    assert_callback(connect_user(server, "bob"), "SEND_MESSAGE|ana|1|a\nQUIT|");
}

TEST_EACH(never_repeats_a_classic_send_that_may_be_stored, 2)
{
    int listener = peer_listen();
    struct child *client = send_classic(peer_port(listener), SPAN("hi"), ARGS("bob"));
    int fd = peer_accept(listener);
    peer_expect(fd, wire_of("SEND|ana|bob|hi|"));
    if (_i == 1)
        peer_send(fd, wire_of("|"));
    close(fd);
    script_fails(client, "may have been stored");
    ck_assert(peer_is_quiet(listener, 0));
    client =
        send_classic(peer_port(peer_bind("127.0.0.1")), SPAN("hi"), ARGS("bob", "--timeout", "50"));
    script_fails(client, "Connection refused");
    ck_assert_ptr_null(strstr(child_errors(client), "may have been stored"));
}
