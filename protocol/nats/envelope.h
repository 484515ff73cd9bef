/* What a publication carries in its NATS headers: see recado-gateway(8). No state; any thread. */
#ifndef RECADO_PROTOCOL_NATS_ENVELOPE_H
#define RECADO_PROTOCOL_NATS_ENVELOPE_H

#include "protocol/nats/message.h"
#include "protocol/webpubsub/webpubsub.h"

/* The message's group is not in it, but in the subject. */
struct envelope {
    struct wps_message message;
    struct span filter, excluded;
    bool is_line;
    struct wps_stream_part part; /* where reading puts the message's stream */
};

/* Both write headers as struct nats_message has them. */
void put_envelope(struct writer *headers, const struct envelope *envelope);
void put_line_envelope(struct writer *headers);

/*
 * Checks all but the filter, and returns NULL or what is wrong. It overwrites the message's headers
 * and `room`. The envelope borrows from the message, and must not be moved.
 */
const char *envelope_decode(const struct nats_message *message, struct writer *room,
                            struct envelope *envelope);

#endif
