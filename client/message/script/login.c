/* `login` trades a password for a device's token and saves it, and `logout` revokes it. */
#include <stdio.h>
#include <unistd.h>

#include "client/message/login/requests.h"
#include "client/message/script/credentials.h"
#include "client/message/script/script.h"
#include "common/log.h"

/* With no options, `login` renews the saved login. */
static int describe_login(struct client_settings *settings, struct saved_login *login,
                          struct error *err)
{
    const struct stored_login *old = stored_login();
    if (!old->path[0])
        return error_set(err, "%s", old->failure.text);
    if (choose_server(settings, err) < 0)
        return -1;
    bool is_known = old->status == 1 && is_same_server(&old->login, settings->server);
    if (!settings->user && !is_known)
        options_fail("login needs --user NAME");
    settings->user = settings->user ? settings->user : old->login.user;
    is_known = is_known && strcmp(settings->user, old->login.user) == 0;
    if (is_known && !settings->device)
        settings->device = old->login.device;
    if (message_name_fault(span_of(settings->server.host)))
        return error_set(err, "the server's name must be one word of up to 255 bytes");

    *login = (struct saved_login){ .port = settings->server.port,
                                   .fingerprint = settings->fingerprint,
                                   .has_certificates = settings->ca_path != NULL };
    snprintf(login->host, sizeof login->host, "%s", settings->server.host);
    snprintf(login->user, sizeof login->user, "%s", settings->user);
    snprintf(login->device, sizeof login->device, "%s", settings_device(settings).text);
    return 0;
}

static int obtain_token(struct invocation *call, struct saved_login *login, struct error *err)
{
    struct server_conn conn;
    if (server_conn_init(&conn, &call->settings, NULL, call->stop_fd, err) < 0)
        return -1;
    struct password token = { "" };
    /* Nobody should type a password for a server that is away, untrusted or too old. */
    bool is_usable = server_conn_need_version_2(&conn, "a saved login", err) == 0;
    server_conn_close(&conn);
    bool has_token =
        is_usable && authenticate_command(&conn, session_authenticate, err).result == RESULT_OK &&
        request_token(&conn, span_of(login->device), "replace", &token, err).result == RESULT_OK;
    snprintf(login->token, sizeof login->token, "%s", token.text);
    password_wipe(&token);
    server_conn_free(&conn);
    if (has_token && message_name_fault(span_of(login->token)))
        return error_set(err, "the server's token makes no sense");
    return has_token ? 0 : -1;
}

static void report_login(const struct saved_login *login)
{
    const struct stored_login *stored = stored_login();
    const struct saved_login *old = &stored->login;
    if (stored->status == 1 &&
        (!is_same_server(old, (struct server_address){ login->host, login->port }) ||
         strcmp(old->user, login->user) != 0 || strcmp(old->device, login->device) != 0))
        log_line("this replaces the login of %s on %s, whose device %s is not revoked", old->user,
                 old->host, old->device);
    printf("Logged in as %s, on the device %s.\n", login->user, login->device);
}

int script_login(struct invocation *call, struct error *err)
{
    struct saved_login login;
    struct writer certificates = { 0 };
    const char *path = stored_login()->path;
    /* A new token revokes the old one, so all that can be checked is checked before. */
    bool is_saved = describe_login(&call->settings, &login, err) == 0 &&
                    (!call->settings.ca_path ||
                     tls_put_certificates(&certificates, call->settings.ca_path, err) == 0) &&
                    saved_login_prepare(path, err) == 0 && obtain_token(call, &login, err) == 0 &&
                    saved_login_write(path, &login, written(&certificates), err) == 0;
    writer_free(&certificates);
    if (is_saved)
        report_login(&login);
    return is_saved ? 0 : -1;
}

static int revoke_token(struct invocation *call, const char *token, struct error *err)
{
    struct server_conn conn;
    if (server_conn_init(&conn, &call->settings, NULL, call->stop_fd, err) < 0)
        return -1;
    enum message_result result =
        session_authenticate(&conn, (struct credentials){ .token = token }, err).result;
    bool was_revoked = result != RESULT_OK && strcmp(err->text, ERROR_REFUSED LOGIN_BAD_TOKEN) == 0;
    if (result == RESULT_OK)
        result = request_revoke(&conn, SPAN(""), err).result;
    else
        take_no_reply(err);
    server_conn_free(&conn);
    return result == RESULT_OK || was_revoked ? 0 : -1;
}

int script_logout(struct invocation *call, struct error *err)
{
    const struct stored_login *stored = stored_login();
    struct error cause;
    if (stored->status == 0)
        return error_set(err, ERROR_NO_LOGIN " in %s", stored->path);
    if (choose_server(&call->settings, err) < 0)
        return -1;
    if (revoke_token(call, stored->login.token, &cause) < 0)
        return error_set(err, "%s; the login is not revoked for certain, so it stays in %s",
                         cause.text, stored->path);
    if (unlink(stored->path) < 0)
        return error_sys(err, "the token is revoked, but cannot remove %s", stored->path);
    printf("Logged out %s.\n", stored->login.user);
    return 0;
}
