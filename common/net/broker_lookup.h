/* How to ask a directory server which broker carries a topic. No state; any thread. */
#ifndef RECADO_COMMON_NET_BROKER_LOOKUP_H
#define RECADO_COMMON_NET_BROKER_LOOKUP_H

#include "common/error.h"
#include "common/writer.h"

enum { HOST_MAX = 255 };

enum direction { FOR_PUBLISHING, FOR_SUBSCRIBING };

struct broker_address {
    char host[HOST_MAX + 1];
    unsigned port;
};

enum lookup { LOOKUP_FOUND, LOOKUP_TRY_AGAIN, LOOKUP_REFUSED };

struct directory_wire {
    void (*put_question)(struct writer *writer, uint64_t id, enum direction direction,
                         struct span topic);

    /* Fills in *address if it is found, and otherwise *err. */
    enum lookup (*read_answer)(struct span answer, struct span topic,
                               struct broker_address *address, struct error *err);
};

#endif
