#include "tests/fuzz/login_transcript.h"

#include "protocol/message/login.h"
#include "tests/fuzz/target.h"

enum { REMEMBERED = 64 };

/* All connections to a store share these. Any beyond the first few go unchecked. */
static struct span send_only_tokens[REMEMBERED];
static struct seen_message {
    uint64_t number;
    struct span frame;
} messages[REMEMBERED];
static size_t token_count, message_count;

void transcripts_reset(void)
{
    token_count = message_count = 0;
}

struct transcript transcript_begin(void)
{
    return (struct transcript){ borrow_writer(), .output = borrow_writer() };
}

void transcript_add_input(struct transcript *transcript, struct span bytes)
{
    put(transcript->input, bytes);
}

/* Every device and every page of the history must show the same under one number. */
static void check_message(struct login_frame message)
{
    REQUIRE(message.number / 1000 >= message.time, "a number is below 1,000 times its time");
    struct buffer frame = { 0 };
    message.word = LOGIN_DELIVERY;
    login_encode(&message, &frame);
    size_t i = 0;
    while (i < message_count && messages[i].number != message.number)
        i++;
    if (i < message_count)
        REQUIRE(span_equal(messages[i].frame, buffer_span(&frame)), "a message changes");
    else if (i < REMEMBERED)
        messages[message_count++] =
            (struct seen_message){ message.number, borrow_copy(buffer_span(&frame)) };
    buffer_free(&frame);
}

static void check_delivery(struct transcript *transcript, const struct login_frame *frame)
{
    REQUIRE(transcript->has_had_session, "a delivery comes without a session");
    REQUIRE(frame->number > transcript->last_delivery, "the numbers of deliveries do not rise");
    REQUIRE(frame->word != (transcript->is_version_1 ? LOGIN_DELIVERY : LOGIN_MESSAGE),
            "a delivery is of the other version");
    transcript->last_delivery = frame->number;
    if (frame->word != LOGIN_DELIVERY)
        return;
    REQUIRE(span_equal(frame->recipient, transcript->user) ||
                !span_equal(frame->user, transcript->user),
            "a message comes back to its sender");
    check_message(*frame);
}

static void check_record(struct transcript *transcript, const struct login_frame *request,
                         const struct login_frame *record)
{
    REQUIRE(request->word == LOGIN_HISTORY && transcript->items < MIN(request->size, LOGIN_WINDOW),
            "a record was not asked for");
    REQUIRE(record->number > MAX(request->number, transcript->last_record) &&
                (request->before == 0 || record->number < request->before),
            "a record is out of its place");
    REQUIRE(span_equal(record->recipient, request->user) ||
                (span_equal(record->user, request->user) &&
                 span_equal(record->recipient, transcript->user)),
            "a record is of another conversation");
    transcript->last_record = record->number;
    check_message(*record);
}

static bool is_send_only(struct span token)
{
    for (size_t i = 0; i < token_count; i++)
        if (span_equal(send_only_tokens[i], token))
            return true;
    return false;
}

static void check_success(struct transcript *transcript, const struct login_frame *request,
                          const struct login_frame *reply)
{
    enum login_word word = request->word;
    bool names_user = word == LOGIN_CONNECT || word == LOGIN_RESUME || word == LOGIN_RELOGIN;
    bool is_open = names_user || word == LOGIN_AUTH || word == LOGIN_REGISTER ||
                   word == LOGIN_PASSWORD || word == LOGIN_PING || request->password.len > 0;
    bool is_for_senders = word == LOGIN_POST || word == LOGIN_ATTACH || word == LOGIN_DATA ||
                          (word == LOGIN_REVOKE && request->device.len == 0);
    uint64_t count = 0;
    REQUIRE(!request->fault, "a bad request succeeds");
    REQUIRE(is_open || transcript->user.len > 0, "request %d succeeds for a stranger", word);
    REQUIRE(is_open || is_for_senders || !transcript->sends_only,
            "request %d succeeds with a send-only token", word);
    if (word == LOGIN_LIST || word == LOGIN_USERS)
        REQUIRE(span_to_number(reply->text, INT64_MAX, &count) && count == transcript->items,
                "a list is miscounted");
    if (word == LOGIN_TOKEN && span_equal(request->action, SPAN("send-only")) &&
        token_count < REMEMBERED)
        send_only_tokens[token_count++] = borrow_copy(reply->text);
    if (names_user || word == LOGIN_AUTH) {
        transcript->user = borrow_copy(names_user ? request->user : reply->text);
        transcript->sends_only = word == LOGIN_AUTH && is_send_only(request->token);
        transcript->has_had_session = false;
    }
    if (names_user || word == LOGIN_LOGIN) {
        transcript->has_had_session = true;
        transcript->is_version_1 = word == LOGIN_CONNECT || word == LOGIN_RESUME;
        transcript->last_delivery = 0;
    }
}

static enum login_word success_for(enum login_word request)
{
    return request == LOGIN_PING                            ? LOGIN_PONG
           : request == LOGIN_READ                          ? LOGIN_DATA
           : request == LOGIN_FIND || request == LOGIN_STAT ? LOGIN_FILE
                                                            : LOGIN_OK;
}

/* Skips each CONFIRM, which has no reply. */
static bool take_request(struct span *input, struct login_frame *request)
{
    while (login_decode(input, request) == FRAME_READY)
        if (request->word != LOGIN_CONFIRM)
            return true;
    return false;
}

static void check_reply(struct transcript *transcript, const struct login_frame *frame)
{
    struct span rest = written(transcript->input);
    struct login_frame request;
    REQUIRE(take_request(&rest, &request), "frame %d answers nothing", frame->word);
    if (frame->word == LOGIN_RECORD)
        check_record(transcript, &request, frame);
    if (frame->word == LOGIN_RECORD || (frame->word == LOGIN_ROW && request.word == LOGIN_LIST) ||
        (frame->word == LOGIN_USER && request.word == LOGIN_USERS)) {
        transcript->items++;
        return;
    }
    if (frame->word == success_for(request.word))
        check_success(transcript, &request, frame);
    else
        REQUIRE(frame->word == LOGIN_FAIL && frame->text.len > 0 && transcript->items == 0,
                "request %d is answered with frame %d", request.word, frame->word);
    transcript->items = transcript->last_record = 0;
    buffer_consume(&transcript->input->buffer, written(transcript->input).len - rest.len);
}

void transcript_add_output(struct transcript *transcript, struct span bytes)
{
    put(transcript->output, bytes);
    struct span rest = written(transcript->output);
    for (struct login_frame frame; login_decode(&rest, &frame) == FRAME_READY;) {
        REQUIRE(!frame.fault && !transcript->has_ended, "the login port sends a bad frame");
        if (frame.word == LOGIN_BYE)
            transcript->has_ended = true;
        else if (frame.word == LOGIN_DELIVERY || frame.word == LOGIN_MESSAGE ||
                 frame.word == LOGIN_ACK)
            check_delivery(transcript, &frame);
        else
            check_reply(transcript, &frame);
    }
    buffer_consume(&transcript->output->buffer, written(transcript->output).len - rest.len);
}

/* A timeout may leave requests unanswered, but no answer may be left half done. */
void transcript_end(const struct transcript *transcript)
{
    REQUIRE(written(transcript->output).len == 0 && transcript->items == 0,
            "the login port leaves a frame or a list unfinished");
}
