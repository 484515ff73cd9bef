/* The YAMQTT client runs in one of three modes. Only the main thread may start a mode. */
#ifndef RECADO_CLIENT_YAMQTT_MODES_H
#define RECADO_CLIENT_YAMQTT_MODES_H

#include "common/net/tcp_stream.h"
#include "protocol/yamqtt.h"

/* A mode borrows the client, whose connection is open, until it returns. */
struct yamqtt_client {
    struct tcp_stream tcp;
    enum yamqtt_framing framing;
    uint64_t timeout_ms;
};

int run_feeder(struct yamqtt_client *client, uint16_t stream, struct error *err);
int run_subscriber(struct yamqtt_client *client, const uint16_t *streams, size_t stream_count,
                   uint64_t count, struct error *err);
int run_console(struct yamqtt_client *client, struct error *err);

/* Takes the next whole message that has arrived. Its data is borrowed until the next read. */
static inline bool next_message(struct yamqtt_client *client, struct yamqtt_message *message)
{
    const char *fault;
    struct span rest = buffer_span(&client->tcp.in);
    if (!yamqtt_decode(client->framing, &rest, message, &fault))
        return false;
    buffer_consume(&client->tcp.in, buffer_len(&client->tcp.in) - rest.len);
    return true;
}

/* Any message's data fits in this when escaped. An original server's block may pass 128 bytes. */
enum { SHOWN_DATA_SIZE = 4 * 1024 + 1 };

#endif
