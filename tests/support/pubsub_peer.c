#include "tests/support/pubsub_peer.h"

enum { FRAME = 131, BLOCK = 1024 };

void line_ask_at(const char *file, int at, int fd, const char *line, const char *reply)
{
    peer_send(fd, span_of(line));
    peer_expect_at(file, at, fd, span_of(reply));
}

int line_publisher(unsigned port)
{
    int fd = peer_connect(port);
    line_ask(fd, "ROLE: PUB\n", "ACK\n");
    return fd;
}

int line_subscriber(unsigned port, const char *topic)
{
    int fd = peer_connect(port);
    line_ask(fd, text_of("ROLE: SUB\nSUB: %s\n", topic), "ACK\nSUBOK\n");
    return fd;
}

static char *filled(char filler, size_t size)
{
    return memset((char *)repeated(" ", size), filler, size);
}

struct span yamqtt_frame(char action, unsigned stream, const char *data)
{
    char *frame = filled('\0', FRAME);
    frame[0] = action;
    frame[1] = (char)(stream / 256);
    frame[2] = (char)(stream % 256);
    mempcpy(frame + 3, data, strlen(data));
    return (struct span){ frame, FRAME };
}

struct span yamqtt_blocks(const char *action, const char *stream, const char *data, char filler)
{
    char *blocks = filled(filler, 3 * BLOCK);
    memcpy(blocks, action, strlen(action) + 1);
    memcpy(blocks + BLOCK, stream, strlen(stream) + 1);
    memcpy(blocks + 2 * BLOCK, data, strlen(data) + 1);
    return (struct span){ blocks, 3 * BLOCK };
}

void yamqtt_settle(int fd)
{
    peer_send(fd, yamqtt_frame('?', 0, ""));
    peer_expect(fd, yamqtt_frame('e', 0, "unknown action"));
}

int yamqtt_subscriber(unsigned port, unsigned stream)
{
    int fd = peer_connect(port);
    peer_send(fd, yamqtt_frame('s', stream, ""));
    yamqtt_settle(fd);
    return fd;
}
