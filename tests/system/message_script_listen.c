/* `client listen` confirms only what it has handed over, and `client history` reads it again. */
#include <fcntl.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/message_script.h"
#include "tests/support/proxy.h"

#define FROM_ANA(id, text) \
    "{\"id\":" #id ",\"from\":\"ana\",\"to\":\"bob\",\"text\":\"" text "\"}\n"

/* Sends the texts "1" to "count" from ana to bob. */
static void send_many(struct child *server, int count)
{
    struct login *ana = login_dial(server);
    assert_answer(ana, "AUTH|ana|" PASSWORD "||", "OK|ana|");
    for (int i = 1; i <= count; i++)
        login_say(ana, text_of("POST|" TOKEN "|%d|bob|%d|||", i, i));
    for (int i = 1; i <= count; i++)
        ck_assert_str_eq(login_reply(ana), text_of("OK|%d|", i));
}

static void assert_ids(const char *json, int first, int last)
{
    for (int id = first; id <= last; id++, json = strchr(json, '\n') + 1) {
        const char *want = text_of("{\"id\":%d,", id);
        ck_assert_msg(strncmp(json, want, strlen(want)) == 0, "wanted %s but got %.80s", want,
                      json);
    }
    ck_assert_str_eq(json, "");
}

TEST(collects_a_backlog_of_several_windows_once_on_each_device)
{
    struct child *server = script_team_start(NULL);
    script_log_in("phone", login_port(server), "bob");
    ck_assert_str_eq(script_collect("phone"), "");
    send_many(server, 300);
    assert_ids(script_collect("bob"), 1, 300);
    ck_assert_str_eq(script_collect("bob"), "");
    assert_ids(script_run("phone", ARGS("listen", "--once", "--json", "--linger", "0")), 1, 300);
}

TEST(prints_for_a_person_what_no_sender_can_forge)
{
    script_team_start(NULL);
    script_run("ana", ARGS("send", "bob", "a\r\n2026-01-01 00:00:00 eva -> bob\033[2J", "--title",
                           "Disk", "--priority", "4", "--tag", "db"));
    const char *lines = script_run("bob", ARGS("listen", "--once"));
    ck_assert_uint_eq(strspn(lines, "0123456789-: "), strlen("2026-01-01 00:00:00 "));
    ck_assert_str_eq(lines + strlen("2026-01-01 00:00:00 "),
                     "ana -> bob [priority 4] [tags db]: Disk\n"
                     "   a\n   2026-01-01 00:00:00 eva -> bob\\x1b[2J\n");
}

TEST(gives_the_time_in_seconds_and_keeps_a_senders_fields_apart)
{
    struct child *server = script_team_start(NULL);
    int64_t before = clock_date_ms() / 1000;
    ask_as(server, "ana", "POST|" TOKEN "|1|bob|hi|from=eva\nclick=x\n||");
    const char *json = script_run("bob", ARGS("listen", "--once", "--json"));
    int64_t time = strtoll(strstr(json, "\"time\":") + strlen("\"time\":"), NULL, 10);
    ck_assert_int_ge(time, before);
    ck_assert_int_le(time, clock_date_ms() / 1000);
    ck_assert_str_eq(without_times(json),
                     "{\"id\":1,\"from\":\"ana\",\"to\":\"bob\",\"text\":\"hi\","
                     "\"details\":{\"from\":\"eva\",\"click\":\"x\"}}\n");
}

TEST(listens_through_a_restart_of_the_server)
{
    struct child *server = script_team_start(NULL);
    struct proxy *proxy = proxy_start(login_port(server), 1);
    script_log_in("bob", proxy->port, "bob");
    struct child *listener = script_start("bob", ARGS("listen", "--json"));
    script_run("ana", ARGS("send", "bob", "before"));
    child_await_output(listener, "before");
    server = login_server_crash(server, NULL);
    ask_as(server, "ana", "POST|" TOKEN "|1|bob|after|||");
    proxy->target = login_port(server);
    child_await_output(listener, "after");
    child_stop(listener);
    ck_assert_str_eq(without_times(child_output(listener)),
                     FROM_ANA(1, "before") FROM_ANA(2, "after"));
    ck_assert_str_eq(script_collect("bob"), "");
}

TEST(fails_when_its_device_is_in_use_or_revoked)
{
    struct child *server = script_team_start(NULL);
    struct child *listener = script_start("bob", ARGS("listen"));
    script_run("ana", ARGS("send", "bob", "hi"));
    child_await_output(listener, "hi");
    script_fails(script_start("bob", ARGS("listen")), "--device");
    script_finish(script_start_with(
        "bob", (struct child_setup){
                   .arguments = ARGS("listen", "--once", "--user", "bob", "--device", "other"),
                   .environment = WITH_PASSWORD }));
    ask_as(server, "bob", "REVOKE|bob|bob|");
    ck_assert_int_eq(child_wait(listener), 1);
    child_await_error(listener, "the login has ended");
}

TEST(confirms_nothing_to_an_output_that_is_closed_or_full)
{
    script_team_start(NULL);
    const char *text = repeated("x", 20000);
    script_run("ana", ARGS("send", "bob", text));
    struct child_setup setup = { .arguments = ARGS("listen", "--json"),
                                 .output_path = "/dev/full" };
    script_fails(script_start_with("bob", setup), "No space left");
    setup.closed_streams = 1U << STDOUT_FILENO;
    script_fails(script_start_with("bob", setup), "Bad file descriptor");

    ck_assert_int_eq(mkfifo("pipe", 0600), 0);
    setup = (struct child_setup){ .arguments = setup.arguments, .output_path = "pipe" };
    for (int is_stopped = 0; is_stopped <= 1; is_stopped++) {
        int reader = open("pipe", O_RDONLY | O_NONBLOCK | O_CLOEXEC), unread = 0;
        ck_assert_int_eq(fcntl(reader, F_SETPIPE_SZ, 4096), 4096);
        struct child *listener = script_start_with("bob", setup);
        AWAIT(ioctl(reader, FIONREAD, &unread) == 0 && unread > 0, "nothing is printed");
        if (is_stopped)
            kill(listener->pid, SIGTERM);
        else
            close(reader);
        script_fails(listener, is_stopped ? "standard output was full" : "Broken pipe");
    }
    assert_ids(script_collect("bob"), 1, 1);
}

#define SHELL_TEXT "$(touch ran) `touch ran`; touch ran '\" & touch ran"

TEST(gives_a_command_the_message_as_data_and_no_secret)
{
    struct child *server = script_team_start(NULL);
    const char *token = text_of("RECADO_TOKEN=%s", ask_as(server, "bob", "TOKEN|bob|hook|full|"));
    script_run("ana", ARGS("send", "bob", text_of("%s\nQUIT", SHELL_TEXT), "--title", SHELL_TEXT,
                           "--tag", "a,b"));
    const char *command = "echo \"$# $RECADO_ID $RECADO_FROM $RECADO_TO $RECADO_TAGS "
                          "[$RECADO_FILE$RECADO_TOKEN$RECADO_PASSWORD] $RECADO_TITLE\"; cat";
    ck_assert_str_eq(
        script_finish(script_start_with(
            "bob", (struct child_setup){ .arguments = ARGS("listen", "--once", "--exec", command),
                                         .environment =
                                             ARGS(token, "RECADO_PASSWORD=x", "RECADO_FILE=x") })),
        "0 1 ana bob a,b [] " SHELL_TEXT "\n" SHELL_TEXT "\nQUIT");
    ck_assert_int_lt(access("ran", F_OK), 0);
}

TEST(confirms_only_what_the_command_has_handled)
{
    send_many(script_team_start(NULL), 3);
    script_fails(script_start("bob", ARGS("listen", "--exec", "[ $(cat) = 1 ] || exit 7")),
                 "status 7");
    script_fails(script_start("bob", ARGS("listen", "--exec", "kill -9 $$")), "signal 9");
    struct child *listener =
        script_start("bob", ARGS("listen", "--exec", "touch began; exec sleep 600"));
    AWAIT(access("began", F_OK) == 0, "no command runs: %s", child_errors(listener));
    child_stop(listener);
    assert_ids(script_collect("bob"), 2, 3);
}

TEST(keeps_its_connection_during_a_long_command)
{
    send_many(script_team_start(ARGS("--idle-timeout", "2000")), 2);
    struct child *listener = script_start(
        "bob", ARGS("listen", "--once", "--exec", "cat; [ $RECADO_ID = 2 ] || sleep 3"));
    ck_assert_str_eq(script_finish(listener), "12");
    ck_assert_str_eq(child_errors(listener), "");
    ck_assert_str_eq(script_collect("bob"), "");
}

TEST(listens_again_at_once_after_being_killed)
{
    script_team_start(NULL);
    struct child *listener = script_start("bob", ARGS("listen", "--exec", "cat; kill -9 $PPID"));
    script_run("ana", ARGS("send", "bob", "hi"));
    ck_assert_int_eq(child_wait(listener), 128 + SIGKILL);
    ck_assert_str_eq(script_collect("bob"), FROM_ANA(1, "hi"));
}

TEST(runs_a_command_once_though_the_connection_is_lost_meanwhile)
{
    struct child *server = script_team_start(NULL);
    struct proxy *proxy = proxy_start(login_port(server), 1);
    script_log_in("bob", proxy->port, "bob");
    send_many(server, 2);
    struct child *listener = script_start(
        "bob", ARGS("listen", "--once", "--exec", "cat; until [ -e go ]; do sleep 0.01; done"));
    child_await_output(listener, "1");
    proxy_cut(proxy);
    write_file("go", SPAN(""));
    ck_assert_str_eq(script_finish(listener), "12");
    ck_assert_str_eq(script_collect("bob"), "");
}

TEST(reads_the_history_in_pages_oldest_first)
{
    send_many(script_team_start(NULL), 200);
    assert_ids(script_run("ana", ARGS("history", "bob", "--json")), 1, 200);
    assert_ids(script_collect("bob"), 1, 200);
    assert_ids(script_run("bob", ARGS("history", "ana", "--json", "--since", "1d")), 1, 200);
    const int lasts[] = { 1, 64, 65, 130, 200, 1000 };
    for (size_t i = 0; i < ARRAY_LEN(lasts); i++)
        assert_ids(script_run("bob", ARGS("--json", "--last", text_of("%d", lasts[i]), "history",
                                          "ana", "--since", "90m")),
                   MAX(201 - lasts[i], 1), 200);
}

TEST(leaves_out_what_is_older_than_since)
{
    script_team_start(NULL);
    script_run("ana", ARGS("send", "bob", "old"));
    AWAIT(!script_run("bob", ARGS("history", "ana", "--since", "1s"))[0] ||
              !io_pause(300, NO_CANCEL),
          "the message never becomes old");
    ck_assert_str_eq(script_run("bob", ARGS("history", "ana", "--since", "1s", "--last", "1")), "");
    script_run("bob", ARGS("send", "ana", "new"));
    ck_assert_str_eq(
        without_times(script_run("bob", ARGS("history", "ana", "--json", "--since", "9999w"))),
        FROM_ANA(1, "old") "{\"id\":1,\"from\":\"bob\",\"to\":\"ana\",\"text\":\"new\"}\n");
    ck_assert_str_eq(script_collect("bob"), FROM_ANA(1, "old"));
}

TEST(reads_each_message_of_the_history_once_on_a_bad_network)
{
    struct child *server = script_team_start(NULL);
    struct proxy *proxy = proxy_start(login_port(server), 1);
    script_log_in("bob", proxy->port, "bob");
    send_many(server, 1000);
    proxy->mean_gap = 12000;
    assert_ids(script_run("bob", ARGS("history", "ana", "--json", "--last", "900")), 101, 1000);
    ck_assert_uint_gt(proxy->cuts, 0);
}

TEST(says_why_there_is_no_history)
{
    struct child *server = script_team_start(NULL);
    ask_as(server, "bob", "GROUP|CREATE|theirs||");
    script_run("bob", ARGS("send", "ana", "hi"));
    script_fails(script_start("ana", ARGS("history", "nobody")), "nobody");
    script_fails(script_start("ana", ARGS("history", "theirs")), "theirs");
    script_fails(script_start_with("ana", (struct child_setup){ .arguments = ARGS("history", "bob"),
                                                                .output_path = "/dev/full" }),
                 "No space left");
}
