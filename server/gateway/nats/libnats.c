#include "server/gateway/nats/libnats.h"

#include <nats/nats.h>
#include <openssl/crypto.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/log.h"
#include "common/text_file.h"
#include "common/tls/expiry.h"
#include "common/tls/pem.h"
#include "common/tls/tls.h"
#include "server/gateway/nats/attempt.h"

enum {
    PINGS_UNANSWERED = 2,
    MESSAGE_OVERHEAD = 128, /* The library holds about this much beside each payload. */
    IO_BUFFER = 128 * 1024,
    FILE_MAX = 4 * 1024 * 1024,
    SEED_LEN = 58,
};

/*
 * libnats reads only tidy UTF-8, and takes a whole certificate chain or credentials only by a path.
 * So it is given a copy in memory of each file. The copy is open unless its path is empty.
 */
struct file_copy {
    int fd;
    char path[32];
};

/* This is all that a connection takes from files. It is loaded if it has options. */
struct setup {
    natsOptions *options;
    struct file_copy creds;
    struct nats_login login; /* It is for each server whose URL has none. */
};

struct libnats {
    struct libnats_handler *handler;
    natsConnection *connection;
    struct setup setup;
    bool has_stale_creds;
    pthread_mutex_t lock; /* It guards next_setup, which waits for the next connection. */
    struct setup next_setup;
    struct writer headers;    /* Only the delivering thread uses this. */
    struct tls_expiry expiry; /* Only the loop's thread uses this. */
};

static struct libnats instance = { .lock = PTHREAD_MUTEX_INITIALIZER };

/* Returns the library's error text, without the source location that it begins with. */
static const char *cause_of(natsStatus status)
{
    natsStatus last = NATS_OK;
    const char *text = nats_GetLastError(&last), *after = text ? strstr(text, "): ") : NULL;
    if (!text || last != status)
        return natsStatus_GetText(status);
    return text[0] == '(' && after ? after + strlen("): ") : text;
}

static bool read_headers(natsMsg *message, struct writer *headers)
{
    const char **names = NULL, *value;
    int count = 0;
    natsStatus status = natsMsgHeader_Keys(message, &names, &count);
    for (int i = 0; status == NATS_OK && i < count; i++) {
        if (natsMsgHeader_Get(message, names[i], &value) == NATS_OK && value) {
            put_nats_field(headers, names[i]);
            put_nats_field(headers, value);
        }
    }
    free(names);
    return (status == NATS_OK || status == NATS_NOT_FOUND) && !headers->failed;
}

static void receive(struct libnats *library, natsMsg *message, bool is_urgent)
{
    static struct log_limit malformed;
    const char *subject = natsMsg_GetSubject(message);
    struct span payload = { natsMsg_GetData(message), (size_t)natsMsg_GetDataLength(message) };
    if (read_headers(message, writer_reset(&library->headers)))
        library->handler->received(
            library->handler,
            &(struct nats_message){ span_of(subject), written(&library->headers), payload },
            is_urgent);
    else
        log_limited(&malformed, "ignored a message on %.200s: its headers are malformed", subject);
    natsMsg_Destroy(message);
}

static void on_message(natsConnection *connection, natsSubscription *subscription, natsMsg *message,
                       void *library)
{
    (void)connection;
    (void)subscription;
    receive(library, message, false);
}

static void on_urgent_message(natsConnection *connection, natsSubscription *subscription,
                              natsMsg *message, void *library)
{
    (void)connection;
    (void)subscription;
    receive(library, message, true);
}

static void on_closed(natsConnection *connection, void *closure)
{
    struct libnats *library = closure;
    (void)connection;
    library->handler->closed(library->handler);
}

static void on_error(natsConnection *connection, natsSubscription *subscription, natsStatus status,
                     void *closure)
{
    static struct log_limit errors;
    (void)connection;
    (void)subscription;
    (void)closure;
    if (status == NATS_SLOW_CONSUMER)
        log_limited(&errors, "dropped messages from NATS: they come faster than they are read");
    else
        log_limited(&errors, "NATS reports an error: %s", cause_of(status));
}

/* The library's threads may still be closing a TLS connection when the process exits. */
void libnats_prepare(void)
{
    OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, NULL);
}

/* One thread delivers for all subscriptions, to keep their order. Only the loop gets signals. */
static natsStatus start_library(void)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    natsStatus status = nats_Open(-1);
    if (status == NATS_OK)
        status = nats_SetMessageDeliveryPoolSize(1);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return status;
}

/*
 * libnats replaces the system's minimum version of TLS with 1.2, and has no option for it. So 1.2
 * is left with one cipher, which OpenSSL never offers without a pre-shared key.
 */
static bool keep_tls_policy(natsOptions *options)
{
    return !tls_policy_requires_1_3() ||
           natsOptions_SetCiphers(options, "PSK-AES256-GCM-SHA384") == NATS_OK;
}

/*
 * The library's own reconnecting is off: it gives up for good when a login is refused twice, and
 * does not say why an attempt failed.
 */
static bool set_behaviour(natsOptions *options, struct libnats *library)
{
    int64_t timeout = (int64_t)nats_settings.timeout_ms;
    return natsOptions_SetName(options, "recado-gateway") == NATS_OK &&
           natsOptions_SetAllowReconnect(options, false) == NATS_OK &&
           natsOptions_SetNoEcho(options, true) == NATS_OK &&
           natsOptions_UseGlobalMessageDelivery(options, true) == NATS_OK &&
           natsOptions_SetIOBufSize(options, IO_BUFFER) == NATS_OK &&
           natsOptions_SetTimeout(options, timeout) == NATS_OK &&
           natsOptions_SetWriteDeadline(options, timeout) == NATS_OK &&
           natsOptions_SetPingInterval(options, timeout) == NATS_OK &&
           natsOptions_SetMaxPingsOut(options, PINGS_UNANSWERED) == NATS_OK &&
           natsOptions_SetClosedCB(options, on_closed, library) == NATS_OK &&
           natsOptions_SetErrorHandler(options, on_error, NULL) == NATS_OK &&
           natsOptions_SetSecure(options, nats_settings.needs_tls) == NATS_OK &&
           keep_tls_policy(options);
}

static void close_copy(struct file_copy *copy)
{
    if (copy->path[0])
        close(copy->fd);
    copy->path[0] = '\0';
}

/* Does nothing if the path is NULL. Call close_copy even after a failure. */
static int open_copy(struct file_copy *copy, const char *path, struct error *err)
{
    if (!path)
        return 0;
    struct buffer text = { 0 };
    int rc = text_file_read_compact(path, FILE_MAX, &text, err);
    if (rc == 0 && (copy->fd = memfd_create("nats", MFD_CLOEXEC)) >= 0)
        snprintf(copy->path, sizeof copy->path, "/proc/self/fd/%d", copy->fd);
    struct span bytes = buffer_span(&text);
    if (rc == 0 && bytes.len == 0)
        rc = error_set(err, "%s is empty", path);
    if (rc == 0 && (copy->fd < 0 || io_write_all(copy->fd, bytes) < 0))
        rc = error_sys(err, "cannot copy %s", path);
    buffer_free(&text);
    return rc;
}

static int read_expiry(const struct file_copy *cert, struct tls_expiry *expiry, struct error *err)
{
    struct error ignored; /* It would name the copy. */
    STACK_OF(X509) *chain = pem_read_certificates(cert->path, &ignored);
    if (!chain)
        return error_set(err, "cannot use %s as a PEM certificate", nats_settings.cert_file);
    *expiry = tls_expiry_of(chain, nats_settings.cert_file);
    pem_free_certificates(chain);
    return 0;
}

static int load_tls_files(natsOptions *options, struct tls_expiry *expiry, struct error *err)
{
    const struct nats_settings *settings = &nats_settings;
    struct file_copy ca = { 0 }, cert = { 0 }, key = { 0 };
    int rc = 0;
    if (open_copy(&ca, settings->ca_file, err) < 0 ||
        open_copy(&cert, settings->cert_file, err) < 0 ||
        open_copy(&key, settings->key_file, err) < 0)
        rc = -1;
    else if (ca.path[0] && natsOptions_LoadCATrustedCertificates(options, ca.path) != NATS_OK)
        rc = error_set(err, "cannot use the files for NATS: %s holds no PEM certificates",
                       settings->ca_file);
    else if (cert.path[0] &&
             natsOptions_LoadCertificatesChain(options, cert.path, key.path) != NATS_OK)
        rc = error_set(err,
                       "cannot use the files for NATS: %s and %s are not a PEM certificate chain "
                       "and its key",
                       settings->cert_file, settings->key_file);
    else if (cert.path[0])
        rc = read_expiry(&cert, expiry, err);
    close_copy(&ca);
    close_copy(&cert);
    close_copy(&key);
    return rc;
}

/* libnats itself finds out only as it connects, when the old credentials would be gone. */
static bool has_jwt_and_seed(const struct file_copy *copy)
{
    struct buffer text = { 0 };
    struct error ignored;
    bool has_jwt = false, has_seed = false;
    text_file_read(copy->path, FILE_MAX, &text, &ignored);
    for (struct span rest = buffer_span(&text); rest.len > 0;) {
        struct span line = span_cut(&rest, '\n');
        has_jwt |= span_take_prefix(&line, SPAN("eyJ"));
        has_seed |= line.len == SEED_LEN && span_take_prefix(&line, SPAN("SU"));
    }
    buffer_free(&text);
    return has_jwt && has_seed;
}

/* On failure the setup keeps the credentials that it has. */
static int load_creds(struct setup *setup, struct error *err)
{
    const char *path = nats_settings.creds_file;
    struct file_copy copy = { 0 };
    if (!path)
        return 0;
    int rc = open_copy(&copy, path, err);
    if (rc == 0 && !has_jwt_and_seed(&copy))
        rc = error_set(err, "%s does not hold a user's JWT and seed", path);
    if (rc == 0 &&
        natsOptions_SetUserCredentialsFromFiles(setup->options, copy.path, NULL) != NATS_OK)
        rc = error_set(err, "out of memory");
    close_copy(rc == 0 ? &setup->creds : &copy);
    if (rc == 0)
        setup->creds = copy;
    return rc;
}

static void free_setup(struct setup *setup)
{
    natsOptions_Destroy(setup->options);
    close_copy(&setup->creds);
    *setup = (struct setup){ 0 };
}

int libnats_reload(struct error *err)
{
    struct setup setup = { 0 };
    struct tls_expiry expiry = { 0 };
    int rc =
        natsOptions_Create(&setup.options) == NATS_OK && set_behaviour(setup.options, &instance)
            ? nats_read_login(&setup.login, err)
            : error_set(err, "cannot set up libnats: it lacks memory or TLS");
    if (rc < 0 || load_tls_files(setup.options, &expiry, err) < 0 || load_creds(&setup, err) < 0) {
        free_setup(&setup);
        return -1;
    }
    pthread_mutex_lock(&instance.lock);
    free_setup(&instance.next_setup);
    instance.next_setup = setup;
    pthread_mutex_unlock(&instance.lock);
    instance.expiry = expiry;
    libnats_check_expiry();
    return 0;
}

void libnats_check_expiry(void)
{
    if (instance.expiry.path)
        tls_expiry_check(&instance.expiry);
}

/* The credentials are read even without a reload, since their JWT expires and is replaced. */
static void refresh_setup(struct libnats *library)
{
    pthread_mutex_lock(&library->lock);
    if (library->next_setup.options) {
        free_setup(&library->setup);
        library->setup = library->next_setup;
        library->next_setup = (struct setup){ 0 };
    }
    pthread_mutex_unlock(&library->lock);
    struct error err;
    bool has_failed = load_creds(&library->setup, &err) < 0;
    if (has_failed && !library->has_stale_creds)
        log_line("kept the old NATS credentials: %s", err.text);
    library->has_stale_creds = has_failed;
}

struct libnats *libnats_new(struct libnats_handler *handler, struct error *err)
{
    instance.handler = handler;
    if (start_library() != NATS_OK) {
        error_set(err, "cannot start libnats: it lacks memory or threads");
        return NULL;
    }
    return libnats_reload(err) == 0 ? &instance : NULL;
}

void libnats_leave_thread(void)
{
    nats_ReleaseThreadMemory();
}

int libnats_connect(struct libnats *library, const struct nats_server *server, struct error *err)
{
    refresh_setup(library);
    natsOptions *options = library->setup.options;
    bool has_own_login = server->login.user[0] || server->login.secret[0];
    const struct nats_login *login = has_own_login ? &server->login : &library->setup.login;
    const char *user = login->user, *secret = login->secret;
    natsStatus status = natsOptions_SetURL(options, server->url);
    if (status == NATS_OK)
        status = natsOptions_SetUserInfo(options, *user ? user : NULL, *user ? secret : NULL);
    if (status == NATS_OK)
        status = natsOptions_SetToken(options, !*user && *secret ? secret : NULL);
    if (status != NATS_OK)
        return error_set(err, "%s", cause_of(status));

    struct nats_attempt attempt;
    int64_t deadline = clock_after(nats_settings.timeout_ms);
    if (nats_attempt_begin(&attempt, server->host, deadline, err) < 0)
        return -1;
    status = natsConnection_Connect(&library->connection, options);
    if (nats_attempt_end(&attempt) && (status == NATS_OK || clock_ms() < deadline))
        return status == NATS_OK ? 0 : error_set(err, "%s", cause_of(status));
    libnats_disconnect(library);
    return error_set(err, "it does not answer within --nats-timeout");
}

const char *libnats_refusal(const struct libnats *library)
{
    const char *text = NULL;
    bool is_refused = natsConnection_IsClosed(library->connection) &&
                      natsConnection_GetLastError(library->connection, &text) == NATS_ERR;
    return is_refused ? text : NULL;
}

bool libnats_has_too_many_subscriptions(const struct libnats *library)
{
    const char *refusal = libnats_refusal(library);
    return refusal && strcasestr(refusal, "maximum subscriptions exceeded");
}

bool libnats_is_connected(const struct libnats *library)
{
    return library->connection && !natsConnection_IsClosed(library->connection);
}

size_t libnats_max_payload(const struct libnats *library)
{
    return (size_t)natsConnection_GetMaxPayload(library->connection);
}

void libnats_disconnect(struct libnats *library)
{
    natsConnection_Destroy(library->connection);
    library->connection = NULL;
}

struct libnats_subscription *libnats_subscribe(struct libnats *library, const char *subject,
                                               bool is_urgent)
{
    natsSubscription *subscription = NULL;
    if (natsConnection_Subscribe(&subscription, library->connection, subject,
                                 is_urgent ? on_urgent_message : on_message, library) != NATS_OK)
        return NULL;
    size_t limit = nats_settings.max_queue + libnats_max_payload(library);
    natsSubscription_SetPendingLimits(subscription, (int)(limit / MESSAGE_OVERHEAD),
                                      (int)MIN(limit, INT32_MAX));
    return (struct libnats_subscription *)subscription;
}

void libnats_unsubscribe(struct libnats_subscription *subscription)
{
    natsSubscription_Destroy((natsSubscription *)subscription);
}

bool libnats_publish(struct libnats *library, const struct nats_message *message)
{
    const char *subject = message->subject.data;
    struct span headers = message->headers, payload = message->payload;
    if (headers.len == 0)
        return natsConnection_Publish(library->connection, subject, payload.data,
                                      (int)payload.len) == NATS_OK;
    natsMsg *whole = NULL;
    natsStatus status = natsMsg_Create(&whole, subject, NULL, payload.data, (int)payload.len);
    while (status == NATS_OK && headers.len > 0) {
        const char *name = nats_take_field(&headers).data;
        status = natsMsgHeader_Set(whole, name, nats_take_field(&headers).data);
    }
    if (status == NATS_OK)
        status = natsConnection_PublishMsg(library->connection, whole);
    natsMsg_Destroy(whole);
    return status == NATS_OK;
}

bool libnats_flush(struct libnats *library)
{
    return natsConnection_FlushTimeout(library->connection, (int64_t)nats_settings.timeout_ms) ==
           NATS_OK;
}
