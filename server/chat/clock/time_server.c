#include "server/chat/clock/time_server.h"

#include <stdlib.h>

#include "common/clock.h"
#include "common/log.h"
#include "protocol/chat/time_request.h"

struct asker {
    struct conn conn;
    struct timekeeper *timekeeper;
};

static void on_input(struct conn *conn, struct span *in, bool ended)
{
    static struct log_limit faults;
    struct timekeeper *timekeeper = CONTAINER_OF(conn, struct asker, conn)->timekeeper;
    (void)ended;
    int64_t arrived = clock_date_ms() + timekeeper->offset_ms;
    struct writer answer = { 0 };
    struct span t1;
    const char *fault = NULL;
    while (conn_may_go_on(conn) && time_take_request(in, &t1, &fault) == FRAME_READY) {
        put_time_answer(writer_reset(&answer), t1, arrived,
                        clock_date_ms() + timekeeper->offset_ms);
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
    struct asker *asker = CONTAINER_OF(conn, struct asker, conn);
    free(asker);
}

static int admit(struct listener *listener, int fd, struct endpoint peer)
{
    static const struct conn_handler handler = { on_input, on_closed };
    struct timekeeper *timekeeper = CONTAINER_OF(listener, struct timekeeper, listener);
    struct asker *asker = calloc(1, sizeof *asker);
    if (!asker || conn_open(&asker->conn, &timekeeper->daemon->pool, fd, peer, &handler) < 0) {
        free(asker);
        return -1;
    }
    asker->timekeeper = timekeeper;
    return 0;
}

int timekeeper_open(struct timekeeper *timekeeper, struct daemon *daemon, unsigned port,
                    struct error *err)
{
    timekeeper->daemon = daemon;
    timekeeper->listener.admit = admit;
    return daemon_listen(daemon, &timekeeper->listener, port, "time requests", err);
}
