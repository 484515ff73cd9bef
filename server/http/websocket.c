#include "server/http/websocket.h"

enum { SILENT_INTERVALS_ALLOWED = 2, MAX_MESSAGE_WHILE_BUSY = 512 };

static struct websocket_server *server_of(const struct http_conn *http)
{
    return CONTAINER_OF(http->server, struct websocket_server, http);
}

void websocket_send(struct http_conn *http, enum ws_opcode opcode, struct span payload)
{
    char header[WS_HEADER_MAX];
    conn_write(&http->conn, (struct span){ header, ws_header(opcode, payload.len, header) });
    conn_write(&http->conn, payload);
}

void websocket_close(struct http_conn *http, unsigned code, const char *reason)
{
    char room[WS_CONTROL_MAX];
    websocket_send(http, WS_CLOSE, ws_close_payload(code, reason, room));
    conn_close(&http->conn);
}

/* This and read_frame return false if more input is needed. */
static bool read_frame_while_busy(struct http_conn *http, struct span *in)
{
    struct websocket_server *server = server_of(http);
    struct span ahead = *in;
    struct ws_assembly unused = { .opcode = WS_CONTINUATION };
    struct ws_message message;
    bool whole = ws_decode(&server->decoder, &unused, &ahead, MAX_MESSAGE_WHILE_BUSY, &message);
    writer_free(&unused.fragments);
    if (!whole)
        return false;
    enum ws_opcode opcode = message.fault ? WS_CLOSE : message.opcode;
    bool is_data = opcode == WS_TEXT || opcode == WS_BINARY;
    if (opcode == WS_PING)
        websocket_send(http, WS_PONG, message.payload);
    if (opcode == WS_PING || opcode == WS_PONG ||
        (is_data && server->handler->message_while_busy(http->owner, opcode, message.payload)))
        *in = ahead;
    else
        conn_pause(&http->conn, true);
    return true;
}

static bool read_frame(struct http_conn *http, struct span *in)
{
    struct websocket_server *server = server_of(http);
    const struct websocket_handler *handler = server->handler;
    if (handler->is_busy(http->owner))
        return read_frame_while_busy(http, in);
    struct ws_message message;
    server->fragment_bytes -= buffer_len(&http->assembly.fragments.buffer);
    bool whole = ws_decode(&server->decoder, &http->assembly, in, server->max_message, &message);
    server->fragment_bytes += buffer_len(&http->assembly.fragments.buffer);
    if (!whole)
        return false;
    if (message.fault)
        handler->failed(http->owner, message.code, message.fault);
    else if (message.opcode == WS_CLOSE)
        handler->close_requested(http->owner, message.code);
    else if (message.opcode == WS_PING)
        websocket_send(http, WS_PONG, message.payload);
    else if (message.opcode == WS_TEXT || message.opcode == WS_BINARY)
        handler->message(http->owner, message.opcode, message.payload);
    else if (message.opcode == WS_CONTINUATION &&
             server->fragment_bytes > http->conn.pool->limits.max_total)
        handler->failed(http->owner, WS_TOO_BIG,
                        "The server has no room for an unfinished message.");
    return true;
}

static void on_input(struct conn *conn, struct span *in, bool ended)
{
    struct http_conn *http = CONTAINER_OF(conn, struct http_conn, conn);
    http->silent_intervals = 0;
    while (conn_may_go_on(conn) && read_frame(http, in))
        continue;
    /* The end of input waits for a busy owner too, so that it sees everything in order. */
    if (ended && http->owner && server_of(http)->handler->is_busy(http->owner))
        conn_pause(conn, true);
}

static void on_closed(struct conn *conn)
{
    struct http_conn *http = CONTAINER_OF(conn, struct http_conn, conn);
    server_of(http)->fragment_bytes -= buffer_len(&http->assembly.fragments.buffer);
    writer_free(&http->assembly.fragments);
}

static void on_ping_due(struct timer *timer)
{
    struct http_conn *http = CONTAINER_OF(timer, struct http_conn, timer);
    if (http_is_taking_output(http)) /* Our pings wait behind that output. */
        http->silent_intervals = 0;
    if (conn_may_go_on(&http->conn) && ++http->silent_intervals > SILENT_INTERVALS_ALLOWED) {
        conn_cut(&http->conn, "it answers no pings");
    } else {
        websocket_send(http, WS_PING, SPAN(""));
        loop_set_timer(http->conn.pool->loop, timer, server_of(http)->ping_ms);
    }
}

void websocket_accept(struct http_conn *http, struct span subprotocol)
{
    static const struct conn_handler handler = { on_input, on_closed };
    struct writer headers = { 0 };
    put_upgrade_headers(&headers, http_reader_request(http->reader), subprotocol);
    http_respond(http, (struct http_response){ 101, .headers = written(&headers) });
    writer_free(&headers);
    http->upgraded = &handler;
    http->timer.fire = on_ping_due;
    loop_set_timer(http->conn.pool->loop, &http->timer, server_of(http)->ping_ms);
}
