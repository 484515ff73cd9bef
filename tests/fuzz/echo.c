#include "tests/fuzz/echo.h"

#include "common/transcode.h"
#include "protocol/chat/time_request.h"
#include "protocol/http/http.h"
#include "protocol/http/websocket.h"
#include "protocol/line.h"
#include "protocol/message/login.h"
#include "protocol/message/user_list.h"
#include "protocol/proxy_header.h"
#include "protocol/yamqtt.h"
#include "tests/support/require.h"

enum { SHORT_LINE = 16, MAX_HEAD = 2048, MAX_BODY = 256, MAX_WS_MESSAGE = 70000 };

struct echo {
    enum echo_wire wire;
    bool ended, is_over;
    struct writer encoded;
    struct writer notes; /* faults, and what has no encoder */

    struct line_framer framer;
    struct transcoder transcoder;
    struct http_reader *reader;
    struct ws_decoder decoder;
    struct ws_assembly assembly;
};

char *exact_copy(struct span bytes)
{
    char *copy = malloc(MAX(bytes.len, 1));
    REQUIRE(copy, "out of memory");
    return bytes.len > 0 ? memcpy(copy, bytes.data, bytes.len) : copy;
}

void put_masked_frame(struct writer *writer, unsigned first, struct span payload)
{
    static const char mask[4] = { 0x12, 0, 0x56, 0x78 };
    char header[WS_HEADER_MAX];
    size_t len = ws_header(WS_TEXT, payload.len, header);
    header[0] = (char)first;
    header[1] = (char)(header[1] | 0x80);
    put(writer, (struct span){ header, len });
    put(writer, BYTES_OF(mask));
    put(writer, payload);
    char *bytes = writer->buffer.data + writer->buffer.end - payload.len;
    for (size_t i = 0; i < payload.len; i++)
        bytes[i] = (char)(bytes[i] ^ mask[i % sizeof mask]);
}

static void note(struct echo *echo, struct span text)
{
    put_number(&echo->notes, text.len);
    put_text(&echo->notes, ":");
    put(&echo->notes, text);
}

/* Nothing more will be decoded. */
static bool finish(struct echo *echo, const char *fault)
{
    note(echo, span_of(fault ? fault : ""));
    echo->is_over = true;
    return false;
}

/* Each of these takes one item, and returns whether it is worth calling again at once. */

static bool take_short_line(struct echo *echo, struct span *in)
{
    struct span line;
    enum frame_status status = frame_line(&echo->framer, in, SHORT_LINE, &line);
    REQUIRE(status != FRAME_NEED_MORE || in->len <= SHORT_LINE, "a long line is kept");
    if (status == FRAME_READY)
        put(&echo->encoded, line);
    if (status != FRAME_NEED_MORE)
        put_text(status == FRAME_READY ? &echo->encoded : &echo->notes, "\n");
    return status != FRAME_NEED_MORE;
}

static bool take_text(struct echo *echo, struct span *in)
{
    struct error err;
    struct buffer *out = &echo->notes.buffer;
    if (transcode(&echo->transcoder, span_take(in, in->len), out, &err) < 0 ||
        (echo->ended && transcode_end(&echo->transcoder, out, &err) < 0))
        finish(echo, err.text);
    return false;
}

static bool take_line_command(struct echo *echo, struct span *in)
{
    struct span line;
    struct line_command command = { 0 };
    if (frame_line(&echo->framer, in, LINE_DEFAULT_MAX, &line) != FRAME_READY)
        return false;
    const char *fault = line_decode_command(line, &command);
    if (fault)
        note(echo, span_of(fault));
    else
        line_encode_command(&command, &echo->encoded.buffer);
    return true;
}

static bool take_yamqtt(struct echo *echo, struct span *in)
{
    enum yamqtt_framing framing = echo->wire == ECHO_YAMQTT_FRAMES ? YAMQTT_FRAMES : YAMQTT_BLOCKS;
    struct yamqtt_message message;
    const char *fault;
    if (!yamqtt_decode(framing, in, &message, &fault))
        return false;
    if (fault || (fault = yamqtt_data_fault(framing, message.data)))
        note(echo, span_of(fault));
    else
        yamqtt_encode(framing, &message, &echo->encoded.buffer);
    return true;
}

/* The message service has one item for each connection. */
static bool take_item(struct echo *echo, struct span *in)
{
    struct message_request request;
    struct message_reply reply;
    struct message_callback callback;
    struct message_wire wire = { 0 };
    const char *fault = "";
    enum message_status status =
        echo->wire == ECHO_REQUEST    ? message_decode_request(*in, echo->ended, &request, &fault)
        : echo->wire == ECHO_CALLBACK ? message_decode_callback(*in, echo->ended, &callback, &fault)
                                      : message_decode_reply(*in, echo->ended, OP_SEND, &reply);
    if (status == MESSAGE_NEED_MORE) {
        REQUIRE(!echo->ended && in->len < MESSAGE_WIRE_MAX, "a decoder waits in vain");
        return false;
    }
    if (status == MESSAGE_INVALID)
        return finish(echo, fault);
    if (echo->wire == ECHO_REQUEST)
        REQUIRE(!message_encode_request(&request, &wire), "a good request cannot be encoded");
    else if (echo->wire == ECHO_SEND_REPLY)
        message_encode_reply(OP_SEND, reply, &wire);
    else if (callback.text.len <= MESSAGE_FIELD_MAX)
        message_encode_callback(&callback, &wire);
    put(&echo->encoded, message_wire_span(&wire));
    return finish(echo, NULL);
}

static bool take_user(struct echo *echo, struct span *in)
{
    struct listed_user user;
    enum message_status status = take_listed_user(in, echo->ended, &user);
    if (status != MESSAGE_READY)
        return status == MESSAGE_INVALID && finish(echo, NULL);
    note(echo, user.name);
    note(echo, user.host);
    note(echo, BYTES_OF(user.port));
    return true;
}

static bool take_login_frame(struct echo *echo, struct span *in)
{
    struct login_frame frame;
    enum frame_status status = login_decode(in, &frame);
    if (status != FRAME_READY)
        return status == FRAME_TOO_LONG && finish(echo, frame.fault);
    if (frame.fault)
        note(echo, span_of(frame.fault));
    else
        REQUIRE(!login_encode(&frame, &echo->encoded.buffer), "a good frame cannot be encoded");
    return true;
}

static bool take_proxy_header(struct echo *echo, struct span *in)
{
    struct endpoint client = { 0 };
    enum frame_status status = proxy_take_header(in, &client);
    REQUIRE(status != FRAME_NEED_MORE || in->len < PROXY_HEADER_MAX, "a long header is awaited");
    return status != FRAME_NEED_MORE &&
           finish(echo, status == FRAME_READY ? endpoint_text(client).text : NULL);
}

static bool take_time_request(struct echo *echo, struct span *in)
{
    struct span t1;
    const char *fault;
    enum frame_status status = time_request_decode(in, &t1, &fault);
    if (status != FRAME_READY)
        return status == FRAME_TOO_LONG && finish(echo, fault);
    put_text(&echo->encoded, "{\"t1\":");
    put(&echo->encoded, t1);
    put_text(&echo->encoded, "}");
    return true;
}

static void note_fields(struct echo *echo, const struct http_field *fields, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        note(echo, fields[i].name);
        note(echo, fields[i].value);
    }
}

static bool take_http(struct echo *echo, struct span *in)
{
    if (!echo->reader)
        echo->reader = http_reader_new(MAX_HEAD, MAX_BODY);
    const struct http_request *request = http_reader_request(echo->reader);
    enum http_progress progress = http_read(echo->reader, in);
    if (progress == HTTP_FAULT)
        return finish(echo, request->fault);
    if (progress != HTTP_COMPLETE)
        return progress == HTTP_HEAD_READ;
    REQUIRE(request->body.len <= MAX_BODY, "a body passes its limit");
    note(echo, span_of(request->method));
    note(echo, request->path);
    note_fields(echo, request->headers, request->header_count);
    note_fields(echo, request->parameters, request->parameter_count);
    note(echo, request->body);
    http_reader_free(echo->reader);
    echo->reader = NULL;
    return true;
}

static bool take_ws_frame(struct echo *echo, struct span *in)
{
    struct ws_message message;
    if (!ws_decode(&echo->decoder, &echo->assembly, in, MAX_WS_MESSAGE, &message))
        return false;
    if (message.fault)
        return finish(echo, message.fault);
    if (message.opcode == WS_CLOSE) {
        note(echo, BYTES_OF(message.code));
        note(echo, message.payload);
    } else if (message.opcode != WS_CONTINUATION) {
        put_masked_frame(&echo->encoded, 0x80 | message.opcode, message.payload);
    }
    return true;
}

static bool (*const takers[ECHO_WIRES])(struct echo *echo, struct span *in) = {
    [ECHO_SHORT_LINES] = take_short_line,
    [ECHO_TRANSCODED] = take_text,
    [ECHO_LINE_COMMANDS] = take_line_command,
    [ECHO_YAMQTT_FRAMES] = take_yamqtt,
    [ECHO_YAMQTT_BLOCKS] = take_yamqtt,
    [ECHO_REQUEST] = take_item,
    [ECHO_SEND_REPLY] = take_item,
    [ECHO_CALLBACK] = take_item,
    [ECHO_USER_LIST] = take_user,
    [ECHO_LOGIN] = take_login_frame,
    [ECHO_PROXY] = take_proxy_header,
    [ECHO_TIME_REQUESTS] = take_time_request,
    [ECHO_HTTP] = take_http,
    [ECHO_WEBSOCKET] = take_ws_frame,
};

/* With no prng, the stream arrives whole. What is left over moves, as it does in a connection. */
static void listen_to(struct echo *echo, struct span stream, struct prng *prng)
{
    struct span kept = { stream.data, 0 };
    while (!echo->ended && !echo->is_over) {
        echo->ended = stream.len == 0;
        kept.len += span_take(&stream, prng ? prng_piece_len(prng, stream.len) : stream.len).len;
        char *copy = exact_copy(kept);
        struct span in = { copy, kept.len };
        while (takers[echo->wire](echo, &in))
            continue;
        span_take(&kept, kept.len - in.len);
        free(copy);
    }
}

static void echo_free(struct echo *echo)
{
    writer_free(&echo->encoded);
    writer_free(&echo->notes);
    http_reader_free(echo->reader);
    ws_decoder_free(&echo->decoder);
    writer_free(&echo->assembly.fragments);
}

void require_faithful_echo(enum echo_wire wire, struct span stream, struct prng *prng)
{
    struct echo whole = { .wire = wire }, cut = whole, again = whole;
    listen_to(&whole, stream, NULL);
    listen_to(&cut, stream, prng);
    REQUIRE(span_equal(written(&whole.encoded), written(&cut.encoded)) &&
                span_equal(written(&whole.notes), written(&cut.notes)),
            "wire %d is decoded otherwise in pieces", wire);
    listen_to(&again, written(&whole.encoded), NULL);
    REQUIRE(span_equal(written(&whole.encoded), written(&again.encoded)),
            "wire %d changes what it has encoded", wire);
    echo_free(&whole);
    echo_free(&cut);
    echo_free(&again);
}
