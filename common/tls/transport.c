#include "common/tls/transport.h"

#include <ctype.h>
#include <errno.h>
#include <openssl/err.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "common/io.h"
#include "common/log.h"

struct tls_transport {
    struct transport transport;
    SSL *ssl;
    int failure; /* This errno is kept until the bytes before it have been handed over. */
    bool ended;
};

const char *tls_last_reason(void)
{
    unsigned long code = ERR_get_error();
    const char *reason =
        ERR_SYSTEM_ERROR(code) ? strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);
    ERR_clear_error();
    return reason ? reason : "unknown error";
}

SSL_CTX *tls_context_new(const SSL_METHOD *method)
{
    SSL_CTX *context = SSL_CTX_new(method);
    if (!context)
        return NULL;
    /* The new context has the system's policy, which may only be made stricter. */
    if (SSL_CTX_get_min_proto_version(context) < TLS1_2_VERSION)
        SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
    /* Every protocol above this marks its own ends, so a bare close is not an attack. */
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_RELEASE_BUFFERS |
                                  SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
    return context;
}

bool tls_policy_requires_1_3(void)
{
    SSL_CTX *context = tls_context_new(TLS_client_method());
    bool is_required = context && SSL_CTX_get_min_proto_version(context) >= TLS1_3_VERSION;
    SSL_CTX_free(context);
    return is_required;
}

struct hex_digest tls_fingerprint_of(const X509 *certificate)
{
    char digest[SHA256_SIZE];
    bool is_good =
        certificate && X509_digest(certificate, EVP_sha256(), (unsigned char *)digest, NULL) == 1;
    return is_good ? crypto_hex(digest) : (struct hex_digest){ "" };
}

struct fingerprint_text tls_fingerprint_text(struct hex_digest digest)
{
    struct fingerprint_text shown = { "" };
    char *out = shown.text;
    for (size_t i = 0; digest.text[i]; i++) {
        if (i > 0 && i % 2 == 0)
            *out++ = ':';
        *out++ = (char)toupper((unsigned char)digest.text[i]);
    }
    return shown;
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
        log_limited(&failures, "TLS failed: %s", tls_last_reason());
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
    transport->is_in_handshake = !SSL_is_init_finished(self->ssl);
    if (total > 0 && (self->failure || self->ended)) /* This makes the poller call once more. */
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

struct transport *tls_wrap(SSL *ssl, int fd)
{
    struct tls_transport *self = ssl ? malloc(sizeof *self) : NULL;
    if (!self || SSL_set_fd(ssl, fd) != 1) {
        SSL_free(ssl);
        free(self);
        return NULL;
    }
    *self = (struct tls_transport){
        { receive, transmit, finish, free_transport, .is_in_handshake = true }, .ssl = ssl
    };
    return &self->transport;
}

bool tls_protocol_was_chosen(struct transport *transport)
{
    const unsigned char *name;
    unsigned len;
    SSL_get0_alpn_selected(self_of(transport)->ssl, &name, &len);
    return len > 0;
}

int tls_shake_hands(struct transport *transport, int64_t deadline, int cancel_fd, struct error *err)
{
    SSL *ssl = self_of(transport)->ssl;
    ERR_clear_error();
    for (int rc; (rc = SSL_do_handshake(ssl)) != 1;) {
        int error = SSL_get_error(ssl, rc);
        if (error == SSL_ERROR_SSL)
            return error_set(err, "TLS failed: %s", tls_last_reason());
        if (error != SSL_ERROR_WANT_READ && error != SSL_ERROR_WANT_WRITE)
            return error_set(
                err, "TLS failed: the connection was closed, as by a peer that speaks no TLS");
        if (io_wait(SSL_get_fd(ssl), error == SSL_ERROR_WANT_READ ? POLLIN : POLLOUT, deadline,
                    cancel_fd) < 0)
            return error_sys(err, "TLS failed");
    }
    transport->is_in_handshake = false;
    return 0;
}
