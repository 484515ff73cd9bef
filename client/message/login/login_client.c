/* The channel to a login port. */
#include <stdio.h>
#include <stdlib.h>

#include "client/message/login/file_transfer.h"
#include "client/message/login/receiver.h"
#include "common/clock.h"
#include "common/io.h"
#include "common/password_prompt.h"

struct login {
    struct channel channel;
    struct link link;
    struct watcher watcher;
    struct prompter prompter;
    struct password password, new_password; /* of the command in hand */
};

static bool is_connected_as(const struct link *link, struct span user)
{
    return link->is_logged_in && span_equal(span_of(link->user), user);
}

static struct message_reply call(struct link *link, struct login_frame request, bool may_repeat,
                                 struct writer *listing, struct error *err)
{
    struct login_frame reply;
    return link_call(link, request, may_repeat, listing, &reply, err)
               ? link_result(&reply, LOGIN_OK, err)
               : FAILED_REPLY;
}

/* A script has no time to read what comes for it, unless it is given some. */
static void linger(struct link *link)
{
    uint64_t quiet_ms = link->settings->linger_ms;
    int64_t deadline = clock_after(quiet_ms + LINGER_EXTRA_MS);
    struct login_frame frame;
    struct error ignored;
    enum link_event event = console_is_terminal(link->console) ? LINK_QUIET : LINK_LOST;
    while ((event == LINK_LOST || event == LINK_FRAME) &&
           link_insist(link, deadline, &ignored) == 0)
        event = link_next(link, quiet_ms, deadline, &frame, &ignored);
}

static struct message_reply leave(struct link *link, enum login_word word, struct error *err)
{
    linger(link);
    /* After a request to stop, one try is still made, so that what was shown is not shown again. */
    int stop_fd = link->cancel_fd;
    bool is_stopping = !io_pause(0, stop_fd);
    link->cancel_fd = is_stopping ? NO_CANCEL : stop_fd;
    link->takes_no_more = true;
    struct message_reply reply = FAILED_REPLY;
    error_set(err, "the login has ended");
    if ((!is_stopping || link_ensure(link, err) == 0) && link->is_logged_in)
        reply = call(link, (struct login_frame){ word, .user = span_of(link->user) }, !is_stopping,
                     NULL, err);
    if (reply.result == RESULT_FAILED && !link->is_logged_in && word == LOGIN_DISCONNECT)
        reply.result = RESULT_OK; /* the reply was lost, but the login is over */
    if (reply.result != RESULT_FAILED || word == LOGIN_DISCONNECT)
        link->is_logged_in = false;
    link_hang_up(link);
    link->takes_no_more = false;
    link->cancel_fd = stop_fd;
    return reply;
}

static struct message_reply log_in(struct link *link, struct login_frame request, struct error *err)
{
    if (is_connected_as(link, request.user))
        return (struct message_reply){ .result = RESULT_ALREADY_CONNECTED };
    if (link->is_logged_in) {
        error_set(err, ONE_AT_A_TIME, SPAN_ARGS(span_of(link->user)));
        return FAILED_REPLY;
    }
    if (!crypto_random_text(link->token, sizeof link->token))
        return fail_with(err, "cannot make a random token");
    request.token = span_of(link->token);
    struct message_reply reply = call(link, request, true, NULL, err);
    if (reply.result == RESULT_ALREADY_CONNECTED)
        error_set(err, IF_IT_IS_GONE, SPAN_ARGS(request.user));
    if (reply.result != RESULT_OK)
        return reply;
    if (!span_equal(span_of(link->user), request.user))
        link->last_shown = 0;
    snprintf(link->user, sizeof link->user, "%.*s", SPAN_ARGS(request.user));
    link->serial = 0;
    link->loss_is_told = false;
    link->is_logged_in = true;
    return reply;
}

static struct message_reply run_on_user(struct login *login, const struct order *order,
                                        struct error *err)
{
    static const enum login_word words[COMMAND_COUNT] = {
        [OP_REGISTER] = LOGIN_REGISTER,      [OP_UNREGISTER] = LOGIN_UNREGISTER,
        [OP_CONNECT] = LOGIN_CONNECT,        [OP_DISCONNECT] = LOGIN_DISCONNECT,
        [COMMAND_PASSWORD] = LOGIN_PASSWORD,
    };
    struct login_frame request = { words[order->command], order->user,
                                   span_of(login->password.text),
                                   .new_password = span_of(login->new_password.text) };
    if (request.password.len == 0 && !is_connected_as(&login->link, order->user) &&
        !(request.word == LOGIN_CONNECT && login->link.is_logged_in))
        return fail_with(err, "the login has just ended; try again");
    if (request.word == LOGIN_CONNECT)
        return log_in(&login->link, request, err);
    if (request.password.len == 0)
        return leave(&login->link, request.word, err);
    return call(&login->link, request, false, NULL, err);
}

static struct message_reply run_as_user(struct link *link, const struct order *order,
                                        struct error *err)
{
    struct message_reply reply = { .result = RESULT_NOT_CONNECTED };
    if (link->is_logged_in && order->command == OP_SEND)
        reply = call(link,
                     (struct login_frame){ LOGIN_SEND, order->user, .text = order->text,
                                           .number = ++link->serial },
                     true, NULL, err);
    else if (link->is_logged_in && order->command == OP_USERS)
        reply = call(link, (struct login_frame){ .word = LOGIN_USERS }, true, order->listing, err);
    else if (link->is_logged_in)
        reply = (order->command == OP_SENDATTACH ? upload_file : download_file)(link, order, err);
    return reply.result == RESULT_NOT_CONNECTED && order->command != OP_USERS
               ? fail_with(err, NOBODY_IS_CONNECTED)
               : reply;
}

static bool names_an_account(int command)
{
    return command <= OP_DISCONNECT || command == COMMAND_PASSWORD;
}

/* Before the link is taken, so that messages go on arriving meanwhile. */
static int ask_passwords(struct login *login, const struct order *order, struct error *err)
{
    int command = order->command;
    bool is_leaving = command == OP_DISCONNECT || command == OP_UNREGISTER;
    if (!names_an_account(command) || (command == OP_CONNECT && login->link.is_logged_in) ||
        (is_leaving && is_connected_as(&login->link, order->user)))
        return 0;
    struct prompter *prompter = console_is_terminal(login->link.console) ? &login->prompter : NULL;
    if (password_obtain(&login->password, "RECADO_PASSWORD", command == OP_REGISTER, prompter,
                        err) < 0)
        return -1;
    return command == COMMAND_PASSWORD
               ? password_obtain(&login->new_password, "RECADO_NEW_PASSWORD", true, prompter, err)
               : 0;
}

static void take_link(struct login *login)
{
    watcher_take_link(&login->watcher);
    login->link.cancel_fd = login->prompter.stop_fd;
    if (!login->link.is_logged_in) /* the server does not keep such a connection for long */
        link_hang_up(&login->link);
}

static struct message_reply run(struct channel *channel, const struct order *order,
                                struct error *remark)
{
    struct login *login = CONTAINER_OF(channel, struct login, channel);
    struct message_reply reply = FAILED_REPLY;
    int rc = ask_passwords(login, order, remark);
    take_link(login);
    if (rc == 0)
        reply = names_an_account(order->command) ? run_on_user(login, order, remark)
                                                 : run_as_user(&login->link, order, remark);
    if (reply.result == RESULT_OK) /* what went wrong on the way is past */
        remark->text[0] = '\0';
    password_wipe(&login->password);
    password_wipe(&login->new_password);
    return reply;
}

static void release(struct channel *channel)
{
    watcher_give_link(&CONTAINER_OF(channel, struct login, channel)->watcher);
}

static void close_login(struct channel *channel)
{
    struct login *login = CONTAINER_OF(channel, struct login, channel);
    struct error err;
    take_link(login);
    if (login->link.is_logged_in &&
        leave(&login->link, LOGIN_DISCONNECT, &err).result == RESULT_FAILED)
        console_warn(login->link.console, "cannot disconnect %s: %s", login->link.user, err.text);
    link_hang_up(&login->link);
    release(channel);
    watcher_stop(&login->watcher);
    tls_client_free(login->link.tls);
    free(login);
}

static void show_prompt(struct prompter *prompter, const char *prompt)
{
    console_set_status(CONTAINER_OF(prompter, struct login, prompter)->link.console, prompt);
}

struct channel *login_channel_open(const struct client_settings *settings, struct console *console,
                                   int stop_fd, struct error *err)
{
    struct tls_client *tls = tls_client_new(settings->fingerprint, settings->ca_path, err);
    struct login *login = tls ? malloc(sizeof *login) : NULL;
    if (login) {
        *login = (struct login){ { run, release, close_login },
                                 { settings, console, tls, stop_fd, .tcp.fd = -1 },
                                 .prompter = { show_prompt, stop_fd } };
        if (watcher_start(&login->watcher, &login->link, err) == 0)
            return &login->channel;
    } else if (tls) {
        error_sys(err, "cannot start");
    }
    tls_client_free(tls);
    free(login);
    return NULL;
}
