/* Streams: numbered pieces that one client publishes to a group. */
#include "tests/support/web_peer.h"

#define OPEN "{'type':'sendToGroup','group':'g','stream':{'streamId':'%s'}}"
#define DATA "{'type':'streamData','streamId':'%s','streamSequenceId':%d,'data':%d}"
#define ACK "{'type':'streamAck','streamId':'%s','expectedSequenceId':%d}"
#define FAILED "{'type':'streamClosed','streamId':'%s','error':{'name':'%s','message':'*'}}"
#define PIECE                                                                                     \
    "{'type':'message','from':'group','fromUserId':null,'group':'g','dataType':'json','data':%d," \
    "'stream':{'streamId':'%s','streamSequenceId':%d}}"

static struct web_client open_stream(const char *id)
{
    struct web_client sender = web_open(PUBSUB, ALL_ROLES);
    web_say(sender, OPEN, id);
    web_expect(sender, ACK, id, 1);
    return sender;
}

/* Returns the `stream` member of the last message. */
static const char *take_end(struct web_client member)
{
    const char *message = web_frame(member, TEXT).data, *stream = member_of(message, "stream");
    ck_assert_str_ne(member_of(message, "dataType"), "");
    ck_assert_str_eq(member_of(stream, "endOfStream"), "true");
    return stream;
}

TEST(publishes_each_piece_once_and_in_order)
{
    web_start(_i, NULL);
    struct web_client member = web_open(PUBSUB, IN_G), raw = web_open(SIMPLE, IN_G);
    struct web_client sender = open_stream("s");
    web_say(sender, DATA, "s", 1, 10);
    web_expect(sender, ACK, "s", 2);
    web_say(sender, DATA, "s", 1, 11);
    web_expect(sender, ACK, "s", 2);
    web_say(sender, DATA, "s", 3, 30);
    const char *nack = web_frame(sender, TEXT).data;
    ck_assert_str_eq(member_of(nack, "type"), "streamNack");
    ck_assert_str_eq(member_of(nack, "streamId"), "s");
    ck_assert_str_eq(member_of(nack, "name"), "InvalidSequenceId");
    ck_assert_str_eq(member_of(nack, "expectedSequenceId"), "2");
    web_say(sender, DATA, "s", 2, 20);
    web_expect(sender, ACK, "s", 3);
    web_say(sender, "{'type':'streamEnd','streamId':'s'}");
    web_expect(sender, "{'type':'streamClosed','streamId':'s'}");

    for (int n = 1; n <= 2; n++) {
        web_expect(member, PIECE, 10 * n, "s", n);
        web_expect(raw, "%d", 10 * n);
    }
    assert_json(take_end(member), "{'streamId':'s','streamSequenceId':3,'endOfStream':true}");
    web_say(sender, DATA, "s", 3, 30);
    web_expect(sender, FAILED, "s", "StreamNotFound");
    web_expect_nothing(member);
}

TEST(passes_on_the_error_with_which_a_stream_is_ended)
{
    web_start(_i, NULL);
    struct web_client member = web_open(RELIABLE, IN_G), sender = open_stream("s");
    web_say(sender, "{'type':'streamEnd','streamId':'s',"
                    "'error':{'message':'out of \\'ink\\'','userErrorCode':'E7'}}");
    web_expect(sender, "{'type':'streamClosed','streamId':'s'}");
    assert_json(member_of(take_end(member), "error"),
                "{'name':'UserError','message':'out of \\'ink\\'','userErrorCode':'E7'}");
}

TEST(keeps_streams_apart_and_to_those_who_may_publish)
{
    web_start(_i, NULL);
    struct web_client member = web_open(PUBSUB, IN_G), sender = open_stream("s");
    web_say(member, OPEN, "t");
    web_expect(member, FAILED, "t", "Forbidden");
    web_say(member, DATA, "s", 1, 0);
    web_expect(member, FAILED, "s", "StreamNotFound");
    web_say(member, "{'type':'streamEnd','streamId':'s'}");
    web_expect(member, FAILED, "s", "StreamNotFound");

    web_say(sender, OPEN, "t");
    web_expect(sender, ACK, "t", 1);
    for (int i = 0; i < 4; i++) {
        const char *id = i % 2 ? "s" : "t";
        web_say(sender, DATA, id, 1 + i / 2, i);
        web_expect(sender, ACK, id, 2 + i / 2);
        web_expect(member, PIECE, i, id, 1 + i / 2);
    }
    web_say(sender, OPEN, "t");
    web_expect(sender, FAILED, "t", "BadRequest");
}

TEST(ends_a_stream_whose_sender_loses_its_permission_or_leaves)
{
    web_start(_i, NULL);
    struct web_client member = web_open(PUBSUB, IN_G), sender = open_stream("s");
    rest_expect(204, "DELETE permissions/sendToGroup/connections/%s?targetName=g", sender.id);
    web_say(sender, DATA, "s", 1, 0);
    web_expect(sender, FAILED, "s", "Forbidden");
    ck_assert_str_ne(member_of(take_end(member), "error"), "");
    net_abort(open_stream("t").fd);
    ck_assert_str_eq(member_of(take_end(member), "streamId"), "t");
}

TEST(ends_an_idle_stream_but_not_one_that_is_kept_alive)
{
    web_start(_i, NULL);
    struct web_client member = web_open(PUBSUB, IN_G), sender = web_open(PUBSUB, ALL_ROLES);
    web_say(sender, "{'type':'sendToGroup','group':'g',"
                    "'stream':{'streamId':'kept','idleTimeoutMs':250}}");
    web_say(sender, "{'type':'sendToGroup','group':'g',"
                    "'stream':{'streamId':'idle','idleTimeoutMs':300}}");
    for (int64_t deadline = clock_after(PATIENCE_MS); peer_is_quiet(member.fd, 20);) {
        ck_assert_int_lt(clock_ms(), deadline);
        web_say(sender, "{'type':'streamData','streamId':'kept'}");
    }
    ck_assert_str_eq(member_of(take_end(member), "streamId"), "idle");
    const char *frame = web_frame(sender, TEXT).data;
    while (strcmp(member_of(frame, "type"), "streamAck") == 0)
        frame = web_frame(sender, TEXT).data;
    assert_json(frame, FAILED, "idle", "IdleTimeout");
}
