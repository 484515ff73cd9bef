#include "tests/support/metrics_peer.h"

#include <stdlib.h>
#include <unistd.h>

#define ANNOUNCEMENT "metrics on 127.0.0.1:"

unsigned metrics_port_of(struct child *daemon)
{
    child_await_error(daemon, ANNOUNCEMENT);
    const char *port = strstr(child_errors(daemon), ANNOUNCEMENT) + strlen(ANNOUNCEMENT);
    return (unsigned)strtoul(port, NULL, 10);
}

const char *metrics_get(struct child *daemon, const char *path)
{
    int fd = peer_connect(metrics_port_of(daemon));
    peer_send(fd, span_of(text_of("GET %s HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n",
                                  path)));
    struct span response = peer_take_all(fd);
    close(fd);
    return text_of("%.*s", SPAN_ARGS(response));
}

long long metric_of(struct child *daemon, const char *name)
{
    const char *start = text_of("\nrecado_%s ", name),
               *line = strstr(metrics_get(daemon, "/metrics"), start);
    return line ? strtoll(line + strlen(start), NULL, 10) : -1;
}
