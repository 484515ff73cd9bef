#include "common/fetch/fetch.h"

#include <stdlib.h>

struct fetcher {
    struct loop *loop;
    CURLM *multi;
    struct timer timer;
};

struct curl_watch {
    struct watch watch;
    struct fetcher *fetcher;
};

static void stop(struct fetcher *fetcher, struct fetch *fetch)
{
    if (fetch->handle) {
        curl_multi_remove_handle(fetcher->multi, fetch->handle);
        curl_easy_cleanup(fetch->handle);
    }
    curl_slist_free_all(fetch->request_headers);
    fetch->handle = NULL;
    fetch->request_headers = NULL;
}

static void act(struct fetcher *fetcher, curl_socket_t fd, int events)
{
    int count;
    curl_multi_socket_action(fetcher->multi, fd, events, &count);
    for (const CURLMsg *news; (news = curl_multi_info_read(fetcher->multi, &count));) {
        char *owner = NULL;
        curl_easy_getinfo(news->easy_handle, CURLINFO_PRIVATE, &owner);
        struct fetch *fetch = (struct fetch *)owner;
        if (news->data.result == CURLE_OK)
            curl_easy_getinfo(fetch->handle, CURLINFO_RESPONSE_CODE, &fetch->status);
        fetch->failure =
            fetch->too_large ? "the reply is too large" : curl_easy_strerror(news->data.result);
        if (news->data.result == CURLE_PEER_FAILED_VERIFICATION)
            fetch->failure =
                "its certificate is for another name, or is not trusted; see SSL_CERT_FILE";
        stop(fetcher, fetch);
        fetch->done(fetch);
    }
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

struct fetcher *fetcher_new(struct loop *loop, struct error *err)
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
    curl_multi_setopt(multi, CURLMOPT_SOCKETFUNCTION, watch_socket);
    curl_multi_setopt(multi, CURLMOPT_SOCKETDATA, fetcher);
    curl_multi_setopt(multi, CURLMOPT_TIMERFUNCTION, set_timer);
    curl_multi_setopt(multi, CURLMOPT_TIMERDATA, fetcher);
    return fetcher;
}

void fetcher_free(struct fetcher *fetcher)
{
    if (!fetcher)
        return;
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

static bool add_header(struct fetch *fetch, const char *line)
{
    struct curl_slist *longer = curl_slist_append(fetch->request_headers, line);
    fetch->request_headers = longer ? longer : fetch->request_headers;
    return longer != NULL;
}

bool fetch_start(struct fetcher *fetcher, struct fetch *fetch, struct fetch_request request)
{
    fetch_clear(fetcher, fetch);
    CURL *handle = fetch->handle = curl_easy_init();
    bool ready = handle && add_header(fetch, "Expect:");
    for (struct span rest = request.headers; ready && rest.len > 0;)
        ready = add_header(fetch, span_cut(&rest, '\0').data);
    if (!ready || curl_easy_setopt(handle, CURLOPT_URL, request.url) != CURLE_OK)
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
    if (getenv("SSL_CERT_FILE")) {
        curl_easy_setopt(handle, CURLOPT_CAINFO, getenv("SSL_CERT_FILE"));
        curl_easy_setopt(handle, CURLOPT_CAPATH, NULL);
    }
    curl_easy_setopt(handle, CURLOPT_HTTPHEADER, fetch->request_headers);
    curl_easy_setopt(handle, CURLOPT_TIMEOUT_MS, (long)MAX(request.timeout_ms, 1));
    curl_easy_setopt(handle, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(handle, CURLOPT_PRIVATE, fetch);
    curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, keep_body);
    curl_easy_setopt(handle, CURLOPT_WRITEDATA, fetch);
    curl_easy_setopt(handle, CURLOPT_HEADERFUNCTION, keep_header);
    curl_easy_setopt(handle, CURLOPT_HEADERDATA, fetch);
    return curl_multi_add_handle(fetcher->multi, handle) == CURLM_OK;
}

void fetch_clear(struct fetcher *fetcher, struct fetch *fetch)
{
    stop(fetcher, fetch);
    writer_free(&fetch->body);
    writer_free(&fetch->headers);
    *fetch = (struct fetch){ fetch->done, .failure = "out of memory" };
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
