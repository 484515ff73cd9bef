#include "server/daemon/daemon.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/log.h"
#include "common/net/socket.h"
#include "common/output.h"
#include "common/process.h"
#include "common/text.h"

#define MIB ((uint64_t)1 << 20)

enum { TRACE_MAX = 600, STOP_LIMIT_S = 5 };

struct daemon_settings daemon_settings = {
    .poller = "auto",
    .limits = { .max_connections = 100000,
                .max_pending = 32 * MIB,
                .max_total = 1024 * MIB,
                .hold_ms = 1000,
                .close_ms = 10000 },
};

const struct option_spec daemon_options[] = {
    { "bind", "ADDRESS", "listen on this address only", .text = &daemon_settings.bind },
    { "quiet", NULL, "print no line for each connection or message",
      .flag = &daemon_settings.quiet },
    { "poller", "NAME", "select, epoll or auto", .text = &daemon_settings.poller },
    { "max-connections", "N", "open connections", .number = &daemon_settings.limits.max_connections,
      1, INT32_MAX },
    { "max-pending", "BYTES", "unsent output for one connection",
      .number = &daemon_settings.limits.max_pending, 16384, SIZE_MAX / 4 },
    { "max-total", "BYTES", "input and output buffered for all",
      .number = &daemon_settings.limits.max_total, 65536, SIZE_MAX / 4 },
    { "hold-time", "MS", "longest wait of a publisher for a subscriber",
      .number = &daemon_settings.limits.hold_ms, 0, DAY_MS },
    { "close-timeout", "MS", "time for a closing peer to take more output",
      .number = &daemon_settings.limits.close_ms, 1, DAY_MS },
};

static enum poller_choice chosen_poller(void)
{
    static const char *const names[] = {
        [POLLER_AUTO] = "auto", [POLLER_SELECT] = "select", [POLLER_EPOLL] = "epoll"
    };
    for (size_t i = 0; i < ARRAY_LEN(names); i++)
        if (strcmp(daemon_settings.poller, names[i]) == 0)
            return (enum poller_choice)i;
    options_fail("--poller must be select, epoll or auto, not '%s'", daemon_settings.poller);
}

static void flush_trace(struct task *task)
{
    struct daemon *daemon = CONTAINER_OF(task, struct daemon, trace_flush);
    fflush(stdout);
    if (daemon->trace_len > 0)
        output_write(STDOUT_FILENO, (struct span){ daemon->trace, daemon->trace_len });
    daemon->trace_len = 0;
}

static void add_to_trace(struct daemon *daemon, struct span text)
{
    while (text.len > 0) {
        if (daemon->trace_len == sizeof daemon->trace)
            flush_trace(&daemon->trace_flush);
        struct span part =
            span_take(&text, MIN(text.len, sizeof daemon->trace - daemon->trace_len));
        memcpy(daemon->trace + daemon->trace_len, part.data, part.len);
        daemon->trace_len += part.len;
    }
}

void daemon_trace(struct daemon *daemon, const char *who, const char *label, struct span bytes)
{
    if (daemon_settings.quiet)
        return;
    char shown[ESCAPED_SIZE(TRACE_MAX)];
    struct span beginning = span_take(&bytes, MIN(bytes.len, TRACE_MAX));
    add_to_trace(daemon, span_of(who));
    add_to_trace(daemon, SPAN(" "));
    add_to_trace(daemon, span_of(text_escape(span_of(label), shown, sizeof shown)));
    add_to_trace(daemon, span_of(text_escape(beginning, shown, sizeof shown)));
    add_to_trace(daemon, bytes.len > 0 ? SPAN("...\n") : SPAN("\n"));
    loop_queue(daemon->loop, &daemon->trace_flush);
}

static void trace_conn(const struct conn *conn, const char *label, struct span bytes)
{
    daemon_trace(CONTAINER_OF(conn->pool, struct daemon, pool), endpoint_text(conn->peer).text,
                 label, bytes);
}

void daemon_announce(struct daemon *daemon, const char *what, int fd)
{
    printf("listening for %s on %s\n", what, endpoint_text(net_local_endpoint(fd)).text);
    loop_queue(daemon->loop, &daemon->trace_flush);
}

void daemon_on_shutdown(struct daemon *daemon, struct task *hook)
{
    if (daemon->shutdown_hook_count == DAEMON_MAX_SHUTDOWN_HOOKS)
        abort();
    daemon->shutdown_hooks[daemon->shutdown_hook_count++] = hook;
}

int daemon_listen(struct daemon *daemon, struct listener *listener, unsigned port, const char *what,
                  struct error *err)
{
    if (daemon->listener_count == DAEMON_MAX_LISTENERS)
        abort();
    daemon->listeners[daemon->listener_count++] = listener;
    if (listener_open(listener, &daemon->pool, daemon_settings.bind, port, err) < 0)
        return -1;
    daemon_announce(daemon, what, listener->watch.fd);
    return 0;
}

static void on_reload_request(struct watch *watch, unsigned events)
{
    (void)events;
    reload_if_requested(&CONTAINER_OF(watch, struct daemon, reload_watch)->reload_hooks);
}

static int serve(struct daemon *daemon, int stop_fd, struct error *err)
{
    int rc = loop_watch(daemon->loop, &daemon->reload_watch, WATCH_READ) < 0
                 ? error_sys(err, "cannot watch for SIGHUP")
                 : loop_run(daemon->loop, stop_fd, err);
    loop_watch(daemon->loop, &daemon->reload_watch, 0); /* A shutdown hook may turn the loop. */
    return rc;
}

static void shut_down(struct daemon *daemon)
{
    for (size_t i = 0; i < daemon->listener_count; i++)
        listener_close(daemon->listeners[i]);
    for (size_t i = 0; i < daemon->shutdown_hook_count; i++)
        daemon->shutdown_hooks[i]->run(daemon->shutdown_hooks[i]);
    conn_pool_free(&daemon->pool);
    loop_free(daemon->loop);
    if (daemon->reload_watch.fd >= 0)
        close(daemon->reload_watch.fd);
}

int daemon_run(struct daemon *daemon,
               int (*open_front_ends)(struct daemon *daemon, struct error *err))
{
    struct error err;
    enum poller_choice poller = chosen_poller();
    setvbuf(stdout, NULL, _IOFBF, 0); /* Even a terminal gets one write for each turn. */
    process_accept_reload_requests();
    process_raise_file_limit();
    process_stop_within(STOP_LIMIT_S);
    int stop_fd = process_init(&err), rc = -1;
    daemon->trace_flush.run = flush_trace;
    if (stop_fd >= 0 && (daemon->loop = loop_new(poller, &err))) {
        bool has_pool = conn_pool_init(&daemon->pool, daemon->loop, daemon_settings.limits);
        daemon->pool.trace = daemon_settings.quiet ? NULL : trace_conn;
        daemon->reload_watch =
            (struct watch){ on_reload_request, .fd = process_open_reload_fd(&err) };
        if (!has_pool)
            error_sys(&err, "cannot start");
        else if (daemon->reload_watch.fd >= 0 && open_front_ends(daemon, &err) == 0)
            rc = serve(daemon, stop_fd, &err);
        shut_down(daemon);
        flush_trace(&daemon->trace_flush);
    }
    if (rc < 0)
        log_line("%s", err.text);
    return rc < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
