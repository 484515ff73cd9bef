#include "protocol/yamqtt.h"

enum { FRAME_HEADER = 3, FRAME_SIZE = FRAME_HEADER + YAMQTT_DATA_MAX, BLOCK_SIZE = 1024 };

static struct span without_padding(struct span data)
{
    static const char zeros[8];
    while (data.len >= sizeof zeros &&
           memcmp(data.data + data.len - sizeof zeros, zeros, sizeof zeros) == 0)
        data.len -= sizeof zeros;
    while (data.len > 0 && data.data[data.len - 1] == '\0')
        data.len--;
    return data;
}

const char *yamqtt_data_fault(enum yamqtt_framing framing, struct span data)
{
    if (data.len > YAMQTT_DATA_MAX)
        return "the data is longer than 128 bytes";
    bool has_nul = data.len > 0 && memchr(data.data, '\0', data.len);
    return framing == YAMQTT_BLOCKS && has_nul ? "a block cannot carry a NUL" : NULL;
}

/* What follows a block's string is garbage. */
static struct span take_block(struct span *in)
{
    struct span block = span_take(in, BLOCK_SIZE);
    block.len = strnlen(block.data, block.len);
    return block;
}

static const char *decode_blocks(struct span *in, struct yamqtt_message *message)
{
    struct span action = take_block(in), digits = take_block(in), data = take_block(in);
    uint64_t stream = 0;
    bool is_number = span_to_number(digits, UINT16_MAX, &stream);
    *message =
        (struct yamqtt_message){ .stream = (uint16_t)(is_number ? stream : 0), .data = data };
    if (action.len == 1)
        message->action = action.data[0];
    if (!is_number && message->action != YAMQTT_DISCONNECT && message->action != YAMQTT_ERROR)
        return "the stream is not a number from 1 to 65535";
    return message->action == YAMQTT_PUBLISH ? yamqtt_data_fault(YAMQTT_BLOCKS, data) : NULL;
}

bool yamqtt_decode(enum yamqtt_framing framing, struct span *in, struct yamqtt_message *message,
                   const char **fault)
{
    if (in->len < (framing == YAMQTT_FRAMES ? FRAME_SIZE : 3 * BLOCK_SIZE))
        return false;
    if (framing == YAMQTT_BLOCKS) {
        *fault = decode_blocks(in, message);
        return true;
    }
    const unsigned char *header = (const unsigned char *)span_take(in, FRAME_HEADER).data;
    message->action = (char)header[0];
    message->stream = (uint16_t)(header[1] << 8 | header[2]);
    message->data = without_padding(span_take(in, YAMQTT_DATA_MAX));
    *fault = NULL;
    return true;
}

static inline void fill(char *field, size_t size, struct span content)
{
    if (content.len > 0)
        memcpy(field, content.data, content.len);
    memset(field + content.len, 0, size - content.len);
}

static void fill_blocks(char *room, const struct yamqtt_message *message)
{
    char storage[DECIMAL_MAX];
    bool has_no_data = message->action == YAMQTT_SUBSCRIBE ||
                       message->action == YAMQTT_UNSUBSCRIBE ||
                       message->action == YAMQTT_DISCONNECT;
    fill(room, BLOCK_SIZE, BYTES_OF(message->action));
    fill(room + BLOCK_SIZE, BLOCK_SIZE, span_from_number(message->stream, storage));
    fill(room + 2 * BLOCK_SIZE, BLOCK_SIZE,
         has_no_data && message->data.len == 0 ? SPAN(".") : message->data);
}

bool yamqtt_encode(enum yamqtt_framing framing, const struct yamqtt_message *message,
                   struct buffer *out)
{
    size_t size = framing == YAMQTT_FRAMES ? FRAME_SIZE : 3 * BLOCK_SIZE;
    char *room = buffer_reserve(out, size);
    if (!room)
        return false;
    if (framing == YAMQTT_FRAMES) {
        room[0] = message->action;
        room[1] = (char)(message->stream >> 8);
        room[2] = (char)message->stream;
        fill(room + FRAME_HEADER, YAMQTT_DATA_MAX, message->data);
    } else {
        fill_blocks(room, message);
    }
    buffer_commit(out, size);
    return true;
}
