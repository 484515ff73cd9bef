#include "server/chat/clock/time_server.h"

#include <stdlib.h>

#include "common/clock.h"
#include "common/log.h"
#include "protocol/chat/time_request.h"

struct time_conn {
    struct conn conn;
    struct time_server *server;
};

static void on_input(struct conn *conn, struct span *in, bool ended)
{
    static struct log_limit faults;
    struct time_server *server = CONTAINER_OF(conn, struct time_conn, conn)->server;
    (void)ended;
    int64_t arrived = clock_date_ms() + server->offset_ms;
    struct writer answer = { 0 };
    struct span t1;
    const char *fault = NULL;
    while (conn_may_go_on(conn) && time_request_decode(in, &t1, &fault) == FRAME_READY) {
        put_time_answer(writer_reset(&answer), t1, arrived, clock_date_ms() + server->offset_ms);
        conn_write_from(conn, &answer);
        conn_trace(conn, "", written(&answer));
    }
    writer_free(&answer);
    if (fault) {
        log_limited(&faults, "closed %s: %s", endpoint_text(conn->peer).text, fault);
        conn_close(conn);
    }
}

static void on_closed(struct conn *conn)
{
    struct time_conn *client = CONTAINER_OF(conn, struct time_conn, conn);
    free(client);
}

static int admit(struct listener *listener, int fd, struct endpoint peer)
{
    static const struct conn_handler handler = { on_input, on_closed };
    struct time_server *server = CONTAINER_OF(listener, struct time_server, listener);
    struct time_conn *client = calloc(1, sizeof *client);
    if (!client || conn_open(&client->conn, &server->daemon->pool, fd, peer, &handler) < 0) {
        free(client);
        return -1;
    }
    client->server = server;
    return 0;
}

int time_server_open(struct time_server *server, struct daemon *daemon, unsigned port,
                     struct error *err)
{
    server->daemon = daemon;
    server->listener.admit = admit;
    return daemon_listen(daemon, &server->listener, port, "time requests", err);
}
