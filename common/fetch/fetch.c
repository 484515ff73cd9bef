#include "common/fetch/fetch.h"

#include <curl/curl.h>
#include <openssl/ssl.h>
#include <stdlib.h>
#include <string.h>

enum { AUTHORITIES_KEPT_S = 60 };

/*
 * libcurl looks each name up on a thread, and waits for that thread if the transfer times out or is
 * removed. So the time-outs are ours, and a transfer stays until its look-up has ended, even when
 * its fetch has gone. Transfers to one host share a look-up, which bounds the threads.
 */
LIST_HEAD(transfer_list, transfer);

struct fetcher {
    struct loop *loop;
    CURLM *multi;
    struct timer timer;
    struct transfer_list resolving, waiting;
    bool any_lookup_ended;
};

enum transfer_state {
    RUNNING,
    RESOLVING, /* It is among the fetcher's `resolving`. */
    DECLINED,  /* It was denied a look-up, and libcurl is about to end it. */
    WAITING,   /* It is among the fetcher's `waiting`, and libcurl does not have it. */
};

struct transfer {
    struct fetcher *fetcher;
    struct fetch *fetch; /* It is NULL once the transfer is abandoned. */
    enum transfer_state state;
    LIST_ENTRY(transfer) link;
    CURL *handle;
    struct curl_slist *headers;
    char *host;
    struct timer deadline;
};

struct curl_watch {
    struct watch watch;
    struct fetcher *fetcher;
};

static void set_state(struct transfer *transfer, enum transfer_state state)
{
    struct fetcher *fetcher = transfer->fetcher;
    if (transfer->state == RESOLVING || transfer->state == WAITING)
        LIST_REMOVE(transfer, link);
    fetcher->any_lookup_ended |= transfer->state == RESOLVING;
    transfer->state = state;
    if (state == RESOLVING)
        LIST_INSERT_HEAD(&fetcher->resolving, transfer, link);
    else if (state == WAITING)
        LIST_INSERT_HEAD(&fetcher->waiting, transfer, link);
}

static void free_transfer(struct transfer *transfer)
{
    set_state(transfer, RUNNING);
    if (transfer->handle) {
        curl_multi_remove_handle(transfer->fetcher->multi, transfer->handle);
        curl_easy_cleanup(transfer->handle);
    }
    curl_slist_free_all(transfer->headers);
    curl_free(transfer->host);
    free(transfer);
}

static void stop(struct fetch *fetch)
{
    struct transfer *transfer = fetch->transfer;
    if (!transfer)
        return;
    timer_cancel(&transfer->deadline);
    fetch->transfer = NULL;
    transfer->fetch = NULL;
    if (transfer->state != RESOLVING)
        free_transfer(transfer);
}

static void finish(struct fetch *fetch, const char *failure)
{
    fetch->failure = failure;
    stop(fetch);
    fetch->done(fetch);
}

static void on_deadline(struct timer *timer)
{
    struct transfer *transfer = CONTAINER_OF(timer, struct transfer, deadline);
    finish(transfer->fetch, transfer->fetch->failure ? transfer->fetch->failure
                            : transfer->state == RUNNING
                                ? curl_easy_strerror(CURLE_OPERATION_TIMEDOUT)
                                : "the look-up of its name took too long");
}

/* The fetch fails on a later turn, so that no `done` changes a list that is being walked. */
static void fail_soon(struct transfer *transfer, const char *failure)
{
    set_state(transfer, RUNNING);
    transfer->fetch->failure = failure;
    loop_set_timer(transfer->fetcher->loop, &transfer->deadline, 0);
}

/* Look-ups */

static bool may_look_up(const struct transfer *transfer)
{
    size_t count = 0;
    const struct transfer *other;
    LIST_FOREACH (other, &transfer->fetcher->resolving, link)
        if (++count == FETCH_LOOKUPS_MAX || strcmp(other->host, transfer->host) == 0)
            return false;
    return true;
}

/* libcurl calls this when a name is not in its cache, and gives up unless it returns 0. */
static int on_lookup_start(void *resolver, void *reserved, void *transfer_data)
{
    struct transfer *transfer = transfer_data;
    (void)resolver, (void)reserved;
    if (transfer->state != RESOLVING)
        set_state(transfer, may_look_up(transfer) ? RESOLVING : DECLINED);
    return transfer->state == DECLINED;
}

/* A new socket shows that the look-up is over. An abandoned transfer must go no further. */
static int on_socket_made(void *transfer_data, curl_socket_t fd, curlsocktype purpose)
{
    struct transfer *transfer = transfer_data;
    (void)fd, (void)purpose;
    if (!transfer->fetch)
        return CURL_SOCKOPT_ERROR;
    set_state(transfer, RUNNING);
    return CURL_SOCKOPT_OK;
}

static void share_lookup_failure(const struct transfer *failed, CURLcode result)
{
    for (struct transfer *waiter = LIST_FIRST(&failed->fetcher->waiting), *next; waiter;
         waiter = next) {
        next = LIST_NEXT(waiter, link);
        if (strcmp(waiter->host, failed->host) == 0)
            fail_soon(waiter, curl_easy_strerror(result));
    }
}

static void resume_waiting(struct fetcher *fetcher)
{
    fetcher->any_lookup_ended = false;
    for (struct transfer *waiter = LIST_FIRST(&fetcher->waiting), *next; waiter; waiter = next) {
        next = LIST_NEXT(waiter, link);
        if (!may_look_up(waiter))
            continue;
        set_state(waiter, RUNNING);
        if (curl_multi_add_handle(fetcher->multi, waiter->handle) != CURLM_OK)
            fail_soon(waiter, "out of memory");
    }
}

/* Driving libcurl */

static void handle_end(struct transfer *transfer, CURLcode result)
{
    struct fetch *fetch = transfer->fetch;
    if (transfer->state == DECLINED) {
        curl_multi_remove_handle(transfer->fetcher->multi, transfer->handle);
        set_state(transfer, WAITING);
        return;
    }
    if (result == CURLE_COULDNT_RESOLVE_HOST || result == CURLE_COULDNT_RESOLVE_PROXY)
        share_lookup_failure(transfer, result);
    set_state(transfer, RUNNING);
    if (!fetch) {
        free_transfer(transfer);
        return;
    }
    if (result == CURLE_OK)
        curl_easy_getinfo(transfer->handle, CURLINFO_RESPONSE_CODE, &fetch->status);
    finish(fetch, fetch->too_large ? "the reply is too large"
                  : result == CURLE_PEER_FAILED_VERIFICATION
                      ? "its certificate is for another name, or is not trusted; see SSL_CERT_FILE"
                      : curl_easy_strerror(result));
}

static void act(struct fetcher *fetcher, curl_socket_t fd, int events)
{
    int count;
    curl_multi_socket_action(fetcher->multi, fd, events, &count);
    for (const CURLMsg *news; (news = curl_multi_info_read(fetcher->multi, &count));) {
        char *owner = NULL;
        curl_easy_getinfo(news->easy_handle, CURLINFO_PRIVATE, &owner);
        handle_end((struct transfer *)owner, news->data.result);
    }
    if (fetcher->any_lookup_ended)
        resume_waiting(fetcher);
}

static void on_ready(struct watch *watch, unsigned events)
{
    act(CONTAINER_OF(watch, struct curl_watch, watch)->fetcher, watch->fd,
        (events & WATCH_READ ? CURL_CSELECT_IN : 0) |
            (events & WATCH_WRITE ? CURL_CSELECT_OUT : 0));
}

static void on_timer(struct timer *timer)
{
    act(CONTAINER_OF(timer, struct fetcher, timer), CURL_SOCKET_TIMEOUT, 0);
}

/* A socket that cannot be watched is left to time out: reporting it would abort every fetch. */
static int watch_socket(CURL *handle, curl_socket_t fd, int what, void *fetcher_data,
                        void *watch_data)
{
    struct fetcher *fetcher = fetcher_data;
    struct curl_watch *watch = watch_data;
    (void)handle;
    if (!watch && what != CURL_POLL_REMOVE && (watch = malloc(sizeof *watch))) {
        *watch = (struct curl_watch){ { on_ready, .fd = fd }, fetcher };
        curl_multi_assign(fetcher->multi, fd, watch);
    }
    if (watch)
        loop_watch(fetcher->loop, &watch->watch,
                   (what & CURL_POLL_IN ? WATCH_READ : 0U) |
                       (what & CURL_POLL_OUT ? WATCH_WRITE : 0U));
    if (what == CURL_POLL_REMOVE)
        free(watch);
    return 0;
}

static int set_timer(CURLM *multi, long ms, void *fetcher_data)
{
    struct fetcher *fetcher = fetcher_data;
    (void)multi;
    if (ms < 0)
        timer_cancel(&fetcher->timer);
    else
        loop_set_timer(fetcher->loop, &fetcher->timer, (uint64_t)ms);
    return 0;
}

struct fetcher *fetcher_new(struct loop *loop, size_t max_idle, struct error *err)
{
    struct fetcher *fetcher = malloc(sizeof *fetcher);
    CURLM *multi =
        fetcher && curl_global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK ? curl_multi_init() : NULL;
    if (!multi) {
        free(fetcher);
        error_set(err, "cannot start libcurl");
        return NULL;
    }
    *fetcher = (struct fetcher){ loop, multi, .timer.fire = on_timer };
    curl_multi_setopt(multi, CURLMOPT_MAXCONNECTS, (long)max_idle);
    curl_multi_setopt(multi, CURLMOPT_SOCKETFUNCTION, watch_socket);
    curl_multi_setopt(multi, CURLMOPT_SOCKETDATA, fetcher);
    curl_multi_setopt(multi, CURLMOPT_TIMERFUNCTION, set_timer);
    curl_multi_setopt(multi, CURLMOPT_TIMERDATA, fetcher);
    return fetcher;
}

void fetcher_free(struct fetcher *fetcher)
{
    /* Nothing can interrupt a look-up, so its memory is left to the end of the process. */
    static struct fetcher *volatile left_for_exit __attribute__((unused));
    if (!fetcher)
        return;
    if (!LIST_EMPTY(&fetcher->resolving)) {
        timer_cancel(&fetcher->timer);
        left_for_exit = fetcher;
        return;
    }
    curl_multi_cleanup(fetcher->multi);
    curl_global_cleanup();
    timer_cancel(&fetcher->timer);
    free(fetcher);
}

static size_t keep(struct fetch *fetch, struct writer *writer, struct span bytes, size_t max)
{
    fetch->too_large |= written(writer).len + bytes.len > max;
    put(writer, fetch->too_large ? SPAN("") : bytes);
    return fetch->too_large || writer->failed ? 0 : bytes.len;
}

static size_t keep_body(char *bytes, size_t size, size_t count, void *fetch_data)
{
    struct fetch *fetch = fetch_data;
    return keep(fetch, &fetch->body, (struct span){ bytes, size * count }, FETCH_BODY_MAX);
}

static size_t keep_header(char *bytes, size_t size, size_t count, void *fetch_data)
{
    struct fetch *fetch = fetch_data;
    return keep(fetch, &fetch->headers, (struct span){ bytes, size * count }, FETCH_HEADERS_MAX);
}

static bool add_header(struct transfer *transfer, const char *line)
{
    struct curl_slist *longer = curl_slist_append(transfer->headers, line);
    transfer->headers = longer ? longer : transfer->headers;
    return longer != NULL;
}

/* A URL that libcurl cannot read has no host, and fails before any look-up. */
static bool set_url(struct transfer *transfer, const char *text)
{
    CURLU *url = curl_url();
    CURLUcode code = url ? curl_url_set(url, CURLUPART_URL, text, 0) : CURLUE_OUT_OF_MEMORY;
    if (code == CURLUE_OK)
        code = curl_url_get(url, CURLUPART_HOST, &transfer->host, 0);
    curl_url_cleanup(url);
    return code != CURLUE_OUT_OF_MEMORY &&
           curl_easy_setopt(transfer->handle, CURLOPT_URL, code == CURLUE_OK ? text : "") ==
               CURLE_OK;
}

static CURLcode add_authority_directory(CURL *handle, void *context, void *directory)
{
    (void)handle;
    return SSL_CTX_load_verify_dir(context, directory) == 1 ? CURLE_OK : CURLE_SSL_CACERT_BADFILE;
}

/*
 * Reading a system's authorities stops the loop for tens of milliseconds. libcurl keeps them for
 * the next connection only if it has a file of them and no directory. So the system's directory is
 * given to OpenSSL instead, which reads from it only the certificates that it needs.
 */
static void set_authorities(CURL *handle)
{
    const curl_version_info_data *library = curl_version_info(CURLVERSION_NOW);
    const char *file = getenv("SSL_CERT_FILE");
    if (!file && (!library->cainfo || !library->ssl_version ||
                  strncmp(library->ssl_version, "OpenSSL/3", strlen("OpenSSL/3")) != 0))
        return;
    curl_easy_setopt(handle, CURLOPT_CAINFO, file ? file : library->cainfo);
    curl_easy_setopt(handle, CURLOPT_CAPATH, NULL);
    if (!file && library->capath) {
        curl_easy_setopt(handle, CURLOPT_SSL_CTX_FUNCTION, add_authority_directory);
        curl_easy_setopt(handle, CURLOPT_SSL_CTX_DATA, library->capath);
    }
#if CURL_AT_LEAST_VERSION(7, 87, 0)
    curl_easy_setopt(handle, CURLOPT_CA_CACHE_TIMEOUT, (long)AUTHORITIES_KEPT_S);
#endif
}

bool fetch_start(struct fetcher *fetcher, struct fetch *fetch, struct fetch_request request)
{
    fetch_clear(fetch);
    struct transfer *transfer = fetch->transfer = malloc(sizeof *transfer);
    if (!transfer)
        return false;
    CURL *handle = curl_easy_init();
    *transfer = (struct transfer){ fetcher, fetch, .handle = handle, .deadline.fire = on_deadline };
    bool ready = handle && add_header(transfer, "Expect:");
    for (struct span rest = request.headers; ready && rest.len > 0;)
        ready = add_header(transfer, span_cut(&rest, '\0').data);
    if (!ready || !set_url(transfer, request.url))
        return false;
    if (strcmp(request.method, "POST") == 0) {
        curl_easy_setopt(handle, CURLOPT_POSTFIELDSIZE, (long)request.body.len);
        curl_easy_setopt(handle, CURLOPT_POSTFIELDS, request.body.data);
    } else {
        curl_easy_setopt(handle, CURLOPT_CUSTOMREQUEST, request.method);
    }
#if CURL_AT_LEAST_VERSION(7, 85, 0)
    curl_easy_setopt(handle, CURLOPT_PROTOCOLS_STR, "http,https");
#else
    curl_easy_setopt(handle, CURLOPT_PROTOCOLS, (long)(CURLPROTO_HTTP | CURLPROTO_HTTPS));
#endif
    set_authorities(handle);
    curl_easy_setopt(handle, CURLOPT_HTTPHEADER, transfer->headers);
    curl_easy_setopt(handle, CURLOPT_CONNECTTIMEOUT_MS,
                     (long)INT32_MAX); /* 0 means five minutes. */
    curl_easy_setopt(handle, CURLOPT_RESOLVER_START_FUNCTION, on_lookup_start);
    curl_easy_setopt(handle, CURLOPT_RESOLVER_START_DATA, transfer);
    curl_easy_setopt(handle, CURLOPT_SOCKOPTFUNCTION, on_socket_made);
    curl_easy_setopt(handle, CURLOPT_SOCKOPTDATA, transfer);
    curl_easy_setopt(handle, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(handle, CURLOPT_PRIVATE, transfer);
    curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, keep_body);
    curl_easy_setopt(handle, CURLOPT_WRITEDATA, fetch);
    curl_easy_setopt(handle, CURLOPT_HEADERFUNCTION, keep_header);
    curl_easy_setopt(handle, CURLOPT_HEADERDATA, fetch);
    if (curl_multi_add_handle(fetcher->multi, handle) != CURLM_OK)
        return false;
    loop_set_timer(fetcher->loop, &transfer->deadline, request.timeout_ms);
    return true;
}

void fetch_clear(struct fetch *fetch)
{
    stop(fetch);
    writer_free(&fetch->body);
    writer_free(&fetch->headers);
    *fetch = (struct fetch){ .done = fetch->done };
}

bool fetch_take_header(struct span *rest, struct span *name, struct span *value)
{
    while (rest->len > 0) {
        struct span line = span_cut(rest, '\n');
        *value = span_cut(&line, '\r');
        bool is_header = memchr(value->data, ':', value->len) != NULL;
        *name = span_cut(value, ':');
        *value = span_trimmed(*value);
        if (is_header)
            return true;
    }
    return false;
}
