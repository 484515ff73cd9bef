#include "tests/bench/script.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

enum { ACKNOWLEDGE_BYTES = 1024 * 1024, READ_SIZE = 256 * 1024 };

struct script write_script(const struct contender *contender, unsigned first_topic, unsigned topics,
                           size_t count)
{
    struct script script = { .count = count };
    script.delivery_ends = calloc(script.count, sizeof(size_t));
    REQUIRE(script.delivery_ends, "out of memory");
    for (unsigned i = 0; i < script.count; i++) {
        char payload[PAYLOAD_SIZE + 1];
        snprintf(payload, sizeof payload, "%0*u", PAYLOAD_SIZE, i);
        contender->publication(first_topic + i % topics, payload, &script.published);
        contender->delivery(first_topic + i % topics, payload, &script.delivered);
        script.delivery_ends[i] = buffer_len(&script.delivered);
    }
    script.published_size = buffer_len(&script.published) / script.count;
    return script;
}

uint64_t deliveries_in(const struct script *script, uint64_t bytes)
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

/* What this returns is valid until the next call. */
static struct span read_from(const struct contender *contender, int fd)
{
    static char room[READ_SIZE + 1];
    ssize_t got = wire_receive(fd, room, READ_SIZE);
    REQUIRE(got > 0 || (got < 0 && errno == EAGAIN), "%s cut a connection", contender->name);
    return (struct span){ room, (size_t)MAX(got, 0) };
}

void discard_replies(const struct contender *contender, int publisher)
{
    read_from(contender, publisher);
}

void receive_deliveries(const struct contender *contender, const struct script *script,
                        struct receiver *receiver)
{
    check(contender, script, receiver, read_from(contender, receiver->fd));
    if (contender->acknowledge &&
        receiver->bytes > receiver->acknowledged_bytes + ACKNOWLEDGE_BYTES) {
        receiver->acknowledged_bytes = receiver->bytes;
        contender->acknowledge(receiver->fd, deliveries_in(script, receiver->bytes));
    }
}

void free_script(struct script *script)
{
    buffer_free(&script->published);
    buffer_free(&script->delivered);
    free(script->delivery_ends);
}
