/* The chat client as a person sees it, on a pseudo-terminal 40 columns wide. */
#include <stdlib.h>
#include <termios.h>

#include "tests/support/chat_cluster.h"
#include "tests/support/screen.h"

static struct screen *sit_down_as_ana(void)
{
    plan_cluster(1, "");
    start_clock(NULL);
    start_cluster(NULL, NULL);
    setenv("TZ", "WEST3", 1);
    struct screen *screen = screen_start("zmq_client", ARGS("--config", CLUSTER_FILE, "ana"));
    screen_await(screen, "* joined as ana\n>");
    return screen;
}

static void assert_leaves(struct screen *screen, const char *keys)
{
    screen_type(screen, keys);
    ck_assert_int_eq(child_wait(screen->child), 0);
    struct termios modes;
    ck_assert_int_eq(tcgetattr(screen->master, &modes), 0);
    ck_assert_uint_eq(modes.c_lflag & (ICANON | ECHO), ICANON | ECHO);
}

TEST(prints_what_arrives_above_the_line_being_typed)
{
    struct screen *screen = sit_down_as_ana();
    struct tap bob = tap_open(broker_of("message/bob"), ARGS("message/bob"));
    screen_type(screen, "/to bob mañna\033[D\033[D");
    screen_await(screen, "> /to bob mañna");
    publish("message/ana",
            json_of("{'emisor':'bob','mensaje':'hola','fecha':'2011-10-05T14:48:00.000Z'}"));
    screen_await(screen, "* joined as ana\n[11:48:00] bob -> ana: hola\n> /to bob mañna");
    screen_type(screen, "a\r");
    tap_expect(&bob, "message/bob mañana\n");
    screen_await(screen, "* bob is offline; the message was queued\n>");
    assert_leaves(screen, "\004");
}

TEST(a_paste_waits_for_enter_as_one_line)
{
    struct screen *screen = sit_down_as_ana();
    screen_paste(screen, "type\r/quit\r");
    screen_await(screen, "* joined as ana\n> type /quit");
    assert_leaves(screen, "\025\004");
}

TEST(completes_and_recalls_and_sends_nothing_that_was_not_entered)
{
    struct screen *screen = sit_down_as_ana();
    screen_type(screen, "/gr\tteam\r");
    screen_await(screen, "> /group team\n* joined group team\n>");
    screen_type(screen, "/le\tt\t\r");
    screen_await(screen, "> /leave team\n* left group team\n>");
    screen_type(screen, "\033[A\033[A");
    screen_await(screen, "* left group team\n> /group team");
    screen_type(screen, "\025never entered");
    screen_await(screen, "> never entered");
    assert_leaves(screen, "\003");
    ck_assert_str_eq(queue_of(chat.brokers, "message/all"), "");
}
