#include <errno.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <stdlib.h>

#include "common/net/address.h"
#include "common/text.h"
#include "common/tls/pem.h"
#include "common/tls/transport.h"

struct tls_client {
    SSL_CTX *context;
    struct hex_digest pinned;
};

/* One handshake learns this much about the server. */
struct verification {
    const struct tls_client *client;
    struct hex_digest fingerprint;
    const char *distrust;
};

bool tls_parse_fingerprint(const char *text, struct hex_digest *digest)
{
    size_t len = 0;
    *digest = (struct hex_digest){ "" };
    for (; *text; text++) {
        if (*text == ':')
            continue;
        if (hex_digit(*text) < 0 || len == sizeof digest->text - 1)
            return false;
        digest->text[len++] = "0123456789abcdef"[hex_digit(*text)];
    }
    return len == sizeof digest->text - 1;
}

/* X509_verify_cert applies the system's security level, but a pinned certificate skips that. */
static bool has_allowed_key(const SSL *ssl, X509 *certificate)
{
    int bits = EVP_PKEY_get_security_bits(X509_get0_pubkey(certificate));
    return SSL_get_security_callback(ssl)(ssl, NULL, SSL_SECOP_EE_KEY | SSL_SECOP_PEER, bits, 0,
                                          certificate, SSL_get0_security_ex_data(ssl)) == 1;
}

static int verify_certificate(X509_STORE_CTX *chain, void *unused)
{
    (void)unused;
    const SSL *ssl = X509_STORE_CTX_get_ex_data(chain, SSL_get_ex_data_X509_STORE_CTX_idx());
    struct verification *verification = SSL_get_app_data(ssl);
    const char *pinned = verification->client->pinned.text;
    verification->fingerprint = tls_fingerprint_of(X509_STORE_CTX_get0_cert(chain));
    if (pinned[0] && strcmp(pinned, verification->fingerprint.text) != 0) {
        X509_STORE_CTX_set_error(chain, X509_V_ERR_CERT_REJECTED);
        verification->distrust = "it is not the one that --fingerprint names";
    } else if (pinned[0] && !has_allowed_key(ssl, X509_STORE_CTX_get0_cert(chain))) {
        X509_STORE_CTX_set_error(chain, X509_V_ERR_EE_KEY_TOO_SMALL);
        verification->distrust = "its key is too weak for this system's policy";
    } else if (!pinned[0] && X509_verify_cert(chain) != 1) {
        verification->distrust = X509_verify_cert_error_string(X509_STORE_CTX_get_error(chain));
    }
    return verification->distrust == NULL;
}

static int load_trusted(SSL_CTX *context, const char *ca_path, struct error *err)
{
    X509_STORE *store = SSL_CTX_get_cert_store(context);
    /* Without this flag, only a chain that ends at a self-signed certificate is trusted. */
    X509_STORE_set_flags(store, X509_V_FLAG_PARTIAL_CHAIN);
    if (!ca_path && SSL_CTX_set_default_verify_paths(context) != 1)
        return error_set(err, "cannot use the system's certificates: %s", tls_last_reason());
    if (!ca_path)
        return 0;
    STACK_OF(X509) *trusted = pem_read_certificates(ca_path, err);
    int rc = trusted ? 0 : -1;
    for (int i = 0; rc == 0 && i < sk_X509_num(trusted); i++)
        if (X509_STORE_add_cert(store, sk_X509_value(trusted, i)) != 1)
            rc = error_set(err, "cannot trust %s: %s", ca_path, tls_last_reason());
    pem_free_certificates(trusted);
    return rc;
}

int tls_put_certificates(struct writer *pem, const char *ca_path, struct error *err)
{
    STACK_OF(X509) *trusted = pem_read_certificates(ca_path, err);
    if (!trusted)
        return -1;
    BIO *memory = BIO_new(BIO_s_mem());
    bool is_whole = memory != NULL;
    for (int i = 0; is_whole && i < sk_X509_num(trusted); i++)
        is_whole = PEM_write_bio_X509_AUX(memory, sk_X509_value(trusted, i)) == 1;
    if (is_whole) {
        char *text = NULL;
        size_t len = (size_t)BIO_get_mem_data(memory, &text);
        put(pem, (struct span){ text, len });
    }
    BIO_free(memory);
    pem_free_certificates(trusted);
    return is_whole ? 0 : error_set(err, "cannot copy %s: %s", ca_path, tls_last_reason());
}

struct tls_client *tls_client_new(struct hex_digest pinned, const char *ca_path, struct error *err)
{
    struct tls_client *client = malloc(sizeof *client);
    SSL_CTX *context = tls_context_new(TLS_client_method());
    if (!client || !context) {
        error_set(err, "cannot set up TLS: out of memory");
    } else if (pinned.text[0] || load_trusted(context, ca_path, err) == 0) {
        SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
        SSL_CTX_set_cert_verify_callback(context, verify_certificate, NULL);
        *client = (struct tls_client){ context, pinned };
        return client;
    }
    SSL_CTX_free(context);
    free(client);
    return NULL;
}

void tls_client_free(struct tls_client *client)
{
    if (client)
        SSL_CTX_free(client->context);
    free(client);
}

static bool expect_host(SSL *ssl, const char *host)
{
    struct address address;
    SSL_set_hostflags(ssl, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    if (address_parse_host(host, &address))
        return X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), address_text(address).text) == 1;
    return SSL_set1_host(ssl, host) == 1 && SSL_set_tlsext_host_name(ssl, host) == 1;
}

static bool offer_protocol(SSL *ssl, struct span name)
{
    unsigned char list[1 + UINT8_MAX] = { (unsigned char)name.len };
    memcpy(list + 1, name.data, list[0]);
    return SSL_set_alpn_protos(ssl, list, 1u + list[0]) == 0;
}

struct transport *tls_connect(struct tls_client *client, int fd, const char *host,
                              const char *protocol, int64_t deadline, int cancel_fd,
                              struct error *err)
{
    struct verification verification = { .client = client };
    SSL *ssl = SSL_new(client->context);
    struct transport *transport = tls_wrap(ssl, fd);
    if (!transport || !expect_host(ssl, host) || !offer_protocol(ssl, span_of(protocol)) ||
        SSL_set_app_data(ssl, &verification) != 1) {
        error_set(err, "cannot set up TLS for %s", host);
    } else {
        SSL_set_connect_state(ssl);
        int rc = tls_shake_hands(transport, deadline, cancel_fd, err);
        SSL_set_app_data(ssl, NULL);
        if (rc == 0)
            return transport;
    }
    if (transport)
        transport->free(transport);
    if (verification.distrust)
        error_set(err,
                  "the server's certificate is not trusted: %s. Its fingerprint is %s; ask the "
                  "operator for the right --fingerprint or --ca",
                  verification.distrust, tls_fingerprint_text(verification.fingerprint).text);
    errno = verification.distrust ? EPERM : EPROTO;
    return NULL;
}
