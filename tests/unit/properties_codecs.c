/* Every codec, on random values: decoding undoes encoding, however the bytes arrive. */
#include "common/json/json.h"
#include "common/text.h"
#include "protocol/chat/control.h"
#include "protocol/chat/date.h"
#include "protocol/chat/post.h"
#include "protocol/http/url.h"
#include "protocol/http/websocket.h"
#include "protocol/line.h"
#include "protocol/message/login.h"
#include "protocol/message/user_list.h"
#include "protocol/yamqtt.h"
#include "tests/fuzz/echo.h"
#include "tests/support/runner.h"

enum { ROUNDS = 200, ROOM = 128 * 1024 };

#define NOT_IN_FIELDS SPAN("\0")
#define NOT_IN_LINES SPAN("\r\n")

static struct prng prng;
static struct writer wire;
static char room[ROOM]; /* for one round's values */
static size_t room_used;

/* The ends of the range come up often. */
static uint64_t any_number(uint64_t min, uint64_t max)
{
    size_t choice = prng_below(&prng, 8);
    return choice == 0 ? min : choice == 1 ? max : min + prng_next(&prng) % (max - min + 1);
}

static struct span any_bytes(size_t min, size_t max, struct span excluded)
{
    struct span bytes = { room + room_used, (size_t)any_number(min, max) };
    for (const size_t end = room_used + bytes.len; room_used < end;) {
        room[room_used] = (char)prng_next(&prng);
        room_used += !memchr(excluded.data, room[room_used], excluded.len);
    }
    return bytes;
}

/* UTF-8 of every width, from the character `lowest` on. */
static struct span any_text(size_t min, size_t max, uint32_t lowest)
{
    static const uint32_t highest[] = { 0x7e, 0x7e, 0x7ff, 0xffff, 0x10ffff };
    struct span text = { room + room_used, 0 };
    for (size_t len = (size_t)any_number(min, max); text.len < len;) {
        uint32_t code =
            (uint32_t)any_number(lowest, highest[prng_below(&prng, ARRAY_LEN(highest))]);
        size_t width = utf8_encode(code, room + room_used + text.len);
        if (text.len + width <= len && code >> 11 != 0x1b && !(lowest > 0 && text_is_control(code)))
            text.len += width;
    }
    room_used += text.len;
    return text;
}

static struct span any_name(void)
{
    return any_text(1, MESSAGE_FIELD_MAX, '!');
}

static struct span any_field(size_t min)
{
    return any_bytes(min, MESSAGE_FIELD_MAX, NOT_IN_FIELDS);
}

/* In pieces as it is, and again with a byte damaged. */
static void echo(enum echo_wire kind)
{
    require_faithful_echo(kind, written(&wire), &prng);
    wire.buffer.data[wire.buffer.start + prng_below(&prng, written(&wire).len)] =
        (char)prng_next(&prng);
    require_faithful_echo(kind, written(&wire), &prng);
}

static void try_request(void)
{
    struct message_request got,
        sent = { (enum message_op)any_number(OP_REGISTER, OP_USERS), .user = any_name() };
    sent.port = sent.op == OP_CONNECT ? (unsigned)any_number(1, UINT16_MAX) : 0;
    sent.recipient = message_op_sends(sent.op) ? any_name() : SPAN("");
    sent.text = message_op_sends(sent.op) ? any_field(0) : SPAN("");
    sent.file = sent.op == OP_SENDATTACH ? any_field(1) : SPAN("");
    struct message_wire encoded;
    const char *fault = message_encode_request(&sent, &encoded);
    REQUIRE(!fault, "%s", fault);
    put(&wire, message_wire_span(&encoded));
    REQUIRE(message_decode_request(written(&wire), false, &got, &fault) == MESSAGE_READY &&
                got.op == sent.op && got.port == sent.port && span_equal(got.user, sent.user) &&
                span_equal(got.recipient, sent.recipient) && span_equal(got.text, sent.text) &&
                span_equal(got.file, sent.file),
            "a request changes");
    echo(ECHO_REQUEST);
}

static void try_reply(void)
{
    enum message_op op = (enum message_op)any_number(OP_REGISTER, OP_USERS);
    struct message_reply got, sent = { (enum message_result)any_number(RESULT_OK, RESULT_FAILED),
                                       .id = (uint32_t)any_number(0, UINT32_MAX) };
    struct message_wire encoded;
    message_encode_reply(op, sent, &encoded);
    put(&wire, message_wire_span(&encoded));
    REQUIRE(message_decode_reply(written(&wire), false, op, &got) == MESSAGE_READY &&
                got.len == encoded.len && (got.len == 1 || got.id == sent.id) &&
                (got.result == sent.result ||
                 (got.result == RESULT_FAILED && sent.result != RESULT_OK)),
            "a reply changes");
    echo(ECHO_SEND_REPLY);
}

static void try_callback(void)
{
    struct message_callback got,
        sent = { .kind = (enum message_callback_kind)prng_below(&prng, 3) };
    sent.id = sent.kind == CALLBACK_GET_FILE ? 0 : (uint32_t)any_number(0, UINT32_MAX);
    sent.sender = sent.kind == CALLBACK_ACK ? SPAN("") : any_name();
    sent.text = sent.kind == CALLBACK_MESSAGE ? any_field(0) : SPAN("");
    sent.file = any_field(0);
    struct message_wire encoded;
    const char *fault;
    message_encode_callback(&sent, &encoded);
    put(&wire, message_wire_span(&encoded));
    REQUIRE(message_decode_callback(written(&wire), false, &got, &fault) == MESSAGE_READY &&
                got.kind == sent.kind && got.id == sent.id && span_equal(got.sender, sent.sender) &&
                span_equal(got.text, sent.text) && span_equal(got.file, sent.file),
            "a callback changes");
    echo(ECHO_CALLBACK);
}

static void try_listed_user(void)
{
    struct span name = any_name();
    struct endpoint listener = { { .ip = { [10] = 0xff, 0xff } },
                                 (uint32_t)any_number(1, UINT16_MAX) };
    for (size_t i = prng_below(&prng, 2) ? 0 : 12; i < sizeof listener.address.ip; i++)
        listener.address.ip[i] = (unsigned char)(prng_below(&prng, 2) * prng_next(&prng));
    put_listed_user(&wire, name, listener);
    struct span in = written(&wire);
    struct listed_user got;
    REQUIRE(take_listed_user(&in, false, &got) == MESSAGE_READY && in.len == 0 &&
                span_equal(got.name, name) && got.port == listener.port &&
                span_equal(got.host, span_of(address_text(listener.address).text)),
            "the entry %s changes", written(&wire).data);
    echo(ECHO_USER_LIST);
}

static bool is_same_or_unused(struct span got, struct span sent)
{
    return !got.data || span_equal(got, sent);
}

/* Every member is set, and the frame takes those that its word has. */
static void try_login_frame(void)
{
    struct login_frame got, sent = { .word = (enum login_word)prng_below(&prng, LOGIN_WORDS) };
    sent.user = any_name();
    sent.password = any_field(1);
    sent.new_password = any_field(1);
    sent.token = any_field(LOGIN_TOKEN_MIN);
    sent.text = any_field(0);
    sent.file = any_field(1);
    sent.digest = any_bytes(64, 64, NOT_IN_FIELDS);
    sent.chunk = any_bytes(0, 500, SPAN(""));
    sent.number = any_number(0, INT64_MAX);
    sent.id = any_number(0, UINT32_MAX);
    sent.size = any_number(0, INT64_MAX);
    sent.index = any_number(0, INT64_MAX);
    sent.device = any_name();
    sent.series = any_field(LOGIN_TOKEN_MIN);
    sent.recipient = any_name();
    sent.details = prng_below(&prng, 2) ? SPAN("title=a=b\npriority=5\n") : SPAN("");
    sent.action = any_field(0);
    for (size_t i = 0; i < LOGIN_COLUMNS; i++)
        sent.columns[i] = any_field(0);
    sent.time = any_number(0, INT64_MAX);
    sent.key = any_number(0, INT64_MAX);
    sent.before = any_number(0, INT64_MAX);
    sent.is_delivered = any_number(0, 1);
    if (sent.word == LOGIN_POST || sent.word == LOGIN_GROUP || sent.word == LOGIN_DELIVERY ||
        sent.word == LOGIN_RECORD)
        sent.text = any_bytes(0, ROOM / 4, NOT_IN_FIELDS);
    sent.result = (enum message_result)any_number(RESULT_NO_SUCH_USER, RESULT_FAILED);
    const char *fault = login_encode(&sent, &wire.buffer);
    REQUIRE(!fault, "%s", fault);
    struct span in = written(&wire);
    REQUIRE(login_decode(&in, &got) == FRAME_READY && in.len == 0 && !got.fault &&
                got.word == sent.word && is_same_or_unused(got.user, sent.user) &&
                is_same_or_unused(got.password, sent.password) &&
                is_same_or_unused(got.new_password, sent.new_password) &&
                is_same_or_unused(got.token, sent.token) &&
                is_same_or_unused(got.text, sent.text) && is_same_or_unused(got.file, sent.file) &&
                is_same_or_unused(got.digest, sent.digest) &&
                is_same_or_unused(got.chunk, sent.chunk) &&
                (!got.number || got.number == sent.number) && (!got.id || got.id == sent.id) &&
                (!got.size || got.size == sent.size) && (!got.index || got.index == sent.index) &&
                (!got.result || got.result == sent.result),
            "frame %d changes", sent.word);
    REQUIRE(is_same_or_unused(got.device, sent.device) &&
                is_same_or_unused(got.series, sent.series) &&
                is_same_or_unused(got.recipient, sent.recipient) &&
                is_same_or_unused(got.details, sent.details) &&
                is_same_or_unused(got.action, sent.action) &&
                (!got.time || got.time == sent.time) && (!got.key || got.key == sent.key) &&
                (!got.before || got.before == sent.before) && got.is_delivered <= sent.is_delivered,
            "frame %d changes a field of version 2", sent.word);
    for (size_t i = 0; sent.word == LOGIN_ROW && i < LOGIN_COLUMNS; i++)
        assert_bytes(got.columns[i], sent.columns[i]);
    struct buffer again = { 0 };
    REQUIRE(!login_encode(&got, &again) && span_equal(buffer_span(&again), written(&wire)),
            "frame %d loses a field", sent.word);
    buffer_free(&again);
    echo(ECHO_LOGIN);
}

static void try_line(void)
{
    struct line_command got = { 0 },
                        sent = { .verb = (enum line_verb)prng_below(&prng, LINE_PUB + 1) };
    sent.topic = sent.verb < LINE_SUB ? SPAN("") : any_bytes(1, LINE_TOPIC_MAX, SPAN("\r\n| \t"));
    sent.text = sent.verb == LINE_PUB ? any_bytes(0, 600, NOT_IN_LINES) : SPAN("");
    line_encode_command(&sent, &wire.buffer);
    struct span in = written(&wire), rest, text;
    REQUIRE(!line_decode_command(span_cut(&in, '\n'), &got) && in.len == 0 &&
                got.verb == sent.verb && span_equal(got.topic, sent.topic) &&
                span_equal(got.text, sent.text),
            "a command changes");
    echo(ECHO_LINE_COMMANDS);

    line_encode_message(sent.topic, " |"[prng_below(&prng, 2)], sent.text,
                        &writer_reset(&wire)->buffer);
    in = written(&wire);
    REQUIRE(line_decode_reply(span_cut(&in, '\n'), &rest) == REPLY_MESSAGE &&
                line_message_on(rest, sent.topic, &text) && span_equal(text, sent.text),
            "a message changes");
}

static void try_yamqtt(void)
{
    enum yamqtt_framing framing = prng_below(&prng, 2) ? YAMQTT_FRAMES : YAMQTT_BLOCKS;
    struct yamqtt_message got, sent = { .action = "supdme"[prng_below(&prng, 6)] };
    sent.stream = (uint16_t)any_number(0, UINT16_MAX);
    sent.data = any_bytes(strchr("sud", sent.action) ? 1 : 0, YAMQTT_DATA_MAX, NOT_IN_FIELDS);
    yamqtt_encode(framing, &sent, &wire.buffer);
    struct span in = written(&wire);
    const char *fault;
    REQUIRE(yamqtt_decode(framing, &in, &got, &fault) && !fault && in.len == 0 &&
                got.action == sent.action && got.stream == sent.stream &&
                span_equal(got.data, sent.data),
            "a message changes");
    echo(framing == YAMQTT_FRAMES ? ECHO_YAMQTT_FRAMES : ECHO_YAMQTT_BLOCKS);
}

/* In fragments that may cut a character, with pings between them. */
static void try_websocket(void)
{
    enum ws_opcode opcode = prng_below(&prng, 2) ? WS_TEXT : WS_BINARY;
    const struct span sent = opcode == WS_TEXT ? any_text(0, 300, 0)
                             : prng_below(&prng, 50)
                                 ? any_bytes(125, 127, SPAN(""))
                                 : any_bytes(UINT16_MAX, UINT16_MAX + 1, SPAN(""));
    struct span rest = sent;
    for (unsigned first = opcode; first <= WS_BINARY; first = first & 0x80) {
        struct span piece =
            span_take(&rest, prng_below(&prng, 2) ? rest.len : prng_below(&prng, rest.len + 1));
        first |= rest.len == 0 ? 0x80 : 0;
        put_masked_frame(&wire, 0x80 | WS_PING, SPAN("ping"));
        put_masked_frame(&wire, first, piece);
    }
    struct ws_decoder decoder = { 0 };
    struct ws_assembly assembly = { 0 };
    struct ws_message got = { 0 };
    for (struct span in = written(&wire); in.len > 0;)
        REQUIRE(ws_decode(&decoder, &assembly, &in, sent.len, &got) && !got.fault,
                "a frame is refused");
    REQUIRE(got.opcode == opcode && span_equal(got.payload, sent), "a message changes");
    ws_decoder_free(&decoder);
    echo(ECHO_WEBSOCKET);
}

static void try_http(void)
{
    char decoded[3 * 20];
    struct span value = any_bytes(0, 20, SPAN("")), body = any_bytes(1, 9, SPAN(""));
    put_percent_encoded(&wire, value);
    REQUIRE(span_equal(percent_decode(written(&wire), true, decoded), value), "a query changes");
    put_text(writer_reset(&wire), "POST /?a=");
    put_percent_encoded(&wire, value);
    put_text(&wire, " HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n");
    put_number(&wire, body.len);
    put_text(&wire, "\r\n");
    put(&wire, body);
    put_text(&wire, "\r\n0\r\n\r\nGET / HTTP/1.1\r\nHost: a\r\n\r\n");
    echo(ECHO_HTTP);
}

static void try_control(void)
{
    enum control_action action =
        (enum control_action)any_number(ACTION_PUBLISH, ACTION_CLEAR_MESSAGES);
    struct span topic = action == ACTION_LIST_TOPICS ? SPAN("") : any_text(1, TOPIC_MAX, '!');
    uint64_t id = prng_next(&prng), got_id = 0;
    struct control_request request;
    struct control_answer answer;
    struct error err;
    put_control_request(&wire, id, action, topic);
    REQUIRE(control_decode_request(written(&wire), action, action, &request, &err) == CODE_NONE &&
                span_to_number(request.plain_id, UINT64_MAX, &got_id) && got_id == id &&
                span_equal(topic_span(&request.topic), topic),
            "the request %s changes", written_text(&wire));

    struct writer reply = { 0 }, results = { 0 };
    enum control_code code = (enum control_code)any_number(CODE_NO_TOPIC, CODE_FORBIDDEN);
    put_control_failure(&reply, &request, code, request.topic.text);
    REQUIRE(control_decode_answer(written(&reply), &answer) && !answer.succeeded &&
                answer.code == code && span_equal(span_of(answer.message.text), topic),
            "the refusal %s changes", written_text(&reply));

    struct host_port address;
    unsigned port = (unsigned)any_number(1, UINT16_MAX);
    put_text(&results, "{\"datosBroker\":[");
    put_broker_entry(&results, topic, "::1", port);
    put_text(&results, "]}");
    put_control_success(writer_reset(&reply), &request, written(&results));
    REQUIRE(coordinator_wire.read_answer(written(&reply), topic, &address, &err) == LOOKUP_FOUND &&
                address.port == port && strcmp(address.host, "::1") == 0,
            "the answer %s changes", written_text(&reply));
    writer_free(&reply);
    writer_free(&results);
}

static void try_post_and_date(void)
{
    const int64_t year_0 = INT64_C(-62167219200000), year_10000 = INT64_C(253402300800000);
    int64_t date = year_0 + (int64_t)any_number(0, (uint64_t)(year_10000 - year_0 - 1));
    struct span sender = any_name(), text = any_text(0, 100, 0);
    struct post got;
    put_post(&wire, sender, &text, date);
    REQUIRE(!post_decode(written(&wire), TOPIC_IS_USER, &got) && got.date == date && !got.is_copy &&
                json_is(got.sender, sender) && json_is(got.text, text),
            "the post %s changes", written_text(&wire));
}

static void try_json_string(void)
{
    struct span sent = any_text(0, 100, 0), got;
    size_t at;
    put_json_string(&wire, sent);
    REQUIRE(!json_fault(written(&wire), &at) && json_unquote(written(&wire), &got) &&
                span_equal(got, sent),
            "a string changes");
    put_text(writer_reset(&wire), "{\"t1\":");
    put_json_string(&wire, any_bytes(0, 100, SPAN("")));
    put_text(&wire, "}");
    REQUIRE(!json_fault(written(&wire), &at), "bytes that are no UTF-8 spoil a string");
    echo(ECHO_TIME_REQUESTS);
}

static void try_saved_text(void)
{
    static const struct span pieces[] = { BYTES("\r"),       BYTES("\n"),           BYTES("\0"),
                                          BYTES("\xff\xfe"), BYTES("\xef\xbb\xbf"), BYTES("\xd8"),
                                          BYTES("\xdc"),     BYTES("nine more") };
    for (int i = 0; i < 20; i++)
        put(&wire, pieces[prng_below(&prng, ARRAY_LEN(pieces))]);
    echo(ECHO_SHORT_LINES);
    echo(ECHO_TRANSCODED);
}

TEST(decoding_undoes_encoding_in_any_pieces)
{
    static void (*const trials[])(void) = { try_request,     try_reply,         try_callback,
                                            try_listed_user, try_login_frame,   try_line,
                                            try_yamqtt,      try_websocket,     try_http,
                                            try_control,     try_post_and_date, try_json_string,
                                            try_saved_text };
    prng.state = chosen_seed();
    for (size_t i = 0; i < ROUNDS * ARRAY_LEN(trials); i++) {
        room_used = 0;
        writer_reset(&wire);
        trials[i % ARRAY_LEN(trials)]();
    }
    writer_free(&wire);
}
