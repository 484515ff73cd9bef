#include "common/tls/tls.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <stdlib.h>

#include "common/log.h"
#include "common/net.h"

struct tls_server {
    SSL_CTX *context;
};

struct tls_transport {
    struct transport transport;
    SSL *ssl;
    int failure; /* an errno, kept until what came before it has been handed over */
    bool ended;
};

static const char *last_reason(void)
{
    unsigned long code = ERR_get_error();
    const char *reason =
        ERR_SYSTEM_ERROR(code) ? strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);
    ERR_clear_error();
    return reason ? reason : "unknown error";
}

struct tls_server *tls_server_new(const char *chain_path, const char *key_path, struct error *err)
{
    struct tls_server *server = malloc(sizeof *server);
    SSL_CTX *context = SSL_CTX_new(TLS_server_method());
    if (!server || !context) {
        error_set(err, "cannot set up TLS: out of memory");
    } else if (SSL_CTX_use_certificate_chain_file(context, chain_path) != 1) {
        error_set(err, "cannot use %s as a PEM certificate: %s", chain_path, last_reason());
    } else if (SSL_CTX_use_PrivateKey_file(context, key_path, SSL_FILETYPE_PEM) != 1 ||
               SSL_CTX_check_private_key(context) != 1) {
        error_set(err, "cannot use %s as the PEM key of %s: %s", key_path, chain_path,
                  last_reason());
    } else {
        SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
        /* Every protocol above this marks its own ends, so a bare close is not an attack. */
        SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
        SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_RELEASE_BUFFERS |
                                      SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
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

static struct tls_transport *self_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct tls_transport, transport);
}

static void note_stop(struct tls_transport *self)
{
    static struct log_limit failures;
    int error = SSL_get_error(self->ssl, 0);
    if (error == SSL_ERROR_SSL)
        log_limited(&failures, "TLS failed: %s", last_reason());
    if (error == SSL_ERROR_ZERO_RETURN)
        self->ended = true;
    else if (error != SSL_ERROR_WANT_READ && error != SSL_ERROR_WANT_WRITE)
        self->failure = ECONNRESET;
}

static ssize_t outcome(const struct tls_transport *self, size_t moved)
{
    errno = self->failure ? self->failure : EAGAIN;
    return moved > 0 ? (ssize_t)moved : -1;
}

/* Each read has room for a whole record, so nothing waits inside OpenSSL, unseen by the poller. */
static ssize_t receive(struct transport *transport, char *room, size_t size)
{
    struct tls_transport *self = self_of(transport);
    size_t total = 0;
    ERR_clear_error();
    for (size_t got; !self->failure && !self->ended && size - total >= SSL3_RT_MAX_PLAIN_LENGTH;
         total += got) {
        if (SSL_read_ex(self->ssl, room + total, size - total, &got) != 1) {
            note_stop(self);
            break;
        }
    }
    if (total > 0 && (self->failure || self->ended)) /* so that the poller calls once more */
        shutdown(SSL_get_fd(self->ssl), SHUT_RD);
    return total == 0 && self->ended ? 0 : outcome(self, total);
}

static ssize_t transmit(struct transport *transport, struct span bytes)
{
    struct tls_transport *self = self_of(transport);
    size_t total = 0;
    ERR_clear_error();
    for (size_t sent; !self->failure && total < bytes.len; total += sent) {
        if (SSL_write_ex(self->ssl, bytes.data + total, bytes.len - total, &sent) != 1) {
            bool blocked = SSL_want_write(self->ssl) || SSL_want_read(self->ssl);
            self->failure = blocked ? 0 : EPIPE;
            break;
        }
    }
    return outcome(self, total);
}

static void finish(struct transport *transport)
{
    struct tls_transport *self = self_of(transport);
    if (!self->failure && SSL_is_init_finished(self->ssl))
        SSL_shutdown(self->ssl);
}

static void free_transport(struct transport *transport)
{
    SSL_free(self_of(transport)->ssl);
    free(self_of(transport));
}

struct transport *tls_accept(struct tls_server *server, int fd)
{
    struct tls_transport *self = malloc(sizeof *self);
    SSL *ssl = self ? SSL_new(server->context) : NULL;
    if (!ssl || SSL_set_fd(ssl, fd) != 1) {
        SSL_free(ssl);
        free(self);
        return NULL;
    }
    SSL_set_accept_state(ssl);
    *self = (struct tls_transport){ { receive, transmit, finish, free_transport }, .ssl = ssl };
    return &self->transport;
}
