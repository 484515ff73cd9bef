#include <stdlib.h>

#include "common/tls/transport.h"

struct tls_server {
    SSL_CTX *context;
};

struct tls_server *tls_server_new(const char *chain_path, const char *key_path, struct error *err)
{
    struct tls_server *server = malloc(sizeof *server);
    SSL_CTX *context = tls_context_new(TLS_server_method());
    if (!server || !context) {
        error_set(err, "cannot set up TLS: out of memory");
    } else if (SSL_CTX_use_certificate_chain_file(context, chain_path) != 1) {
        error_set(err, "cannot use %s as a PEM certificate: %s", chain_path, tls_last_reason());
    } else if (SSL_CTX_use_PrivateKey_file(context, key_path, SSL_FILETYPE_PEM) != 1 ||
               SSL_CTX_check_private_key(context) != 1) {
        error_set(err, "cannot use %s as the PEM key of %s: %s", key_path, chain_path,
                  tls_last_reason());
    } else {
        server->context = context;
        return server;
    }
    SSL_CTX_free(context);
    free(server);
    return NULL;
}

void tls_server_free(struct tls_server *server)
{
    if (server)
        SSL_CTX_free(server->context);
    free(server);
}

struct fingerprint_text tls_server_fingerprint(const struct tls_server *server)
{
    return tls_fingerprint_text(tls_fingerprint_of(SSL_CTX_get0_certificate(server->context)));
}

struct transport *tls_accept(struct tls_server *server, int fd)
{
    SSL *ssl = SSL_new(server->context);
    if (ssl)
        SSL_set_accept_state(ssl);
    return tls_wrap(ssl, fd);
}
