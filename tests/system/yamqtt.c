/* YAMQTT in both framings, and its client. */
#include <unistd.h>

#include "tests/support/pubsub_server.h"
#include "tests/support/screen.h"

static void send_bytewise(int fd, struct span bytes)
{
    while (bytes.len > 0)
        peer_send_and_settle(fd, span_take(&bytes, 1));
}

TEST_POLLERS(relays_all_128_bytes_untouched_however_they_are_cut)
{
    struct child *server = yamqtt_start(_i, NULL);
    int fd = peer_connect(server->port), publisher = peer_connect(server->port);
    send_bytewise(fd, yamqtt_frame('s', 258, "ignored"));
    char frame[131] = "p\1\2";
    for (int i = 0; i < 128; i++)
        frame[3 + i] = (char)(i * 32);
    send_bytewise(publisher, (struct span){ frame, sizeof frame });
    frame[0] = 'm';
    peer_expect(fd, ((struct span){ frame, sizeof frame }));
    yamqtt_settle(publisher);
}

TEST_POLLERS(delivers_once_to_subscribers_including_the_publisher)
{
    struct child *server = yamqtt_start(_i, NULL);
    int fd = yamqtt_subscriber(server->port, 65535);
    static const struct {
        char action;
        unsigned stream;
        const char *data;
    } script[] = { { 's', 65535, "" }, { 's', 1, "" },     { 'p', 65535, "a" }, { 'p', 2, "b" },
                   { 'p', 1, "" },     { 'u', 65535, "" }, { 'u', 9, "" },      { 'p', 65535, "c" },
                   { 'p', 1, "d" },    { 'd', 0, "" },     { 'p', 1, "after" } };
    struct buffer all = { 0 };
    for (size_t i = 0; i < ARRAY_LEN(script); i++)
        buffer_append(&all, yamqtt_frame(script[i].action, script[i].stream, script[i].data));
    peer_send(fd, buffer_span(&all));
    buffer_free(&all);
    peer_expect(fd, yamqtt_frame('m', 65535, "a"));
    peer_expect(fd, yamqtt_frame('m', 1, ""));
    peer_expect(fd, yamqtt_frame('m', 1, "d"));
    ck_assert_uint_eq(peer_take_all(fd).len, 0);
}

TEST_POLLERS(refuses_with_a_cause_and_stays)
{
    struct child *server = yamqtt_start(_i, ARGS("--max-subscriptions", "1"));
    int fd = yamqtt_subscriber(server->port, 1);
    for (const char *action = "sup"; *action; action++) {
        peer_send(fd, yamqtt_frame(*action, 0, "x"));
        peer_expect(fd, yamqtt_frame('e', 0, "stream 0 is reserved"));
    }
    peer_send(fd, yamqtt_frame('m', 1, "x"));
    peer_expect(fd, yamqtt_frame('e', 1, "only the server sends m; publish with p"));
    peer_send(fd, yamqtt_frame('s', 2, ""));
    peer_expect(fd, yamqtt_frame('e', 2, "too many subscriptions"));
    peer_send(fd, yamqtt_frame('e', 1, "on\nfire"));
    child_await_error(server, "reports an error: on\\x0afire");
    peer_send(fd, SPAN("p\0\1half"));
    shutdown(fd, SHUT_WR);
    assert_bytes(peer_take_all(fd), yamqtt_frame('e', 0, "the last message is cut short"));
}

TEST_POLLERS(disconnects_only_once_pending_output_has_left)
{
    enum { COUNT = 100000 }; /* more than the kernel holds */
    struct child *server = yamqtt_start(_i, ARGS("--quiet", "--hold-time", "0"));
    int fd = yamqtt_subscriber(server->port, 1);
    struct buffer sent = { 0 }, wanted = { 0 };
    for (int i = 0; i < COUNT; i++) {
        buffer_append(&sent, yamqtt_frame('p', 1, text_of("%d", i)));
        buffer_append(&wanted, yamqtt_frame('m', 1, text_of("%d", i)));
    }
    peer_send(fd, buffer_span(&sent));
    peer_send(fd, yamqtt_frame('d', 0, ""));
    peer_send_and_settle(fd, SPAN("surplus"));
    peer_expect(fd, buffer_span(&wanted));
    ck_assert_uint_eq(peer_take_all(fd).len, 0);
    buffer_free(&sent);
    buffer_free(&wanted);
}

TEST_POLLERS(serves_blocks_on_the_same_streams)
{
    struct child *server = yamqtt_start(_i, NULL);
    const char *longest = repeated("x", 128);
    int frames = yamqtt_subscriber(server->port, 300),
        blocks = peer_connect(announced_port(server, "blocks"));
    send_bytewise(blocks, yamqtt_blocks("s", "300", ".", '#'));
    peer_send(blocks, yamqtt_blocks("p", "300", longest, '#'));
    peer_expect(frames, yamqtt_frame('m', 300, longest));
    peer_send(frames, yamqtt_frame('p', 300, "back"));
    peer_expect(blocks, yamqtt_blocks("m", "300", longest, '\0'));
    peer_expect(blocks, yamqtt_blocks("m", "300", "back", '\0'));

    peer_send(blocks, yamqtt_blocks("p", "300", repeated("x", 129), '#'));
    peer_expect(blocks, yamqtt_blocks("e", "300", "the data is longer than 128 bytes", '\0'));
    peer_send(blocks, yamqtt_blocks("p", "65836", "x", '#'));
    peer_expect(blocks,
                yamqtt_blocks("e", "0", "the stream is not a number from 1 to 65535", '\0'));
    peer_send(blocks, span_of(repeated("7", 3072)));
    peer_expect(blocks,
                yamqtt_blocks("e", "0", "the stream is not a number from 1 to 65535", '\0'));
    struct span one = yamqtt_blocks("p", "300", "again", '#');
    for (int i = 0; i < 2000; i++)
        peer_send(blocks, one);
    for (int i = 0; i < 2000; i++)
        peer_expect(blocks, yamqtt_blocks("m", "300", "again", '\0'));
    peer_send(blocks, yamqtt_blocks("d", "0", ".", '#'));
    ck_assert_uint_eq(peer_take_all(blocks).len, 0);
}

static struct child *client_start(unsigned port, const char *const *arguments)
{
    return child_start((struct child_setup){ "yamqtt_client",
                                             .arguments = ARGS("-p", text_of("%u", port)),
                                             .more_arguments = arguments });
}

TEST_POLLERS(the_client_pipes_lines_and_never_cuts_one)
{
    struct child *server = yamqtt_start(_i, NULL);
    struct child *follower = client_start(announced_port(server, "blocks"),
                                          ARGS("--blocks", "-s", "7", "-s", "8", "--count", "3"));
    child_await_output(server, "> s 7");
    struct child *feeder = client_start(server->port, ARGS("-a", "127.0.0.1", "-f", "7"));
    const char *longest = repeated("x", 128);
    child_type(feeder, "añ\033\r\n");
    child_await_output(follower, "añ\\x1b\n");
    child_type(feeder, text_of("%sx\n\n%s", longest, longest));
    ck_assert_int_eq(child_wait(feeder), 1);
    child_await_error(feeder, "line 2: the data is longer than 128 bytes");
    ck_assert_int_eq(child_wait(follower), 0);
    ck_assert_str_eq(child_output(follower), text_of("añ\\x1b\n\n%s\n", longest));
}

TEST(the_client_speaks_to_the_original_server)
{
    int listener = peer_listen();
    struct child *client = client_start(peer_port(listener), ARGS("--blocks"));
    int fd = peer_accept(listener);
    child_type(client, "sub 12\nPUB 12 a  b\npub 0 x\nunsub 12\n");
    peer_expect(fd, yamqtt_blocks("s", "12", ".", '\0'));
    peer_expect(fd, yamqtt_blocks("p", "12", "a  b", '\0'));
    peer_expect(fd, yamqtt_blocks("u", "12", ".", '\0'));
    child_type(client, "quit\n");
    peer_expect(fd, yamqtt_blocks("d", "0", ".", '\0'));
    peer_send(fd, yamqtt_blocks("m", "12", "late", '#'));
    close(fd);
    ck_assert_int_eq(child_wait(client), 0);
    ck_assert_str_eq(child_output(client), "[12] >> late\n");
    child_await_error(client, "usage: pub stream data");
}

static const char *const modes[][3] = { { NULL }, { "-s", "1" }, { "-f", "1" } };

TEST_EACH(the_client_fails_when_the_server_goes, ARRAY_LEN(modes))
{
    struct child *server = yamqtt_start(0, NULL), *client = client_start(server->port, modes[_i]);
    child_await_output(server, "connected");
    child_stop(server);
    child_await_error(client, "the connection");
    ck_assert_int_eq(child_wait(client), 1);
}

TEST(the_console_shows_messages_above_the_prompt)
{
    struct child *server = yamqtt_start(0, NULL);
    struct screen *screen = screen_start("yamqtt_client", ARGS("-p", text_of("%u", server->port)));
    screen_await(screen, ">");
    screen_type(screen, "sub 3\r");
    child_await_output(server, "> s 3");
    screen_await(screen, "> sub 3\n>");
    screen_type(screen, "pu\t3");
    screen_await(screen, "> pub 3");
    peer_send(peer_connect(server->port), yamqtt_frame('p', 3, "salut"));
    screen_await(screen, "> sub 3\n[3] >> salut\n> pub 3");
    screen_type(screen, "\003");
    ck_assert_int_eq(child_wait(screen->child), 0);
}
