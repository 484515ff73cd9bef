/* HTTP/1.1 itself: bodies, persistent connections and malformed requests. */
#include <time.h>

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
    { "X:\r\n folded\r\n", "" },
    { "\rX: a\r\n", "" },
    { "Host: second\r\n", "" },
    { "Content-Length: 1 1\r\n", "x" },
    { CHUNKED CHUNKED, "0\r\n\r\n" },
    { CHUNKED "Transfer-Encoding: identity\r\n", "0\r\n\r\n" },
    { CHUNKED, "1\r\nxXX0\r\n\r\n" },
    { CHUNKED, "1\r\nx\n0\r\n\r\n" },
    { CHUNKED, "1\rXx\r\n0\r\n\r\n" },
    { CHUNKED, "1;a\nb\r\nx\r\n0\r\n\r\n" },
    { CHUNKED, "1 1\r\nx\r\n0\r\n\r\n" },
    { CHUNKED, "0\r\n\rX" },
    { CHUNKED, "0\r\nno colon\r\n\r\n" },
    { CHUNKED, "z\r\n" },
    { CHUNKED, "\r\n\r\n" },
    { CHUNKED, "-1\r\n" },
    { CHUNKED, "1\r\nxx\r\n0\r\n\r\n" },
    { CHUNKED, "10000000000000001\r\nx\r\n0\r\n\r\n" },
};

TEST(does_not_implement_another_transfer_coding)
{
    web_start(_i, NULL);
    int fd = web_dial(rest_head("POST :send", AS_TEXT "Transfer-Encoding: gzip, chunked\r\n"));
    ck_assert_int_eq(web_take(fd, true).status, 501);
    peer_await_end(fd);
}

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

static const struct {
    const char *request;
    int status;
} heads[] = {
    { "GET / HTTP/1.1\r\n\r\n", 400 },
    { "GET / HTTP/1.1\r\nHost: a b\r\n\r\n", 400 },
    { "GET / HTTP/1.1\r\nHost: a/b\r\n\r\n", 400 },
    { "GET / HTTP/1.0\r\nHost: a\r\nHost: a\r\n\r\n", 400 },
    { "GET http://a/ HTTP/1.1\r\n\r\n", 400 },
    { "GET / HTTP/1.1\r\n Host: a\r\n\r\n", 400 },
    { "GET / HXXX/1.1\r\nHost: a\r\n\r\n", 400 },
    { "GET /\t HTTP/1.1\r\nHost: a\r\n\r\n", 400 },
    { "GET /\r\n\r\n", 400 },
    { "GET / HTTP/2.0\r\nHost: a\r\n\r\n", 505 },
    { "GET / HTTP/1.0\r\n\r\n", 200 },
    { "GET / HTTP/1.2\r\nHost: [::1]:80\r\n\r\n", 200 },
    { "GET / HTTP/1.1\r\nHost:\r\n\r\n", 200 },
    { "\r\nGET / HTTP/1.1\nHost: a\n\n", 200 },
    { "GET http://a HTTP/1.1\r\nHost: b\r\n\r\n", 200 },
};

TEST(checks_the_request_line_and_the_host)
{
    web_start(_i, NULL);
    for (size_t i = 0; i < ARRAY_LEN(heads); i++) {
        int status = web_status(heads[i].request);
        ck_assert_msg(status == heads[i].status, "%s: got %d", heads[i].request, status);
    }
}

static const char *as_http_1_0(const char *head)
{
    const char *minor = strstr(head, "1\r\n"
                                     "Host:");
    return text_of("%.*s0%s", (int)(minor - head), head, minor + 1);
}

TEST(keeps_the_features_of_http_1_1_from_http_1_0)
{
    web_start(_i, NULL);
    int fd = web_dial("");
    const char *head = rest_head("POST :send", "Expect: 100-continue\r\nContent-Length: 1\r\n");
    peer_send_and_settle(fd, span_of(as_http_1_0(head)));
    peer_send(fd, SPAN("x"));
    ck_assert_int_eq(web_take(fd, true).status, 202);
    head = as_http_1_0(rest_head("POST :send", CHUNKED));
    ck_assert_int_eq(web_status(text_of("%s0\r\n\r\n", head)), 400);
    ck_assert_int_eq(web_status(as_http_1_0(handshake_of(client_target(""), PUBSUB, ""))), 400);
}

TEST(dates_a_response_and_lists_the_allowed_methods)
{
    web_start(_i, NULL);
    time_t before = time(NULL);
    struct web_message response = rest_expect(405, "POST users/u/groups/g");
    ck_assert_str_eq(web_header(response, "Allow"), "PUT, DELETE");
    struct tm date = { 0 };
    ck_assert_pstr_eq(strptime(web_header(response, "Date"), "%a, %d %b %Y %T GMT", &date), "");
    ck_assert_int_ge(timegm(&date), before);
    ck_assert_int_le(timegm(&date), clock_date_ms() / 1000);
}

/* The next two tests pace themselves by a silent client, which the server's own timer ends. */
TEST(keeps_a_client_that_reads_slowly_and_cuts_it_when_it_stops)
{
    enum { MESSAGES = 12, STEP = 16 * 1024, STEP_MS = 5 };
    struct child *server = web_start(_i, ARGS("--ping-interval", "300", "--hold-time", "0"));
    struct web_client reader = web_open(SIMPLE, IN_G);
    setsockopt(reader.fd, SOL_SOCKET, SO_RCVBUF, &(int){ 8 * STEP }, sizeof(int));
    const char *large = repeated("x", 1024 * 1024);
    for (int i = 0; i < MESSAGES; i++) {
        rest_send(large, "groups/g/:send");
        peer_take(reader.fd, STEP);
    }
    struct web_client silent = web_open(SIMPLE, "");
    const char *cut = "cut 127.0.0.1:%u: it answers no pings";
    while (!strstr(child_errors(server), "no pings")) {
        peer_take(reader.fd, STEP);
        io_pause(STEP_MS, NO_CANCEL);
    }
    ck_assert_ptr_nonnull(strstr(child_errors(server), text_of(cut, peer_port(silent.fd))));
    rest_expect(200, "HEAD groups/g");
    AWAIT(rest_call("HEAD groups/g", "", SPAN("")).status == 404, "the reader is never cut");
}

TEST(waits_for_a_body_that_keeps_coming)
{
    enum { BODY = 8 * 1024 * 1024, STEP = 32 * 1024, STEP_MS = 10 };
    web_start(_i, ARGS("--handshake-timeout", "500", "--max-message", text_of("%d", BODY)));
    const char *head = rest_head("POST :send", text_of("Content-Length: %d\r\n", BODY));
    struct span body = span_of(repeated("x", BODY));
    int steady = web_dial(head);
    peer_send_and_settle(steady, span_take(&body, STEP));
    int stalled = web_dial(head);
    while (body.len > 0 && peer_is_quiet(stalled, STEP_MS))
        peer_send(steady, span_take(&body, STEP));
    ck_assert_int_eq(web_take(stalled, true).status, 408);
    peer_send(steady, body);
    ck_assert_int_eq(web_take(steady, true).status, 202);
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
