/* This codec reads and writes a server's frames (RFC 6455). A decoder belongs to one thread. */
#ifndef RECADO_PROTOCOL_HTTP_WEBSOCKET_H
#define RECADO_PROTOCOL_HTTP_WEBSOCKET_H

#include "common/writer.h"

enum ws_opcode { WS_CONTINUATION, WS_TEXT, WS_BINARY, WS_CLOSE = 8, WS_PING, WS_PONG };

enum ws_close_code {
    WS_NORMAL = 1000,
    WS_GOING_AWAY = 1001,
    WS_PROTOCOL_ERROR = 1002,
    WS_NO_CODE = 1005,
    WS_INVALID_DATA = 1007,
    WS_POLICY = 1008,
    WS_TOO_BIG = 1009,
    WS_SERVER_ERROR = 1011,
};

enum { WS_HEADER_MAX = 10, WS_CONTROL_MAX = 125 };

/*
 * wslay's state is larger than all else that an idle connection has. So connections share one
 * decoder, which is given a frame only when it is whole. Zero it first.
 */
struct ws_decoder {
    struct wslay_frame_context *frames;
    struct span source;
    struct writer payload;
};

/* This holds one connection's unfinished message. Zero it first; its owner frees `fragments`. */
struct ws_assembly {
    struct writer fragments;
    enum ws_opcode opcode; /* It is WS_CONTINUATION between messages. */
};

struct ws_message {
    enum ws_opcode opcode; /* It is WS_CONTINUATION if only a fragment was read. */
    struct span payload;   /* The caller may change it, until the decoder's next use. */
    unsigned code;         /* This is a close frame's code, or the one to send after a fault. */
    const char *fault;
};

/* Takes one frame from *in, or returns false if it is not all there. A fault is final. */
bool ws_decode(struct ws_decoder *decoder, struct ws_assembly *assembly, struct span *in,
               size_t max_message, struct ws_message *message);

void ws_decoder_free(struct ws_decoder *decoder);

/* Writes the header of an unfragmented frame, and returns its length. */
size_t ws_header(enum ws_opcode opcode, size_t payload_len, char header[WS_HEADER_MAX]);

/* Returns a close frame's payload, which borrows `room`. The reason is shortened to fit. */
struct span ws_close_payload(unsigned code, const char *reason, char room[WS_CONTROL_MAX]);

/* Writes the value of Sec-WebSocket-Accept, or returns false if the key is malformed. */
bool put_ws_accept(struct writer *writer, struct span key);

#endif
