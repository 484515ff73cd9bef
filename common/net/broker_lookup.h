/* A wire encodes and decodes the lookup of a topic's broker. Any thread may call one. */
#ifndef RECADO_COMMON_NET_BROKER_LOOKUP_H
#define RECADO_COMMON_NET_BROKER_LOOKUP_H

#include "common/error.h"
#include "common/writer.h"

enum { HOST_MAX = 255 };

enum port_kind { FOR_PUBLISHING, FOR_SUBSCRIBING };

struct host_port {
    char host[HOST_MAX + 1];
    unsigned port;
};

enum lookup_result { LOOKUP_FOUND, LOOKUP_TRY_AGAIN, LOOKUP_REFUSED };

struct lookup_wire {
    void (*put_lookup)(struct writer *writer, uint64_t id, enum port_kind kind, struct span topic);

    /* Fills in *address if the broker is found, and otherwise *err. */
    enum lookup_result (*read_answer)(struct span answer, struct span topic,
                                      struct host_port *address, struct error *err);
};

#endif
