/*
 * Each decoder of a stream, joined to its encoder, so that two properties can be put to any bytes.
 * The fuzz targets and the unit tests share them. One thread.
 */
#ifndef RECADO_TESTS_FUZZ_ECHO_H
#define RECADO_TESTS_FUZZ_ECHO_H

#include "common/writer.h"
#include "tests/support/prng.h"

enum echo_wire {
    ECHO_SHORT_LINES,
    ECHO_TRANSCODED,
    ECHO_LINE_COMMANDS,
    ECHO_YAMQTT_FRAMES,
    ECHO_YAMQTT_BLOCKS,
    ECHO_REQUEST,
    ECHO_SEND_REPLY,
    ECHO_CALLBACK,
    ECHO_USER_LIST,
    ECHO_LOGIN,
    ECHO_PROXY,
    ECHO_TIME_REQUESTS,
    ECHO_HTTP,
    ECHO_WEBSOCKET,
    ECHO_WIRES
};

/*
 * Requires that the stream is decoded alike whole and in pieces, and that what was decoded, once
 * encoded, comes through the same again.
 */
void require_faithful_echo(enum echo_wire wire, struct span stream, struct prng *prng);

/* A frame as a WebSocket client writes it. `first` is its first byte. */
void put_masked_frame(struct writer *writer, unsigned first, struct span payload);

/* The caller frees it. It has no room to spare, so that ASan sees a read past its end. */
char *exact_copy(struct span bytes);

#endif
