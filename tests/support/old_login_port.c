#include "tests/support/old_login_port.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <unistd.h>

#include "common/thread.h"
#include "tests/support/login_peer.h"

enum { RECORD_MAX = 16 * 1024 };

static SSL_CTX *accepting, *dialing;
static int listener;
static unsigned target;

static SSL *wrap(SSL_CTX *context, int fd)
{
    SSL *ssl = SSL_new(context);
    REQUIRE(ssl && fcntl(fd, F_SETFL, 0) == 0 && SSL_set_fd(ssl, fd), "cannot set up TLS");
    SSL_clear_mode(ssl, SSL_MODE_AUTO_RETRY); /* A session ticket must not block a read. */
    return ssl;
}

static void refuse_version_2(struct span bytes)
{
    static const char *const words[] = {
        "AUTH", "LOGIN",   "RELOGIN", "LOGOUT", "POST",  "ATTACH",
        "STAT", "HISTORY", "GROUP",   "LIST",   "TOKEN", "REVOKE"
    };
    struct span first = span_cut(&bytes, '\0');
    for (size_t i = 0; i < ARRAY_LEN(words); i++)
        REQUIRE(!span_equal(first, span_of(words[i])), "%s went to an old server", words[i]);
}

static bool pass_on(SSL *from, SSL *to)
{
    char record[RECORD_MAX];
    int got = SSL_read(from, record, sizeof record);
    if (got <= 0)
        return SSL_get_error(from, got) == SSL_ERROR_WANT_READ;
    if (SSL_is_server(from))
        refuse_version_2((struct span){ record, (size_t)got });
    return SSL_write(to, record, got) == got;
}

static void *relay(void *argument)
{
    SSL *ends[] = { argument, wrap(dialing, peer_connect(target)) };
    struct pollfd watched[] = { { SSL_get_fd(ends[0]), POLLIN, 0 },
                                { SSL_get_fd(ends[1]), POLLIN, 0 } };
    bool is_open = SSL_accept(ends[0]) == 1 && SSL_connect(ends[1]) == 1;
    while (is_open && poll(watched, 2, -1) > 0)
        for (int i = 0; is_open && i < 2; i++)
            is_open = !watched[i].revents || pass_on(ends[i], ends[!i]);
    for (int i = 0; i < 2; i++) {
        SSL_free(ends[i]);
        close(watched[i].fd);
    }
    return NULL;
}

static void *keep_accepting(void *unused)
{
    for (pthread_t thread; io_wait(listener, POLLIN, NO_DEADLINE, NO_CANCEL) == 0;
         pthread_detach(thread))
        REQUIRE(thread_start(&thread, relay, wrap(accepting, peer_accept(listener))) == 0,
                "cannot relay");
    return unused;
}

unsigned old_login_port(struct child *server)
{
    pthread_t thread;
    signal(SIGPIPE, SIG_IGN);
    target = login_port(server);
    listener = peer_listen();
    accepting = SSL_CTX_new(TLS_server_method());
    dialing = SSL_CTX_new(TLS_client_method());
    REQUIRE(SSL_CTX_use_certificate_chain_file(accepting, "recado.db.crt") &&
                SSL_CTX_use_PrivateKey_file(accepting, "recado.db.key", SSL_FILETYPE_PEM) &&
                thread_start(&thread, keep_accepting, NULL) == 0,
            "cannot start the old login port");
    return peer_port(listener);
}
