/* `send` stores one message, and says truly whether it did. */
#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "client/message/classic/request.h"
#include "client/message/login/requests.h"
#include "client/message/script/credentials.h"
#include "client/message/script/print.h"
#include "client/message/script/script.h"
#include "common/clock.h"
#include "common/io.h"
#include "common/log.h"
#include "common/net/socket.h"
#include "common/transcode.h"
#include "protocol/message/details.h"

enum { READ_SIZE = 64 * 1024, REDIAL_PAUSE_MS = 200 };

/* Stops early once the text is too long for any server, since the input may have no end. */
static int read_input(struct buffer *text, int stop_fd, struct error *err)
{
    struct transcoder transcoder = { 0 };
    char raw[READ_SIZE];
    while (buffer_len(text) <= LOGIN_TEXT_MAX + strlen("\r\n")) {
        if (io_wait(STDIN_FILENO, POLLIN, NO_DEADLINE, stop_fd) < 0)
            return error_sys(err, "cannot read");
        ssize_t got = read(STDIN_FILENO, raw, sizeof raw);
        if (got == 0)
            return transcode_end(&transcoder, text, err);
        if (got < 0 && errno != EINTR && errno != EAGAIN)
            return error_sys(err, "cannot read");
        if (got > 0 && transcode(&transcoder, (struct span){ raw, (size_t)got }, text, err) < 0)
            return -1;
    }
    return error_set(err, "it is longer than %d bytes, which no server takes; use --file",
                     LOGIN_TEXT_MAX);
}

static bool take_last(struct span *text, char byte)
{
    bool is_there = text->len > 0 && text->data[text->len - 1] == byte;
    text->len -= is_there;
    return is_there;
}

static int obtain_text(const struct invocation *call, struct writer *storage, struct span *text,
                       struct error *err)
{
    char *const *words = call->operands + 1;
    for (char *const *word = words; *word; word++) {
        put_text(storage, word == words ? "" : " ");
        put_text(storage, *word);
    }
    bool is_typed = !*words && isatty(STDIN_FILENO);
    bool reads_input = !*words && !(is_typed && call->file);
    if (reads_input && is_typed)
        log_line("reading the text until Ctrl+D");
    struct error cause;
    if (reads_input && read_input(&storage->buffer, call->stop_fd, &cause) < 0)
        return error_set(err, "standard input: %s", cause.text);
    *text = written(storage);
    if (reads_input && take_last(text, '\n'))
        take_last(text, '\r');
    if (memchr(text->data, '\0', text->len))
        return error_set(err,
                         "standard input has a NUL byte, which a text cannot hold; use --file");
    return storage->failed ? error_set(err, "out of memory") : 0;
}

static int make_details(const struct invocation *call, struct writer *details, struct error *err)
{
    char digits[DECIMAL_MAX];
    struct writer tags = { 0 };
    for (size_t i = 0; i < call->tags.count; i++) {
        for (struct span rest = span_of(call->tags.values[i]); rest.len > 0;) {
            struct span tag = span_trimmed(span_cut(&rest, ','));
            put_text(&tags, tag.len > 0 && written(&tags).len > 0 ? "," : "");
            put(&tags, tag);
        }
    }
    put_detail(details, "title", span_of(call->title ? call->title : ""));
    if (call->priority)
        put_detail(details, "priority", span_from_number(call->priority, digits));
    put_detail(details, "tags", written(&tags));
    put_detail(details, "receipt", SPAN("no"));
    const char *fault =
        tags.failed || details->failed ? "out of memory" : details_fault(written(details));
    writer_free(&tags);
    return fault ? error_set(err, "%s", fault) : 0;
}

static struct message_reply in_doubt(struct error *err)
{
    struct error cause = *err;
    error_set(err, "the message may have been stored, but the server did not say so: %s",
              cause.text);
    return FAILED_REPLY;
}

static struct message_reply send_by_login(const struct invocation *call,
                                          const struct outgoing_message *message, struct error *err)
{
    struct server_conn conn;
    if (server_conn_init(&conn, &call->settings, NULL, call->stop_fd, err) < 0)
        return FAILED_REPLY;
    conn.waits_for_server = true;
    struct message_reply reply = authenticate_command(&conn, session_authenticate, err);
    if (reply.result == RESULT_OK) {
        reply = send_message(&conn, message, err);
        struct error cause = *err;
        if (reply.result == RESULT_FAILED && take_no_reply(err))
            in_doubt(err);
        else if (reply.result == RESULT_NO_SUCH_USER && conn.version > 1)
            error_set(err, "cannot send to %s: there is no such user or group", call->operands[0]);
        else if (reply.result != RESULT_OK)
            error_set(err, "cannot send to %s: %s", call->operands[0], cause.text);
    }
    struct error ignored; /* The message's fate is settled. */
    session_end(&conn, &ignored);
    server_conn_free(&conn);
    return reply;
}

/* The classic wire cannot recognise a repeat, so only the attempt to connect is repeated. */
static struct message_reply send_by_classic(const struct invocation *call,
                                            const struct outgoing_message *message,
                                            struct error *err)
{
    const struct client_settings *settings = &call->settings;
    if (message->text.len > MESSAGE_FIELD_MAX)
        return fail_with(err, "a text of more than 255 bytes needs --tls and the login port");
    int64_t deadline = clock_after(settings->timeout_ms);
    int fd;
    while ((fd = net_dial(settings->server.host, settings->server.port, deadline, call->stop_fd,
                          err)) < 0)
        if (clock_after(REDIAL_PAUSE_MS) >= deadline || !io_pause(REDIAL_PAUSE_MS, call->stop_fd))
            return FAILED_REPLY;
    struct message_request request = { OP_SEND, span_of(settings->user), message->recipient,
                                       .text = message->text };
    struct message_reply reply =
        classic_exchange(fd, &request, NULL, clock_after(settings->timeout_ms), call->stop_fd, err);
    if (reply.result == RESULT_NO_SUCH_USER)
        error_set(err, "the sender %s or the recipient %s does not exist", settings->user,
                  call->operands[0]);
    return reply.result == RESULT_FAILED && reply.len == 0 ? in_doubt(err) : reply;
}

static int check_call(const struct invocation *call, struct error *err)
{
    const char *fault = message_name_fault(span_of(call->operands[0]));
    if (fault)
        return error_set(err, "cannot send to '%s': %s", call->operands[0], fault);
    if (call->settings.uses_tls)
        return 0;
    if (environment_token() && !call->settings.user)
        return error_set(err, "the token in RECADO_TOKEN needs --tls and the login port");
    if (call->title || call->priority || call->tags.count > 0 || call->file)
        return error_set(err,
                         "--title, --priority, --tag and --file need --tls and the login port");
    return call->settings.user ? 0 : error_set(err, "without --tls, name the sender with --user");
}

/* A script that took a failure here for a lost message would send it again. */
static void print_id(uint32_t id, int stop_fd)
{
    struct writer line = { 0 };
    struct error err;
    put_number(&line, id);
    put_text(&line, "\n");
    if (print_written(&line, stop_fd, &err) < 0)
        log_line("the message is stored, but its id is not printed: %s", err.text);
    writer_free(&line);
}

int script_send(struct invocation *call, struct error *err)
{
    struct writer text = { 0 }, details = { 0 };
    struct outgoing_message message = { span_of(call->operands[0]), .path = call->file };
    struct message_reply reply = FAILED_REPLY;
    if (choose_credentials(&call->settings, err) == 0 && check_call(call, err) == 0 &&
        make_details(call, &details, err) == 0 &&
        obtain_text(call, &text, &message.text, err) == 0) {
        message.details = written(&details);
        reply = (call->settings.uses_tls ? send_by_login : send_by_classic)(call, &message, err);
    }
    writer_free(&text);
    writer_free(&details);
    if (reply.result != RESULT_OK)
        return -1;
    print_id(reply.id, call->stop_fd);
    return 0;
}
