/* RFC 6455: the opening handshake, frames, and closing. */
#include <signal.h>
#include <unistd.h>

#include "tests/support/web_peer.h"

/* A simple client that publishes to its own group gets back whatever it sends. */
static const char *echo_target(void)
{
    return text_of("%s&webpubsub_mode=sendToGroup&group=g", client_target(ALL_ROLES "," IN_G));
}

static struct web_client open_echo(void)
{
    return web_open_at(echo_target(), SIMPLE);
}

#define UPGRADE "Upgrade: websocket\r\nConnection: Upgrade\r\n"
#define VERSION "Sec-WebSocket-Version: 13\r\n"
#define KEY "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n"

static const struct {
    const char *method, *headers;
    bool accepted;
} handshakes[] = {
    { "GET", "Upgrade: websocket\r\nConnection: keep-alive, Upgrade\r\n" VERSION KEY, true },
    { "GET", "upgrade:WebSocket\r\nCONNECTION:\tupgrade \r\n" VERSION KEY, true },
    { "GET", "Connection: keep-alive\r\n" UPGRADE VERSION KEY, true },
    { "GET", UPGRADE VERSION KEY "Sec-WebSocket-Extensions: permessage-deflate\r\n", true },
    { "POST", UPGRADE VERSION KEY, false },
    { "GET", "", false },
    { "GET", "Upgrade: websocket\r\nConnection: keep-alive\r\n" VERSION KEY, false },
    { "GET", "Upgrade: websocket\r\nConnection: Upgraded\r\n" VERSION KEY, false },
    { "GET", "Upgrade: h2c\r\nConnection: Upgrade\r\n" VERSION KEY, false },
    { "GET", UPGRADE KEY, false },
    { "GET", UPGRADE VERSION, false },
    { "GET", UPGRADE VERSION "Sec-WebSocket-Key: c2hvcnQ=\r\n", false },
};

TEST(checks_the_opening_handshake)
{
    web_start(_i, NULL);
    for (size_t i = 0; i < ARRAY_LEN(handshakes); i++) {
        const char *request = text_of("%s %s HTTP/1.1\r\nHost: localhost\r\n%s\r\n",
                                      handshakes[i].method, echo_target(), handshakes[i].headers);
        if (handshakes[i].accepted)
            web_accepted(web_dial(request), SIMPLE);
        else
            ck_assert_msg(web_status(request) / 100 == 4, "row %zu was not refused", i);
    }
    int fd = web_dial(text_of("GET %s HTTP/1.1\r\nHost: localhost\r\n" UPGRADE KEY
                              "Sec-WebSocket-Version: 8\r\n\r\n",
                              echo_target()));
    struct web_message refusal = web_take(fd, true);
    ck_assert_int_eq(refusal.status / 100, 4);
    ck_assert_str_eq(web_header(refusal, "Sec-WebSocket-Version"), "13");
}

TEST(takes_the_first_subprotocol_that_it_knows)
{
    static const char *const offers[][2] = {
        { PUBSUB ", " RELIABLE, PUBSUB },
        { "custom," RELIABLE " , " PUBSUB, RELIABLE },
        { "custom\r\nSec-WebSocket-Protocol: " PUBSUB, PUBSUB },
        { "custom", SIMPLE },
    };
    web_start(_i, NULL);
    for (size_t i = 0; i < ARRAY_LEN(offers); i++) {
        int fd = web_dial(handshake_of(client_target(""), offers[i][0], ""));
        struct web_client client = web_accepted(fd, offers[i][1]);
        web_expect_nothing(client);
    }
}

TEST_EACH(reads_a_handshake_and_frames_however_they_are_cut, 2 * POLLERS)
{
    web_start(_i, NULL);
    const char *long_text = repeated("\303\261", 70);
    const struct span parts[] = {
        span_of(handshake_of(echo_target(), SIMPLE, "")),
        masked_frame(TEXT, SPAN("a\360\237")),
        masked_frame(FIN | PING, SPAN("\377ping")),
        masked_frame(MORE, SPAN("")),
        masked_frame(FIN | PONG, SPAN("unasked")),
        masked_frame(MORE, SPAN("\230")),
        masked_frame(FIN | MORE, SPAN("\200z")),
        masked_frame(FIN | TEXT, span_of(long_text)),
        masked_frame(BINARY, SPAN("\377\0")),
        masked_frame(FIN | MORE, SPAN("")),
        SPAN("\x81\x85\x37\xfa\x21\x3d\x7f\x9f\x4d\x51\x58"), /* the RFC's masked "Hello" */
        masked_frame(FIN | CLOSE, SPAN("\3\350bye")),
    };
    struct buffer wire = { 0 };
    for (size_t i = 0; i < ARRAY_LEN(parts); i++)
        ck_assert(buffer_append(&wire, parts[i]));
    int fd = web_dial("");
    for (struct span rest = buffer_span(&wire); rest.len > 0;)
        peer_send_and_settle(fd, span_take(&rest, _i < POLLERS ? rest.len : 1));
    buffer_free(&wire);

    struct web_client client = web_accepted(fd, SIMPLE);
    assert_bytes(web_frame(client, PONG), SPAN("\377ping"));
    assert_bytes(web_frame(client, TEXT), SPAN("a\360\237\230\200z"));
    assert_bytes(web_frame(client, TEXT), span_of(long_text));
    assert_bytes(web_frame(client, BINARY), SPAN("\377\0"));
    assert_bytes(web_frame(client, TEXT), SPAN("Hello"));
    ck_assert_int_eq(web_close_code(client), 1000);
}

TEST_POLLERS(echoes_messages_around_each_form_of_length)
{
    static const size_t lengths[] = { 0, 1, 7, 8, 9, 125, 126, 127, 65535, 65536, 1024 * 1024 };
    web_start(_i, NULL);
    struct web_client client = open_echo();
    const char *text = repeated("0123456789abc", 81000);
    for (size_t i = 0; i < ARRAY_LEN(lengths); i++) {
        struct span message = { text + i, lengths[i] };
        web_send(client, FIN | TEXT, message);
        assert_bytes(web_frame(client, TEXT), message);
    }
    web_send(client, FIN | PING, (struct span){ text, 125 });
    assert_bytes(web_frame(client, PONG), ((struct span){ text, 125 }));
}

/* A mask of zeros leaves the payload readable. */
#define MASK "\0\0\0\0"

static const struct {
    const char *name;
    struct span wire;
    int code;
} endings[] = {
    { "no mask", BYTES("\x81\x01x"), 1002 },
    { "RSV1", BYTES("\xc1\x80" MASK), 1002 },
    { "RSV2", BYTES("\xa2\x80" MASK), 1002 },
    { "RSV3 on a ping", BYTES("\x99\x80" MASK), 1002 },
    { "opcode 3", BYTES("\x83\x80" MASK), 1002 },
    { "opcode 11", BYTES("\x8b\x80" MASK), 1002 },
    { "a fragmented ping", BYTES("\x09\x80" MASK), 1002 },
    { "a ping of 126 bytes", BYTES("\x89\xfe\0\x7e" MASK), 1002 },
    { "a continuation of nothing", BYTES("\x80\x80" MASK), 1002 },
    { "a message within a message", BYTES("\x01\x80" MASK "\x81\x80" MASK), 1002 },
    { "a length of 4 GiB", BYTES("\x82\xff\0\0\0\1\0\0\0\0" MASK), 1009 },
    { "a stray continuation byte", BYTES("\x81\x81" MASK "\x80"), 1007 },
    { "an overlong NUL", BYTES("\x81\x82" MASK "\xc0\x80"), 1007 },
    { "a surrogate", BYTES("\x81\x83" MASK "\xed\xa0\x80"), 1007 },
    { "beyond U+10FFFF", BYTES("\x81\x84" MASK "\xf4\x90\x80\x80"), 1007 },
    { "half a character", BYTES("\x81\x8a" MASK "12345678\xe2\x82"), 1007 },
    { "bad text in fragments", BYTES("\x01\x81" MASK "\xe2\x80\x81" MASK "x"), 1007 },
    { "a close of one byte", BYTES("\x88\x81" MASK "\3"), 1002 },
    { "a reason that is not text", BYTES("\x88\x83" MASK "\3\350\xff"), 1007 },
    { "a close among fragments", BYTES("\x01\x81" MASK "x\x88\x82" MASK "\3\350"), 1000 },
    { "a message after a close", BYTES("\x88\x82" MASK "\3\350\x81\x81" MASK "x"), 1000 },
};

TEST_POLLERS(closes_with_the_code_for_each_fault)
{
    web_start(_i, NULL);
    struct web_client bystander = open_echo();
    for (size_t i = 0; i < ARRAY_LEN(endings); i++) {
        struct web_client client = open_echo();
        peer_send(client.fd, endings[i].wire);
        int code = web_close_code(client);
        ck_assert_msg(code == endings[i].code, "%s: got %d", endings[i].name, code);
    }
    web_expect_nothing(bystander);
}

static int answer_to_close(int code)
{
    struct web_client client = open_echo();
    const char payload[] = { (char)(code >> 8), (char)code };
    web_send(client, FIN | CLOSE, (struct span){ payload, sizeof payload });
    return web_close_code(client);
}

TEST(answers_a_close_unless_its_code_may_not_be_sent)
{
    static const int good[] = { 1000, 1001, 1003, 1007, 1011, 3000, 4999 };
    static const int bad[] = { 0, 999, 1004, 1005, 1006, 1015, 1016, 2999, 5000, 65535 };
    web_start(_i, NULL);
    for (size_t i = 0; i < ARRAY_LEN(good); i++) {
        int code = answer_to_close(good[i]);
        ck_assert_msg(code == good[i] || code == 1000, "%d: got %d", good[i], code);
    }
    for (size_t i = 0; i < ARRAY_LEN(bad); i++)
        ck_assert_msg(answer_to_close(bad[i]) == 1002, "%d was not refused", bad[i]);
    struct web_client client = open_echo();
    web_send(client, FIN | CLOSE, SPAN(""));
    int code = web_close_code(client);
    ck_assert_msg(code == 0 || code == 1000, "got %d", code);
}

TEST(pings_and_drops_only_a_client_that_stays_silent)
{
    web_start(_i, ARGS("--ping-interval", "100"));
    struct web_client silent = web_open(PUBSUB, ""), lively = web_open(PUBSUB, "");
    do
        web_send(lively, FIN | PONG, web_frame(lively, PING));
    while (rest_call(text_of("HEAD connections/%s", silent.id), "", SPAN("")).status == 200);
    web_frame(silent, PING);
    peer_await_end(silent.fd);
    rest_expect(200, "HEAD connections/%s", lively.id);
}

TEST_POLLERS(forgets_clients_that_vanish_at_any_point)
{
    struct child *server = web_start(_i, NULL);
    size_t files = child_open_files(server);
    struct span frame = masked_frame(TEXT, SPAN("part"));
    for (size_t len = 0; len <= frame.len; len++) {
        struct web_client client = open_echo();
        peer_send_and_settle(client.fd, (struct span){ frame.data, len });
        net_reset_on_close(client.fd, len % 2);
        close(client.fd);
    }
    close(web_dial("GET /client/hubs/chat HTTP/1.1\r\nHo"));
    AWAIT(child_open_files(server) == files, "descriptors were left open");
    rest_expect(404, "HEAD groups/g");
}

TEST(says_going_away_when_it_stops)
{
    struct child *server = web_start(_i, NULL);
    struct web_client simple = open_echo(), reliable = web_open(RELIABLE, "");
    kill(server->pid, SIGTERM);
    ck_assert_int_eq(web_close_code(simple), 1001);
    ck_assert_int_eq(web_close_code(reliable), 1001);
    ck_assert_int_eq(child_wait(server), 0);
}
