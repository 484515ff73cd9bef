/* The login port's client runs every command over one TLS connection. */
#include <stdio.h>
#include <stdlib.h>

#include "client/console/interrupt.h"
#include "client/message/display.h"
#include "client/message/login/getfile.h"
#include "client/message/login/listings.h"
#include "client/message/login/receiver.h"
#include "client/message/login/requests.h"
#include "client/message/login/session.h"
#include "client/message/message_client.h"
#include "common/clock.h"
#include "common/password_prompt.h"

struct login_client {
    struct message_client base;
    struct console *console;
    struct server_hooks hooks;
    struct progress progress;
    struct server_conn conn;
    struct receiver receiver;
    struct prompter prompter;
    struct password password, new_password; /* They belong to the current command. */
    struct fetched_keys fetched;
    char token_user[MESSAGE_FIELD_MAX + 1]; /* It is empty unless the token is known to be good. */
    bool is_implicit; /* The console connected by itself, and no CONNECT has followed. */
};

static bool is_connected(const struct login_client *login)
{
    return login->conn.state == STATE_IN_SESSION;
}

static bool is_connected_as(const struct login_client *login, struct span user)
{
    return is_connected(login) && span_equal(span_of(login->conn.user), user);
}

/* A script would exit before its messages arrived, so the client waits for a quiet spell. */
static void linger(struct login_client *login)
{
    struct server_conn *conn = &login->conn;
    uint64_t quiet_ms = conn->settings->linger_ms;
    int64_t deadline = clock_after(quiet_ms + LINGER_EXTRA_MS);
    struct login_frame frame;
    struct error ignored;
    enum wait_result event = console_is_terminal(login->console) ? WAIT_TIMEOUT : WAIT_LOST;
    while ((event == WAIT_LOST || event == WAIT_FRAME) &&
           server_conn_retry(conn, deadline, &ignored) == 0)
        event = server_conn_next(conn, quiet_ms, deadline, &frame, &ignored);
}

static bool uses_token(const struct login_client *login, const struct parsed_command *command)
{
    return (command->op == OP_CONNECT || command->op == OP_DISCONNECT) &&
           login->conn.settings->token &&
           (command->user.len == 0 || span_equal(command->user, span_of(login->token_user)));
}

static struct message_reply log_in(struct login_client *login, const struct parsed_command *command,
                                   struct credentials credentials, struct error *err)
{
    struct server_conn *conn = &login->conn;
    if (is_connected_as(login, credentials.token ? span_of(login->token_user) : command->user)) {
        /* A script that was written before the login was saved still sees its CONNECT succeed. */
        bool was_implicit = login->is_implicit;
        login->is_implicit = false;
        return REPLY_OF(was_implicit ? RESULT_OK : RESULT_ALREADY_CONNECTED);
    }
    if (is_connected(login)) {
        error_set(err, ERROR_ONE_USER, SPAN_ARGS(span_of(conn->user)));
        return FAILED_REPLY;
    }
    struct message_reply reply = session_begin(conn, credentials, err);
    bool is_known = reply.result == RESULT_OK || reply.result == RESULT_ALREADY_CONNECTED;
    login->is_implicit = command->is_implicit;
    if (credentials.token)
        snprintf(login->token_user, sizeof login->token_user, "%s", is_known ? conn->user : "");
    if (reply.result == RESULT_ALREADY_CONNECTED)
        error_set(err, ADVICE_DISCONNECT,
                  SPAN_ARGS(credentials.token ? span_of(conn->user) : command->user));
    return credentials.token && !is_known ? FAILED_REPLY : reply;
}

/* This has a connection of its own, since the console's may be logged in as another user. */
static struct message_reply disconnect_other(struct login_client *login,
                                             struct credentials credentials, struct error *err)
{
    struct server_conn other;
    if (server_conn_init(&other, login->conn.settings, NULL, login->conn.cancel_fd, err) < 0)
        return FAILED_REPLY;
    struct message_reply reply = session_end_other(&other, credentials, err);
    server_conn_free(&other);
    return reply;
}

static struct message_reply run_on_user(struct login_client *login,
                                        const struct parsed_command *command, struct error *err)
{
    static const enum login_word words[COMMAND_COUNT] = {
        [OP_REGISTER] = LOGIN_REGISTER,
        [OP_UNREGISTER] = LOGIN_UNREGISTER,
        [COMMAND_PASSWORD] = LOGIN_PASSWORD,
    };
    struct credentials credentials = { command->user.data, login->password.text, NULL };
    if (uses_token(login, command) &&
        (command->op == OP_CONNECT || !is_connected_as(login, command->user)))
        credentials.token = login->conn.settings->token;
    bool has_credentials = credentials.token || login->password.text[0] != '\0';
    if (!has_credentials && !is_connected_as(login, command->user) &&
        !(command->op == OP_CONNECT && is_connected(login)))
        return fail_with(err, "the login has just ended; try again");
    if (command->op == OP_CONNECT)
        return log_in(login, command, credentials, err);
    if (!has_credentials) {
        linger(login);
        return (command->op == OP_DISCONNECT ? session_end : session_unregister)(&login->conn, err);
    }
    if (command->op == OP_DISCONNECT)
        return disconnect_other(login, credentials, err);
    struct login_frame request = { words[command->op], command->user, span_of(login->password.text),
                                   .new_password = span_of(login->new_password.text) };
    return server_conn_ask(&login->conn, request, false, NULL, err);
}

static struct message_reply transfer(struct login_client *login,
                                     const struct parsed_command *command, struct error *err)
{
    struct server_conn *conn = &login->conn;
    struct outgoing_message message = { command->user, command->text, .path = command->file };
    int stop_fd = conn->cancel_fd;
    if (console_is_terminal(login->console))
        conn->cancel_fd = interrupt_begin(stop_fd);
    login->progress = (struct progress){ .console = login->console };
    struct message_reply reply = command->op == OP_SENDATTACH
                                     ? send_message(conn, &message, err)
                                     : run_getfile(conn, &login->fetched, command, err);
    progress_end(&login->progress);
    if (interrupt_end()) /* The terminal has echoed ^C on this line. */
        console_print(login->console, "\n");
    conn->cancel_fd = stop_fd;
    return reply;
}

static struct message_reply change_group(struct server_conn *conn,
                                         const struct parsed_command *command, struct error *err)
{
    struct writer users = { 0 };
    for (struct span rest = command->text; rest.len > 0;) {
        put(&users, span_take_word(&rest));
        put_text(&users, rest.len > 0 ? " " : "");
    }
    struct message_reply reply =
        users.failed ? fail_with(err, "out of memory")
                     : request_group(conn, command->action, command->user, written(&users), err);
    writer_free(&users);
    return reply;
}

/* HISTORY refuses an unknown name and a group of others. Version 1 has no way to ask. */
static struct message_reply check_chat(struct server_conn *conn, struct span name,
                                       struct error *err)
{
    if (conn->version == 1)
        return REPLY_OF(RESULT_OK);
    struct rows rows = { 0 };
    struct history_query query = { name, .before = INT64_MAX, .count = 1 };
    struct message_reply reply = request_history(conn, query, &rows, err);
    buffer_free(&rows.frames);
    return reply;
}

static struct message_reply dispatch(struct login_client *login,
                                     const struct parsed_command *command, struct error *err)
{
    struct server_conn *conn = &login->conn;
    switch (command->op) {
    case OP_SEND:
        return send_message(
            conn, &(struct outgoing_message){ command->user, .text = command->text }, err);
    case OP_SENDATTACH:
    case COMMAND_GETFILE:
        return transfer(login, command, err);
    case COMMAND_CHAT:
        return check_chat(conn, command->user, err);
    case COMMAND_HISTORY:
        return list_history(conn, command, err);
    case COMMAND_GROUP:
        return change_group(conn, command, err);
    case COMMAND_REVOKE:
        return request_revoke(conn, command->user, err);
    default:
        return list_rows(conn, login->console, command, err);
    }
}

static struct message_reply run_as_user(struct login_client *login,
                                        const struct parsed_command *command, struct error *err)
{
    struct message_reply reply =
        is_connected(login) ? dispatch(login, command, err) : REPLY_OF(RESULT_NOT_CONNECTED);
    if (reply.result == RESULT_NOT_CONNECTED && command->op != OP_USERS)
        return fail_with(err, ERROR_NO_USER);
    /* These commands have one line for every failure, and the server's reason tells them apart. */
    return command->op > COMMAND_PASSWORD && reply.result != RESULT_OK ? FAILED_REPLY : reply;
}

static bool names_an_account(int op)
{
    return op <= OP_DISCONNECT || op == COMMAND_PASSWORD;
}

/* This runs before the receiver is paused, so that messages arrive while the user types. */
static int ask_passwords(struct login_client *login, const struct parsed_command *command,
                         struct error *err)
{
    int op = command->op;
    bool is_leaving = op == OP_DISCONNECT || op == OP_UNREGISTER;
    if (!names_an_account(op) || uses_token(login, command) ||
        (op == OP_CONNECT && is_connected(login)) ||
        (is_leaving && is_connected_as(login, command->user)))
        return 0;
    struct prompter *prompter = console_is_terminal(login->console) ? &login->prompter : NULL;
    if (password_obtain(&login->password, "RECADO_PASSWORD", op == OP_REGISTER, prompter, err) < 0)
        return -1;
    return op == COMMAND_PASSWORD
               ? password_obtain(&login->new_password, "RECADO_NEW_PASSWORD", true, prompter, err)
               : 0;
}

static void take_connection(struct login_client *login)
{
    receiver_pause(&login->receiver);
    login->conn.cancel_fd = login->prompter.stop_fd;
    if (!is_connected(login)) /* The server soon closes a connection with no login. */
        server_conn_close(&login->conn);
}

static struct message_reply run(struct message_client *base, const struct parsed_command *command,
                                struct error *detail)
{
    struct login_client *login = CONTAINER_OF(base, struct login_client, base);
    struct message_reply reply = FAILED_REPLY;
    int rc = ask_passwords(login, command, detail);
    take_connection(login);
    if (rc == 0)
        reply = names_an_account(command->op) ? run_on_user(login, command, detail)
                                              : run_as_user(login, command, detail);
    /* An error that was overcome is not shown, nor one that the result line states. */
    if (reply.result != RESULT_FAILED && reply.result != RESULT_ALREADY_CONNECTED)
        detail->text[0] = '\0';
    password_wipe(&login->password);
    password_wipe(&login->new_password);
    return reply;
}

static void release(struct message_client *base)
{
    receiver_resume(&CONTAINER_OF(base, struct login_client, base)->receiver);
}

static void close_client(struct message_client *base)
{
    struct login_client *login = CONTAINER_OF(base, struct login_client, base);
    struct error err;
    take_connection(login);
    if (is_connected(login))
        linger(login);
    if (session_end(&login->conn, &err).result == RESULT_FAILED)
        console_warn(login->console, "cannot disconnect %s: %s", login->conn.user, err.text);
    release(base);
    receiver_stop(&login->receiver);
    server_conn_free(&login->conn);
    free(login);
}

static void show_prompt(struct prompter *prompter, const char *prompt)
{
    console_set_status(CONTAINER_OF(prompter, struct login_client, prompter)->console, prompt);
}

static bool print_delivery(struct server_hooks *hooks, const struct login_frame *delivery)
{
    struct login_client *login = CONTAINER_OF(hooks, struct login_client, hooks);
    struct writer lines = { 0 };
    put_delivery(&lines, delivery, login->conn.user);
    const char *text = written_text(&lines);
    if (delivery->word == LOGIN_DELIVERY)
        console_remember(login->console, delivery->user);
    bool is_printed = !lines.failed && console_print(login->console, "%s", text);
    writer_free(&lines);
    return is_printed;
}

static void print_warning(struct server_hooks *hooks, const char *text)
{
    console_warn(CONTAINER_OF(hooks, struct login_client, hooks)->console, "%s", text);
}

static void show_progress(struct server_hooks *hooks, uint64_t done, uint64_t total)
{
    struct progress *progress = &CONTAINER_OF(hooks, struct login_client, hooks)->progress;
    progress->total = total;
    progress_show(progress, done);
}

struct message_client *login_client_open(const struct client_settings *settings,
                                         struct console *console, int stop_fd, struct error *err)
{
    struct login_client *login = malloc(sizeof *login);
    if (!login) {
        error_sys(err, "cannot start");
        return NULL;
    }
    *login = (struct login_client){ { run, release, close_client },
                                    console,
                                    { print_delivery, print_warning, show_progress },
                                    .prompter = { show_prompt, stop_fd } };
    if (server_conn_init(&login->conn, settings, &login->hooks, stop_fd, err) == 0) {
        if (receiver_start(&login->receiver, &login->conn, err) == 0)
            return &login->base;
        server_conn_free(&login->conn);
    }
    free(login);
    return NULL;
}
