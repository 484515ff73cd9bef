/*
 * These choose a command's server and credentials from its options, the environment and the saved
 * login. What they put in the settings lasts as long as the process. Only the main thread calls.
 */
#ifndef RECADO_CLIENT_MESSAGE_SCRIPT_CREDENTIALS_H
#define RECADO_CLIENT_MESSAGE_SCRIPT_CREDENTIALS_H

#include "client/message/login/session.h"
#include "client/message/script/saved_login.h"

#define ERROR_NO_LOGIN "no login is saved"
#define ADVICE_NAME_SERVER "with RECADO_TOKEN, give -s, -p and --tls"

/* A process reads the saved login once. */
struct stored_login {
    int status; /* It is the result of saved_login_read, and `failure` explains -1. */
    struct error failure;
    char path[PATH_MAX]; /* It is empty if the file has no place. */
    struct saved_login login;
};
const struct stored_login *stored_login(void);

bool is_same_server(const struct saved_login *login, struct server_address server);

/* Returns RECADO_TOKEN, or NULL if it is unset or empty. */
const char *environment_token(void);

/* Fills in the saved server if none is named, and its trust if it is the one that is named. */
int choose_server(struct client_settings *settings, struct error *err);

/* Calls choose_server, and sets the token unless a password is to be used or there is no TLS. */
int choose_credentials(struct client_settings *settings, struct error *err);

/* Does the same for the console, which uses the saved login only if it names no server. */
int choose_console_credentials(struct client_settings *settings, struct error *err);

/*
 * Authenticates with the settings' token, or else with the user's password from the environment or
 * the terminal. `begin` is session_authenticate or session_begin.
 */
struct message_reply authenticate_command(struct server_conn *conn,
                                          struct message_reply (*begin)(struct server_conn *,
                                                                        struct credentials,
                                                                        struct error *),
                                          struct error *err);

/* Removes ERROR_NO_REPLY from the front of the error, and returns whether it was there. */
bool take_no_reply(struct error *err);

/* Tells whether the error is the server's own refusal. */
bool is_refusal(const struct error *err);

#endif
