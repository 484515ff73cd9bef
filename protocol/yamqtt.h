/* YAMQTT's two framings, for both ends of the wire: see recado-yamqtt(7). No state; any thread. */
#ifndef RECADO_PROTOCOL_YAMQTT_H
#define RECADO_PROTOCOL_YAMQTT_H

#include "common/buffer.h"

enum { YAMQTT_PORT = 1884, YAMQTT_DATA_MAX = 128 };

enum yamqtt_framing { YAMQTT_FRAMES, YAMQTT_BLOCKS };

enum yamqtt_action {
    YAMQTT_SUBSCRIBE = 's',
    YAMQTT_UNSUBSCRIBE = 'u',
    YAMQTT_PUBLISH = 'p',
    YAMQTT_DISCONNECT = 'd',
    YAMQTT_MESSAGE = 'm',
    YAMQTT_ERROR = 'e',
};

struct yamqtt_message {
    char action; /* not always one of the above */
    uint16_t stream;
    struct span data; /* without the padding, which encoding puts back */
};

/*
 * Takes one message from the front of *in; false if it is not all there. The data borrows from the
 * same bytes. *fault is NULL, or what is wrong with the message.
 */
bool yamqtt_decode(enum yamqtt_framing framing, struct span *in, struct yamqtt_message *message,
                   const char **fault);

/* Why this data cannot be sent, as a static string; NULL if it can. */
const char *yamqtt_data_fault(enum yamqtt_framing framing, struct span data);

/* The data must not exceed YAMQTT_DATA_MAX. False: out of memory. */
bool yamqtt_encode(enum yamqtt_framing framing, const struct yamqtt_message *message,
                   struct buffer *out);

#endif
