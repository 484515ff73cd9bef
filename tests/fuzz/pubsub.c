/* The line broker and the YAMQTT server. */
#include "protocol/line.h"
#include "protocol/yamqtt.h"
#include "server/line/line_server.h"
#include "server/yamqtt/yamqtt_server.h"
#include "tests/fuzz/front_ends.h"

enum { MAX_SUBSCRIPTIONS = 3, MAX_LINE = 300, BLOCK_SIZE = 1024 };

void check_lines(size_t listener, struct span heard)
{
    (void)listener;
    while (heard.len > 0) {
        struct span line = span_cut(&heard, '\n'), rest;
        REQUIRE(line_decode_reply(line, &rest) != REPLY_UNKNOWN &&
                    !memchr(line.data, '\r', line.len),
                "the broker sends the line %.*s", SPAN_ARGS(line));
    }
}

int open_lines(struct pubsub *pubsub, struct error *err)
{
    line_settings = (struct line_settings){ " ", MAX_LINE, MAX_SUBSCRIPTIONS };
    return line_server_open(pubsub, 0, err);
}

FUZZ_TARGET(line_broker)
{
    script_run_whole_and_split(&(struct script_hooks){ open_lines, .check = check_lines }, input);
}

static void put_padded(struct writer *wire, struct span bytes, size_t size)
{
    static const char padding[BLOCK_SIZE];
    bytes.len = MIN(bytes.len, size);
    put(wire, bytes);
    put(wire, (struct span){ padding, size - bytes.len });
}

void act_as_yamqtt(struct step step)
{
    struct writer *wire = borrow_writer();
    struct span action = span_cut(&step.data, ' '), digits = span_cut(&step.data, ' ');
    uint64_t stream = 0;
    if (step.kind == 'f' && span_to_number(digits, UINT16_MAX, &stream)) {
        put_padded(wire, action, 1);
        put(wire, (struct span){ (char[]){ (char)(stream >> 8), (char)stream }, 2 });
        put_padded(wire, step.data, YAMQTT_DATA_MAX);
    } else if (step.kind == 'b') {
        put_padded(wire, action, BLOCK_SIZE);
        put_padded(wire, digits, BLOCK_SIZE);
        put_padded(wire, step.data, BLOCK_SIZE);
    }
    script_send(written(wire));
}

void check_yamqtt(size_t listener, struct span heard)
{
    enum yamqtt_framing framing = listener == 0 ? YAMQTT_FRAMES : YAMQTT_BLOCKS;
    struct yamqtt_message message;
    for (const char *fault; yamqtt_decode(framing, &heard, &message, &fault);)
        REQUIRE(!fault && message.data.len <= YAMQTT_DATA_MAX &&
                    (message.action == YAMQTT_ERROR ||
                     (message.action == YAMQTT_MESSAGE && message.stream != 0)),
                "the server sends a bad message");
    REQUIRE(heard.len == 0, "the server sends part of a message");
}

int open_yamqtt(struct pubsub *pubsub, struct error *err)
{
    yamqtt_settings = (struct yamqtt_settings){ 0, MAX_SUBSCRIPTIONS };
    return yamqtt_open(pubsub, 0, err);
}

FUZZ_TARGET(yamqtt_server)
{
    script_run_whole_and_split(
        &(struct script_hooks){ open_yamqtt, act_as_yamqtt, check_yamqtt, yamqtt_free }, input);
}
