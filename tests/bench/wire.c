#include "tests/bench/wire.h"

#include <errno.h>
#include <openssl/ssl.h>
#include <poll.h>

static SSL *tls_by_fd[1 << 16];

static SSL **tls_of(int fd)
{
    REQUIRE((size_t)fd < ARRAY_LEN(tls_by_fd), "too many descriptors");
    return &tls_by_fd[fd];
}

static void await(int fd, short events)
{
    REQUIRE(io_wait(fd, events, clock_after(PATIENCE_MS), NO_CANCEL) == 0, "the server is stuck");
}

int wire_start_tls(int fd)
{
    return wire_start_tls_with(fd, NULL);
}

int wire_start_tls_with(int fd, const char *protocol)
{
    static SSL_CTX *context;
    context = context ? context : SSL_CTX_new(TLS_client_method());
    SSL *ssl = *tls_of(fd) = SSL_new(context);
    SSL_set_fd(ssl, fd);
    SSL_set_mode(ssl, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
    if (protocol) {
        const char *offer = text_of("%c%s", (int)strlen(protocol), protocol);
        SSL_set_alpn_protos(ssl, (const unsigned char *)offer, (unsigned)strlen(offer));
    }
    while (SSL_connect(ssl) != 1) {
        REQUIRE(SSL_want_read(ssl), "the TLS handshake failed");
        await(fd, POLLIN);
    }
    const unsigned char *chosen;
    unsigned chosen_len;
    SSL_get0_alpn_selected(ssl, &chosen, &chosen_len);
    REQUIRE(!protocol || chosen_len > 0, "the server does not speak %s", protocol);
    return fd;
}

static ssize_t outcome(const SSL *ssl, size_t moved)
{
    errno = SSL_want_nothing(ssl) ? ECONNRESET : EAGAIN;
    return moved > 0 ? (ssize_t)moved : -1;
}

ssize_t wire_receive(int fd, char *room, size_t size)
{
    SSL *ssl = *tls_of(fd);
    if (!ssl)
        return recv(fd, room, size, 0);
    size_t total = 0;
    for (size_t got; size - total >= SSL3_RT_MAX_PLAIN_LENGTH &&
                     SSL_read_ex(ssl, room + total, size - total, &got) == 1;)
        total += got;
    return outcome(ssl, total);
}

ssize_t wire_send(int fd, struct span bytes)
{
    SSL *ssl = *tls_of(fd);
    if (!ssl)
        return send(fd, bytes.data, bytes.len, 0);
    size_t total = 0;
    for (size_t sent;
         total < bytes.len && SSL_write_ex(ssl, bytes.data + total, bytes.len - total, &sent) == 1;)
        total += sent;
    return outcome(ssl, total);
}

void wire_send_all(int fd, struct span bytes)
{
    while (bytes.len > 0) {
        ssize_t sent = wire_send(fd, bytes);
        REQUIRE(sent > 0 || errno == EAGAIN, "the server cut a connection");
        if (sent > 0)
            span_take(&bytes, (size_t)sent);
        else
            await(fd, POLLOUT);
    }
}

void wire_skip_through(int fd, const char *ending)
{
    char seen[2 * SSL3_RT_MAX_PLAIN_LENGTH];
    for (size_t len = 0; !memmem(seen, len, ending, strlen(ending));) {
        await(fd, POLLIN);
        ssize_t got = wire_receive(fd, seen + len, sizeof seen - len);
        REQUIRE(got > 0 || (got < 0 && errno == EAGAIN), "the server said %.*s", (int)len, seen);
        len += (size_t)MAX(got, 0);
    }
}

void wire_abort(int fd)
{
    SSL_free(*tls_of(fd));
    *tls_of(fd) = NULL;
    net_abort(fd);
}
