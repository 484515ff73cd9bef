/* The time server tells brokers and clients the time over TCP, on the daemon's thread only. */
#ifndef RECADO_SERVER_CHAT_CLOCK_TIME_SERVER_H
#define RECADO_SERVER_CHAT_CLOCK_TIME_SERVER_H

#include "server/daemon/daemon.h"

/* Set the offset, and zero the rest. It must outlive the daemon. */
struct time_server {
    int64_t offset_ms;
    struct daemon *daemon;
    struct listener listener;
};

int time_server_open(struct time_server *server, struct daemon *daemon, unsigned port,
                     struct error *err);

#endif
