#include "common/net/time_sync.h"

#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/net/socket.h"
#include "common/thread.h"

enum { SAMPLES = 8, ROUND_MS = 2000, RETRY_MS = 1000, ANSWER_MAX = 4096 };

struct sample {
    int64_t offset_ms, round_trip_ns;
};

static int await_answer(struct time_sync *sync, int64_t deadline, int64_t *arrived,
                        int64_t *answered, struct error *err)
{
    char room[ANSWER_MAX];
    for (size_t len = 0; len < sizeof room;) {
        ssize_t got = net_receive(sync->fd, room + len, sizeof room - len, deadline, sync->stop.fd);
        if (got <= 0)
            return got < 0 ? error_sys(err, "no answer")
                           : error_set(err, "it closed the connection");
        struct span in = { room, len += (size_t)got };
        enum frame_status status = sync->wire->take_answer(&in, arrived, answered);
        if (status == FRAME_READY)
            return 0;
        if (status == FRAME_TOO_LONG)
            break;
    }
    return error_set(err, "its answer is malformed");
}

static int take_sample(struct time_sync *sync, int64_t deadline, struct sample *sample,
                       struct error *err)
{
    struct writer request = { 0 };
    int64_t t1 = clock_date_ms(), t2 = 0, t3 = 0, began_ns = clock_ns();
    sync->wire->put_request(&request, t1);
    int rc = net_send_all(sync->fd, written(&request), deadline) < 0
                 ? error_sys(err, "cannot ask")
                 : await_answer(sync, deadline, &t2, &t3, err);
    int64_t took_ns = clock_ns() - began_ns;
    int64_t t4 = t1 + took_ns / 1000000; /* The calendar may have been changed meanwhile. */
    int64_t held_ms = MIN(MAX(t3 - t2, 0), ROUND_MS);
    *sample = (struct sample){ ((t2 - t1) + (t3 - t4)) / 2, took_ns - held_ms * 1000000 };
    writer_free(&request);
    return rc;
}

static void disconnect(struct time_sync *sync)
{
    if (sync->fd >= 0)
        close(sync->fd);
    sync->fd = -1;
}

/* One good sample is enough. */
static int synchronise(struct time_sync *sync, struct error *err)
{
    int64_t deadline = clock_after(ROUND_MS);
    if (sync->fd < 0 &&
        (sync->fd = net_dial(sync->host, sync->port, deadline, sync->stop.fd, err)) < 0)
        return -1;
    struct sample best = { .round_trip_ns = INT64_MAX }, sample;
    for (int i = 0; i < SAMPLES && sync->fd >= 0; i++) {
        if (take_sample(sync, deadline, &sample, err) < 0)
            disconnect(sync);
        else if (sample.round_trip_ns < best.round_trip_ns)
            best = sample;
    }
    if (best.round_trip_ns == INT64_MAX)
        return -1;
    sync->offset_ms = best.offset_ms;
    return 0;
}

static void run_round(struct time_sync *sync)
{
    struct error err;
    char news[sizeof err.text + 32];
    bool is_good = synchronise(sync, &err) == 0;
    if (sync->state == (is_good ? SYNC_GOOD : SYNC_AWAY) || !io_pause(0, sync->stop.fd))
        return;
    sync->state = is_good ? SYNC_GOOD : SYNC_AWAY;
    int64_t offset_ms = sync->offset_ms;
    if (is_good)
        snprintf(news, sizeof news, "the clock is %lld ms %s", llabs(offset_ms),
                 offset_ms < 0 ? "behind" : "ahead");
    else
        snprintf(news, sizeof news, "the clock is away: %s", err.text);
    sync->report(sync, news);
}

/* Tells whether what has come is only the end of the last answer, such as a lone newline. */
static bool take_padding(struct time_sync *sync, int64_t deadline)
{
    char room[ANSWER_MAX];
    ssize_t got = net_receive(sync->fd, room, sizeof room, deadline, sync->stop.fd);
    struct span in = { room, (size_t)MAX(got, 0) };
    int64_t t2, t3;
    return got > 0 && sync->wire->take_answer(&in, &t2, &t3) == FRAME_NEED_MORE && in.len == 0;
}

/* A server that closes, or speaks unasked, may have been restarted with another time. */
static bool await_next_round(struct time_sync *sync)
{
    int stop_fd = sync->stop.fd;
    int64_t due = clock_after(sync->interval_ms);
    while (sync->state == SYNC_GOOD) {
        if (io_wait(sync->fd, POLLIN, due, stop_fd) < 0)
            return io_pause(0, stop_fd);
        if (clock_ms() >= due || !take_padding(sync, due))
            break;
    }
    disconnect(sync);
    return io_pause(MIN(RETRY_MS, sync->interval_ms), stop_fd);
}

static void *run_rounds(void *argument)
{
    while (await_next_round(argument))
        run_round(argument);
    return NULL;
}

static void release(struct time_sync *sync)
{
    disconnect(sync);
    wakeup_close(&sync->stop);
}

int time_sync_start(struct time_sync *sync, struct error *err)
{
    sync->fd = -1;
    if (wakeup_open(&sync->stop, err) < 0)
        return -1;
    run_round(sync);
    sync->is_running = thread_start(&sync->thread, run_rounds, sync) == 0;
    if (sync->is_running)
        return 0;
    error_sys(err, "cannot start a thread");
    release(sync);
    return -1;
}

void time_sync_stop(struct time_sync *sync)
{
    if (!sync->is_running)
        return;
    wakeup_signal(&sync->stop);
    pthread_join(sync->thread, NULL);
    release(sync);
    sync->is_running = false;
}

int64_t time_sync_now(const struct time_sync *sync)
{
    return clock_date_ms() + sync->offset_ms;
}
