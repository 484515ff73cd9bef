/* Password prompts and the progress bar as a person sees them, on a pseudo-terminal. */
#include <stdlib.h>
#include <termios.h>

#include "tests/support/login_peer.h"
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
