/* HTTP/1.1 itself: bodies, persistent connections and malformed requests. */
#include "tests/support/web_peer.h"

#define CHUNKED "Transfer-Encoding: chunked\r\n"

TEST_EACH(answers_pipelined_requests_however_they_are_cut, 2)
{
    web_start(_i, NULL);
    struct web_client client = web_open(PUBSUB, "");
    const char *requests =
        text_of("%s3\r\none\r\n00A;name=value\r\n, two\r\n3, \r\n1\r\n\303\r\n1\r\n\261\r\n"
                "0\r\nTrailer: x\r\n\r\n%s%s%sfour%s",
                rest_head("POST :send", AS_TEXT CHUNKED), rest_head("HEAD users/u", ""),
                rest_head("PUT users/u/groups/g", ""),
                rest_head("POST :send", AS_TEXT "Content-Length: 4\r\n"),
                handshake_of(client_target(""), PUBSUB, ""));
    int fd = web_dial("");
    for (struct span rest = span_of(requests); rest.len > 0;)
        peer_send_and_settle(fd, span_take(&rest, _i == 0 ? rest.len : 1));
    ck_assert_int_eq(web_take(fd, true).status, 202);
    ck_assert_int_eq(web_take(fd, false).status, 404);
    ck_assert_int_eq(web_take(fd, true).status, 404);
    ck_assert_int_eq(web_take(fd, true).status, 202);
    web_accepted(fd, PUBSUB);
    web_expect(client, FROM_SERVER, "one, two\\r\\n3, \303\261");
    web_expect(client, FROM_SERVER, "four");
}

TEST(asks_for_a_body_that_is_held_back)
{
    web_start(_i, NULL);
    int fd = web_dial(rest_head("POST :send", "Expect: 100-continue\r\nContent-Length: 1\r\n"));
    ck_assert_int_eq(web_take(fd, false).status, 100);
    peer_send(fd, SPAN("x"));
    ck_assert_int_eq(web_take(fd, true).status, 202);
}

TEST(ignores_the_offer_of_http2_that_comes_with_javas_requests)
{
    web_start(_i, NULL);
    struct web_client client = web_open(PUBSUB, "");
    const char *head = rest_head("POST :send", AS_TEXT "Connection: Upgrade, HTTP2-Settings\r\n"
                                                       "Upgrade: h2c\r\nContent-Length: 1\r\n");
    int fd = web_dial(text_of("%sa%sb", head, head));
    for (int i = 0; i < 2; i++) {
        ck_assert_int_eq(web_take(fd, true).status, 202);
        web_expect(client, FROM_SERVER, i ? "b" : "a");
    }
}

TEST(closes_after_the_response_when_asked_to)
{
    web_start(_i, NULL);
    int half_closed = web_dial(rest_head("POST :send", ""));
    shutdown(half_closed, SHUT_WR);
    const int fds[] = { half_closed, web_dial(rest_head("POST :send", "Connection: close\r\n")),
                        web_dial("HEAD /api/health HTTP/1.0\r\n\r\n") };
    for (size_t i = 0; i < ARRAY_LEN(fds); i++) {
        ck_assert_int_eq(web_take(fds[i], false).status / 100, 2);
        assert_bytes(peer_take_all(fds[i]), SPAN(""));
    }
}

static const char *const malformed[][2] = {
    { "Content-Length: -1\r\n", "" },
    { "Content-Length: 1x\r\n", "x" },
    { "Content-Length: 18446744073709551617\r\n", "x" },
    { "Content-Length: 1\r\nContent-Length: 2\r\n", "xx" },
    { "Content-Length : 1\r\n", "x" },
    { "Content-Length: 5\r\n" CHUNKED, "0\r\n\r\n" },
    { "Transfer-Encoding: gzip\r\n", "" },
    { "No colon\r\n", "" },
    { "X: a\r\n folded\r\n", "" },
    { "X: a\rb\r\n", "" },
    { CHUNKED, "z\r\n" },
    { CHUNKED, "\r\n\r\n" },
    { CHUNKED, "-1\r\n" },
    { CHUNKED, "1\r\nxx\r\n0\r\n\r\n" },
    { CHUNKED, "10000000000000001\r\nx\r\n0\r\n\r\n" },
};

TEST(refuses_a_malformed_request_and_reads_no_further)
{
    web_start(_i, NULL);
    struct web_client client = web_open(PUBSUB, "");
    for (size_t i = 0; i < ARRAY_LEN(malformed); i++) {
        int fd = web_dial(text_of("%s%s%s", rest_head("POST :send", malformed[i][0]),
                                  malformed[i][1], rest_head("POST :send", "")));
        int status = web_take(fd, true).status;
        ck_assert_msg(status == 400 || status == 501, "row %zu: got %d", i, status);
        assert_bytes(peer_take_all(fd), SPAN(""));
    }
    ck_assert_int_eq(web_status("GET\r\n\r\n"), 400);
    ck_assert_int_eq(web_status("GET /a b HTTP/1.1\r\nHost: x\r\n\r\n"), 400);
    ck_assert_int_eq(web_status(rest_head("GET :send", "")) / 100, 4);
    ck_assert_int_eq(web_status("GET /../etc/passwd HTTP/1.1\r\nHost: x\r\n\r\n"), 404);
    web_expect_nothing(client);
}

TEST(does_not_take_the_body_of_a_refused_request_for_a_request)
{
    web_start(_i, NULL);
    struct web_client client = web_open(PUBSUB, "");
    const char *inner = rest_head("POST :send", "");
    int fd = web_dial(text_of("POST /api/hubs/chat/:send HTTP/1.1\r\nHost: x\r\n"
                              "Content-Length: %zu\r\n\r\n%s",
                              strlen(inner), inner));
    shutdown(fd, SHUT_WR);
    ck_assert_int_eq(web_take(fd, true).status, 401);
    assert_bytes(peer_take_all(fd), SPAN(""));
    web_expect_nothing(client);
}
