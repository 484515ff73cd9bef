#include "server/http/server.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/net/socket.h"

/* A connection has one request in hand at a time, which keeps the answers in order. */
struct site_call {
    struct conn conn;
    struct site *site;
    struct timer timer;
    struct http_reader *reader; /* from a request's first byte until it is answered */
    bool is_deferred;           /* the owner has it, and it cannot be freed */
    bool has_left;
};

static void set_timer(struct site_call *call, uint64_t ms)
{
    loop_set_timer(call->site->daemon->loop, &call->timer, ms);
}

static void free_call(struct site_call *call)
{
    http_reader_free(call->reader);
    free(call);
}

/* Responses */

static void put_sharing(struct writer *headers, const struct access *access,
                        const struct http_request *request)
{
    struct span origin = access_shared_origin(access, request);
    if (access->origins.count > 0)
        put_text(headers, "Vary: Origin\r\n");
    if (origin.len > 0) {
        put_text(headers, "Access-Control-Allow-Origin: ");
        put(headers, origin);
        put_text(headers, "\r\n");
    }
}

static void send_response(struct site_call *call, const struct http_request *request,
                          struct http_response response)
{
    struct writer headers = { 0 }, head = { 0 };
    put(&headers, response.headers);
    put_sharing(&headers, &call->site->access, request);
    response.headers = written(&headers);
    struct span body = put_http_head(&head, request, response);

    /* The limit on output is for answers that pile up unread, not for one that is large. */
    conn_allow_extra(&call->conn, body.len);
    head.failed |= headers.failed;
    conn_write_from(&call->conn, &head);
    if (body.len > 0)
        conn_write(&call->conn, body);
    writer_free(&head);
    writer_free(&headers);
}

static void trace_response(struct site_call *call, const struct http_request *request,
                           struct http_response response)
{
    char label[64];
    snprintf(label, sizeof label, "%u %s ", response.status, request->method);
    conn_trace(&call->conn, label, request->path);
    if (response.cause)
        conn_trace(&call->conn, "refused: ", span_of(response.cause));
}

/* The rest of site_respond, for a connection that is still there. */
static void respond(struct site_call *call, struct http_response response)
{
    const struct http_request *request = http_reader_request(call->reader);
    bool stays = http_stays_open(request, response);
    send_response(call, request, response);
    trace_response(call, request, response);
    http_reader_free(call->reader);
    call->reader = NULL;
    call->is_deferred = false;
    set_timer(call, call->site->limits.idle_ms);
    conn_pause(&call->conn, false);
    if (!stays)
        conn_close(&call->conn);
}

void site_respond(struct site_call *call, struct http_response response)
{
    if (call->has_left)
        free_call(call);
    else
        respond(call, response);
}

static void refuse(struct site_call *call, unsigned status, const char *reason)
{
    if (call->site->refuse)
        call->site->refuse(call, status, reason);
    else
        respond(call, (struct http_response){ status, "text/plain; charset=utf-8",
                                              .body = span_of(reason), .cause = reason });
}

static void answer_preflight(struct site_call *call)
{
    char headers[256];
    snprintf(headers, sizeof headers,
             "Access-Control-Allow-Methods: %.100s\r\n"
             "Access-Control-Allow-Headers: *\r\nAccess-Control-Max-Age: 600\r\n",
             call->site->methods);
    respond(call, (struct http_response){ 204, .headers = span_of(headers) });
}

/* Requests */

static void consider_head(struct site_call *call, const struct http_request *request)
{
    struct address local = net_local_endpoint(call->conn.watch.fd).address;
    const char *fault = access_fault(&call->site->access, request, local);
    if (fault)
        refuse(call, 403, fault);
    else if (!request->is_complete && http_header_lists(request, "Expect", "100-continue"))
        conn_write(&call->conn, SPAN("HTTP/1.1 100 Continue\r\n\r\n"));
}

static void dispatch(struct site_call *call, const struct http_request *request)
{
    struct site *site = call->site;
    struct http_response file;
    if (strcmp(request->method, "OPTIONS") == 0 &&
        http_header(request, "Access-Control-Request-Method").data) {
        answer_preflight(call);
    } else if (site->files && static_file_response(site->files, request, &file)) {
        respond(call, file);
    } else {
        timer_cancel(&call->timer); /* the owner has time limits of its own */
        call->is_deferred = true;
        site->handle(site, call, request);
        conn_pause(&call->conn, call->is_deferred);
    }
}

/* False: more input is needed. */
static bool take_request(struct site_call *call, struct span *in)
{
    if (!call->reader && in->len == 0)
        return false;
    if (!call->reader) {
        call->reader = http_reader_new(call->site->limits.max_header, SITE_MAX_BODY);
        if (!call->reader) {
            conn_cut(&call->conn, "out of memory");
            return false;
        }
        set_timer(call, call->site->limits.request_ms);
    }
    const struct http_request *request = http_reader_request(call->reader);
    enum http_progress progress = http_read(call->reader, in);
    if (progress == HTTP_FAULT)
        refuse(call, request->fault_status, request->fault);
    else if (progress == HTTP_HEAD_READ)
        consider_head(call, request);
    else if (progress == HTTP_COMPLETE)
        dispatch(call, request);
    return progress != HTTP_NEED_MORE;
}

/* The connection's calls */

static void on_input(struct conn *conn, struct span *in, bool ended)
{
    (void)ended;
    while (conn_may_go_on(conn) && take_request(CONTAINER_OF(conn, struct site_call, conn), in))
        continue;
}

static void on_timer(struct timer *timer)
{
    struct site_call *call = CONTAINER_OF(timer, struct site_call, timer);
    if (call->reader)
        refuse(call, 408, "the request took too long");
    else
        conn_close(&call->conn);
}

static void on_closed(struct conn *conn)
{
    struct site_call *call = CONTAINER_OF(conn, struct site_call, conn);
    timer_cancel(&call->timer);
    call->has_left = true;
    if (!call->is_deferred)
        free_call(call);
}

static int admit(struct listener *listener, int fd, struct endpoint from)
{
    static const struct conn_handler handler = { on_input, on_closed };
    struct site *site = CONTAINER_OF(listener, struct site, listener);
    struct site_call *call = calloc(1, sizeof *call);
    if (!call || conn_open(&call->conn, &site->daemon->pool, fd, from, &handler) < 0) {
        free(call);
        return -1;
    }
    call->site = site;
    call->timer.fire = on_timer;
    set_timer(call, site->limits.request_ms);
    return 0;
}

void site_prepare(struct site *site, struct daemon *daemon)
{
    site->daemon = daemon;
    site->listener.admit = admit;
}

int site_open(struct site *site, struct daemon *daemon, unsigned port, const char *what,
              struct error *err)
{
    site_prepare(site, daemon);
    site->access.bind = daemon_settings.bind;
    return daemon_listen(daemon, &site->listener, port, what, err);
}
