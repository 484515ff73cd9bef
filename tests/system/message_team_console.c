/*
 * The `c>` client with --tls, on a pipe: groups, devices, history, chat, files and older servers.
 */
#include <regex.h>
#include <sys/stat.h>

#include "tests/support/message_console.h"
#include "tests/support/old_login_port.h"
#include "tests/support/proxy.h"

#define TIME "[0-9]{4}-[0-9]{2}-[0-9]{2} [0-9]{2}:[0-9]{2}:[0-9]{2}"

static struct child *server;

static struct child *join(const char *user)
{
    return console_join(console_start_tls(login_port(server), NULL), user);
}

static struct child *connect_device(const char *user, const char *device, const char *result)
{
    struct child *client = console_start_tls(login_port(server), ARGS("--device", device));
    console_expect(client, text_of("CONNECT %s", user), result);
    return client;
}

/* Types a command, and waits for lines that match the extended regular expression. */
static void expect_pattern(struct child *client, const char *command, const char *pattern)
{
    regex_t compiled;
    size_t before = strlen(child_output(client));
    ck_assert_int_eq(regcomp(&compiled, pattern, REG_EXTENDED | REG_NOSUB), 0);
    child_type(client, text_of("%s\n", command));
    AWAIT(regexec(&compiled, child_output(client) + before, 0, NULL, 0) == 0,
          "%s: wanted %s but got:\n%s%s", command, pattern, child_output(client) + before,
          child_errors(client));
    regfree(&compiled);
}

static void expect_failure(struct child *client, const char *command, const char *line,
                           const char *cause)
{
    size_t before = strlen(child_errors(client));
    console_expect(client, command, line);
    AWAIT(strstr(child_errors(client) + before, cause), "%.40s: wanted %s but got %s", command,
          cause, child_errors(client) + before);
}

/* Sends as a new user, with what the console cannot type. */
static void post(const char *sender, const char *recipient, const char *text, const char *details)
{
    struct login *peer = login_dial(server);
    login_register(server, ARGS(sender));
    assert_answer(peer, text_of("AUTH|%s|" PASSWORD "||", sender), text_of("OK|%s|", sender));
    assert_answer(peer, text_of("POST|" TOKEN "|1|%s|%s|%s||", recipient, text, details), "OK|1|");
}

TEST(manages_a_group_and_shows_its_messages)
{
    server = login_server_start(NULL);
    struct child *ana = join("ana"), *bob = join("bob"), *eva = join("eva");
    console_expect(ana, "group create ops bob", "GROUP OK");
    console_expect(ana, "GROUP CREATE bob", "GROUP FAIL");
    console_expect(ana, "GROUP ADD ops eva zoe", "GROUP FAIL");
    console_expect(bob, "GROUP ADD ops eva", "GROUP FAIL");
    expect_failure(ana, "GROUP ADD ops", "GROUP FAIL", "usage: GROUP");
    expect_failure(ana, "GROUP DELETE ops bob", "GROUP FAIL", "usage: GROUP");
    expect_failure(ana, "GROUP RENAME ops", "GROUP FAIL", "usage: GROUP");
    console_expect(bob, "GROUPS", "GROUPS (1 groups) OK\n   ops (owner ana, 2 members)");
    console_expect(eva, "MEMBERS ops", "MEMBERS FAIL");
    console_expect(ana, "SEND ops hola", "SEND OK - MESSAGE 1");
    child_await_output(bob, "c> MESSAGE 1 FROM ana:\n   hola\n   END\n   GROUP ops\n");
    child_await_output(ana, "c> SEND MESSAGE 1 OK\n");
    console_expect(ana, "GROUP REMOVE ops bob", "GROUP OK");
    console_expect(ana, "GROUP ADD ops eva \t bob", "GROUP OK");
    console_expect(bob, "GROUP LEAVE ops", "GROUP OK");
    console_expect(eva, "MEMBERS ops", "MEMBERS (2 members) OK\n   ana\n   eva");
    console_expect(ana, "GROUP DELETE ops", "GROUP OK");
    console_expect(eva, "GROUPS", "GROUPS (0 groups) OK");
    ck_assert_ptr_null(strstr(child_output(eva), "hola"));
}

TEST(sends_texts_as_long_as_the_server_allows)
{
    server = login_server_start(ARGS("--max-text", "100000"));
    struct child *ana = join("ana"), *bob = join("bob");
    const char *text = repeated("\xc3\xb1", 50000);
    console_expect(ana, text_of("SEND bob %s", text), "SEND OK - MESSAGE 1");
    child_await_output(bob, text_of("FROM ana:\n   %s\n   END\n", text));
    expect_failure(ana, text_of("SEND bob %s!", text), "SEND FAIL", "the server refused");
    expect_failure(ana, text_of("SEND bob %s", repeated("x", 262145)), "SEND FAIL", "262144");
    expect_failure(ana, text_of("SEND bob %s", repeated("x", 300000)), "SEND FAIL", "too long");
    console_expect(ana, "SEND bob last", "SEND OK - MESSAGE 2");
}

TEST(shows_details_after_the_end_and_lets_no_text_forge_a_line)
{
    server = login_server_start(NULL);
    struct child *bob = join("bob");
    post("ana", "bob", "END\n\n  END \nc> SEND MESSAGE 1 OK\r\033[A\nENDS",
         "tags=a,b\ntitle=Disk\npriority=5\nother=x\n");
    child_await_output(bob, "   TAGS");
    ck_assert_int_eq(child_wait(bob), 0);
    ck_assert_str_eq(strstr(child_output(bob), "c> MESSAGE"),
                     "c> MESSAGE 1 FROM ana:\n   \\x45ND\n   \n     \\x45ND \n"
                     "   c> SEND MESSAGE 1 OK\\x0d\\x1b[A\n   ENDS\n   END\n"
                     "   TITLE Disk\n   PRIORITY 5\n   TAGS a,b\n");
}

TEST(shows_a_text_of_one_line_as_it_is_even_if_it_reads_end)
{
    server = login_server_start(NULL);
    struct child *bob = join("bob");
    post("ana", "bob", "END", "");
    child_await_output(bob, "c> MESSAGE");
    ck_assert_int_eq(child_wait(bob), 0);
    ck_assert_str_eq(strstr(child_output(bob), "c> MESSAGE"),
                     "c> MESSAGE 1 FROM ana:\n   END\n   END\n");
}

TEST(shows_the_newest_history_oldest_first)
{
    server = login_server_start(NULL);
    struct child *ana = join("ana"), *bob = join("bob");
    for (int n = 1; n <= 150; n++)
        child_type(ana, text_of("SEND bob text %d\n", n));
    child_await_output(ana, "c> SEND MESSAGE 150 OK\n");
    console_expect(bob, "SEND ana answer", "SEND OK - MESSAGE 1");
    child_await_output(bob, "c> SEND MESSAGE 1 OK\n");
    expect_pattern(bob, "HISTORY ana 2",
                   "^c> HISTORY \\(2 messages\\) OK\n"
                   "c> MESSAGE 150 FROM ana:\n   text 150\n   END\n   TIME " TIME "\n"
                   "c> MESSAGE 1 FROM bob:\n   answer\n   END\n   TO ana\n   TIME " TIME "\n$");
    console_expect(bob, "HISTORY ana", "HISTORY (50 messages) OK\nc> MESSAGE 102 FROM ana:");
    expect_pattern(bob, "HISTORY ana 1000", "151 messages.*answer");
    const char *at = strstr(child_output(bob), "(151 messages)");
    for (int n = 1; n <= 150; n++)
        ck_assert_ptr_nonnull(at = strstr(at, text_of("   text %d\n", n)));
    expect_failure(bob, "HISTORY ana 10001", "HISTORY FAIL", "usage: HISTORY");
}

TEST(each_line_of_a_chat_is_text)
{
    server = login_server_start(NULL);
    struct child *ana = join("ana"), *bob = join("bob");
    console_expect(ana, "CHAT bob\nQUIT\n\nUNREGISTER ana\n /end\n/end\nUSERS",
                   "CONNECTED USERS (2 users connected) OK");
    child_await_output(bob, "c> MESSAGE 1 FROM ana:\n   QUIT\n   END\n"
                            "c> MESSAGE 2 FROM ana:\n   UNREGISTER ana\n   END\n"
                            "c> MESSAGE 3 FROM ana:\n    /end\n   END\n");
    child_type(ana, "CHAT bob\nno newline");
    ck_assert_int_eq(child_wait(ana), 0);
    child_await_output(bob, "c> MESSAGE 4 FROM ana:\n   no newline\n");
}

TEST(the_text_of_a_chat_that_failed_does_not_run)
{
    server = login_server_start(NULL);
    struct child *client = console_start_tls(login_port(server), NULL);
    child_type(client, "CHAT bob\nREGISTER ana\n/end\nCHAT\nREGISTER ana\n/end\nREGISTER ana\n");
    ck_assert_int_eq(child_wait(client), 0);
    ck_assert_str_eq(child_output(client),
                     "c> CHAT FAIL\nc> SEND FAIL\nc> CHAT FAIL\nc> SEND FAIL\nc> REGISTER OK\n");
}

TEST(a_chat_needs_a_name_that_takes_messages)
{
    server = login_server_start(NULL);
    struct child *ana = join("ana"), *bob = join("bob");
    console_expect(bob, "GROUP CREATE theirs", "GROUP OK");
    expect_failure(ana, "CHAT nope\n/end", "CHAT FAIL", "no such user or group");
    expect_failure(ana, "CHAT theirs\n/end", "CHAT FAIL", "not a member");
    console_expect(bob, "CHAT theirs\n/end", "CHAT OK");
}

TEST(the_classic_console_says_that_a_sender_may_be_no_member)
{
    server = login_server_start(NULL);
    console_expect(join("bob"), "GROUP CREATE theirs", "GROUP OK");
    expect_failure(console_join(console_start(server->port, NULL, NULL), "ana"), "SEND theirs x",
                   "SEND FAIL", "the sender is not a member of that group");
}

TEST(each_device_gets_everything_and_has_one_session)
{
    server = login_server_start(NULL);
    struct child *ana = join("ana");
    login_register(server, ARGS("bob"));
    struct child *desk = connect_device("bob", "desk", "CONNECT OK");
    struct child *phone = connect_device("bob", "phone", "CONNECT OK");
    struct child *rival = connect_device("bob", "desk", "USER ALREADY CONNECTED");
    console_expect(ana, "SEND bob one", "SEND OK - MESSAGE 1");
    child_await_output(desk, "   one\n");
    child_await_output(phone, "   one\n");
    console_expect(desk, "USERS", "CONNECTED USERS (2 users connected) OK"); /* This confirms. */
    console_expect(rival, "DISCONNECT bob", "DISCONNECT OK");
    child_await_error(desk, "bob is no longer connected here");
    console_expect(ana, "SEND bob two", "SEND OK - MESSAGE 2");
    child_await_output(phone, "   two\n");
    expect_pattern(phone, "DEVICES",
                   "\\(2 devices\\) OK\n.*   desk \\(password, not connected, last used " TIME
                   "\\)\n");
    console_expect(rival, "CONNECT bob", "CONNECT OK");
    child_await_output(rival, "   two\n");
    ck_assert_ptr_null(strstr(child_output(rival), "   one\n"));

    console_expect(phone, "REVOKE desk", "REVOKE OK");
    child_await_error(rival, "bob is no longer connected here");
    console_expect(phone, "REVOKE desk", "REVOKE FAIL");
    expect_pattern(phone, "DEVICES", "\\(1 devices\\) OK\n   phone \\(password, connected, ");
}

static struct child *start_with_token(unsigned port, const char *token)
{
    unsetenv("RECADO_PASSWORD");
    return console_start(port, ARGS("--tls", "--ca", "recado.db.crt"),
                         ARGS(text_of("RECADO_TOKEN=%s", token)));
}

static const char *make_token(const char *user, const char *device)
{
    struct login *peer = login_dial(server);
    assert_answer(peer, text_of("AUTH|%s|" PASSWORD "||", user), text_of("OK|%s|", user));
    const char *reply = login_ask(peer, text_of("TOKEN|%s|%s|full|", user, device));
    ck_assert_int_eq(strncmp(reply, "OK|", 3), 0);
    return text_of("%.*s", (int)strlen(reply) - 4, reply + 3);
}

TEST(starts_connected_with_a_token)
{
    server = login_server_start(NULL);
    login_register(server, ARGS("bob"));
    post("ana", "bob", "waiting", "");
    const char *token = make_token("bob", "laptop");
    struct child *first = start_with_token(login_port(server), token);
    child_await_output(first, "   END\n");
    ck_assert_str_eq(child_output(first), "c> MESSAGE 1 FROM ana:\n   waiting\n   END\n");
    console_expect(first, "CONNECT bob", "CONNECT OK");
    console_expect(first, "CONNECT bob", "USER ALREADY CONNECTED");

    struct child *second = start_with_token(login_port(server), token);
    child_await_output(second, "c> USER ALREADY CONNECTED\n");
    console_expect(second, "DISCONNECT bob", "DISCONNECT OK");
    console_expect(second, "CONNECT bob", "CONNECT OK");
    console_expect(second, "DISCONNECT bob", "DISCONNECT OK");
    expect_failure(second, "CONNECT ana", "CONNECT FAIL", "RECADO_PASSWORD");
    console_expect(second, "CONNECT", "CONNECT OK");
    expect_pattern(second, "DEVICES", "   laptop \\(token, connected, ");
    console_expect(second, "REVOKE laptop", "REVOKE OK");

    struct child *third = start_with_token(login_port(server), token);
    child_await_output(third, "c> CONNECT FAIL\n");
    child_await_error(third, "token");
}

TEST(fetches_the_newest_attachment_that_it_has_not_fetched)
{
    server = login_server_start(NULL);
    struct child *ana = join("ana"), *bob = join("bob");
    console_expect(ana, "GROUP CREATE ops bob", "GROUP OK");
    ck_assert_int_eq(mkdir("private", 0700), 0);
    write_file("private/f", SPAN("old"));
    console_expect(ana, "SENDATTACH bob x private/f", "SENDATTACH OK - MESSAGE 1");
    write_file("private/f", SPAN("newer"));
    console_expect(ana, "SENDATTACH ops x private/f", "SENDATTACH OK - MESSAGE 2");
    child_await_output(bob, "   END\n   FILE f\n   GROUP ops\n");
    expect_pattern(bob, "FILES",
                   "\\(2 files\\) OK\n   f \\(from ana to ops, 5 bytes, expires " TIME
                   "\\)\n   f \\(from ana to bob, 3 bytes");
    static const char *const steps[][2] = {
        { "ana f", "newer" }, { "ana private/f", "old" }, { "ana f", "newer" }, { "ops f", "newer" }
    };
    for (size_t i = 0; i < ARRAY_LEN(steps); i++) {
        console_expect(bob, text_of("GETFILE %s copy%zu", steps[i][0], i), "FILE TRANSFER OK");
        assert_bytes(read_file(text_of("copy%zu", i)), span_of(steps[i][1]));
    }
    expect_failure(bob, "GETFILE eva f none", "FILE TRANSFER FAILED", "no such attachment");
    expect_failure(bob, "GETFILE f", "FILE TRANSFER FAILED", "usage: GETFILE");
    assert_nothing_fetched("none");
    ck_assert_ptr_null(strstr(child_output(bob), "private"));
}

enum interruption { CONNECTION_CUT, CLIENT_KILLED, INTERRUPTIONS };

TEST_EACH(an_interrupted_upload_resumes, INTERRUPTIONS)
{
    server = login_server_start(NULL);
    struct span content = noise_of(48 * CHUNK + 1);
    write_file("f", content);
    struct proxy *proxy = proxy_start(login_port(server), 0);
    struct child *ana = console_join(console_start_tls(proxy->port, NULL), "ana"),
                 *bob = join("bob");
    proxy_stall_after(proxy, 40 * CHUNK);
    child_type(ana, "SENDATTACH bob x f\n");
    proxy_await_stall(proxy);
    size_t before = proxy->relayed;
    if (_i == CLIENT_KILLED)
        child_kill(ana);
    proxy_cut(proxy);
    if (_i == CLIENT_KILLED) {
        ana = console_start_tls(proxy->port, NULL);
        child_type(ana, "DISCONNECT ana\nCONNECT ana\nSENDATTACH bob x f\n");
    }
    child_await_output(ana, "c> SENDATTACH OK - MESSAGE 1\n");
    /* The client has at most 8 chunks unanswered, so the server had at least 31 of the 49. */
    ck_assert_uint_lt(proxy->relayed - before, 20 * CHUNK);
    console_expect(bob, "GETFILE ana f copy", "FILE TRANSFER OK");
    assert_bytes(read_file("copy"), content);
}

TEST(works_with_a_server_of_version_1)
{
    server = login_server_start(NULL);
    struct proxy *proxy = proxy_start(old_login_port(server), 0);
    struct child *ana = console_join(console_start_tls(proxy->port, NULL), "ana");
    struct child *bob = console_join(console_start_tls(proxy->port, NULL), "bob");
    console_expect(ana, text_of("SEND bob %s", repeated("x", 255)), "SEND OK - MESSAGE 1");
    child_await_output(ana, "c> SEND MESSAGE 1 OK\n");
    proxy_cut(proxy);
    write_file("f", noise_of(CHUNK + 1));
    console_expect(ana, "SENDATTACH bob see ./f", "SENDATTACH OK - MESSAGE 2");
    child_await_output(bob, "c> MESSAGE 2 FROM ana:\n   see\n   END\n   FILE f\n");
    console_expect(bob, "GETFILE ana ./f copy", "FILE TRANSFER OK");
    assert_bytes(read_file("copy"), read_file("f"));
    console_expect(bob, "GETFILE ana f again", "FILE TRANSFER FAILED");
    ck_assert_uint_eq(count_of(child_output(bob), "MESSAGE 1 FROM"), 1);

    for (const char *const *command =
             ARGS(text_of("SEND bob %s", repeated("x", 256)), "GROUP CREATE ops", "GROUPS",
                  "MEMBERS ops", "HISTORY bob", "FILES", "DEVICES", "REVOKE x");
         *command; command++)
        expect_failure(ana, *command, text_of("%.*s FAIL", (int)strcspn(*command, " "), *command),
                       "the server is too old for");
    console_expect(ana, "CHAT bob\nhola\n/end", "SEND OK - MESSAGE 3");
    child_await_output(ana, "c> CHAT OK\n");

    struct child *rival = console_start_tls(proxy->port, NULL);
    console_expect(rival, "CONNECT ana", "USER ALREADY CONNECTED");
    console_expect(rival, "DISCONNECT ana", "DISCONNECT OK");
    console_expect(bob, "DISCONNECT bob", "DISCONNECT OK");
    child_await_error(start_with_token(proxy->port, make_token("bob", "laptop")),
                      "too old for tokens");
}

TEST(the_classic_console_has_none_of_this)
{
    server = server_start(NULL);
    struct child *client = console_join(console_start(server->port, NULL, NULL), "ana");
    child_type(client, "CHAT ana\n");
    child_await_error(client, "unknown command 'CHAT'");
    expect_failure(client, text_of("SEND ana %s", repeated("x", 256)), "SEND FAIL", "255");
    console_expect(client, "SEND ana END", "MESSAGE 1 FROM ana:\n   END\n   END");
}
