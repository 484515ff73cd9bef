#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/metrics.h"
#include "common/tls/expiry.h"
#include "common/tls/pem.h"
#include "common/tls/transport.h"

struct tls_server {
    pthread_mutex_t lock; /* The main thread holds it to change the context, and others to read. */
    SSL_CTX *context;
    const char *protocol; /* It is borrowed, and may be NULL. */
    struct tls_expiry expiry;
    char chain_path[PATH_MAX], key_path[PATH_MAX];
};

static bool use_chain(SSL_CTX *context, const STACK_OF(X509) * chain)
{
    bool is_used = SSL_CTX_use_certificate(context, sk_X509_value(chain, 0)) == 1;
    for (int i = 1; is_used && i < sk_X509_num(chain); i++)
        is_used = SSL_CTX_add1_chain_cert(context, sk_X509_value(chain, i)) == 1;
    return is_used;
}

/* A client that offers only other protocols goes on without one, as it would with no ALPN. */
static int choose_protocol(SSL *ssl, const unsigned char **chosen, unsigned char *chosen_len,
                           const unsigned char *offers, unsigned offers_len, void *argument)
{
    const struct tls_server *server = argument;
    (void)ssl;
    for (struct span rest = { (const char *)offers, offers_len };
         server->protocol && rest.len > 0;) {
        size_t len = (unsigned char)span_take(&rest, 1).data[0];
        struct span offer = span_take(&rest, MIN(len, rest.len));
        if (span_equal(offer, span_of(server->protocol))) {
            *chosen = (const unsigned char *)offer.data;
            *chosen_len = (unsigned char)offer.len;
            return SSL_TLSEXT_ERR_OK;
        }
    }
    return SSL_TLSEXT_ERR_NOACK;
}

void tls_server_offer_protocol(struct tls_server *server, const char *name)
{
    server->protocol = name;
}

static SSL_CTX *make_context(const struct tls_server *server, const STACK_OF(X509) * chain,
                             EVP_PKEY *key, struct error *err)
{
    SSL_CTX *context = tls_context_new(TLS_server_method());
    if (!context)
        error_set(err, "cannot set up TLS: %s", tls_last_reason());
    else if (!use_chain(context, chain))
        error_set(err, "cannot use %s as a PEM certificate: %s", server->chain_path,
                  tls_last_reason());
    else if (SSL_CTX_use_PrivateKey(context, key) != 1 || SSL_CTX_check_private_key(context) != 1)
        error_set(err, "cannot use %s as the PEM key of %s: %s", server->key_path,
                  server->chain_path, tls_last_reason());
    else
        return context;
    SSL_CTX_free(context);
    return NULL;
}

/* Each connection holds a reference to its context, so the old one lasts as long as they do. */
static void replace_context(struct tls_server *server, SSL_CTX *context)
{
    SSL_CTX *old = server->context;
    pthread_mutex_lock(&server->lock);
    server->context = context;
    pthread_mutex_unlock(&server->lock);
    SSL_CTX_free(old);
}

int tls_server_reload(struct tls_server *server, struct error *err)
{
    bool is_starting = !server->context; /* A running server cannot wait for a pass phrase. */
    STACK_OF(X509) *chain = pem_read_certificates(server->chain_path, err);
    EVP_PKEY *key = chain ? pem_read_key(server->key_path, is_starting, err) : NULL;
    SSL_CTX *context = key ? make_context(server, chain, key, err) : NULL;
    if (context) {
        SSL_CTX_set_alpn_select_cb(context, choose_protocol, server);
        replace_context(server, context);
        server->expiry = tls_expiry_of(chain, server->chain_path);
        metrics_set(METRIC_CERTIFICATE_EXPIRY, (uint64_t)server->expiry.expires_at);
        tls_server_check_expiry(server);
    }
    EVP_PKEY_free(key);
    pem_free_certificates(chain);
    return context ? 0 : -1;
}

uint64_t tls_server_check_expiry(struct tls_server *server)
{
    return tls_expiry_check(&server->expiry);
}

struct tls_server *tls_server_new(const char *chain_path, const char *key_path, struct error *err)
{
    struct tls_server *server = calloc(1, sizeof *server);
    if (!server) {
        error_set(err, "cannot set up TLS: out of memory");
        return NULL;
    }
    pthread_mutex_init(&server->lock, NULL);
    snprintf(server->chain_path, sizeof server->chain_path, "%s", chain_path);
    snprintf(server->key_path, sizeof server->key_path, "%s", key_path);
    if (tls_server_reload(server, err) == 0)
        return server;
    tls_server_free(server);
    return NULL;
}

void tls_server_free(struct tls_server *server)
{
    if (!server)
        return;
    SSL_CTX_free(server->context);
    pthread_mutex_destroy(&server->lock);
    free(server);
}

struct fingerprint_text tls_server_fingerprint(const struct tls_server *server)
{
    return tls_fingerprint_text(tls_fingerprint_of(SSL_CTX_get0_certificate(server->context)));
}

struct transport *tls_accept(struct tls_server *server, int fd)
{
    pthread_mutex_lock(&server->lock);
    SSL_CTX *context = server->context;
    SSL_CTX_up_ref(context);
    pthread_mutex_unlock(&server->lock);
    SSL *ssl = SSL_new(context);
    SSL_CTX_free(context);
    if (ssl)
        SSL_set_accept_state(ssl);
    return tls_wrap(ssl, fd);
}
