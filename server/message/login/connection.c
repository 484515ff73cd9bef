#include "server/message/login/connection.h"

void login_write(struct login *login, struct login_frame frame)
{
    if (!login->is_ending && login_encode(&frame, &login->stream.out))
        login->is_ending = true; /* Memory ran out, and the client will reconnect. */
}

void login_reply_with(struct login *login, struct store_outcome outcome, struct span value)
{
    if (outcome.result != RESULT_OK)
        metrics_refuse(outcome.cause);
    /* Only by reconnecting can the client learn if its secret is good, or its message stored. */
    if (outcome.is_stale || outcome.is_in_doubt)
        login_end(login, outcome.reason);
    else if (outcome.result != RESULT_OK)
        login_write(login, (struct login_frame){ LOGIN_FAIL, .result = outcome.result,
                                                 .text = span_of(outcome.reason) });
    else
        login_write(login, (struct login_frame){ LOGIN_OK, .text = value });
}

void login_reply_number(struct login *login, struct store_outcome outcome, uint64_t value)
{
    char digits[DECIMAL_MAX];
    login_reply_with(login, outcome, span_from_number(value, digits));
}

void login_reply(struct login *login, struct store_outcome outcome)
{
    login_reply_with(login, outcome, SPAN(""));
}

void login_end(struct login *login, const char *reason)
{
    login_write(login, (struct login_frame){ LOGIN_BYE, .text = span_of(reason) });
    login->is_ending = true;
}

void login_reset(struct login *login)
{
    login->unconfirmed_count = login->parts_sent = 0;
    login->is_version_1 = false;
    upload_end(&login->upload, &login->user, false);
}

struct login_frame login_message_frame(enum login_word word, const struct stored_message *message)
{
    return (struct login_frame){ word,
                                 message->sender,
                                 .text = message->text,
                                 .file = message->file,
                                 .number = message->seq,
                                 .id = message->id,
                                 .recipient = message->recipient,
                                 .details = message->details,
                                 .time = (uint64_t)message->time_ms,
                                 .key = (uint64_t)message->file_key,
                                 .is_delivered = message->is_delivered };
}
