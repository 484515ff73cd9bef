/* These are the loads with one publisher: pipelined fan-out, and one message at a time. */
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "tests/bench/script.h"

enum {
    CYCLE = 4096, /* Payloads are numbered, and repeat after this many. */
    NUMBERED_MAX = 200000,
    MAX_SCRIPTS = 16,
    FIRST_WINDOW = 64,
    MAX_WINDOW = 16384,
    LATENCY_SAMPLES = 2000,
};

void append_text(struct buffer *out, const char *format, ...)
{
    enum { TEXT_MAX = 1024 };
    char *room = buffer_reserve(out, TEXT_MAX);
    REQUIRE(room, "out of memory");
    va_list args;
    va_start(args, format);
    buffer_commit(out, (size_t)vsnprintf(room, TEXT_MAX, format, args));
    va_end(args);
}

/* A numbered script takes long to write, so each script is kept for the rounds that follow. */
static const struct script *script_for(const struct contender *contender, unsigned topics)
{
    static struct {
        struct contender contender;
        unsigned topics;
        struct script script;
    } kept[MAX_SCRIPTS];
    for (size_t i = 0;; i++) {
        REQUIRE(i < MAX_SCRIPTS, "there are more than %d scripts", MAX_SCRIPTS);
        if (kept[i].topics == 0) {
            kept[i].contender = *contender;
            kept[i].topics = topics;
            kept[i].script =
                write_script(contender, 1, topics, contender->acknowledge ? NUMBERED_MAX : CYCLE);
        }
        if (kept[i].topics == topics && kept[i].contender.publication == contender->publication &&
            kept[i].contender.delivery == contender->delivery)
            return &kept[i].script;
    }
}

/*
 * The publisher stays at most a window ahead of the slowest subscriber, since some servers cut or
 * drop rather than wait. The window grows to what the server delivers in half a round.
 */
double measure_fan_out(const struct contender *contender, size_t subscribers, unsigned topics,
                       uint64_t round_ms)
{
    const struct script *script = script_for(contender, topics);
    struct span cycle = buffer_span(&script->published);
    struct receiver *receivers = calloc(subscribers, sizeof *receivers);
    REQUIRE(receivers, "out of memory");
    int poller = epoll_create1(0), publisher = contender->publisher(contender->port);
    epoll_ctl(poller, EPOLL_CTL_ADD, publisher, &(struct epoll_event){ EPOLLIN, { NULL } });
    for (struct receiver *one = receivers; one < receivers + subscribers; one++) {
        one->fd = contender->subscriber(contender->port, 1);
        for (unsigned topic = 2; topic <= topics; topic++)
            line_ask(one->fd, text_of("SUB+: %u\n", topic), "SUBOK\n");
        epoll_ctl(poller, EPOLL_CTL_ADD, one->fd, &(struct epoll_event){ EPOLLIN, { one } });
    }

    uint64_t sent_bytes = 0, goal = FIRST_WINDOW, slowest = 0;
    int64_t began = clock_ns();
    while (slowest < goal) {
        size_t at = sent_bytes % cycle.len;
        size_t len = MIN(goal * script->published_size - sent_bytes, cycle.len - at);
        ssize_t sent = len > 0 ? wire_send(publisher, (struct span){ cycle.data + at, len }) : 0;
        sent_bytes += (uint64_t)MAX(sent, 0);
        struct epoll_event events[1024];
        int count = epoll_wait(poller, events, ARRAY_LEN(events), sent > 0 ? 0 : PATIENCE_MS);
        REQUIRE(count > 0 || sent > 0, "%s stopped delivering", contender->name);
        for (int i = 0; i < count; i++) {
            struct receiver *one = events[i].data.ptr;
            if (one)
                receive_deliveries(contender, script, one);
            else
                discard_replies(contender, publisher);
        }
        uint64_t least = UINT64_MAX, elapsed = (uint64_t)(clock_ns() - began) / 1000000;
        for (size_t i = 0; i < subscribers; i++)
            least = MIN(least, receivers[i].bytes);
        slowest = deliveries_in(script, least);
        uint64_t window =
            MIN(MAX(slowest * round_ms / 2 / (elapsed + 1), FIRST_WINDOW), MAX_WINDOW);
        if (elapsed < round_ms && goal - slowest <= window / 2)
            goal = MIN(slowest + window, contender->acknowledge ? script->count : UINT64_MAX);
    }
    double rate = (double)(goal * subscribers) * 1e9 / (double)(clock_ns() - began);
    for (size_t i = 0; i < subscribers; i++)
        wire_abort(receivers[i].fd);
    wire_abort(publisher);
    close(poller);
    free(receivers);
    return rate;
}

void measure_latency(const struct contender *contender, struct latency *latency)
{
    static double waits[LATENCY_SAMPLES];
    const struct script *script = script_for(contender, 1);
    int publisher = contender->publisher(contender->port);
    struct receiver receiver = { .fd = contender->subscriber(contender->port, 1) };
    struct span unsent = buffer_span(&script->published);
    for (size_t i = 0; i < LATENCY_SAMPLES; i++) {
        int64_t began = clock_ns();
        peer_send(publisher, span_take(&unsent, script->published_size));
        while (receiver.bytes < script->delivery_ends[i]) {
            REQUIRE(io_wait(receiver.fd, POLLIN, clock_after(PATIENCE_MS), NO_CANCEL) == 0, "lost");
            receive_deliveries(contender, script, &receiver);
        }
        waits[i] = (double)(clock_ns() - began) / 1e3;
        /* The next message must find the server idle, whether or not the server acknowledges. */
        usleep(50);
        discard_replies(contender, publisher);
    }
    wire_abort(publisher);
    wire_abort(receiver.fd);
    figure_add(&latency->p50_us, quantile(waits, LATENCY_SAMPLES, 0.5));
    figure_add(&latency->p99_us, quantile(waits, LATENCY_SAMPLES, 0.99));
}
