/*
 * The HTTP/1.1 server drives its connections from an event loop. It keeps them alive, answers
 * pipelined requests in order, and enforces the limits. Only the loop's thread may use it. The
 * rules that it applies do no I/O, and are in protocol/http, cors.h, static_file.h and upgrade.h.
 */
#ifndef RECADO_SERVER_HTTP_SERVER_H
#define RECADO_SERVER_HTTP_SERVER_H

#include "common/net/listener.h"
#include "common/tls/tls.h"
#include "protocol/http/websocket.h"
#include "server/http/cors.h"
#include "server/http/static_file.h"

struct http_limits {
    uint64_t max_header; /* A request's line and headers may have this many bytes. */
    uint64_t max_body;
    uint64_t request_ms; /* A client has this long to send a request, or 16 KiB more of its body. */
    uint64_t idle_ms;    /* A connection may be idle for this long between requests. */
};

/* The defaults suit a server that wants no body, and allow for clients that send a token one. */
#define HTTP_DEFAULT_LIMITS                                                           \
    {                                                                                 \
        .max_header = 65536, .max_body = 4096, .request_ms = 10000, .idle_ms = 120000 \
    }

/*
 * Whatever keeps a pointer to a connection embeds this, to be told before the connection is freed.
 */
struct http_owner {
    void (*closed)(struct http_owner *owner);
};

/* The server allocates and frees a connection. A handler may use its first four members. */
struct http_conn {
    struct conn conn;
    struct http_server *server;
    struct http_owner *owner;   /* It may be NULL, and each response clears it. */
    struct http_reader *reader; /* It exists from a request's first byte until the response. */

    struct timer timer;
    const struct conn_handler *upgraded; /* After an upgrade, the input goes here. */
    struct ws_assembly assembly;
    size_t body_checked;  /* The body had this many bytes when the timer last fired. */
    int64_t output_taken; /* This and had_backlog are as http_is_taking_output last saw them. */
    unsigned char silent_intervals;
    bool had_backlog, awaits_response, is_closed;
};

/* Set the members that you need and zero the rest. The server must outlive its connections. */
struct http_server {
    /*
     * Responds to a whole request exactly once, now or later, with no time limit. The request
     * lasts until then. If the client leaves first, a connection with an owner is freed and needs
     * no response. One without an owner is kept until it gets its response.
     */
    void (*handle)(struct http_conn *http, const struct http_request *request);

    /* Responds at once with a refusal that the server has decided on. */
    void (*refuse)(struct http_conn *http, unsigned status, const char *reason);

    /* The next five may be NULL. check_head may respond before the request's body is read. */
    void (*check_head)(struct http_conn *http, const struct http_request *request);
    void (*after_input)(struct http_server *server);
    const struct static_files *files;
    const struct cors_rules *cors;
    struct tls_server *tls;

    struct http_limits limits;
    struct listener listener; /* The owner may set its `refusal`. */
    struct http_date date;
};

/* Readies the server's listener and returns it. The caller opens and closes it. */
struct listener *http_server_listener(struct http_server *server);

/* Answers the current request, which is then gone. For HEAD, give the body that GET would get. */
void http_respond(struct http_conn *http, struct http_response response);

/* Says whether the client has worked through a backlog of output since the last call. */
bool http_is_taking_output(struct http_conn *http);

#endif
