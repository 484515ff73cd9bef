#include "tests/support/secure_peer.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include "tests/support/runner.h"

enum { RECORD_MAX = 16 * 1024, DAY_S = 24 * 3600 };

void secure_flush(struct secure_peer peer)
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

/* Sends and receives after a TLS call that could not finish. At the end, it returns false. */
static bool exchange_records(struct secure_peer peer, int result)
{
    char room[RECORD_MAX];
    if (SSL_get_error(peer.ssl, result) != SSL_ERROR_WANT_READ) {
        ERR_clear_error();
        return false;
    }
    secure_flush(peer);
    ssize_t got = net_receive(peer.fd, room, sizeof room, clock_after(PATIENCE_MS), NO_CANCEL);
    REQUIRE(got >= 0 || errno != ETIMEDOUT, "nothing came over TLS");
    return got > 0 && BIO_write(SSL_get_rbio(peer.ssl), room, (int)got) > 0;
}

static struct secure_peer shake_hands(int fd, int version, bool bytewise, const char *protocol)
{
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    SSL_CTX_set_max_proto_version(context, version);
    struct secure_peer peer = { fd, SSL_new(context), bytewise };
    SSL_CTX_free(context);
    if (protocol) {
        const char *list = text_of("%c%s", (int)strlen(protocol), protocol);
        SSL_set_alpn_protos(peer.ssl, (const unsigned char *)list, (unsigned)strlen(list));
    }
    SSL_set_bio(peer.ssl, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    for (int result; (result = SSL_connect(peer.ssl)) != 1;)
        REQUIRE(exchange_records(peer, result), "the TLS handshake failed");
    return peer;
}

struct secure_peer secure_open(int fd, int version, bool bytewise)
{
    return shake_hands(fd, version, bytewise, NULL);
}

struct secure_peer secure_open_offering(int fd, int version, const char *protocol)
{
    return shake_hands(fd, version, false, protocol);
}

const char *secure_protocol(struct secure_peer peer)
{
    const unsigned char *name;
    unsigned len;
    SSL_get0_alpn_selected(peer.ssl, &name, &len);
    return len > 0 ? text_of("%.*s", (int)len, (const char *)name) : "";
}

void secure_write(struct secure_peer peer, struct span bytes)
{
    REQUIRE(SSL_write(peer.ssl, bytes.data, (int)bytes.len) == (int)bytes.len, "cannot encrypt");
}

size_t secure_read(struct secure_peer peer, char *room, size_t size)
{
    int got;
    while ((got = SSL_read(peer.ssl, room, (int)size)) <= 0)
        if (!exchange_records(peer, got))
            return 0;
    return (size_t)got;
}

void secure_expect(struct secure_peer peer, struct span want)
{
    while (want.len > 0) {
        char room[RECORD_MAX];
        size_t got = secure_read(peer, room, MIN(want.len, sizeof room));
        REQUIRE(got > 0, "the connection ended %zu bytes early", want.len);
        assert_bytes(((struct span){ room, got }), span_take(&want, got));
    }
}

static X509 *read_certificate(const char *path, EVP_PKEY **key)
{
    BIO *file = BIO_new_file(path, "r");
    X509 *cert = file ? PEM_read_bio_X509(file, NULL, NULL, NULL) : NULL;
    REQUIRE(cert, "%s has no certificate", path);
    if (key)
        *key = PEM_read_bio_PrivateKey(file, NULL, NULL, NULL);
    BIO_free(file);
    return cert;
}

static bool extend(X509 *cert, int kind, const char *value)
{
    X509_EXTENSION *extension = X509V3_EXT_conf_nid(NULL, NULL, kind, value);
    bool added = extension && X509_add_ext(cert, extension, -1);
    X509_EXTENSION_free(extension);
    return added;
}

void write_certificate(const char *path, const char *host, const char *issuer, long seconds)
{
    EVP_PKEY *key = EVP_EC_gen("P-256"), *issuer_key = NULL;
    X509 *cert = X509_new(), *issuer_cert = issuer ? read_certificate(issuer, &issuer_key) : NULL;
    BIO *file = BIO_new_file(path, "w");
    REQUIRE(X509_set_version(cert, X509_VERSION_3) &&
                X509_NAME_add_entry_by_txt(X509_get_subject_name(cert), "CN", MBSTRING_ASC,
                                           (const unsigned char *)host, -1, -1, 0) &&
                X509_set_issuer_name(cert, X509_get_subject_name(issuer ? issuer_cert : cert)) &&
                extend(cert, NID_subject_alt_name, text_of("DNS:%s", host)) &&
                extend(cert, NID_basic_constraints,
                       strstr(host, "authority") || !issuer ? "CA:TRUE" : "CA:FALSE") &&
                X509_gmtime_adj(X509_getm_notBefore(cert), -DAY_S) &&
                X509_gmtime_adj(X509_getm_notAfter(cert), seconds) && X509_set_pubkey(cert, key) &&
                X509_sign(cert, issuer ? issuer_key : key, EVP_sha256()) &&
                PEM_write_bio_X509(file, cert) &&
                PEM_write_bio_PrivateKey(file, key, NULL, NULL, 0, NULL, NULL),
            "cannot write %s", path);
    BIO_free(file);
    X509_free(issuer_cert);
    X509_free(cert);
    EVP_PKEY_free(issuer_key);
    EVP_PKEY_free(key);
}

const char *fingerprint_of(const char *path)
{
    unsigned char digest[EVP_MAX_MD_SIZE];
    unsigned len = 0;
    X509 *cert = read_certificate(path, NULL);
    X509_digest(cert, EVP_sha256(), digest, &len);
    X509_free(cert);
    const char *text = "";
    for (unsigned i = 0; i < len; i++)
        text = text_of("%s%s%02X", text, i ? ":" : "", digest[i]);
    return text;
}
