/* This describes a NATS message without any library's types. Any thread may call the functions. */
#ifndef RECADO_PROTOCOL_NATS_MESSAGE_H
#define RECADO_PROTOCOL_NATS_MESSAGE_H

#include "common/writer.h"

/* The spans are borrowed. `headers` holds names and values in turn, each followed by a NUL. */
struct nats_message {
    struct span subject, headers, payload;
};

/* Takes the next name or value from the headers. A NUL follows it. */
static inline struct span nats_take_field(struct span *headers)
{
    return span_cut(headers, '\0');
}

static inline void put_nats_field(struct writer *headers, const char *text)
{
    put(headers, (struct span){ text, strlen(text) + 1 });
}

/* Returns the size that counts against the server's max_payload. */
static inline size_t nats_message_size(const struct nats_message *message)
{
    size_t size = message->payload.len + message->headers.len;
    for (struct span rest = message->headers; rest.len > 0; nats_take_field(&rest))
        size++; /* A field ends in ": " or CRLF, which is one byte more than a NUL. */
    return size + (message->headers.len > 0 ? SPAN("NATS/1.0\r\n\r\n").len : 0);
}

#endif
