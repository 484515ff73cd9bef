#include "server/gateway/nats/attempt.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/ssl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "common/thread.h"

static _Thread_local struct nats_attempt *current;

/* Returns false with errno if the socket cannot be ended at the deadline. */
static bool watch_socket(struct nats_attempt *attempt, int fd)
{
    pthread_mutex_lock(&attempt->lock);
    if (attempt->fd >= 0)
        close(attempt->fd);
    errno = ETIMEDOUT;
    attempt->fd = attempt->has_expired ? -1 : fcntl(fd, F_DUPFD_CLOEXEC, 0);
    bool is_watched = attempt->fd >= 0;
    pthread_mutex_unlock(&attempt->lock);
    return is_watched;
}

/*
 * libnats shows its socket to nobody until it has logged in, so this takes the place of the C
 * library's function in the whole process. Outside an attempt it is only the system call.
 */
int connect(int fd, __CONST_SOCKADDR_ARG address, socklen_t len)
{
    if (current && !watch_socket(current, fd))
        return -1;
    return (int)syscall(SYS_connect, fd, address.__sockaddr__, len);
}

static void on_tls_progress(const SSL *observed, int where, int value)
{
    SSL *ssl = (SSL *)observed;
    if (!current)
        return;
    /* libnats has just set the host as the URL spells it, with the brackets of IPv6. */
    if (where == SSL_CB_HANDSHAKE_START && strchr(current->host, ':') &&
        X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), current->host) == 1)
        X509_VERIFY_PARAM_set1_host(SSL_get0_param(ssl), NULL, 0);
    /* libnats repeats a failed read of the login's answer until it sees the end of the stream. */
    if (where == SSL_CB_WRITE_ALERT && value >> 8 == SSL3_AL_FATAL)
        SSL_set_shutdown(ssl, SSL_get_shutdown(ssl) | SSL_RECEIVED_SHUTDOWN);
}

/* OpenSSL calls this for each new connection of the process. */
static void on_new_tls(void *ssl, void *data, CRYPTO_EX_DATA *all, int index, long number,
                       void *argument)
{
    (void)data;
    (void)all;
    (void)index;
    (void)number;
    (void)argument;
    if (!current)
        return;
    X509_VERIFY_PARAM_set_flags(SSL_get0_param(ssl), X509_V_FLAG_PARTIAL_CHAIN);
    SSL_set_info_callback(ssl, on_tls_progress);
}

static void register_with_openssl(void)
{
    SSL_get_ex_new_index(0, NULL, on_new_tls, NULL, NULL);
}

static void *run_watchdog(void *argument)
{
    struct nats_attempt *attempt = argument;
    pthread_mutex_lock(&attempt->lock);
    while (!attempt->has_ended &&
           thread_wait_until(&attempt->cond, &attempt->lock, attempt->deadline))
        continue;
    attempt->has_expired = !attempt->has_ended;
    if (attempt->has_expired && attempt->fd >= 0)
        shutdown(attempt->fd, SHUT_RDWR);
    pthread_mutex_unlock(&attempt->lock);
    return NULL;
}

int nats_attempt_begin(struct nats_attempt *attempt, const char *host, int64_t deadline,
                       struct error *err)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, register_with_openssl);
    *attempt = (struct nats_attempt){ host, deadline, .lock = PTHREAD_MUTEX_INITIALIZER, .fd = -1 };
    thread_cond_init(&attempt->cond);
    if (thread_start(&attempt->watchdog, run_watchdog, attempt) < 0) {
        pthread_cond_destroy(&attempt->cond);
        return error_sys(err, "cannot start a thread");
    }
    current = attempt;
    return 0;
}

bool nats_attempt_end(struct nats_attempt *attempt)
{
    current = NULL;
    pthread_mutex_lock(&attempt->lock);
    attempt->has_ended = true;
    pthread_cond_signal(&attempt->cond);
    pthread_mutex_unlock(&attempt->lock);
    pthread_join(attempt->watchdog, NULL);
    pthread_cond_destroy(&attempt->cond);
    if (attempt->fd >= 0)
        close(attempt->fd);
    return !attempt->has_expired;
}
