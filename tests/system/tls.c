/* What the TLS code that the programs share accepts, and how it shares the loop. */
#include <fcntl.h>
#include <openssl/pem.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/login_peer.h"
#include "tests/support/message_console.h"
#include "tests/support/web_peer.h"

#define TLS_FILES "--tls-cert", "chain.pem", "--tls-key", "chain.pem"
#define POLICY "OPENSSL_CONF=policy.cnf"

enum { YEAR_S = 365 * 24 * 3600 };

static void write_chain(void)
{
    write_certificate("root.pem", "root authority", NULL, YEAR_S);
    write_certificate("middle.pem", "middle authority", "root.pem", YEAR_S);
    write_certificate("leaf.pem", "localhost", "middle.pem", YEAR_S);
    write_file("chain.pem",
               span_of(text_of("%s%s", read_file("leaf.pem").data, read_file("middle.pem").data)));
}

/* Returns the client's errors if it could not reach the server, and otherwise "". */
static const char *complaint_of(struct child *server, const char *option, const char *value,
                                const char *variable)
{
    struct child *client =
        console_start(login_port(server), ARGS("--tls", "-s", "localhost", option, value),
                      ARGS("RECADO_PASSWORD=" PASSWORD, variable));
    child_type(client, "CONNECT zoe\n");
    child_wait(client);
    if (strstr(child_output(client), "USER DOES NOT EXIST"))
        return "";
    return text_of("failed: %s", child_errors(client));
}

TEST(the_client_trusts_any_part_of_the_chain_and_nothing_beside_it)
{
    write_chain();
    struct child *server = login_server_start(ARGS(TLS_FILES));
    for (const char *const *file = ARGS("root.pem", "middle.pem", "leaf.pem", "chain.pem"); *file;
         file++)
        ck_assert_str_eq(complaint_of(server, "--ca", *file, NULL), "");
    write_certificate("other-middle.pem", "middle authority", "root.pem", YEAR_S);
    write_certificate("other-leaf.pem", "localhost", "middle.pem", YEAR_S);
    for (const char *const *file = ARGS("other-middle.pem", "other-leaf.pem"); *file; file++)
        ck_assert_ptr_nonnull(strstr(complaint_of(server, "--ca", *file, NULL), "not trusted"));
}

static const struct {
    struct span mark, before_byte, after_byte, line_end;
} savings[] = {
    { BYTES("\xef\xbb\xbf"), BYTES(""), BYTES(""), BYTES("\r\n") },
    { BYTES(""), BYTES(""), BYTES(""), BYTES("\r") },
    { BYTES("\n\n"), BYTES(""), BYTES(""), BYTES(" \n\n\t\n  ") },
    { BYTES("\xff\xfe"), BYTES(""), BYTES("\0"), BYTES("\r\0\n\0") },
    { BYTES("\xfe\xff"), BYTES("\0"), BYTES(""), BYTES("\0\n") },
};

static void save_again(const char *path, int row)
{
    struct buffer out = { 0 };
    buffer_append(&out, savings[row].mark);
    for (const char *at = read_file(path).data; *at; at++) {
        buffer_append(&out, *at == '\n' ? savings[row].line_end : savings[row].before_byte);
        if (*at != '\n') {
            buffer_append(&out, (struct span){ at, 1 });
            buffer_append(&out, savings[row].after_byte);
        }
    }
    write_file(path, buffer_span(&out));
    buffer_free(&out);
}

TEST_EACH(a_pem_file_reads_the_same_however_it_was_saved, ARRAY_LEN(savings))
{
    write_chain();
    save_again("chain.pem", _i);
    save_again("root.pem", _i);
    struct child *server = login_server_start(ARGS(TLS_FILES));
    ck_assert_str_eq(complaint_of(server, "--ca", "root.pem", NULL), "");
}

static void write_policy(const char *setting)
{
    write_file("policy.cnf", span_of(text_of("openssl_conf = a\n[a]\nssl_conf = b\n[b]\n"
                                             "system_default = c\n[c]\n%s\n",
                                             setting)));
}

static struct child *server_under_policy(void)
{
    return server_start_with((struct child_setup){
        .arguments = ARGS("-p", "0", "--bind", "127.0.0.1", "--tls-port", "0", TLS_FILES),
        .environment = ARGS(POLICY) });
}

/* Sends a ClientHello that offers this version at most. */
static void say_hello(int fd, int version)
{
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    SSL_CTX_set_security_level(context, 0);
    SSL_CTX_set_min_proto_version(context, TLS1_VERSION);
    SSL_CTX_set_max_proto_version(context, version);
    struct secure_peer peer = { .fd = fd, SSL_new(context) };
    SSL_set_bio(peer.ssl, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    SSL_connect(peer.ssl);
    secure_flush(peer);
    SSL_free(peer.ssl);
    SSL_CTX_free(context);
}

static bool accepts(unsigned port, int version)
{
    int fd = peer_connect(port);
    say_hello(fd, version);
    bool is_accepted = peer_take(fd, 1).data[0] == SSL3_RT_HANDSHAKE;
    close(fd);
    return is_accepted;
}

TEST(a_server_keeps_a_stricter_policy_and_raises_a_laxer_one)
{
    write_chain();
    write_policy("MinProtocol = TLSv1.3");
    struct child *server = server_under_policy();
    ck_assert(accepts(login_port(server), TLS1_3_VERSION));
    ck_assert(!accepts(login_port(server), TLS1_2_VERSION));
    child_stop(server);

    write_policy("MinProtocol = TLSv1\nCipherString = DEFAULT:@SECLEVEL=0");
    server = server_under_policy();
    ck_assert(accepts(login_port(server), TLS1_2_VERSION));
    ck_assert(!accepts(login_port(server), TLS1_1_VERSION));
}

TEST(the_client_keeps_a_stricter_policy)
{
    write_chain();
    write_policy("MaxProtocol = TLSv1.2");
    struct child *server = server_under_policy();
    unsigned port = login_port(server);
    ck_assert(accepts(port, TLS1_2_VERSION));
    write_policy("MinProtocol = TLSv1.3");
    ck_assert_str_eq(complaint_of(server, "--ca", "root.pem", NULL), "");
    ck_assert_ptr_nonnull(strstr(complaint_of(server, "--ca", "root.pem", POLICY), "version"));
}

/* Acts as a server with that version at most, and returns whether the peer shakes hands. */
static bool shakes_hands(int fd, int version)
{
    SSL_CTX *context = SSL_CTX_new(TLS_server_method());
    SSL_CTX_set_max_proto_version(context, version);
    SSL_CTX_use_certificate_chain_file(context, "chain.pem");
    SSL_CTX_use_PrivateKey_file(context, "chain.pem", SSL_FILETYPE_PEM);
    SSL *ssl = SSL_new(context);
    fcntl(fd, F_SETFL, 0);
    SSL_set_fd(ssl, fd);
    bool is_accepted = SSL_accept(ssl) == 1;
    SSL_free(ssl);
    SSL_CTX_free(context);
    return is_accepted;
}

static const struct {
    const char *policy;
    int version;
    bool is_accepted;
} links[] = {
    { "MinProtocol = TLSv1.2", TLS1_2_VERSION, true },
    { "MinProtocol = TLSv1.3", TLS1_2_VERSION, false },
    { "MinProtocol = TLSv1.3", TLS1_3_VERSION, true },
};

TEST_EACH(the_link_to_postgresql_keeps_the_policy, ARRAY_LEN(links))
{
    write_chain();
    write_policy(links[_i].policy);
    int listener = peer_listen();
    const char *url =
        text_of("postgresql://recado@127.0.0.1:%u/x?sslmode=require&gssencmode=disable",
                peer_port(listener));
    struct child *server = child_start((struct child_setup){
        "server", .arguments = ARGS("-p", "0", "--bind", "127.0.0.1", "--store", url),
        .environment = ARGS(POLICY) });
    int fd = peer_accept(listener);
    peer_take(fd, 8); /* This is the request for TLS. */
    peer_send(fd, SPAN("S"));
    ck_assert(shakes_hands(fd, links[_i].version) == links[_i].is_accepted);
    if (links[_i].is_accepted)
        child_kill(server);
    else
        ck_assert_int_eq(child_wait(server), 1);
}

TEST_EACH(the_link_to_nats_keeps_the_policy, ARRAY_LEN(links))
{
    write_chain();
    write_policy(links[_i].policy);
    int listener = peer_listen();
    struct child *gateway = child_start((struct child_setup){
        "gateway",
        .arguments = ARGS("--webpubsub-port=0", "--nats-ca=root.pem", "--nats-timeout=20000",
                          text_of("--nats=tls://localhost:%u", peer_port(listener))),
        .environment = ARGS(POLICY) });
    int fd = peer_accept(listener);
    peer_send(fd, SPAN("INFO {\"tls_required\":true}\r\n"));
    ck_assert(shakes_hands(fd, links[_i].version) == links[_i].is_accepted);
    child_kill(gateway);
}

TEST(the_gateway_warns_that_its_certificate_for_nats_expires)
{
    write_certificate("own.pem", "localhost", NULL, 3600);
    struct child *gateway = child_start((struct child_setup){
        "gateway",
        .arguments = ARGS("--webpubsub-port=0", "--nats-cert=own.pem", "--nats-key=own.pem",
                          text_of("--nats=tls://127.0.0.1:%u", peer_port(peer_listen()))) });
    child_await_error(gateway, "warning: the certificate in own.pem expires on ");
    write_certificate("own.pem", "localhost", NULL, 2);
    ck_assert_int_eq(kill(gateway->pid, SIGHUP), 0);
    child_await_error(gateway, "warning: the certificate in own.pem expired on ");
    child_kill(gateway);
}

TEST_EACH(the_link_to_an_event_handler_keeps_the_policy, ARRAY_LEN(links))
{
    write_chain();
    write_policy(links[_i].policy);
    int listener = peer_listen();
    web_start_with((struct child_setup){
        .arguments =
            ARGS("-p", "0", "--upstream", text_of("https://localhost:%u/", peer_port(listener))),
        .environment =
            ARGS("WEBPUBSUB_ACCESS_KEY=" ACCESS_KEY, "SSL_CERT_FILE=root.pem", POLICY) });
    web_dial(handshake_of(client_target(""), PUBSUB, ""));
    ck_assert(shakes_hands(peer_accept(listener), links[_i].version) == links[_i].is_accepted);
}

static void write_rsa_certificate(const char *path)
{
    write_certificate(path, "localhost", NULL, YEAR_S);
    BIO *file = BIO_new_file(path, "r");
    X509 *certificate = PEM_read_bio_X509(file, NULL, NULL, NULL);
    BIO_free(file);
    EVP_PKEY *key = EVP_RSA_gen(2048);
    file = BIO_new_file(path, "w");
    ck_assert(X509_set_pubkey(certificate, key) && X509_sign(certificate, key, EVP_sha256()) &&
              PEM_write_bio_X509(file, certificate) &&
              PEM_write_bio_PrivateKey(file, key, NULL, NULL, 0, NULL, NULL));
    BIO_free(file);
    EVP_PKEY_free(key);
    X509_free(certificate);
}

TEST(a_fingerprint_does_not_excuse_a_key_that_the_policy_forbids)
{
    write_rsa_certificate("chain.pem");
    struct child *server = login_server_start(ARGS(TLS_FILES));
    const char *pinned = fingerprint_of("chain.pem");
    write_policy("CipherString = DEFAULT:@SECLEVEL=2");
    ck_assert_str_eq(complaint_of(server, "--fingerprint", pinned, POLICY), "");
    write_policy("CipherString = DEFAULT:@SECLEVEL=3");
    ck_assert_ptr_nonnull(
        strstr(complaint_of(server, "--fingerprint", pinned, POLICY), "too weak"));
}

/*
 * The server is stopped while the hellos arrive, and then the end of an established connection.
 * It traces that end only as a turn finishes, which must be before it gets to the last handshake.
 */
TEST_POLLERS(an_established_client_does_not_wait_behind_many_handshakes)
{
    enum { HELLOS = 300 };
    const struct span request = SPAN("HEAD /last HTTP/1.1\r\nHost: localhost\r\n\r\n");
    write_chain();
    struct child *server = web_start(_i, ARGS(TLS_FILES));
    int fds[HELLOS];
    for (int i = 0; i < HELLOS; i++)
        fds[i] = web_dial("");
    struct secure_peer last = secure_open(web_dial(""), TLS1_3_VERSION, false),
                       established = secure_open(web_dial(""), TLS1_3_VERSION, false);
    secure_write(established, SPAN("HEAD /api/health HTTP/1.1\r\nHost: localhost\r\n\r\n"));
    secure_expect(established, SPAN("HTTP/1.1 200 "));
    const char *leaving = text_of(":%u left", peer_port(established.fd));

    kill(server->pid, SIGSTOP);
    ck_assert_int_eq(waitpid(server->pid, NULL, WUNTRACED), server->pid);
    for (int i = 0; i < HELLOS; i++)
        say_hello(fds[i], TLS1_3_VERSION);
    secure_write(last, request);
    secure_flush(last); /* This sends the last message of its handshake too. */
    shutdown(established.fd, SHUT_WR);
    kill(server->pid, SIGCONT);

    for (int i = 0; i < HELLOS; i++)
        ck_assert_int_eq(peer_take(fds[i], 1).data[0], SSL3_RT_HANDSHAKE);
    child_await_output(server, "HEAD /last");
    const char *trace = child_output(server), *left = strstr(trace, leaving);
    ck_assert(left && left < strstr(trace, "HEAD /last"));
    SSL_free(last.ssl);
    SSL_free(established.ssl);
}
