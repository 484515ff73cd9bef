#include "server/message/login/messages.h"

#include "protocol/message/parts.h"

/* Deliveries */

static bool has_window(const struct login *login)
{
    return login->unconfirmed_count < LOGIN_WINDOW && !login->is_ending;
}

static void write_delivery(struct login *login, struct login_frame frame)
{
    login->unconfirmed[login->unconfirmed_count++] = frame.number;
    login_write(login, frame);
}

/* The last part has the message's own number. Returns false if the window closed before it. */
static bool write_parts(struct login *login, const struct stored_message *message)
{
    bool is_named = message->is_group && message->file_key == 0;
    struct writer whole = { 0 };
    put_whole_text(&whole, (struct message_content){
                               message->is_group ? message->recipient : SPAN(""), message->details,
                               message->text, is_named ? message->file : SPAN("") });
    login->is_ending |= whole.failed;
    struct span rest = written(&whole);
    size_t count = count_parts(rest);
    for (size_t i = 0; i < login->parts_sent; i++)
        take_part(&rest);
    while (login->parts_sent < count && has_window(login)) {
        size_t left = count - ++login->parts_sent;
        write_delivery(
            login, (struct login_frame){ LOGIN_MESSAGE, message->sender, .text = take_part(&rest),
                                         .file = left == 0 && !is_named ? message->file : SPAN(""),
                                         .number = message->seq - left, .id = message->id });
    }
    writer_free(&whole);
    if (login->parts_sent < count)
        return false;
    login->parts_sent = 0;
    return true;
}

static void deliver(struct login *login)
{
    for (const struct stored_message *message;
         has_window(login) && (message = device_session_next(&login->session));
         login->session.given_count++) {
        if (message->sender_key == 0)
            write_delivery(login,
                           (struct login_frame){ LOGIN_ACK, .file = message->file,
                                                 .number = message->seq, .id = message->id });
        else if (!login->is_version_1)
            write_delivery(login, login_message_frame(LOGIN_DELIVERY, message));
        else if (!write_parts(login, message))
            break;
    }
}

void login_handle_confirm(struct login *login, const struct login_frame *frame)
{
    size_t count = 0;
    while (count < login->unconfirmed_count && login->unconfirmed[count] <= frame->number)
        count++;
    login->unconfirmed_count -= count;
    memmove(login->unconfirmed, login->unconfirmed + count,
            login->unconfirmed_count * sizeof *login->unconfirmed);
    device_session_confirm(&login->session, frame->number);
}

/* Sends */

static void answer_sends(struct login *login)
{
    struct outbox *outbox = &login->outbox;
    outbox_finish(outbox, &login->user);
    for (const struct store_send *send = outbox->sends; send < outbox->sends + outbox->count;
         send++) {
        if (send->file.len > 0)
            upload_end(&login->upload, &login->user, send->outcome.seq != 0);
        login_reply_number(login, send->outcome, send->outcome.id);
    }
    outbox_clear(outbox);
}

void login_flush_messages(struct login *login)
{
    struct store_op send = outbox_op(&login->outbox, &login->user);
    const char *ending = device_session_exchange(&login->session, &login->user,
                                                 send.count > 0 ? &send : NULL, !login->is_ending);
    if (send.count > 0)
        answer_sends(login);
    if (ending)
        login_end(login, ending);
    deliver(login);
}

void login_handle_send(struct login *login, const struct login_frame *frame)
{
    struct outbox *outbox = &login->outbox;
    struct span series = frame->word == LOGIN_POST ? frame->series : SPAN(LOGIN_V1_DEVICE);
    struct store_send send = { frame->user, frame->text, frame->details, frame->file,
                               .serial = frame->number };
    bool is_same_series = span_equal(series, stored_span(&outbox->series));
    if (!is_same_series || send.file.len > 0)
        login_flush_messages(login);
    if (login->is_ending)
        return;
    if (!is_same_series)
        outbox_set_series(outbox, series, false);
    if (send.file.len > 0 && !upload_attach(&login->upload, &login->user, frame->digest, &send))
        login_reply(login,
                    outcome_failed(REFUSED_MALFORMED, "the upload does not match its digest"));
    else if (!outbox_add(outbox, send))
        login_end(login, "the server is out of memory");
    else if (send.file.len > 0 || outbox->count == LOGIN_WINDOW)
        login_flush_messages(login);
}
