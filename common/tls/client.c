#include <errno.h>
#include <openssl/x509v3.h>
#include <stdlib.h>

#include "common/net/address.h"
#include "common/text.h"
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
    } else if (!pinned[0] && X509_verify_cert(chain) != 1) {
        verification->distrust = X509_verify_cert_error_string(X509_STORE_CTX_get_error(chain));
    }
    return verification->distrust == NULL;
}

struct tls_client *tls_client_new(struct hex_digest pinned, const char *ca_path, struct error *err)
{
    struct tls_client *client = malloc(sizeof *client);
    SSL_CTX *context = tls_context_new(TLS_client_method());
    if (!client || !context) {
        error_set(err, "cannot set up TLS: out of memory");
    } else if (!pinned.text[0] && (ca_path ? SSL_CTX_load_verify_locations(context, ca_path, NULL)
                                           : SSL_CTX_set_default_verify_paths(context)) != 1) {
        error_set(err, "cannot use %s as PEM certificates: %s",
                  ca_path ? ca_path : "the system's file", tls_last_reason());
    } else {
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

struct transport *tls_connect(struct tls_client *client, int fd, const char *host, int64_t deadline,
                              int cancel_fd, struct error *err)
{
    struct verification verification = { .client = client };
    SSL *ssl = SSL_new(client->context);
    struct transport *transport = tls_wrap(ssl, fd);
    if (!transport || !expect_host(ssl, host) || SSL_set_app_data(ssl, &verification) != 1) {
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
