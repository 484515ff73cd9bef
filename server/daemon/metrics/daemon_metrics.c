/* Only the loop may read its own figures. Asking it for them also shows that it turns. */
#include "server/daemon/metrics/daemon_metrics.h"

#include <poll.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/metrics.h"
#include "common/net/wakeup.h"

enum { LOOP_TIMEOUT_MS = 2000 };

static struct daemon *sampled;
static struct wakeup request = { -1 }, reply = { -1 };
static struct watch request_watch;

static void sample(struct watch *watch, unsigned events)
{
    (void)watch, (void)events;
    wakeup_clear(&request);
    metrics_set(METRIC_CONNECTIONS, sampled->pool.count);
    metrics_set(METRIC_CONNECTIONS_ACCEPTED, sampled->pool.opened_count);
    metrics_set(METRIC_PENDING_BYTES, sampled->pool.buffers.buffered);
    if (sampled->sample_metrics)
        sampled->sample_metrics(sampled);
    wakeup_signal(&reply);
}

static const char *check_loop(struct health_check *check, bool wants_figures)
{
    (void)check, (void)wants_figures;
    wakeup_clear(&reply);
    wakeup_signal(&request);
    return io_wait(reply.fd, POLLIN, clock_after(LOOP_TIMEOUT_MS), NO_CANCEL) < 0
               ? "the loop does not turn"
               : NULL;
}

static void close_port(struct task *task)
{
    (void)task;
    metrics_port_stop();
    loop_watch(sampled->loop, &request_watch, 0);
    wakeup_close(&request);
    wakeup_close(&reply);
}

int daemon_metrics_open(struct daemon *daemon, struct error *err)
{
    static struct health_check check = { check_loop };
    static struct task shutdown_hook = { .run = close_port };
    if (!metrics_port_is_wanted())
        return 0;
    sampled = daemon;
    daemon_on_shutdown(daemon, &shutdown_hook);
    if (wakeup_open(&request, err) < 0 || wakeup_open(&reply, err) < 0)
        return -1;
    request_watch = (struct watch){ sample, .fd = request.fd };
    if (loop_watch(daemon->loop, &request_watch, WATCH_READ) < 0)
        return error_sys(err, "cannot open the metrics port");
    return metrics_port_start(&check, err);
}
