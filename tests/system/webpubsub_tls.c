/* The same service over TLS. The client's records pass through memory, so that they can be cut. */
#include <openssl/pem.h>
#include <openssl/ssl.h>

#include "tests/support/web_peer.h"

enum { RECORD_MAX = 16 * 1024 };

struct secure_peer {
    int fd;
    SSL *ssl;
    bool bytewise;
};

static struct child *start_secure(int row, const char *handshake_ms)
{
    EVP_PKEY *key = EVP_EC_gen("P-256");
    X509 *cert = X509_new();
    BIO *file = BIO_new_file("both.pem", "w");
    ck_assert(X509_gmtime_adj(X509_getm_notBefore(cert), 0) &&
              X509_gmtime_adj(X509_getm_notAfter(cert), 3600) && X509_set_pubkey(cert, key) &&
              X509_sign(cert, key, EVP_sha256()) && PEM_write_bio_X509(file, cert) &&
              PEM_write_bio_PrivateKey(file, key, NULL, NULL, 0, NULL, NULL));
    BIO_free(file);
    X509_free(cert);
    EVP_PKEY_free(key);
    return web_start(row, ARGS("--tls-cert", "both.pem", "--tls-key", "both.pem",
                               "--handshake-timeout", handshake_ms));
}

static void flush(struct secure_peer peer)
{
    BIO *records = SSL_get_wbio(peer.ssl);
    char *data;
    size_t len = (size_t)BIO_get_mem_data(records, &data);
    if (!peer.bytewise)
        peer_send(peer.fd, (struct span){ data, len });
    for (size_t i = 0; peer.bytewise && i < len; i++)
        peer_send_and_settle(peer.fd, (struct span){ data + i, 1 });
    BIO_reset(records);
}

/* Sends what is ready, and takes in more, after a call that could not finish. */
static void exchange_records(struct secure_peer peer, int result)
{
    char room[RECORD_MAX];
    ck_assert_int_eq(SSL_get_error(peer.ssl, result), SSL_ERROR_WANT_READ);
    flush(peer);
    ssize_t got = net_receive(peer.fd, room, sizeof room, clock_after(PATIENCE_MS), NO_CANCEL);
    ck_assert_int_gt(got, 0);
    BIO_write(SSL_get_rbio(peer.ssl), room, (int)got);
}

static struct secure_peer secure_dial(int version, bool bytewise)
{
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    SSL_CTX_set_max_proto_version(context, version);
    struct secure_peer peer = { web_dial(""), SSL_new(context), bytewise };
    SSL_CTX_free(context);
    SSL_set_bio(peer.ssl, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    for (int result; (result = SSL_connect(peer.ssl)) != 1;)
        exchange_records(peer, result);
    return peer;
}

/* It is sent when the peer next has to wait, in one write with whatever else is ready. */
static void secure_write(struct secure_peer peer, struct span bytes)
{
    ck_assert_int_eq(SSL_write(peer.ssl, bytes.data, (int)bytes.len), (int)bytes.len);
}

static void secure_expect(struct secure_peer peer, struct span want)
{
    while (want.len > 0) {
        char room[RECORD_MAX];
        int got = SSL_read(peer.ssl, room, (int)MIN(want.len, sizeof room));
        if (got <= 0)
            exchange_records(peer, got);
        else
            assert_bytes(((struct span){ room, (size_t)got }), span_take(&want, (size_t)got));
    }
}

static void secure_expect_head(struct secure_peer peer, const char *opening)
{
    secure_expect(peer, span_of(opening));
    for (uint32_t last_four = 0; last_four != 0x0d0a0d0a;) {
        unsigned char byte;
        int got = SSL_read(peer.ssl, &byte, 1);
        if (got <= 0)
            exchange_records(peer, got);
        else
            last_four = last_four << 8 | byte;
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
    struct secure_peer client = secure_dial(TLS1_3_VERSION, _i == 1);
    secure_write(client, echo_handshake());
    secure_write(client, masked_frame(FIN | TEXT, SPAN("one")));
    secure_expect_head(client, "HTTP/1.1 101 ");
    secure_expect(client, SPAN("\x81\3one"));

    struct secure_peer rest = secure_dial(TLS1_2_VERSION, _i == 1);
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
    struct secure_peer client = secure_dial(TLS1_3_VERSION, false);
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
    struct secure_peer forger = secure_dial(TLS1_2_VERSION, false);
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
