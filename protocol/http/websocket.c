#include "protocol/http/websocket.h"

#include <wslay/wslay.h>

#include "common/crypto/crypto.h"
#include "common/text.h"

enum { MASK_SIZE = 4, KEY_SIZE = 24 };

static bool fail(struct ws_message *message, unsigned code, const char *fault)
{
    message->code = code;
    message->fault = fault;
    return true;
}

/* Returns false if the header is not all there. */
static bool measure(struct span in, size_t *header_len, uint64_t *payload_len)
{
    const unsigned char *bytes = (const unsigned char *)in.data;
    if (in.len < 2)
        return false;
    *payload_len = bytes[1] & 0x7f;
    size_t extension = *payload_len == 127 ? 8 : *payload_len == 126 ? 2 : 0;
    *header_len = 2 + extension + MASK_SIZE;
    if (in.len < 2 + extension)
        return false;
    for (size_t i = 0; i < extension; i++)
        *payload_len = (i == 0 ? 0 : *payload_len << 8) | bytes[2 + i];
    return true;
}

/* Finds faults in the first two bytes, so that no payload is waited for in vain. */
static const char *header_fault(const unsigned char *bytes, const struct ws_assembly *assembly)
{
    unsigned opcode = bytes[0] & 0x0f;
    if (bytes[0] & 0x70)
        return "A reserved bit is set.";
    if (!(bytes[1] & 0x80))
        return "A frame is not masked.";
    if (opcode > WS_PONG || (opcode > WS_BINARY && opcode < WS_CLOSE))
        return "The opcode is unknown.";
    if (opcode >= WS_CLOSE)
        return bytes[0] & 0x80 && (bytes[1] & 0x7f) <= WS_CONTROL_MAX
                   ? NULL
                   : "A control frame is fragmented or too long.";
    bool in_turn = (opcode == WS_CONTINUATION) == (assembly->opcode != WS_CONTINUATION);
    return in_turn ? NULL : "A fragment is out of turn.";
}

static ssize_t feed(uint8_t *room, size_t size, int flags, void *decoder_data)
{
    struct ws_decoder *decoder = decoder_data;
    struct span piece = span_take(&decoder->source, MIN(size, decoder->source.len));
    (void)flags;
    memcpy(room, piece.data, piece.len);
    return piece.len > 0 ? (ssize_t)piece.len : -1;
}

/* Unmasks decoder->source, one whole frame, into `out`. */
static bool unmask(struct ws_decoder *decoder, struct wslay_frame_iocb *frame, struct writer *out)
{
    static const struct wslay_frame_callbacks callbacks = { .recv_callback = feed };
    if (!decoder->frames && wslay_frame_context_init(&decoder->frames, &callbacks, decoder) != 0)
        return false;
    uint64_t taken = 0;
    do {
        size_t unfed = decoder->source.len;
        ssize_t got = wslay_frame_recv(decoder->frames, frame);
        if (got == WSLAY_ERR_WANT_READ && decoder->source.len < unfed)
            continue;
        if (got < 0) { /* wslay has stopped in the middle of a frame. */
            wslay_frame_context_free(decoder->frames);
            decoder->frames = NULL;
            return false;
        }
        put(out, (struct span){ (const char *)frame->data, frame->data_length });
        taken += frame->data_length;
    } while (decoder->source.len > 0 || taken < frame->payload_length);
    return true;
}

static bool check_close(struct ws_message *message)
{
    const unsigned char *bytes = (const unsigned char *)message->payload.data;
    message->code = WS_NO_CODE;
    if (message->payload.len == 0)
        return true;
    unsigned code = message->payload.len < 2 ? 0 : (unsigned)(bytes[0] << 8 | bytes[1]);
    if (!((code >= 1000 && code <= 1003) || (code >= 1007 && code <= 1014) ||
          (code >= 3000 && code <= 4999)))
        return fail(message, WS_PROTOCOL_ERROR, "The close code is invalid.");
    message->code = code;
    span_take(&message->payload, 2);
    return utf8_is_valid(message->payload) ||
           fail(message, WS_INVALID_DATA, "The close reason is not UTF-8.");
}

bool ws_decode(struct ws_decoder *decoder, struct ws_assembly *assembly, struct span *in,
               size_t max_message, struct ws_message *message)
{
    size_t header_len;
    uint64_t len;
    *message = (struct ws_message){ .opcode = WS_CONTINUATION };
    if (!measure(*in, &header_len, &len))
        return false;
    const char *fault = header_fault((const unsigned char *)in->data, assembly);
    bool is_control = in->data[0] & WS_CLOSE;
    if (fault)
        return fail(message, WS_PROTOCOL_ERROR, fault);
    if (!is_control && len > max_message - written(&assembly->fragments).len)
        return fail(message, WS_TOO_BIG, "The message is too large.");
    if (in->len < header_len + len)
        return false;

    struct wslay_frame_iocb frame = { .payload_length = len };
    bool is_fragment =
        !is_control && (assembly->opcode != WS_CONTINUATION || !(in->data[0] & 0x80));
    struct writer *out = is_fragment ? &assembly->fragments : writer_reset(&decoder->payload);
    decoder->source = span_take(in, header_len + len);
    if (!unmask(decoder, &frame, out))
        return fail(message, WS_PROTOCOL_ERROR, "The frame is malformed.");
    if (out->failed)
        return fail(message, WS_SERVER_ERROR, "Out of memory.");
    enum ws_opcode opcode = frame.opcode == WS_CONTINUATION ? assembly->opcode : frame.opcode;
    if (!frame.fin) {
        assembly->opcode = opcode;
        return true;
    }
    if (is_fragment) {
        writer_free(&decoder->payload);
        decoder->payload = assembly->fragments;
        *assembly = (struct ws_assembly){ .opcode = WS_CONTINUATION };
    }
    message->opcode = opcode;
    message->payload = written(&decoder->payload);
    if (opcode == WS_TEXT && !utf8_is_valid(message->payload))
        return fail(message, WS_INVALID_DATA, "The text is not UTF-8.");
    return opcode != WS_CLOSE || check_close(message);
}

void ws_decoder_free(struct ws_decoder *decoder)
{
    wslay_frame_context_free(decoder->frames);
    writer_free(&decoder->payload);
}

size_t ws_header(enum ws_opcode opcode, size_t payload_len, char header[WS_HEADER_MAX])
{
    size_t extension = payload_len < 126 ? 0 : payload_len <= UINT16_MAX ? 2 : 8;
    header[0] = (char)(0x80 | opcode);
    header[1] = (char)(extension == 0 ? payload_len : extension == 2 ? 126 : 127);
    for (size_t i = 0; i < extension; i++)
        header[2 + i] = (char)((uint64_t)payload_len >> 8 * (extension - 1 - i));
    return 2 + extension;
}

struct span ws_close_payload(unsigned code, const char *reason, char room[WS_CONTROL_MAX])
{
    if (code == WS_NO_CODE)
        return SPAN("");
    room[0] = (char)(code >> 8);
    room[1] = (char)code;
    text_escape(span_of(reason), room + 2, WS_CONTROL_MAX - 2);
    return (struct span){ room, 2 + strlen(room + 2) };
}

bool put_ws_accept(struct writer *writer, struct span key)
{
    static const char guid[] = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
    char joined[KEY_SIZE + sizeof guid], digest[SHA1_SIZE];
    if (key.len != KEY_SIZE || !text_is_made_of(key, "+/="))
        return false;
    memcpy(mempcpy(joined, key.data, KEY_SIZE), guid, sizeof guid);
    writer->failed |= !crypto_sha1(span_of(joined), digest);
    put_base64(writer, BASE64_PADDED, BYTES_OF(digest));
    return true;
}
