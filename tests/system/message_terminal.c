/* The `c>` client as a person sees it, on a pseudo-terminal 40 columns wide. */
#include <termios.h>

#include "tests/support/message_peer.h"
#include "tests/support/screen.h"

static struct screen *sit_down_as_ana(const struct child *server)
{
    register_users(server, ARGS("ana", "bob", "bárbara"));
    struct screen *screen =
        screen_start("client", ARGS("-s", "127.0.0.1", "-p", text_of("%u", server->port)));
    screen_await(screen, "c>");
    screen_type(screen, "CONNECT ana\r");
    screen_await(screen, "c> CONNECT ana\nc> CONNECT OK\nc>");
    return screen;
}

TEST(prints_what_arrives_above_the_line_being_typed)
{
    struct child *server = server_start(NULL);
    struct screen *screen = sit_down_as_ana(server);
    screen_type(screen, "SEND bob mañna\033[D\033[D");
    screen_await(screen, "c> SEND bob mañna");
    ask(server, "SEND|bob|ana|hola|");
    screen_await(screen,
                 "c> CONNECT OK\nc> MESSAGE 1 FROM bob:\n   hola\n   END\nc> SEND bob mañna");
    screen_type(screen, "a\r");
    screen_await(screen, "c> SEND bob mañana\nc> SEND OK - MESSAGE 1\nc>");
    int bob = connect_user(server, "bob");
    const char *callbacks = text_of("%s%s", take_callback(bob, NULL), take_callback(bob, NULL));
    ck_assert_ptr_nonnull(strstr(callbacks, "SEND_MESSAGE|ana|1|mañana|"));
}

/* Short of the margin, at it, just past it, and on a third row. */
static const size_t typed_lengths[] = { 36, 37, 38, 90 };

TEST_EACH(moves_a_line_of_several_rows_whole, ARRAY_LEN(typed_lengths))
{
    struct child *server = server_start(NULL);
    struct screen *screen = sit_down_as_ana(server);
    const char *typed = repeated("x", typed_lengths[_i]), *rest = text_of("c> %s", typed),
               *rows = "";
    for (; strlen(rest) > SCREEN_COLUMNS; rest += SCREEN_COLUMNS)
        rows = text_of("%s%.*s\n", rows, SCREEN_COLUMNS, rest);
    rows = text_of("%s%s", rows, rest);
    screen_type(screen, typed);
    screen_await(screen, rows);
    ask(server, "SEND|bob|ana|hola|");
    screen_await(screen,
                 text_of("c> CONNECT OK\nc> MESSAGE 1 FROM bob:\n   hola\n   END\n%s", rows));
}

TEST(completes_commands_and_known_names)
{
    struct child *server = server_start(NULL);
    struct screen *screen = sit_down_as_ana(server);
    ask(server, "SEND|bob|ana|x|");
    ask(server, "SEND|bárbara|ana|y|");
    screen_await(screen, "   y\n   END\nc>");
    screen_type(screen, "se\t b\t");
    screen_await(screen, "   END\nbob  bárbara\nc> SEND b");
    screen_type(screen, "á\thola");
    screen_await(screen, "c> SEND bárbara hola");
}

TEST(a_paste_waits_for_enter_as_one_line)
{
    struct screen *screen = sit_down_as_ana(server_start(NULL));
    screen_paste(screen, "send bob Type:\r\nunregister\tana\r");
    screen_await(screen, "c> send bob Type: unregister ana");
    screen_type(screen, "!\r");
    screen_await(screen, "c> send bob Type: unregister ana!\nc> SEND OK - MESSAGE 1\nc>");
    screen_type(screen, "QUIT\r");
    ck_assert_int_eq(child_wait(screen->child), 0);
    screen_look(screen);
    ck_assert(!screen->marks_pastes);
}

TEST(recalls_history_and_gives_help)
{
    struct screen *screen = sit_down_as_ana(server_start(NULL));
    screen_type(screen, "\033[A");
    screen_await(screen, "c> CONNECT OK\nc> CONNECT ana");
    screen_type(screen, "\025help\r");
    screen_await(screen, "  QUIT                          leave; s\no do Ctrl+D and Ctrl+C\nc>");
}

/* With no shell above it the client is not really stopped, but does all else. */
TEST(is_disconnected_while_suspended)
{
    struct child *server = server_start(NULL);
    struct screen *screen = sit_down_as_ana(server);
    screen_type(screen, "SEND");
    screen_await(screen, "c> SEND");
    screen_type(screen, "\032");
    child_await_output(server, "s> DISCONNECT ana OK\ns> CONNECT ana OK\n");
    ask(server, "SEND|bob|ana|hola|");
    screen_await(screen, "   hola\n   END\nc> SEND");
}

static const char *const ways_out[] = { "QUIT\r", "\004", "SEND bob never entered\003" };

TEST_EACH(leaves_disconnected_and_restores_the_terminal, ARRAY_LEN(ways_out))
{
    struct child *server = server_start(NULL);
    struct screen *screen = sit_down_as_ana(server);
    screen_type(screen, ways_out[_i]);
    ck_assert_int_eq(child_wait(screen->child), 0);
    ck_assert_str_eq(strstr(server_lines(server), "s> CONNECT"),
                     "s> CONNECT ana OK\ns> DISCONNECT ana OK\n");
    struct termios modes;
    ck_assert_int_eq(tcgetattr(screen->master, &modes), 0);
    ck_assert_uint_eq(modes.c_lflag & (ICANON | ECHO), ICANON | ECHO);
}
