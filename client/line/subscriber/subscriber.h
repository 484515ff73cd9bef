/* A subscriber prints a line broker's messages, and reconnects. One thread may use it. */
#ifndef RECADO_CLIENT_LINE_SUBSCRIBER_SUBSCRIBER_H
#define RECADO_CLIENT_LINE_SUBSCRIBER_SUBSCRIBER_H

#include "common/frame.h"
#include "common/net/tcp_stream.h"

/* The caller sets the first group of members, and zeroes the rest. The strings are borrowed. */
struct line_subscriber {
    const char *host;
    unsigned port;
    char **topics;
    size_t topic_count;
    uint64_t messages_left, timeout_ms;
    bool shows_topic, to_terminal;

    bool ever_subscribed;
    struct tcp_stream tcp;
    struct line_framer framer;
    size_t confirmed;
    struct buffer printed;
};

/* Returns 0 once messages_left have been printed or stop_fd is readable, and -1 on failure. */
int line_subscriber_run(struct line_subscriber *self, int stop_fd, struct error *err);

#endif
