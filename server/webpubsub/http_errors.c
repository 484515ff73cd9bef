#include "server/webpubsub/http_errors.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/metrics.h"
#include "server/webpubsub/client_requests.h"
#include "server/webpubsub/connect_auth.h"
#include "server/webpubsub/page/page.h"
#include "server/webpubsub/rest/routes.h"

enum { IDLE_HTTP_MS = 120000, SILENT_INTERVALS_ALLOWED = 2, OUT_OF_TURN_MAX = 512 };

static void set_timer(struct peer *peer, uint64_t ms)
{
    loop_set_timer(peer->wps->pubsub->daemon.loop, &peer->timer, ms);
}

/* HTTP */

static void trace_response(struct peer *peer, const struct http_request *request,
                           struct http_response response)
{
    char label[64];
    snprintf(label, sizeof label, "%u %s ", response.status, request->method);
    conn_trace(&peer->conn, label, request->path);
    if (response.cause)
        conn_trace(&peer->conn, "refused: ", span_of(response.cause));
}

void peer_respond(struct peer *peer, struct http_response response)
{
    const struct http_request *request = http_reader_request(peer->reader);
    bool stays = http_stays_open(request, response);
    struct writer out = { 0 };
    put(&out, put_http_head(&out, request, response));
    conn_write_from(&peer->conn, &out);
    writer_free(&out);
    trace_response(peer, request, response);

    http_reader_free(peer->reader);
    peer->reader = NULL;
    peer->is_websocket = response.status == 101;
    set_timer(peer, peer->is_websocket ? peer->wps->limits.ping_ms : IDLE_HTTP_MS);
    conn_pause(&peer->conn, false);
    if (!stays)
        conn_close(&peer->conn);
}

static enum refusal cause_of(unsigned status)
{
    return status == 401 || status == 403                                     ? REFUSED_UNAUTHORIZED
           : status == 404                                                    ? REFUSED_NOT_FOUND
           : status == 408 || status == 409 || status == 413 || status == 431 ? REFUSED_LIMIT
           : status >= 500                                                    ? REFUSED_UNAVAILABLE
                                                                              : REFUSED_MALFORMED;
}

void peer_refuse(struct peer *peer, unsigned status, const char *code, const char *message)
{
    metrics_refuse(cause_of(status));
    if (!code)
        code = status == 401   ? "Error.Unauthorized"
               : status == 404 ? "Error.NotFound"
               : status == 409 ? "Error.Conflict"
               : status >= 500 ? "Error.InternalServerError"
                               : "Error.BadRequest";
    char headers[160];
    snprintf(headers, sizeof headers, "x-ms-error-code: %s\r\n%s", code,
             status == 401   ? "WWW-Authenticate: Bearer\r\n"
             : status == 426 ? "Sec-WebSocket-Version: 13\r\n"
                             : "");
    struct writer body = { 0 };
    put_text(&body, "{\"code\":");
    put_json_text(&body, code);
    put_text(&body, ",\"message\":");
    put_json_text(&body, message);
    put_text(&body, ",\"target\":\"Request\"}");
    peer_respond(peer, (struct http_response){ status, "application/json", span_of(headers),
                                               written(&body), message });
    writer_free(&body);
}

static bool is_under(struct span path, const char *first_segment)
{
    return span_take_prefix(&path, SPAN("/")) &&
           span_equal(span_cut(&path, '/'), span_of(first_segment));
}

/* Only a REST request with a good token may make us hold its body. */
static void consider_head(struct peer *peer, const struct http_request *request)
{
    const char *fault =
        is_under(request->path, "api") ? rest_token_fault(peer->wps, request) : NULL;
    if (fault)
        peer_refuse(peer, 401, NULL, fault);
    else if (!request->is_complete && !rest_takes_body(request))
        peer_refuse(peer, 400, NULL, "This request may have no body.");
    else if (!request->is_complete && http_header_lists(request, "Expect", "100-continue"))
        conn_write(&peer->conn, SPAN("HTTP/1.1 100 Continue\r\n\r\n"));
}

/* False: more input is needed. */
static bool take_http(struct peer *peer, struct span *in)
{
    const struct webpubsub_limits *limits = &peer->wps->limits;
    if (!peer->reader && in->len == 0)
        return false;
    if (!peer->reader) {
        peer->reader = http_reader_new(limits->max_header, limits->max_message);
        if (!peer->reader) {
            conn_cut(&peer->conn, "out of memory");
            return false;
        }
        set_timer(peer, limits->handshake_ms);
    }
    const struct http_request *request = http_reader_request(peer->reader);
    enum http_progress progress = http_read(peer->reader, in);
    if (progress == HTTP_NEED_MORE)
        return false;
    if (progress == HTTP_FAULT) {
        peer_refuse(peer, request->fault_status, NULL, request->fault);
    } else if (progress == HTTP_HEAD_READ) {
        consider_head(peer, request);
    } else if (is_under(request->path, "api")) {
        rest_handle(peer, request);
    } else if (is_under(request->path, "client")) {
        timer_cancel(&peer->timer); /* a connect event has a time limit of its own */
        admission_begin(peer, request);
    } else {
        page_serve(peer, request);
    }
    return true;
}

/* WebSocket */

void peer_send(struct peer *peer, enum ws_opcode opcode, struct span payload)
{
    char header[WS_HEADER_MAX];
    conn_write(&peer->conn, (struct span){ header, ws_header(opcode, payload.len, header) });
    conn_write(&peer->conn, payload);
}

void peer_close(struct peer *peer, unsigned code, const char *reason)
{
    char room[WS_CONTROL_MAX];
    peer_send(peer, WS_CLOSE, ws_close_payload(code, reason, room));
    conn_close(&peer->conn);
}

static void take_close(struct peer *peer, unsigned code)
{
    static const char reason[] = "The client closed the connection.";
    router_flush(&peer->wps->pubsub->router);
    peer_close(peer, code, "");
    if (code == WS_NORMAL || code == WS_NO_CODE)
        client_end(peer->client, WS_NORMAL, reason);
    else
        client_drop(peer->client, reason);
}

/* Behind a slow event, what keeps a connection alive is still taken. All else pauses the socket. */
static bool take_frame_out_of_turn(struct peer *peer, struct span *in)
{
    struct span ahead = *in;
    struct ws_assembly unused = { .opcode = WS_CONTINUATION };
    struct ws_message message;
    bool whole = ws_decode(&peer->wps->decoder, &unused, &ahead, OUT_OF_TURN_MAX, &message);
    writer_free(&unused.fragments);
    if (!whole)
        return false;
    enum ws_opcode opcode = message.fault ? WS_CLOSE : message.opcode;
    if (opcode == WS_PING)
        peer_send(peer, WS_PONG, message.payload);
    if (opcode == WS_PING || opcode == WS_PONG ||
        (opcode == WS_TEXT && requests_handle_out_of_turn(peer->client, message.payload)))
        *in = ahead;
    else
        conn_pause(&peer->conn, true);
    return true;
}

static bool take_frame(struct peer *peer, struct span *in)
{
    if (peer->client->awaited_event)
        return take_frame_out_of_turn(peer, in);
    struct webpubsub *wps = peer->wps;
    struct ws_message message;
    wps->fragment_bytes -= buffer_len(&peer->assembly.fragments.buffer);
    bool taken = ws_decode(&wps->decoder, &peer->assembly, in, wps->limits.max_message, &message);
    wps->fragment_bytes += buffer_len(&peer->assembly.fragments.buffer);
    if (!taken)
        return false;
    if (message.fault)
        client_end(peer->client, message.code, message.fault);
    else if (message.opcode == WS_CLOSE)
        take_close(peer, message.code);
    else if (message.opcode == WS_PING)
        peer_send(peer, WS_PONG, message.payload);
    else if (message.opcode == WS_TEXT || message.opcode == WS_BINARY)
        requests_handle(peer->client, message.opcode, message.payload);
    else if (message.opcode == WS_CONTINUATION &&
             wps->fragment_bytes > daemon_settings.limits.max_total)
        client_end(peer->client, WS_TOO_BIG, "The server has no room for an unfinished message.");
    return true;
}

/* The connection's calls */

static void on_input(struct conn *conn, struct span *in, bool ended)
{
    struct peer *peer = CONTAINER_OF(conn, struct peer, conn);
    peer->silent_intervals = 0;
    while (conn_may_go_on(conn) && (peer->is_websocket ? take_frame : take_http)(peer, in))
        continue;
    if (ended && peer->client && peer->client->awaited_event) /* so its events keep their order */
        conn_pause(conn, true);
    router_flush(&peer->wps->pubsub->router);
}

static void on_timer(struct timer *timer)
{
    struct peer *peer = CONTAINER_OF(timer, struct peer, timer);
    if (!peer->is_websocket && peer->reader) {
        peer_refuse(peer, 408, NULL, "The request took too long.");
    } else if (!peer->is_websocket) {
        conn_close(&peer->conn);
    } else if (conn_may_go_on(&peer->conn) && ++peer->silent_intervals > SILENT_INTERVALS_ALLOWED) {
        conn_cut(&peer->conn, "it answers no pings");
    } else {
        peer_send(peer, WS_PING, SPAN(""));
        set_timer(peer, peer->wps->limits.ping_ms);
    }
}

static void on_closed(struct conn *conn)
{
    struct peer *peer = CONTAINER_OF(conn, struct peer, conn);
    if (peer->call)
        rest_abandon(peer->call);
    if (peer->client)
        client_drop(peer->client, "The connection was lost.");
    peer->wps->fragment_bytes -= buffer_len(&peer->assembly.fragments.buffer);
    writer_free(&peer->assembly.fragments);
    timer_cancel(&peer->timer);
    http_reader_free(peer->reader);
    free(peer);
}

int peer_admit(struct listener *listener, int fd, struct endpoint from)
{
    static const struct conn_handler handler = { on_input, on_closed };
    struct webpubsub *wps = CONTAINER_OF(listener, struct webpubsub, listener);
    struct peer *peer = calloc(1, sizeof *peer);
    if (!peer || conn_open(&peer->conn, &wps->pubsub->daemon.pool, fd, from, &handler) < 0) {
        free(peer);
        return -1;
    }
    peer->wps = wps;
    peer->timer.fire = on_timer;
    set_timer(peer, wps->limits.handshake_ms);
    if (wps->tls && !(peer->conn.transport = tls_accept(wps->tls, fd)))
        conn_cut(&peer->conn, "out of memory");
    return 0;
}
