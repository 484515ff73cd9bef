#include "client/message/script/credentials.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/io.h"

const struct stored_login *stored_login(void)
{
    static struct stored_login stored;
    static bool is_read;
    if (!is_read && saved_login_path(stored.path, &stored.failure) < 0) {
        stored.status = -1;
        stored.path[0] = '\0';
    } else if (!is_read) {
        stored.status = saved_login_read(stored.path, &stored.login, &stored.failure);
    }
    is_read = true;
    return &stored;
}

bool is_same_server(const struct saved_login *login, struct server_address server)
{
    return server.host && login->port == server.port &&
           span_equal_nocase(span_of(login->host), span_of(server.host));
}

const char *environment_token(void)
{
    const char *token = getenv("RECADO_TOKEN");
    return token && token[0] ? token : NULL;
}

int choose_server(struct client_settings *settings, struct error *err)
{
    if (settings->server.host && !settings->uses_tls)
        return 0;
    const struct stored_login *stored = stored_login();
    const struct saved_login *login = &stored->login;
    if (!settings->server.host) {
        if (stored->status < 0 && !stored->path[0] && environment_token())
            return error_set(err, ERROR_NO_LOGIN ": " ADVICE_NAME_SERVER);
        if (stored->status < 0)
            return error_set(err, "%s", stored->failure.text);
        if (stored->status == 0)
            return error_set(err, ERROR_NO_LOGIN " in %s: %s", stored->path,
                             environment_token() ? ADVICE_NAME_SERVER
                                                 : "run client login, or give -s and -p");
        settings->server = (struct server_address){ login->host, login->port };
        settings->uses_tls = true;
    }
    if (stored->status == 1 && is_same_server(login, settings->server) && !settings->ca_path &&
        !settings->fingerprint.text[0]) {
        settings->ca_path = login->has_certificates ? stored->path : NULL;
        settings->fingerprint = login->fingerprint;
        settings->trust_is_saved = true;
    }
    return 0;
}

static int check_saved_server(const struct client_settings *settings, struct error *err)
{
    const struct saved_login *login = &stored_login()->login;
    return is_same_server(login, settings->server)
               ? 0
               : error_set(err,
                           "the saved login is for %s, port %u, and its token goes nowhere else: "
                           "give --user, or this server's token in RECADO_TOKEN",
                           login->host, login->port);
}

static int use_environment_token(struct client_settings *settings, struct error *err)
{
    const struct stored_login *stored = stored_login();
    settings->token = environment_token();
    bool is_saved = stored->status == 1 && strcmp(settings->token, stored->login.token) == 0;
    return is_saved ? check_saved_server(settings, err) : 0;
}

static int use_saved_token(struct client_settings *settings, struct error *err)
{
    const struct stored_login *stored = stored_login();
    if (stored->status < 0)
        return error_set(err, "%s", stored->failure.text);
    if (stored->status == 0)
        return error_set(err,
                         ERROR_NO_LOGIN ": run client login, give --user, or set RECADO_TOKEN");
    if (check_saved_server(settings, err) < 0)
        return -1;
    settings->token = stored->login.token;
    settings->user = stored->login.user;
    return 0;
}

int choose_credentials(struct client_settings *settings, struct error *err)
{
    if (choose_server(settings, err) < 0)
        return -1;
    if (!settings->uses_tls || (settings->user && !environment_token()))
        return 0;
    if (settings->device)
        return error_set(err, "a token stands for its own device: for --device, give --user and "
                              "no RECADO_TOKEN");
    return environment_token() ? use_environment_token(settings, err)
                               : use_saved_token(settings, err);
}

int choose_console_credentials(struct client_settings *settings, struct error *err)
{
    /*
     * Scripts that name their server CONNECT a user themselves, and a saved one would be in the
     * way.
     */
    return settings->server.host && !environment_token() ? 0 : choose_credentials(settings, err);
}

static void show_prompt(struct prompter *prompter, const char *prompt)
{
    (void)prompter;
    io_write_all(STDERR_FILENO, span_of(prompt ? prompt : "\n"));
}

/* Standard input may hold the message, so the terminal takes its place while it is asked. */
static int obtain_password(struct password *password, int stop_fd, struct error *err)
{
    struct prompter prompter = { show_prompt, stop_fd };
    int terminal = isatty(STDERR_FILENO) ? open("/dev/tty", O_RDONLY | O_CLOEXEC) : -1;
    int input = terminal >= 0 ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) : -1;
    bool can_ask = input >= 0 && dup2(terminal, STDIN_FILENO) >= 0;
    int rc = password_obtain(password, "RECADO_PASSWORD", false, can_ask ? &prompter : NULL, err);
    if (input >= 0) {
        dup2(input, STDIN_FILENO);
        close(input);
    }
    if (terminal >= 0)
        close(terminal);
    return rc;
}

bool take_no_reply(struct error *err)
{
    struct span text = span_of(err->text);
    if (!span_take_prefix(&text, SPAN(ERROR_NO_REPLY)))
        return false;
    memmove(err->text, text.data, text.len + 1);
    return true;
}

bool is_refusal(const struct error *err)
{
    struct span text = span_of(err->text);
    return span_take_prefix(&text, SPAN(ERROR_REFUSED));
}

static void add_advice(const struct client_settings *settings, enum message_result result,
                       struct error *err)
{
    take_no_reply(err); /* Nothing has been changed yet. */
    struct error cause = *err;
    if (result == RESULT_NO_SUCH_USER && !settings->token)
        error_set(err,
                  "there is no user %s: to create it, start the client with the same -s, -p and "
                  "TLS options and no command, and type REGISTER %s",
                  settings->user, settings->user);
    else if (result == RESULT_ALREADY_CONNECTED && is_refusal(err))
        error_set(err,
                  "%s; another client receives for this device, so end it, or give --user and "
                  "another --device",
                  cause.text);
    else if (strcmp(err->text, ERROR_REFUSED LOGIN_BAD_TOKEN) == 0 &&
             settings->token == stored_login()->login.token)
        error_set(err, "%s; if the saved login was revoked, run client login", cause.text);
}

struct message_reply authenticate_command(struct server_conn *conn,
                                          struct message_reply (*begin)(struct server_conn *,
                                                                        struct credentials,
                                                                        struct error *),
                                          struct error *err)
{
    const struct client_settings *settings = conn->settings;
    struct password password = { "" };
    struct message_reply reply = FAILED_REPLY;
    if (settings->token || obtain_password(&password, conn->cancel_fd, err) == 0)
        reply = begin(conn, (struct credentials){ settings->user, password.text, settings->token },
                      err);
    password_wipe(&password);
    if (reply.result != RESULT_OK) {
        add_advice(settings, reply.result, err);
    } else if (settings->user && strcmp(settings->user, conn->user) != 0) {
        error_set(err, "the token belongs to %s, and not to %s", conn->user, settings->user);
        reply = FAILED_REPLY;
    }
    return reply;
}
