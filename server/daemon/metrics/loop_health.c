/* Only the loop may read its own figures. Asking it for them also shows that it turns. */
#include "server/daemon/metrics/loop_health.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/metrics.h"

enum { PATIENCE_MS = 2000 };

static struct {
    struct station *station;
    struct watch questions;
    int answers;
} exam;

static void answer(struct watch *watch, unsigned events)
{
    const struct station *station = exam.station;
    eventfd_t count;
    (void)events;
    eventfd_read(watch->fd, &count);
    metrics_set(METRIC_CONNECTIONS, station->pool.count);
    metrics_set(METRIC_CONNECTIONS_ACCEPTED, station->admitted_count);
    metrics_set(METRIC_MESSAGES_RECEIVED, station->router.published_count);
    metrics_set(METRIC_MESSAGES_DELIVERED, station->router.delivered_count);
    metrics_set(METRIC_SUBSCRIPTIONS, station->router.subscriptions.count);
    metrics_set(METRIC_PENDING_BYTES, station->pool.buffered);
    eventfd_write(exam.answers, 1);
}

static const char *examine(struct examiner *examiner, bool wants_figures)
{
    eventfd_t late;
    (void)examiner;
    (void)wants_figures;
    eventfd_read(exam.answers, &late);
    eventfd_write(exam.questions.fd, 1);
    return io_wait(exam.answers, POLLIN, clock_after(PATIENCE_MS), NO_CANCEL) < 0
               ? "the loop does not turn"
               : NULL;
}

static void close_port(struct task *task)
{
    (void)task;
    metrics_port_stop();
    loop_watch(exam.station->loop, &exam.questions, 0);
    close(exam.questions.fd);
    close(exam.answers);
}

int station_metrics_open(struct station *station, struct error *err)
{
    static struct examiner examiner = { examine };
    static struct task farewell = { .run = close_port };
    if (!metrics_port_is_wanted())
        return 0;
    exam.station = station;
    exam.questions = (struct watch){ answer, .fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK) };
    exam.answers = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    station_add_farewell(station, &farewell);
    if (exam.questions.fd < 0 || exam.answers < 0 ||
        loop_watch(station->loop, &exam.questions, WATCH_READ) < 0)
        return error_sys(err, "cannot open the metrics port");
    return metrics_port_start(&examiner, err);
}
