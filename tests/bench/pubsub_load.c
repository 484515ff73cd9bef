#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "tests/bench/pubsub.h"

enum {
    CYCLE = 4096, /* payloads are numbered, and repeat after this many */
    NUMBERED_MAX = 200000,
    ACKNOWLEDGE_BYTES = 1024 * 1024,
    ROUND_MS = 700,
    FIRST_WINDOW = 64,
    MAX_WINDOW = 16384,
    WINDOW_MS = 250,
    READ_SIZE = 256 * 1024,
    LATENCY_SAMPLES = 4000,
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

/* Publications are all one size, since topics run from 1 to 9. Numbered deliveries are not. */
struct script {
    struct buffer published, delivered;
    size_t published_size, count;
    size_t *delivery_ends;
};

static struct script write_script(const struct contender *contender, unsigned topics)
{
    struct script script = { .count = contender->acknowledge ? NUMBERED_MAX : CYCLE };
    script.delivery_ends = calloc(script.count, sizeof(size_t));
    REQUIRE(script.delivery_ends, "out of memory");
    for (unsigned i = 0; i < script.count; i++) {
        char payload[PAYLOAD_SIZE + 1];
        snprintf(payload, sizeof payload, "%0*u", PAYLOAD_SIZE, i);
        contender->publication(1 + i % topics, payload, &script.published);
        contender->delivery(1 + i % topics, payload, &script.delivered);
        script.delivery_ends[i] = buffer_len(&script.delivered);
    }
    script.published_size = buffer_len(&script.published) / script.count;
    return script;
}

/* How many whole deliveries so many bytes hold. */
static uint64_t deliveries_in(const struct script *script, uint64_t bytes)
{
    size_t low = 0, high = script->count, rest = bytes % buffer_len(&script->delivered);
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (script->delivery_ends[middle] <= rest)
            low = middle + 1;
        else
            high = middle;
    }
    return bytes / buffer_len(&script->delivered) * script->count + low;
}

struct receiver {
    int fd;
    uint64_t bytes, acknowledged_bytes;
    size_t keepalive_left;
};

static void check(const struct contender *contender, const struct script *script,
                  struct receiver *receiver, struct span got)
{
    struct span cycle = buffer_span(&script->delivered);
    while (got.len > 0) {
        size_t skipped = MIN(got.len, receiver->keepalive_left);
        receiver->keepalive_left -= span_take(&got, skipped).len;
        size_t at = receiver->bytes % cycle.len, len = MIN(got.len, cycle.len - at);
        if (memcmp(got.data, cycle.data + at, len) != 0) {
            for (len = 0; got.data[len] == cycle.data[at + len];)
                len++;
            REQUIRE((at + len) % script->delivery_ends[0] == 0 && contender->keepalive.len > 0 &&
                        got.data[len] == contender->keepalive.data[0],
                    "%s delivered something wrong: %.80s", contender->name, got.data + len);
            receiver->keepalive_left = contender->keepalive.len;
        }
        receiver->bytes += span_take(&got, len).len;
    }
}

/* Replies to the publisher are read too, with `receiver` NULL, and discarded. */
static void receive(const struct contender *contender, const struct script *script, int fd,
                    struct receiver *receiver)
{
    static char room[READ_SIZE + 1];
    ssize_t got = wire_receive(fd, room, READ_SIZE);
    REQUIRE(got > 0 || (got < 0 && errno == EAGAIN), "%s cut a connection", contender->name);
    if (got > 0 && receiver)
        check(contender, script, receiver, (struct span){ room, (size_t)got });
    if (receiver && contender->acknowledge &&
        receiver->bytes > receiver->acknowledged_bytes + ACKNOWLEDGE_BYTES) {
        receiver->acknowledged_bytes = receiver->bytes;
        contender->acknowledge(fd, deliveries_in(script, receiver->bytes));
    }
}

static void free_script(struct script *script)
{
    buffer_free(&script->published);
    buffer_free(&script->delivered);
    free(script->delivery_ends);
}

/*
 * The publisher stays at most a window ahead of the slowest subscriber, since some servers cut or
 * drop rather than wait. The window grows to what the server delivers in WINDOW_MS.
 */
double measure_fan_out(const struct contender *contender, size_t subscribers, unsigned topics)
{
    struct script script = write_script(contender, topics);
    struct span cycle = buffer_span(&script.published);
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
    int64_t began = clock_ms();
    while (slowest < goal) {
        size_t at = sent_bytes % cycle.len;
        size_t len = MIN(goal * script.published_size - sent_bytes, cycle.len - at);
        ssize_t sent = len > 0 ? wire_send(publisher, (struct span){ cycle.data + at, len }) : 0;
        sent_bytes += (uint64_t)MAX(sent, 0);
        struct epoll_event events[1024];
        int count = epoll_wait(poller, events, ARRAY_LEN(events), sent > 0 ? 0 : PATIENCE_MS);
        REQUIRE(count > 0 || sent > 0, "%s stopped delivering", contender->name);
        for (int i = 0; i < count; i++) {
            struct receiver *one = events[i].data.ptr;
            receive(contender, &script, one ? one->fd : publisher, one);
        }
        uint64_t least = UINT64_MAX, elapsed = (uint64_t)(clock_ms() - began);
        for (size_t i = 0; i < subscribers; i++)
            least = MIN(least, receivers[i].bytes);
        slowest = deliveries_in(&script, least);
        uint64_t window = MIN(MAX(slowest * WINDOW_MS / (elapsed + 1), FIRST_WINDOW), MAX_WINDOW);
        if (elapsed < ROUND_MS && goal - slowest <= window / 2)
            goal = MIN(slowest + window, contender->acknowledge ? script.count : UINT64_MAX);
    }
    double rate = (double)(goal * subscribers) * 1e3 / (double)(clock_ms() - began);
    for (size_t i = 0; i < subscribers; i++)
        wire_abort(receivers[i].fd);
    wire_abort(publisher);
    close(poller);
    free(receivers);
    free_script(&script);
    return rate;
}

struct latency measure_latency(const struct contender *contender)
{
    static double waits[LATENCY_SAMPLES];
    struct script script = write_script(contender, 1);
    int publisher = contender->publisher(contender->port);
    struct receiver receiver = { .fd = contender->subscriber(contender->port, 1) };
    struct span unsent = buffer_span(&script.published);
    for (size_t i = 0; i < LATENCY_SAMPLES; i++) {
        int64_t began = clock_ns();
        peer_send(publisher, span_take(&unsent, script.published_size));
        while (receiver.bytes < script.delivery_ends[i]) {
            REQUIRE(io_wait(receiver.fd, POLLIN, clock_after(PATIENCE_MS), NO_CANCEL) == 0, "lost");
            receive(contender, &script, receiver.fd, &receiver);
        }
        waits[i] = (double)(clock_ns() - began) / 1e3;
        usleep(50); /* so that the next finds the server idle, whether or not it acknowledges */
        receive(contender, &script, publisher, NULL);
    }
    wire_abort(publisher);
    wire_abort(receiver.fd);
    free_script(&script);
    return (struct latency){ quantile(waits, LATENCY_SAMPLES, 0.5),
                             quantile(waits, LATENCY_SAMPLES, 0.99) };
}
