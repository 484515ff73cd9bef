/* The login port's client runs every command over one TLS connection. */
#include <stdio.h>
#include <stdlib.h>

#include "client/message/login/file_transfer.h"
#include "client/message/login/receiver.h"
#include "common/clock.h"
#include "common/io.h"
#include "common/password_prompt.h"

struct login_client {
    struct message_client base;
    struct server_conn conn;
    struct receiver receiver;
    struct prompter prompter;
    struct password password, new_password; /* They belong to the current command. */
};

static bool is_connected_as(const struct server_conn *conn, struct span user)
{
    return conn->is_logged_in && span_equal(span_of(conn->user), user);
}

static struct message_reply request_result(struct server_conn *conn, struct login_frame request,
                                           bool may_repeat, struct writer *listing,
                                           struct error *err)
{
    struct login_frame reply;
    return server_conn_request(conn, request, may_repeat, listing, &reply, err)
               ? reply_result(&reply, LOGIN_OK, err)
               : FAILED_REPLY;
}

/* A script would exit before its messages arrived, so the client waits for a quiet spell. */
static void linger(struct server_conn *conn)
{
    uint64_t quiet_ms = conn->settings->linger_ms;
    int64_t deadline = clock_after(quiet_ms + LINGER_EXTRA_MS);
    struct login_frame frame;
    struct error ignored;
    enum wait_result event = console_is_terminal(conn->console) ? WAIT_TIMEOUT : WAIT_LOST;
    while ((event == WAIT_LOST || event == WAIT_FRAME) &&
           server_conn_retry(conn, deadline, &ignored) == 0)
        event = server_conn_next(conn, quiet_ms, deadline, &frame, &ignored);
}

static struct message_reply log_out(struct server_conn *conn, enum login_word word,
                                    struct error *err)
{
    linger(conn);
    /* After a request to stop, one try is still made, so that what was shown is not shown again. */
    int stop_fd = conn->cancel_fd;
    bool is_stopping = !io_pause(0, stop_fd);
    conn->cancel_fd = is_stopping ? NO_CANCEL : stop_fd;
    conn->ignores_deliveries = true;
    struct message_reply reply = FAILED_REPLY;
    error_set(err, "the login has ended");
    if ((!is_stopping || server_conn_open(conn, err) == 0) && conn->is_logged_in)
        reply = request_result(conn, (struct login_frame){ word, .user = span_of(conn->user) },
                               !is_stopping, NULL, err);
    if (reply.result == RESULT_FAILED && !conn->is_logged_in && word == LOGIN_DISCONNECT)
        reply.result = RESULT_OK; /* The reply was lost, but the login is over. */
    if (reply.result != RESULT_FAILED || word == LOGIN_DISCONNECT)
        conn->is_logged_in = false;
    server_conn_close(conn);
    conn->ignores_deliveries = false;
    conn->cancel_fd = stop_fd;
    return reply;
}

static struct message_reply log_in(struct server_conn *conn, struct login_frame request,
                                   struct error *err)
{
    if (is_connected_as(conn, request.user))
        return REPLY_OF(RESULT_ALREADY_CONNECTED);
    if (conn->is_logged_in) {
        error_set(err, ERROR_ONE_USER, SPAN_ARGS(span_of(conn->user)));
        return FAILED_REPLY;
    }
    if (!crypto_random_text(conn->token, sizeof conn->token))
        return fail_with(err, "cannot make a random token");
    request.token = span_of(conn->token);
    struct message_reply reply = request_result(conn, request, true, NULL, err);
    if (reply.result == RESULT_ALREADY_CONNECTED)
        error_set(err, ADVICE_DISCONNECT, SPAN_ARGS(request.user));
    if (reply.result != RESULT_OK)
        return reply;
    if (!span_equal(span_of(conn->user), request.user))
        conn->last_shown = 0;
    snprintf(conn->user, sizeof conn->user, "%.*s", SPAN_ARGS(request.user));
    conn->serial = 0;
    conn->loss_reported = false;
    conn->is_logged_in = true;
    return reply;
}

static struct message_reply run_on_user(struct login_client *login,
                                        const struct parsed_command *command, struct error *err)
{
    static const enum login_word words[COMMAND_COUNT] = {
        [OP_REGISTER] = LOGIN_REGISTER,      [OP_UNREGISTER] = LOGIN_UNREGISTER,
        [OP_CONNECT] = LOGIN_CONNECT,        [OP_DISCONNECT] = LOGIN_DISCONNECT,
        [COMMAND_PASSWORD] = LOGIN_PASSWORD,
    };
    struct login_frame request = { words[command->op], command->user, span_of(login->password.text),
                                   .new_password = span_of(login->new_password.text) };
    if (request.password.len == 0 && !is_connected_as(&login->conn, command->user) &&
        !(request.word == LOGIN_CONNECT && login->conn.is_logged_in))
        return fail_with(err, "the login has just ended; try again");
    if (request.word == LOGIN_CONNECT)
        return log_in(&login->conn, request, err);
    if (request.password.len == 0)
        return log_out(&login->conn, request.word, err);
    return request_result(&login->conn, request, false, NULL, err);
}

static struct message_reply run_as_user(struct server_conn *conn,
                                        const struct parsed_command *command, struct error *err)
{
    struct message_reply reply = { .result = RESULT_NOT_CONNECTED };
    if (conn->is_logged_in && command->op == OP_SEND)
        reply =
            request_result(conn,
                           (struct login_frame){ LOGIN_SEND, command->user, .text = command->text,
                                                 .number = ++conn->serial },
                           true, NULL, err);
    else if (conn->is_logged_in && command->op == OP_USERS)
        reply = request_result(conn, (struct login_frame){ .word = LOGIN_USERS }, true,
                               command->listing, err);
    else if (conn->is_logged_in)
        reply = (command->op == OP_SENDATTACH ? upload_file : download_file)(conn, command, err);
    return reply.result == RESULT_NOT_CONNECTED && command->op != OP_USERS
               ? fail_with(err, ERROR_NO_USER)
               : reply;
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
    if (!names_an_account(op) || (op == OP_CONNECT && login->conn.is_logged_in) ||
        (is_leaving && is_connected_as(&login->conn, command->user)))
        return 0;
    struct prompter *prompter = console_is_terminal(login->conn.console) ? &login->prompter : NULL;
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
    if (!login->conn.is_logged_in) /* The server soon closes a connection with no login. */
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
                                              : run_as_user(&login->conn, command, detail);
    if (reply.result == RESULT_OK) /* Errors that were overcome are not shown. */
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
    if (login->conn.is_logged_in &&
        log_out(&login->conn, LOGIN_DISCONNECT, &err).result == RESULT_FAILED)
        console_warn(login->conn.console, "cannot disconnect %s: %s", login->conn.user, err.text);
    server_conn_close(&login->conn);
    release(base);
    receiver_stop(&login->receiver);
    tls_client_free(login->conn.tls);
    free(login);
}

static void show_prompt(struct prompter *prompter, const char *prompt)
{
    console_set_status(CONTAINER_OF(prompter, struct login_client, prompter)->conn.console, prompt);
}

struct message_client *login_client_open(const struct client_settings *settings,
                                         struct console *console, int stop_fd, struct error *err)
{
    struct tls_client *tls = tls_client_new(settings->fingerprint, settings->ca_path, err);
    struct login_client *login = tls ? malloc(sizeof *login) : NULL;
    if (login) {
        *login = (struct login_client){ { run, release, close_client },
                                        { settings, console, tls, stop_fd, .tcp.fd = -1 },
                                        .prompter = { show_prompt, stop_fd } };
        if (receiver_start(&login->receiver, &login->conn, err) == 0)
            return &login->base;
    } else if (tls) {
        error_sys(err, "cannot start");
    }
    tls_client_free(tls);
    free(login);
    return NULL;
}
