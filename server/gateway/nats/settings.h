/*
 * These are the settings for NATS, from the options. The main thread fills
 * them in at the start, and any thread may read them afterwards.
 */
#ifndef RECADO_SERVER_GATEWAY_NATS_SETTINGS_H
#define RECADO_SERVER_GATEWAY_NATS_SETTINGS_H

#include "common/error.h"
#include "common/options.h"

enum { NATS_MAX_SERVERS = 32, NATS_URL_MAX = 300, NATS_SECRET_MAX = 1024 };

/* With no user, the secret is a token. Both may be empty. */
struct nats_login {
    char user[NATS_SECRET_MAX + 1], secret[NATS_SECRET_MAX + 1];
};

struct nats_server {
    char url[NATS_URL_MAX + 1];  /* The login is left out, so that the URL may be logged. */
    char host[NATS_URL_MAX + 1]; /* An IPv6 address has no brackets here. */
    struct nats_login login;
};

struct nats_settings {
    const char *urls; /* This is NULL if NATS is not used. */
    const char *prefix, *login_file, *creds_file, *ca_file, *cert_file, *key_file;
    uint64_t max_queue, timeout_ms;

    /* These members are derived from those above. */
    struct nats_server servers[NATS_MAX_SERVERS];
    size_t server_count;
    bool needs_tls;
};

extern struct nats_settings nats_settings;
extern const struct option_spec nats_options[9];

/* Call it after options_parse. It ends the process on wrong usage. */
void nats_check_options(void);

/* Reads the login of the file or the environment, which is for each server whose URL has none. */
int nats_read_login(struct nats_login *login, struct error *err);

#endif
