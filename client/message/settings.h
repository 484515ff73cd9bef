/* These settings and results are shared by every part of the message client, on any thread. */
#ifndef RECADO_CLIENT_MESSAGE_SETTINGS_H
#define RECADO_CLIENT_MESSAGE_SETTINGS_H

#include "common/crypto/crypto.h"
#include "common/error.h"
#include "protocol/message/classic.h"

struct server_address {
    const char *host;
    unsigned port;
};

/* The strings are borrowed. */
struct client_settings {
    struct server_address server;
    uint64_t timeout_ms; /* It limits a request, a callback, and a pause in a transfer. */
    uint64_t linger_ms;  /* A script's user is disconnected after this much quiet. */
    bool uses_tls;
    const char *ca_path;
    struct hex_digest fingerprint;
    bool trust_is_saved;      /* The two fields above come from the saved login. */
    const char *user, *token; /* Either may be NULL. With a token, the console starts connected. */
    const char *device;       /* NULL stands for the host's name. */
};

struct device_name {
    char text[MESSAGE_FIELD_MAX + 1];
};

/* Returns the settings' device, or else the host's name, with '-' for what a name cannot hold. */
struct device_name settings_device(const struct client_settings *settings);

#define REPLY_OF(code) ((struct message_reply){ .result = (code) })
#define FAILED_REPLY REPLY_OF(RESULT_FAILED)

static inline struct message_reply fail_with(struct error *detail, const char *cause)
{
    error_set(detail, "%s", cause);
    return FAILED_REPLY;
}

#endif
