/* Password prompts, chat and transfers as a person sees them, on a pseudo-terminal. */
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "tests/support/message_console.h"
#include "tests/support/proxy.h"
#include "tests/support/screen.h"

#define QUESTION "Delete this user for good? (y/N)"

static struct screen *screen;

static void sit_down(unsigned port)
{
    unsetenv("RECADO_PASSWORD");
    unsetenv("RECADO_NEW_PASSWORD");
    screen = screen_start("client", ARGS("-s", "127.0.0.1", "-p", text_of("%u", port), "--tls",
                                         "--ca", "recado.db.crt"));
    screen_await(screen, "c>");
}

static void enter(const char *line, const char *rows)
{
    screen_type(screen, text_of("%s\r", line));
    screen_await(screen, rows);
}

static void assert_echo_is_back(void)
{
    struct termios modes;
    ck_assert_int_eq(tcgetattr(screen->master, &modes), 0);
    ck_assert_uint_eq(modes.c_lflag & (ICANON | ECHO), ICANON | ECHO);
}

TEST(asks_for_passwords_without_showing_or_remembering_them)
{
    struct child *server = login_server_start(NULL);
    sit_down(login_port(server));
    enter("REGISTER ana", "New password:");
    enter("hunter2", "Repeat the password:");
    enter("hunter3", "c> REGISTER FAIL\nclient: the two passwords differ\nc>");
    enter("REGISTER ana", "New password:");
    enter("hunter2", "Repeat the password:");
    enter("hunter2", "c> REGISTER OK\nc>");
    enter("CONNECT ana", "Password:");
    enter("", "c> CONNECT FAIL\nclient: a password has 1 to 255 bytes\nc>");
    enter("CONNECT ana", "Password:");
    screen_type(screen, "hun\032");
    screen_await(screen, "c> CONNECT FAIL\nclient: no password was given\nc>");
    enter("CONNECT ana", "Password:");
    enter("hunter\033[D2", "c> CONNECT FAIL\nclient: a control key was typed\nc>");
    enter("CONNECT ana", "Password:");
    enter("hunter3\1772", "c> CONNECT OK\nc>");
    enter("PASSWORD ana", "Password:");
    enter("hunter2", "New password:");
    enter(PASSWORD, "Repeat the password:");
    enter(PASSWORD, "c> PASSWORD OK\nc>");
    screen_type(screen, "\033[A");
    screen_await(screen, "c> PASSWORD OK\nc> PASSWORD ana");
    enter("\025DISCONNECT ana", "c> DISCONNECT OK\nc>");
    login_as(server, "ana");
    enter("UNREGISTER ana", QUESTION);
    enter("yes", "Password:");
    enter(PASSWORD, "c> UNREGISTER OK\nc>");
    ck_assert_ptr_null(strstr(screen_look(screen), "hunter"));
    ck_assert_ptr_null(strstr(screen_look(screen), PASSWORD));
}

TEST(asks_before_it_unregisters_and_takes_no_pasted_line_for_an_answer)
{
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("ana"));
    sit_down(login_port(server));
    enter("CONNECT ana", "Password:");
    screen_paste(screen, "x\rUNREGISTER ana\ry\r");
    screen_type(screen, "\r");
    AWAIT(strstr(screen_look(screen), "CONNECT FAIL"), "no refusal:%s", screen_look(screen));
    screen_await(screen, "c>");
    ck_assert_ptr_null(strstr(screen_look(screen), "UNREGISTER"));
    enter("CONNECT ana", "Password:");
    screen_paste(screen, PASSWORD "\r");
    enter("", "c> CONNECT OK\nc>");
    enter("UNREGISTER ana", QUESTION);
    enter("", "c> UNREGISTER FAIL\nclient: the user was not deleted\nc>");
    enter("UNREGISTER ana", QUESTION);
    screen_paste(screen, "y\r");
    screen_await(screen, QUESTION " y");
    enter("es", QUESTION " yes\nc> UNREGISTER OK\nc>");
}

TEST(a_pasted_password_can_be_edited)
{
    static const char *const edits[][2] = { { PASSWORD "x", "\177" },
                                            { PASSWORD "\xc3\xb1", "\177" },
                                            { "wrong one", "\025" PASSWORD },
                                            { "wrong one ", "\027\027" PASSWORD } };
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("ana"));
    sit_down(login_port(server));
    for (size_t i = 0; i < ARRAY_LEN(edits); i++) {
        enter("CONNECT ana", "Password:");
        screen_paste(screen, edits[i][0]);
        enter(edits[i][1], "c> CONNECT OK\nc>");
        enter("DISCONNECT ana", "c> DISCONNECT OK\nc>");
    }
    enter("CONNECT ana", "Password:");
    screen_type(screen, "\004");
    screen_await(screen, "c> CONNECT FAIL\nclient: no password was given\nc>");
}

TEST(an_interrupted_prompt_restores_the_terminal)
{
    sit_down(login_port(login_server_start(NULL)));
    enter("CONNECT ana", "Password:");
    screen_type(screen, "hunt\003");
    ck_assert_int_eq(child_wait(screen->child), 0);
    assert_echo_is_back();
}

TEST(the_operator_is_asked_too)
{
    unsetenv("RECADO_PASSWORD");
    screen = screen_start("server", ARGS("add-user", "--scrypt-cost", "4", "ana"));
    screen_await(screen, "New password:");
    enter(PASSWORD, "Repeat the password:");
    screen_type(screen, PASSWORD "\r");
    ck_assert_int_eq(child_wait(screen->child), 0);
    assert_echo_is_back();
    ck_assert_ptr_null(strstr(screen_look(screen), PASSWORD));
    login_as(login_server_start(NULL), "ana");
}

/* Lets the transfer creep until the bar is on the screen, which must be clear of it afterwards. */
static void watch_progress(struct proxy *proxy, const char *command, const char *result)
{
    proxy_stall_after(proxy, 1);
    screen_type(screen, text_of("%s\r", command));
    AWAIT((proxy_stall_after(proxy, 1), strchr(screen_look(screen), '%')), "no progress:%s",
          screen_look(screen));
    proxy->stall_at = 0;
    screen_await(screen, text_of("c> %s\nc> %s\nc>", command, result));
}

TEST(shows_the_progress_of_a_transfer)
{
    struct child *server = login_server_start(NULL);
    struct span content = noise_of(32 * CHUNK);
    write_file("f", content);
    login_register(server, ARGS("ana", "away"));
    ck_assert_str_eq(login_attach(login_join(server, "bob"), 1, "ana", "f", content), "OK|1|");
    struct proxy *proxy = proxy_start(login_port(server), 0);
    sit_down(proxy->port);
    enter("CONNECT ana", "Password:");
    screen_type(screen, PASSWORD "\r");
    AWAIT(strstr(screen_look(screen), "FILE f") && strstr(screen_look(screen), "CONNECT OK"),
          "the message did not come:%s", screen_look(screen));
    watch_progress(proxy, "GETFILE bob f copy", "FILE TRANSFER OK");
    watch_progress(proxy, "SENDATTACH away x f", "SENDATTACH OK - MESSAGE 1");
    assert_bytes(read_file("copy"), content);
}

static void connect_as_ana(struct child *server, unsigned port)
{
    login_register(server, ARGS("ana"));
    sit_down(port);
    enter("CONNECT ana", "Password:");
    enter(PASSWORD, "c> CONNECT OK\nc>");
}

TEST(a_paste_in_a_chat_is_one_message)
{
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("bob"));
    connect_as_ana(server, login_port(server));
    enter("CHAT bob", "c> CHAT OK\nEach line is a message.\n/end or Ctrl+D leaves.\nbob>");
    enter("QUIT", "c> SEND OK - MESSAGE 1\nbob>");
    screen_paste(screen, "a\tb\r\r/end\rQUIT\r");
    enter("", "c> SEND OK - MESSAGE 2\nbob>");
    screen_type(screen, "\004");
    screen_await(screen, "c>");
    enter("CHAT bob", "bob>");
    enter("/end", "bob> /end\nc>");
    screen_paste(screen, "SEND bob a\rb\r");
    enter("", "c> SEND OK - MESSAGE 3\nc>");
    struct login *bob = login_as(server, "bob");
    assert_delivery(bob, "MESSAGE|ana|1|QUIT||");
    assert_delivery(bob, "MESSAGE|ana|2|a\tb\n\n/end\nQUIT||");
    assert_delivery(bob, "MESSAGE|ana|3|a b||");
}

TEST(takes_the_home_a_directory_or_only_a_file_name)
{
    struct child *server = login_server_start(NULL);
    ck_assert(mkdir("home", 0700) == 0 && mkdir("home/in", 0700) == 0);
    setenv("HOME", "home", true);
    write_file("home/a b", SPAN("mine"));
    login_register(server, ARGS("away"));
    connect_as_ana(server, login_port(server));
    enter("SENDATTACH away x '~/a b'", "c> SENDATTACH OK - MESSAGE 1\nc>");
    ck_assert_str_eq(login_attach(login_join(server, "bob"), 1, "ana", "../f", SPAN("x")), "OK|1|");
    screen_await(screen, "   FILE ../f\nc>");
    static const char *const steps[][2] = { { "f", "f" },
                                            { "../f", "f" },
                                            { "bob f", "f" },
                                            { "bob f ~", "home/f" },
                                            { "bob f ~/in/", "home/in/f" },
                                            { "bob f ~/g", "home/g" },
                                            { "bob f ~g", "~g" } };
    for (size_t i = 0; i < ARRAY_LEN(steps); i++) {
        const char *command = text_of("GETFILE %s", steps[i][0]);
        enter(command, text_of("c> %s\nc> FILE TRANSFER OK\nc>", command));
        assert_bytes(read_file(steps[i][1]), SPAN("x"));
        ck_assert_int_eq(unlink(steps[i][1]), 0);
    }
    assert_attachment(login_as(server, "away"), "ana", "a b", SPAN("mine"));
}

static void start_and_stall(struct proxy *proxy, const char *command)
{
    proxy_stall_after(proxy, CHUNK);
    screen_type(screen, text_of("%s\r", command));
    proxy_await_stall(proxy);
}

TEST(ctrl_c_cancels_only_the_transfer)
{
    struct child *server = login_server_start(NULL);
    struct proxy *proxy = proxy_start(login_port(server), 0);
    struct span content = noise_of(16 * CHUNK);
    write_file("f", content);
    connect_as_ana(server, proxy->port);
    struct login *bob = login_join(server, "bob");
    ck_assert_str_eq(login_attach(bob, 1, "ana", "f", content), "OK|1|");
    screen_await(screen, "   FILE f\nc>");
    login_register(server, ARGS("away"));
    static const char *const steps[][2] = { { "GETFILE bob f copy", "FILE TRANSFER FAILED" },
                                            { "SENDATTACH away x f", "SENDATTACH FAIL" } };
    for (size_t i = 0; i < ARRAY_LEN(steps); i++) {
        start_and_stall(proxy, steps[i][0]);
        screen_type(screen, "\003");
        screen_await(screen, text_of("c> %s\nclient: interrupted\nc>", steps[i][1]));
        proxy->stall_at = 0;
        enter("SEND away x", text_of("c> SEND OK - MESSAGE %zu\nc>", i + 1));
    }
    start_and_stall(proxy, "GETFILE bob f copy");
    kill(screen->child->pid, SIGTERM);
    AWAIT(partial_download_size() < 0, "SIGTERM did not end the transfer");
    proxy->stall_at = 0;
    ck_assert_int_eq(child_wait(screen->child), 0);
    assert_nothing_fetched("copy");
}
