#include "client/message/login/requests.h"

#include <stdio.h>

#include "client/message/login/file_transfer.h"
#include "protocol/message/details.h"

static int check_fits_version_1(struct server_conn *conn, const struct outgoing_message *message,
                                struct error *err)
{
    if (message->text.len > MESSAGE_FIELD_MAX)
        return server_conn_need_version_2(conn, "a text longer than 255 bytes", err);
    struct span rest = message->details;
    for (struct span name, value; details_next(&rest, &name, &value);)
        if (!span_equal(name, SPAN("receipt")))
            return server_conn_need_version_2(conn, "a title, a priority or tags", err);
    return 0;
}

struct message_reply send_message(struct server_conn *conn, const struct outgoing_message *message,
                                  struct error *err)
{
    if (message->text.len > LOGIN_TEXT_MAX)
        return fail_with(err, "the text is longer than 262144 bytes, which no server takes");
    if (conn->version == 1 && check_fits_version_1(conn, message, err) < 0)
        return FAILED_REPLY;
    struct login_frame request = { conn->version == 1 ? LOGIN_SEND : LOGIN_POST,
                                   message->recipient,
                                   .text = message->text,
                                   .number = ++conn->serial,
                                   .series = span_of(conn->series),
                                   .details = message->details };
    return message->path ? upload_file(conn, request, message->path, err)
                         : server_conn_ask(conn, request, true, NULL, err);
}

struct message_reply request_history(struct server_conn *conn, struct history_query query,
                                     struct rows *rows, struct error *err)
{
    struct login_frame request = { LOGIN_HISTORY, query.name, .number = query.after,
                                   .size = query.count, .before = query.before };
    return server_conn_need_version_2(conn, "history", err) < 0
               ? FAILED_REPLY
               : server_conn_ask(conn, request, true, rows, err);
}

struct message_reply request_list(struct server_conn *conn, const char *what, struct span group,
                                  struct rows *rows, struct error *err)
{
    struct login_frame request = { LOGIN_LIST, group, .action = span_of(what) };
    return server_conn_need_version_2(conn, "lists of groups, devices or files", err) < 0
               ? FAILED_REPLY
               : server_conn_ask(conn, request, true, rows, err);
}

struct message_reply request_group(struct server_conn *conn, const char *action, struct span group,
                                   struct span users, struct error *err)
{
    struct login_frame request = { LOGIN_GROUP, group, .text = users, .action = span_of(action) };
    return server_conn_need_version_2(conn, "groups", err) < 0
               ? FAILED_REPLY
               : server_conn_ask(conn, request, false, NULL, err);
}

struct message_reply request_token(struct server_conn *conn, struct span device, const char *kind,
                                   struct password *token, struct error *err)
{
    struct login_frame reply,
        request = { LOGIN_TOKEN, span_of(conn->user), .device = device, .action = span_of(kind) };
    if (server_conn_need_version_2(conn, "tokens", err) < 0 ||
        !server_conn_request(conn, request, strcmp(kind, "replace") == 0, NULL, &reply, err))
        return FAILED_REPLY;
    if (reply.word == LOGIN_OK)
        snprintf(token->text, sizeof token->text, "%.*s", SPAN_ARGS(reply.text));
    return reply_result(&reply, LOGIN_OK, err);
}

struct message_reply request_revoke(struct server_conn *conn, struct span device, struct error *err)
{
    struct login_frame request = { LOGIN_REVOKE, span_of(conn->user), .device = device };
    return server_conn_need_version_2(conn, "devices", err) < 0
               ? FAILED_REPLY
               : server_conn_ask(conn, request, false, NULL, err);
}
