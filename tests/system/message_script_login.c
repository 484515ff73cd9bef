/* `client login` and `client logout`, the saved login, and where a token may go. */
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/message_console.h"
#include "tests/support/message_script.h"
#include "tests/support/proxy.h"
#include "tests/support/screen.h"

#define ANA_CONF "ana/recado/client.conf"

static const char *saved_token(const char *path)
{
    const char *token = strstr(read_file(path).data, "\ntoken = ") + strlen("\ntoken = ");
    return text_of("%.*s", (int)strcspn(token, "\n"), token);
}

static struct child *send_with_token(const char *home, const char *token, unsigned port)
{
    return script_start_with(
        home, (struct child_setup){ .arguments = ARGS(TLS_OPTIONS(port), "send", "bob", "hi"),
                                    .environment = ARGS(text_of("RECADO_TOKEN=%s", token)) });
}

static void save_by_hand(const char *content)
{
    mkdir("ana", 0700);
    mkdir("ana/recado", 0700);
    write_file(ANA_CONF, span_of(content));
}

TEST(keeps_the_login_private_and_needs_no_other_file)
{
    umask(0);
    script_team_start(NULL);
    struct stat status;
    ck_assert_int_eq(stat(ANA_CONF, &status), 0);
    ck_assert_uint_eq(status.st_mode & 0777, 0600);
    ck_assert_int_eq(stat("ana/recado", &status), 0);
    ck_assert_uint_eq(status.st_mode & 0777, 0700);
    ck_assert_ptr_null(strstr(read_file(ANA_CONF).data, PASSWORD));
    ck_assert_int_eq(unlink("recado.db.crt"), 0);
    ck_assert_str_eq(script_run("ana", ARGS("send", "bob", "hi")), "1\n");
}

TEST(saves_a_fingerprint_and_never_a_key)
{
    struct child *server = script_team_start(NULL);
    const char *port = text_of("%u", login_port(server));
    const char *fingerprint =
        text_of("%.95s", strstr(child_errors(server), ", fingerprint ") + strlen(", fingerprint "));
    write_file("both.pem", span_of(text_of("%s%s", read_file("recado.db.key").data,
                                           read_file("recado.db.crt").data)));
    const char *const trusts[][2] = { { "--fingerprint", fingerprint }, { "--ca", "both.pem" } };
    for (size_t i = 0; i < ARRAY_LEN(trusts); i++) {
        script_finish(script_start_with(
            "ana", (struct child_setup){ .arguments =
                                             ARGS("-s", "127.0.0.1", "-p", port, "--tls", "--user",
                                                  "ana", "login", trusts[i][0], trusts[i][1]),
                                         .environment = WITH_PASSWORD }));
        ck_assert_ptr_null(strstr(read_file(ANA_CONF).data, "KEY-----"));
        ck_assert_str_eq(script_run("ana", ARGS("send", "bob", "hi")), text_of("%zu\n", i + 1));
    }
}

TEST(asks_for_the_password_on_a_terminal)
{
    struct child *server = script_team_start(NULL);
    struct screen *screen =
        screen_start("client", ARGS("login", TLS_OPTIONS(login_port(server)), "--user", "ana"));
    screen_await(screen, "Password:");
    screen_type(screen, PASSWORD "\r");
    AWAIT(strstr(screen_look(screen), "Logged in as ana"), "%s", screen_look(screen));
    ck_assert_ptr_null(strstr(screen_look(screen), PASSWORD));
    ck_assert_int_eq(child_wait(screen->child), 0);
}

TEST(revokes_the_token_at_logout_and_at_the_next_login)
{
    struct child *server = script_team_start(NULL);
    const char *first = saved_token(ANA_CONF);
    script_finish(script_start_with(
        "ana", (struct child_setup){ .arguments = ARGS("login"), .environment = WITH_PASSWORD }));
    const char *second = saved_token(ANA_CONF);
    script_fails(send_with_token("none", first, login_port(server)), "token");
    script_finish(send_with_token("none", second, login_port(server)));

    script_run("ana", ARGS("logout"));
    ck_assert_int_lt(access(ANA_CONF, F_OK), 0);
    script_fails(send_with_token("none", second, login_port(server)), "token");
    script_fails(script_start("ana", ARGS("logout")), "no login is saved");
    script_fails(script_start("ana", ARGS("send", "bob", "hi")), "no login is saved");
}

TEST(keeps_the_login_until_the_server_has_revoked_it)
{
    struct child *server = script_team_start(NULL);
    struct proxy *proxy = proxy_start(login_port(server), 1);
    script_log_in("ana", proxy->port, "ana");
    proxy->target = 0;
    script_fails(script_start("ana", ARGS("logout", "--timeout", "100")), "is not revoked");
    ck_assert_int_eq(access(ANA_CONF, F_OK), 0);

    proxy->target = login_port(server);
    ask_as(server, "ana", "REVOKE|ana|ana|");
    script_fails(script_start("ana", ARGS("send", "bob", "hi")), "client login");
    script_run("ana", ARGS("logout"));
    ck_assert_int_lt(access(ANA_CONF, F_OK), 0);
}

static const struct {
    const char *home, *user, *password, *cause;
} refusals[] = {
    { "ana", "eva", "RECADO_PASSWORD=x", "REGISTER eva" },
    { "ana", "ana", "RECADO_PASSWORD=x", "password" },
    { "ana", "ana", NULL, "set RECADO_PASSWORD" },
    { "recado.db.crt", "ana", "RECADO_PASSWORD=" PASSWORD, "Not a directory" },
};

TEST_EACH(says_why_a_login_failed_and_keeps_the_old_one, ARRAY_LEN(refusals))
{
    struct child *server = script_team_start(NULL);
    script_fails(
        script_start_with(
            refusals[_i].home,
            (struct child_setup){ .arguments = ARGS("login", TLS_OPTIONS(login_port(server)),
                                                    "--user", refusals[_i].user, "--device", "ana"),
                                  .environment = ARGS(refusals[_i].password) }),
        refusals[_i].cause);
    script_run("ana", ARGS("send", "bob", "hi"));
}

TEST(opens_the_console_with_no_options)
{
    script_team_start(NULL);
    script_run("ana", ARGS("send", "bob", "hi"));
    struct child *console = script_start("bob", NULL);
    child_await_output(console, "c> MESSAGE 1 FROM ana:\n   hi\n");
    console_expect(console, "SEND ana hello", "SEND OK - MESSAGE 1");
    script_finish(console);
}

TEST(leaves_a_console_that_names_its_server_as_it_was)
{
    struct child *server = script_team_start(NULL);
    const char *token = text_of("RECADO_TOKEN=%s", saved_token(ANA_CONF));
    console_join(script_start_with(
                     "ana", (struct child_setup){ .arguments = ARGS("-s", "127.0.0.1", "-p",
                                                                    text_of("%u", server->port)),
                                                  .environment = ARGS(token) }),
                 "eva");
    console_expect(
        script_start_with("ana",
                          (struct child_setup){ .arguments = ARGS(TLS_OPTIONS(login_port(server))),
                                                .environment = WITH_PASSWORD }),
        "CONNECT bob", "CONNECT OK");
}

TEST(sends_a_token_to_no_other_server_and_never_in_the_clear)
{
    struct child *server = script_team_start(NULL);
    const char *token = saved_token(ANA_CONF);
    int other = peer_listen();
    unsigned port = peer_port(other);
    script_fails(script_start("ana", ARGS(TLS_OPTIONS(port), "send", "bob", "hi")),
                 "the saved login is for 127.0.0.1");
    script_fails(send_with_token("ana", token, port), "the saved login is for 127.0.0.1");
    ck_assert(peer_is_quiet(other, 0));
    script_run("ana", ARGS(TLS_OPTIONS(login_port(server)), "send", "bob", "hi"));

    struct child *classic = script_start_with(
        "ana", (struct child_setup){ .arguments = ARGS("-s", "127.0.0.1", "-p", text_of("%u", port),
                                                       "--user", "eva", "send", "bob", "hi"),
                                     .environment = ARGS(text_of("RECADO_TOKEN=%s", token)) });
    int fd = peer_accept(other);
    peer_expect(fd, wire_of("SEND|eva|bob|hi|"));
    peer_send(fd, wire_of("|7|"));
    ck_assert_str_eq(script_finish(classic), "7\n");
    ck_assert_uint_eq(peer_take_all(fd).len, 0);
}

TEST(takes_a_token_before_a_password_before_the_saved_login)
{
    struct child *server = script_team_start(NULL);
    login_register(server, ARGS("eva"));
    const char *token = ask_as(server, "eva", "TOKEN|eva|cron|send-only|");
    const char *const *with_token = ARGS(text_of("RECADO_TOKEN=%s", token));
    script_finish(send_with_token("ana", token, login_port(server)));
    script_finish(script_start_with(
        "ana", (struct child_setup){ .arguments = ARGS("--user", "eva", "send", "bob", "again"),
                                     .environment = WITH_PASSWORD }));
    script_fails(
        script_start_with(
            "ana", (struct child_setup){ .arguments = ARGS("--user", "ana", "send", "bob", "x"),
                                         .environment = with_token }),
        "belongs to eva");
    script_fails(
        script_start_with("ana", (struct child_setup){ .arguments = ARGS("listen", "--once"),
                                                       .environment = with_token }),
        "send");
    ck_assert_str_eq(script_collect("bob"),
                     "{\"id\":1,\"from\":\"eva\",\"to\":\"bob\",\"text\":\"hi\"}\n"
                     "{\"id\":2,\"from\":\"eva\",\"to\":\"bob\",\"text\":\"again\"}\n");
}

TEST(says_what_a_token_lacks_where_no_login_is_saved)
{
    struct child_setup setup = { .arguments = ARGS("send", "ops", "hi"),
                                 .environment = ARGS("RECADO_TOKEN=tk_x") };
    script_fails(script_start_with("none", setup), "give -s, -p and --tls");
    setup.more_arguments = ARGS("-s", "127.0.0.1", "-p", text_of("%u", peer_port(peer_listen())));
    script_fails(script_start_with("none", setup), "RECADO_TOKEN needs --tls");
}

TEST(names_the_cure_for_a_renewed_certificate)
{
    struct child *server = script_team_start(NULL);
    struct proxy *proxy = proxy_start(login_port(server), 1);
    script_log_in("ana", proxy->port, "ana");
    child_stop(server);
    ck_assert(rename("recado.db.crt", "old.crt") == 0 && unlink("recado.db.key") == 0);
    proxy->target = login_port(login_server_start(NULL));
    script_fails(script_start("ana", ARGS("send", "bob", "hi")), "run client login --ca FILE");
    struct child *given = script_start("ana", ARGS("send", "bob", "hi", "--ca", "old.crt"));
    script_fails(given, "is not trusted");
    ck_assert_ptr_null(strstr(child_errors(given), "saved login"));
    script_finish(script_start_with(
        "ana", (struct child_setup){ .arguments = ARGS("login", "--ca", "recado.db.crt"),
                                     .environment = WITH_PASSWORD }));
    script_run("ana", ARGS("send", "bob", "hi"));
}

static const char *replaced(const char *text, const char *old, const char *new)
{
    const char *at = strstr(text, old);
    REQUIRE(at, "no %s in %s", old, text);
    return text_of("%.*s%s%s", (int)(at - text), text, new, at + strlen(old));
}

static const char *fixture(void)
{
    return read_file(source_path("tests/fixtures/client-1.conf")).data;
}

TEST(reads_format_1)
{
    struct child *server = script_team_start(NULL);
    const char *fingerprint =
        text_of("%.95s", strstr(child_errors(server), ", fingerprint ") + strlen(", fingerprint "));
    const char *text = replaced(fixture(), "8443", text_of("%u", login_port(server)));
    text = replaced(text, saved_token(source_path("tests/fixtures/client-1.conf")),
                    saved_token(ANA_CONF));
    save_by_hand(text);
    script_fails(script_start("ana", ARGS("send", "bob", "hi")), "is not trusted");
    save_by_hand(replaced(text, repeated("00112233445566778899aabbccddeeff", 2), fingerprint));
    script_run("ana", ARGS("send", "bob", "hi"));
}

TEST(reads_a_login_that_windows_saved_again)
{
    script_team_start(NULL);
    struct buffer wide = { 0 };
    buffer_append(&wide, SPAN("\xff\xfe"));
    for (const char *at = read_file(ANA_CONF).data; *at; at++)
        buffer_append(&wide,
                      *at == '\n' ? SPAN(" \0\r\0\n\0") : (struct span){ (char[2]){ *at }, 2 });
    write_file(ANA_CONF, buffer_span(&wide));
    buffer_free(&wide);
    script_run("ana", ARGS("send", "bob", "hi"));
}

static const struct {
    const char *old, *new, *cause;
} damage[] = {
    { "format = 1", "format = 2", "line 2: the format is not 1" },
    { "localhost", "\"localhost\"", "line 3: the server must stand alone" },
    { "8443", "84430", "line 4: the port must be from 1 to 65535" },
    { "user = ana", "server = b", "line 5: the server is given twice" },
    { "token = ", "", "line 7: expected NAME = VALUE" },
    { "trust", "# trust", "names no trust" },
    { "trust = 00", "trust = ", "line 8: the trust must be" },
};

TEST_EACH(names_the_damage_in_a_saved_login, ARRAY_LEN(damage))
{
    save_by_hand(replaced(fixture(), damage[_i].old, damage[_i].new));
    struct child *client = script_start("ana", ARGS("send", "bob", "hi"));
    script_fails(client, damage[_i].cause);
    ck_assert_ptr_null(strstr(child_errors(client), "tk_"));
}

static const char *completed(const char *words)
{
    const char *script = text_of(". '%s'; COMP_WORDS=(recado-client %s); "
                                 "COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _recado_client; "
                                 "printf '%%s\\n' \"${COMPREPLY[@]}\"",
                                 source_path("client/message/completion.bash"), words);
    return script_finish(
        child_start((struct child_setup){ "bash", true, .arguments = ARGS("-c", script) }));
}

TEST(completes_every_option_in_bash)
{
    write_file("my report", SPAN(""));
    ck_assert_str_eq(completed("--tls lo"), "login\nlogout\n");
    ck_assert_str_eq(completed("send ops --ti"), "--timeout\n--title\n");
    ck_assert_str_eq(completed("send ops --file = my"), "my report\n");
    const char *all = text_of("%s%s%s%s", completed("-"), completed("send -"),
                              completed("listen -"), completed("history -"));
    const char *option = strstr(script_run("ana", ARGS("--help")), "\nOptions");
    while ((option = strstr(option + 1, " --"))) {
        const char *line = text_of("%.*s\n", (int)strcspn(option + 1, " \n"), option + 1);
        ck_assert_msg(strstr(all, line), "bash does not complete %s", line);
    }
}
