/* An envelope is the NATS headers that recado-gateway(8) lists. Any thread may call this codec. */
#ifndef RECADO_PROTOCOL_NATS_ENVELOPE_H
#define RECADO_PROTOCOL_NATS_ENVELOPE_H

#include "protocol/nats/message.h"
#include "protocol/webpubsub/webpubsub.h"

/* The message's group travels in the subject, and not in the envelope. */
struct envelope {
    struct wps_message message;
    struct span filter, excluded;
    bool is_line;
    struct wps_stream_part part; /* After decoding, message.stream points here. */
};

/* Both functions write headers in the form that struct nats_message has. */
void put_envelope(struct writer *headers, const struct envelope *envelope);
void put_line_envelope(struct writer *headers);

/*
 * Checks all but the filter, and returns NULL or what is wrong. It overwrites the message's headers
 * and `room`. The envelope borrows from the message, and must not be moved.
 */
const char *envelope_decode(const struct nats_message *message, struct writer *room,
                            struct envelope *envelope);

#endif
