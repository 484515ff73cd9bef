/* This codec serves both ends of recado-yamqtt(7). It has no state, so any thread may call it. */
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
    char action; /* A peer may send a value that is not in enum yamqtt_action. */
    uint16_t stream;
    struct span data; /* Decoding removes the padding, and encoding adds it. */
};

/*
 * Takes one message from the front of *in, or returns false if it is incomplete. The data borrows
 * from the same bytes. *fault is NULL, or says what is wrong with the message.
 */
bool yamqtt_decode(enum yamqtt_framing framing, struct span *in, struct yamqtt_message *message,
                   const char **fault);

/* Returns NULL, or a static string that says why this data cannot be sent. */
const char *yamqtt_data_fault(enum yamqtt_framing framing, struct span data);

/* The data must not exceed YAMQTT_DATA_MAX. The result is false if memory runs out. */
bool yamqtt_encode(enum yamqtt_framing framing, const struct yamqtt_message *message,
                   struct buffer *out);

#endif
