/* The same service over TLS. */
#include "tests/support/secure_peer.h"
#include "tests/support/web_peer.h"

static struct child *start_secure(int row, const char *handshake_ms)
{
    write_certificate("both.pem", "localhost", NULL, 3600);
    return web_start(row, ARGS("--tls-cert", "both.pem", "--tls-key", "both.pem",
                               "--handshake-timeout", handshake_ms));
}

static void secure_expect_head(struct secure_peer peer, const char *opening)
{
    secure_expect(peer, span_of(opening));
    for (uint32_t last_four = 0; last_four != 0x0d0a0d0a;) {
        char byte;
        ck_assert_uint_eq(secure_read(peer, &byte, 1), 1);
        last_four = last_four << 8 | (unsigned char)byte;
    }
}

static struct span echo_handshake(void)
{
    const char *target = client_target(ALL_ROLES "," IN_G);
    return span_of(handshake_of(text_of("%s&webpubsub_mode=sendToGroup&group=g", target), "", ""));
}

TEST_EACH(serves_clients_and_rest_however_the_records_are_cut, 2)
{
    start_secure(_i, "20000");
    struct secure_peer client = secure_open(web_dial(""), TLS1_3_VERSION, _i == 1);
    secure_write(client, echo_handshake());
    secure_write(client, masked_frame(FIN | TEXT, SPAN("one")));
    secure_expect_head(client, "HTTP/1.1 101 ");
    secure_expect(client, SPAN("\x81\3one"));

    struct secure_peer rest = secure_open(web_dial(""), TLS1_2_VERSION, _i == 1);
    secure_write(rest, span_of(rest_head("POST :send", AS_TEXT "Content-Length: 3\r\n")));
    secure_write(rest, SPAN("two"));
    secure_expect_head(rest, "HTTP/1.1 202 ");
    secure_expect(client, SPAN("\x81\3two"));
    secure_write(client, masked_frame(FIN | CLOSE, SPAN("\3\350")));
    secure_expect(client, SPAN("\x88\2\3\350"));
    SSL_free(client.ssl);
    SSL_free(rest.ssl);
}

TEST_POLLERS(carries_messages_of_many_records_and_many_in_a_row)
{
    enum { SMALL = 3000, LARGE = 4 };
    start_secure(_i, "20000");
    struct secure_peer client = secure_open(web_dial(""), TLS1_3_VERSION, false);
    struct span large = span_of(repeated("0123456789abcdef", 65536));
    secure_write(client, echo_handshake());
    for (int i = 0; i < LARGE; i++)
        secure_write(client, masked_frame(FIN | BINARY, large));
    for (int i = 0; i < SMALL; i++)
        secure_write(client, masked_frame(FIN | TEXT, SPAN("x")));
    secure_expect_head(client, "HTTP/1.1 101 ");
    for (int i = 0; i < LARGE; i++) {
        secure_expect(client, SPAN("\x82\x7f\0\0\0\0\0\x10\0\0"));
        secure_expect(client, large);
    }
    secure_expect(client, span_of(repeated("\x81\1x", SMALL)));
    SSL_free(client.ssl);
}

TEST(drops_plain_text_and_a_forged_record)
{
    start_secure(_i, "60000");
    struct secure_peer forger = secure_open(web_dial(""), TLS1_2_VERSION, false);
    peer_send(forger.fd, SPAN("\x17\3\3\0\x20thirty-two bytes of no real data"));
    peer_await_end(forger.fd);
    SSL_free(forger.ssl);
    peer_await_end(web_dial("HEAD /api/health HTTP/1.1\r\nHost: x\r\n\r\n"));
}

TEST(drops_a_handshake_that_stalls)
{
    struct child *server = start_secure(_i, "100");
    size_t files = child_open_files(server);
    const int fds[] = { web_dial("\x16\3\1"), web_dial("") };
    for (size_t i = 0; i < ARRAY_LEN(fds); i++) {
        peer_await_end(fds[i]);
        shutdown(fds[i], SHUT_WR);
    }
    AWAIT(child_open_files(server) == files, "descriptors were left open");
}
