/* The message service's codec. */
#include "protocol/message/classic.h"
#include "tests/support/runner.h"

static const struct {
    struct message_request request;
    struct span wire;
} requests[] = {
    { { OP_REGISTER, .user = BYTES("ana") }, BYTES("REGISTER\0ana\0") },
    { { OP_UNREGISTER, .user = BYTES("ana") }, BYTES("UNREGISTER\0ana\0") },
    { { OP_CONNECT, BYTES("ana"), .port = 456 },
      BYTES("CONNECT\0ana\0"
            "456\0") },
    { { OP_DISCONNECT, .user = BYTES("ana") }, BYTES("DISCONNECT\0ana\0") },
    { { OP_SEND, BYTES("ana"), BYTES("bob"), .text = BYTES("a b") },
      BYTES("SEND\0ana\0bob\0a b\0") },
};

TEST_EACH(a_request_is_ready_at_its_last_byte_and_not_before, ARRAY_LEN(requests))
{
    struct span wire = requests[_i].wire;
    struct message_request got;
    const char *fault;
    for (struct span part = { wire.data, 0 }; part.len < wire.len; part.len++) {
        ck_assert_int_eq(message_decode_request(part, false, &got, &fault), MESSAGE_NEED_MORE);
        ck_assert_int_eq(message_decode_request(part, true, &got, &fault), MESSAGE_INVALID);
    }
    ck_assert_int_eq(message_decode_request(wire, false, &got, &fault), MESSAGE_READY);
    struct message_wire encoded;
    ck_assert_ptr_null(message_encode_request(&got, &encoded));
    assert_bytes(message_wire_span(&encoded), wire);
    ck_assert_ptr_null(message_encode_request(&requests[_i].request, &encoded));
    assert_bytes(message_wire_span(&encoded), wire);
}

TEST(a_text_cannot_smuggle_a_field)
{
    struct message_request request = { OP_SEND, SPAN("a"), SPAN("b"), .text = SPAN("x\0y") };
    struct message_wire wire;
    ck_assert_str_eq(message_encode_request(&request, &wire), "the text holds a NUL byte");
}

static const struct {
    struct span wire;
    enum message_status status;
} send_replies[] = {
    { BYTES("\0"
            "4294967295\0"),
      MESSAGE_READY },
    { BYTES("0\0"
            "4294967295\0"),
      MESSAGE_READY },
    { BYTES("\0"
            "4294967296\0"),
      MESSAGE_INVALID },
    { BYTES("\0"
            "12"),
      MESSAGE_NEED_MORE },
    { BYTES("\0\0"), MESSAGE_INVALID },
    { BYTES("\4"), MESSAGE_INVALID },
};

TEST_EACH(reads_the_id_of_a_reply, ARRAY_LEN(send_replies))
{
    struct message_reply reply;
    enum message_status status =
        message_decode_reply(send_replies[_i].wire, false, OP_SEND, &reply);
    ck_assert_int_eq(status, send_replies[_i].status);
    ck_assert(status != MESSAGE_READY || reply.id == UINT32_MAX);
}

static const struct span beginnings[] = {
    BYTES(""),
    BYTES("SEND\0a\0b\0"),
    BYTES("SEND_MESSAGE\0a\0"
          "1\0"),
    BYTES("SEND_MESS_ACK\0"),
};

TEST_EACH(no_decoder_asks_for_more_than_the_wire_holds, ARRAY_LEN(beginnings) * 2)
{
    struct message_wire wire = { .len = sizeof wire.bytes };
    memset(wire.bytes, _i % 2 ? '1' : '\0', sizeof wire.bytes);
    memcpy(wire.bytes, beginnings[_i / 2].data, beginnings[_i / 2].len);
    struct span in = message_wire_span(&wire);
    struct message_request request;
    struct message_reply reply;
    struct message_callback callback;
    const char *fault;
    ck_assert_int_ne(message_decode_request(in, false, &request, &fault), MESSAGE_NEED_MORE);
    ck_assert_int_ne(message_decode_reply(in, false, OP_SEND, &reply), MESSAGE_NEED_MORE);
    ck_assert_int_ne(message_decode_callback(in, false, &callback, &fault), MESSAGE_NEED_MORE);
}
