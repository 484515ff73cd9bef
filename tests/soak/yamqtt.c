/* This file loads YAMQTT, in frames and in blocks. */
#include "tests/soak/systems.h"
#include "tests/support/pubsub_server.h"

enum { SUBSCRIBERS = 30, MESSAGES = 20, STREAMS = 60000 };

unsigned stream_for(unsigned number)
{
    return 1 + number % STREAMS;
}

static void busy_round(const struct load *load, unsigned number)
{
    unsigned stream = stream_for(number);
    int subscribers[SUBSCRIBERS];
    for (size_t i = 0; i < SUBSCRIBERS; i++)
        subscribers[i] = yamqtt_subscriber(load->port, stream);
    peer_send(load->lasting_fd, yamqtt_frame('s', stream, ""));
    for (size_t sent = 0; sent < MESSAGES; sent++) {
        const char *text = text_of("%u %zu", number, sent);
        peer_send(load->lasting_fd, yamqtt_frame('p', stream, text));
        close_or_reset(subscribers[sent], sent);
        struct span want = yamqtt_frame('m', stream, text);
        peer_expect(load->lasting_fd, want);
        for (size_t i = sent + 1; i < SUBSCRIBERS; i++)
            peer_expect(subscribers[i], want);
    }
    peer_send(load->lasting_fd, yamqtt_frame('u', stream, ""));
    peer_send(subscribers[MESSAGES], yamqtt_frame('d', 0, ""));
    peer_await_end(subscribers[MESSAGES]);
    send_partial_and_close(load->port, SPAN("p\0\1half"));
}

static struct span step_of(struct span frame)
{
    struct buffer frames = { 0 };
    while (buffer_len(&frames) < FLOOD_STEP)
        REQUIRE(buffer_append(&frames, frame), "out of memory");
    return buffer_span(&frames);
}

static void stall_round(const struct load *load, unsigned number)
{
    unsigned stream = stream_for(number);
    struct span flood = step_of(yamqtt_frame('p', stream, "flood"));
    struct span want = step_of(yamqtt_frame('m', stream, "flood"));
    int reader = yamqtt_subscriber(load->port, stream);
    int stalled = yamqtt_subscriber(load->port, stream);
    for (int step = 0; !is_disconnected(stalled); step++) {
        REQUIRE(step < FLOOD_STEPS_MAX, "a subscriber that never reads was not cut");
        peer_send(reader, flood);
        peer_expect(reader, want);
    }
}

static void block_round(const struct load *load, unsigned number)
{
    const char *stream = text_of("%u", stream_for(number));
    int fd = peer_connect(load->port);
    peer_send(fd, yamqtt_blocks("s", stream, ".", '#'));
    peer_send(fd, yamqtt_blocks("p", stream, "hi", '#'));
    peer_expect(fd, yamqtt_blocks("m", stream, "hi", '\0'));
    send_partial_and_close(load->port, SPAN("p\0half"));
}

void add_yamqtt_loads(const char *name, unsigned port)
{
    load_add((struct load){ name, busy_round, BUSY_PAUSE_MS, port, peer_connect(port) });
    load_add(
        (struct load){ text_of("%s stalls", name), stall_round, STALL_PAUSE_MS, .port = port });
}

/* This server is pinned to select, since the other servers soon move to epoll. */
void soak_yamqtt(void)
{
    struct child *server = usage_watch("yamqtt_server", yamqtt_start(0, ARGS(PUBSUB_LIMITS)));
    add_yamqtt_loads("frames", server->port);
    load_add((struct load){ "blocks", block_round, BUSY_PAUSE_MS,
                            .port = announced_port(server, "blocks") });
}
