/* These clients of the line broker and of YAMQTT share no code with ours. */
#ifndef RECADO_TESTS_SUPPORT_PUBSUB_PEER_H
#define RECADO_TESTS_SUPPORT_PUBSUB_PEER_H

#include "tests/support/peer.h"

int line_publisher(unsigned port);
int line_subscriber(unsigned port, const char *topic);

/* Sends a line, and expects that reply. */
void line_ask_at(const char *file, int at, int fd, const char *line, const char *reply);
#define line_ask(fd, line, reply) line_ask_at(__FILE__, __LINE__, fd, line, reply)

struct span yamqtt_frame(char action, unsigned stream, const char *data);

/* Each block is padded with `filler` after its NUL. */
struct span yamqtt_blocks(const char *action, const char *stream, const char *data, char filler);

/* Returns once the server has handled all that was sent, none of which may have drawn a reply. */
void yamqtt_settle(int fd);
int yamqtt_subscriber(unsigned port, unsigned stream);

#endif
