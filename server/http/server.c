#include "server/http/server.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/net/socket.h"

enum {
    BACKLOG_MIN = 4096, /* Less output than this may be only pings that are on their way. */
    BODY_PROGRESS_MIN = 16 * 1024,
};

static void set_timer(struct http_conn *http, uint64_t ms)
{
    loop_set_timer(http->conn.pool->loop, &http->timer, ms);
}

static void free_conn(struct http_conn *http)
{
    http_reader_free(http->reader);
    free(http);
}

static void send_response(struct http_conn *http, const struct http_request *request,
                          struct http_response response)
{
    struct writer headers = { 0 }, head = { 0 };
    if (http->server->cors) {
        put(&headers, response.headers);
        put_cors_headers(&headers, http->server->cors, request);
        response.headers = written(&headers);
    }
    http_date_set(&http->server->date, clock_date_ms() / 1000);
    struct span body = put_http_head(&head, request, response, &http->server->date);
    head.failed |= headers.failed;

    /* The limit on output is for responses that pile up unread, not for one that is large. */
    conn_allow_extra(&http->conn, body.len);
    conn_write_from(&http->conn, &head);
    if (body.len > 0)
        conn_write(&http->conn, body);
    writer_free(&head);
    writer_free(&headers);

    char label[64];
    snprintf(label, sizeof label, "%u %s ", response.status, request->method);
    conn_trace(&http->conn, label, request->path);
    if (response.cause)
        conn_trace(&http->conn, "refused: ", span_of(response.cause));
}

void http_respond(struct http_conn *http, struct http_response response)
{
    if (http->is_closed) {
        free_conn(http);
        return;
    }
    const struct http_request *request = http_reader_request(http->reader);
    bool stays_open = http_stays_open(request, response);
    send_response(http, request, response);
    http_reader_free(http->reader);
    http->reader = NULL;
    http->owner = NULL;
    http->awaits_response = false;
    set_timer(http, http->server->limits.idle_ms);
    conn_pause(&http->conn, false);
    if (!stays_open)
        conn_close(&http->conn);
}

static void handle_head(struct http_conn *http, const struct http_request *request)
{
    const struct http_server *server = http->server;
    const char *fault = server->cors ? cors_fault(server->cors, request,
                                                  net_local_endpoint(http->conn.watch.fd).address)
                                     : NULL;
    if (fault)
        server->refuse(http, 403, fault);
    else if (server->check_head)
        server->check_head(http, request);
    if (http->reader && http_awaits_continue(request))
        conn_write(&http->conn, SPAN("HTTP/1.1 100 Continue\r\n\r\n"));
}

/* Input is paused until the response, which keeps pipelined responses in order. */
static void handle_request(struct http_conn *http, const struct http_request *request)
{
    const struct http_server *server = http->server;
    struct http_response response;
    char room[CORS_PREFLIGHT_SIZE];
    if ((server->cors && cors_preflight_response(server->cors, request, room, &response)) ||
        (server->files && static_file_response(server->files, request, &response))) {
        http_respond(http, response);
        return;
    }
    timer_cancel(&http->timer);
    http->awaits_response = true;
    server->handle(http, request);
    if (http->awaits_response)
        conn_pause(&http->conn, true);
}

/* Returns false if more input is needed. */
static bool read_request(struct http_conn *http, struct span *in)
{
    const struct http_limits *limits = &http->server->limits;
    if (!http->reader && in->len == 0)
        return false;
    if (!http->reader) {
        if (!(http->reader = http_reader_new(limits->max_header, limits->max_body))) {
            conn_cut(&http->conn, "out of memory");
            return false;
        }
        http->body_checked = 0;
        set_timer(http, limits->request_ms);
    }
    const struct http_request *request = http_reader_request(http->reader);
    enum http_progress progress = http_read(http->reader, in);
    if (progress == HTTP_FAULT || (progress == HTTP_HEAD_READ && !http_check_host(http->reader)))
        http->server->refuse(http, request->fault_status, request->fault);
    else if (progress == HTTP_HEAD_READ)
        handle_head(http, request);
    else if (progress == HTTP_COMPLETE)
        handle_request(http, request);
    return progress != HTTP_NEED_MORE;
}

static void on_input(struct conn *conn, struct span *in, bool ended)
{
    struct http_conn *http = CONTAINER_OF(conn, struct http_conn, conn);
    while (!http->upgraded && conn_may_go_on(conn) && read_request(http, in))
        continue;
    if (http->upgraded)
        http->upgraded->input(conn, in, ended);
    if (http->server->after_input)
        http->server->after_input(http->server);
}

/* Any peer's kernel takes a little output, so only progress through a backlog shows a reader. */
bool http_is_taking_output(struct http_conn *http)
{
    size_t unconfirmed = net_unconfirmed(http->conn.watch.fd);
    int64_t taken = (int64_t)http->conn.sent - (int64_t)unconfirmed;
    bool has_backlog = buffer_len(&http->conn.out) + unconfirmed >= BACKLOG_MIN;
    bool is_taking = taken > http->output_taken && (has_backlog || http->had_backlog);
    http->output_taken = taken;
    http->had_backlog = has_backlog;
    return is_taking;
}

/* The least rate and the limit on the body together bound the time that a request may take. */
static bool is_sending_body(struct http_conn *http)
{
    size_t before = http->body_checked;
    http->body_checked = http_reader_request(http->reader)->body.len;
    return http->body_checked >= before + BODY_PROGRESS_MIN;
}

/* A client is not late while data moves, or while the server itself holds its input back. */
static void on_timeout(struct timer *timer)
{
    struct http_conn *http = CONTAINER_OF(timer, struct http_conn, timer);
    const struct http_limits *limits = &http->server->limits;
    if (http->conn.waiting || (http->reader && is_sending_body(http)) ||
        http_is_taking_output(http))
        set_timer(http, http->reader ? limits->request_ms : limits->idle_ms);
    else if (http->reader)
        http->server->refuse(http, 408, "the request took too long");
    else
        conn_close(&http->conn);
}

static void on_closed(struct conn *conn)
{
    struct http_conn *http = CONTAINER_OF(conn, struct http_conn, conn);
    bool is_kept = http->awaits_response && !http->owner;
    timer_cancel(&http->timer);
    http->is_closed = true;
    if (http->owner)
        http->owner->closed(http->owner);
    if (http->upgraded)
        http->upgraded->closed(conn);
    if (!is_kept)
        free_conn(http);
}

static int admit(struct listener *listener, int fd, struct endpoint from)
{
    static const struct conn_handler handler = { on_input, on_closed };
    struct http_server *server = CONTAINER_OF(listener, struct http_server, listener);
    struct http_conn *http = calloc(1, sizeof *http);
    if (!http || conn_open(&http->conn, listener->pool, fd, from, &handler) < 0) {
        free(http);
        return -1;
    }
    http->server = server;
    http->timer.fire = on_timeout;
    set_timer(http, server->limits.request_ms);
    if (server->tls && !(http->conn.transport = tls_accept(server->tls, fd)))
        conn_cut(&http->conn, "out of memory");
    return 0;
}

struct listener *http_server_listener(struct http_server *server)
{
    server->listener.admit = admit;
    return &server->listener;
}
