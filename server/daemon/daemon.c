#include "server/daemon/daemon.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/log.h"
#include "common/net/socket.h"
#include "common/process.h"
#include "common/text.h"

#define MIB ((uint64_t)1 << 20)

enum { MAX_RUN = 256 * 1024, MAX_FAN_OUT = 64 * MIB, TRACE_MAX = 600, STOP_LIMIT_S = 5 };

struct station_settings station_settings = {
    .poller = "auto",
    .limits = { .max_connections = 100000,
                .max_pending = 32 * MIB,
                .max_total = 1024 * MIB,
                .hold_ms = 1000,
                .close_ms = 10000 },
};

const struct option_spec station_options[] = {
    { "bind", "ADDRESS", "listen on this address only", .text = &station_settings.bind },
    { "quiet", NULL, "print no line for each connection or message",
      .flag = &station_settings.quiet },
    { "poller", "NAME", "select, epoll or auto", .text = &station_settings.poller },
    { "max-connections", "N", "open connections",
      .number = &station_settings.limits.max_connections, 1, INT32_MAX },
    { "max-pending", "BYTES", "unsent output for one connection",
      .number = &station_settings.limits.max_pending, 16384, SIZE_MAX / 4 },
    { "max-total", "BYTES", "input and output buffered for all",
      .number = &station_settings.limits.max_total, 65536, SIZE_MAX / 4 },
    { "hold-time", "MS", "longest wait of a publisher for a subscriber",
      .number = &station_settings.limits.hold_ms, 0, DAY_MS },
    { "close-timeout", "MS", "time for a closing peer to take more output",
      .number = &station_settings.limits.close_ms, 1, DAY_MS },
};

static enum poller_choice chosen_poller(void)
{
    static const char *const names[] = {
        [POLLER_AUTO] = "auto", [POLLER_SELECT] = "select", [POLLER_EPOLL] = "epoll"
    };
    for (size_t i = 0; i < ARRAY_LEN(names); i++)
        if (strcmp(station_settings.poller, names[i]) == 0)
            return (enum poller_choice)i;
    options_fail("--poller must be select, epoll or auto, not '%s'", station_settings.poller);
}

static void flush_trace(struct task *task)
{
    (void)task;
    fflush(stdout);
}

void station_note(struct station *station, const char *who, const char *label, struct span bytes)
{
    if (station->quiet)
        return;
    char shown[2][ESCAPED_SIZE(TRACE_MAX)];
    struct span beginning = span_take(&bytes, MIN(bytes.len, TRACE_MAX));
    printf("%s %s%s%s\n", who, text_escape(span_of(label), shown[0], sizeof shown[0]),
           text_escape(beginning, shown[1], sizeof shown[1]), bytes.len > 0 ? "..." : "");
    loop_queue(station->loop, &station->trace_flush);
}

void station_trace(struct station *station, const struct conn *conn, const char *label,
                   struct span bytes)
{
    if (!station->quiet)
        station_note(station, endpoint_text(conn->peer).text, label, bytes);
}

void station_trace_reach(struct station *station, const struct conn *conn, size_t subscribers)
{
    char label[48];
    snprintf(label, sizeof label, "reached %zu subscriber", subscribers);
    station_trace(station, conn, label, subscribers == 1 ? SPAN("") : SPAN("s"));
}

int station_admit(struct station *station, struct conn *conn, int fd, struct endpoint peer,
                  const struct conn_handler *handler)
{
    if (conn_open(conn, &station->pool, fd, peer, handler) < 0)
        return -1;
    station->admitted_count++;
    station_trace(station, conn, "connected", SPAN(""));
    return 0;
}

void station_confirm(struct station *station, struct conn *conn)
{
    if (station->unconfirmed > 0)
        conn_withhold(conn, station->unconfirmed);
}

void station_part(struct station *station, const struct conn *conn, struct subscriber *subscriber)
{
    if (subscriber)
        router_unsubscribe_all(&station->router, subscriber);
    station_trace(station, conn, "left", SPAN(""));
}

void station_relay(struct conn *conn, struct span run)
{
    if (run.data)
        conn_write(conn, run);
    else
        conn_cut(conn, "out of memory");
}

void station_announce(struct station *station, const char *what, int listener)
{
    printf("listening for %s on %s\n", what, endpoint_text(net_local_endpoint(listener)).text);
    loop_queue(station->loop, &station->trace_flush);
}

void station_add_farewell(struct station *station, struct task *farewell)
{
    if (station->farewell_count == STATION_MAX_FAREWELLS)
        abort();
    station->farewells[station->farewell_count++] = farewell;
}

int station_listen(struct station *station, struct doorway *doorway, unsigned port,
                   const char *what, struct error *err)
{
    if (station->doorway_count == STATION_MAX_DOORWAYS)
        abort();
    station->doorways[station->doorway_count++] = doorway;
    if (doorway_open(doorway, &station->pool, station_settings.bind, port, err) < 0)
        return -1;
    station_announce(station, what, doorway->watch.fd);
    return 0;
}

static int serve(struct station *station,
                 int (*open_front_ends)(struct station *station, struct error *err), int stop_fd,
                 struct error *err)
{
    /* A run must fit well within the limits, or one burst would cut those who keep up. */
    struct conn_limits limits = station_settings.limits;
    int rc = 0;
    if (!conn_pool_init(&station->pool, station->loop, limits) ||
        !router_init(&station->router, MIN(MAX_RUN, limits.max_pending / 4),
                     MIN(MAX_FAN_OUT, limits.max_total / 8)) ||
        !topic_space_init(&station->topics))
        rc = error_sys(err, "cannot start");
    station->router.congestion = &station->pool.held_count;
    if (rc == 0 && (rc = open_front_ends(station, err)) == 0)
        rc = loop_run(station->loop, stop_fd, err);

    for (size_t i = 0; i < station->doorway_count; i++)
        doorway_close(station->doorways[i]);
    for (size_t i = 0; i < station->farewell_count; i++)
        station->farewells[i]->run(station->farewells[i]);
    conn_pool_free(&station->pool);
    topic_space_free(&station->topics);
    router_free(&station->router);
    return rc;
}

int station_run(int (*open_front_ends)(struct station *station, struct error *err))
{
    static struct station station;
    struct error err;
    enum poller_choice poller = chosen_poller();
    setvbuf(stdout, NULL, _IOFBF, 0); /* a terminal too gets one write for each turn */
    process_raise_file_limit();
    process_stop_within(STOP_LIMIT_S);
    int stop_fd = process_init(&err);
    station.quiet = station_settings.quiet;
    station.trace_flush.run = flush_trace;
    station.loop = stop_fd < 0 ? NULL : loop_new(poller, &err);
    int rc = station.loop ? serve(&station, open_front_ends, stop_fd, &err) : -1;
    if (station.loop)
        loop_free(station.loop);
    if (rc < 0)
        log_line("%s", err.text);
    return rc < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
