/* These read and write recado-client.conf(5). Only the main thread calls them. */
#ifndef RECADO_CLIENT_MESSAGE_SCRIPT_SAVED_LOGIN_H
#define RECADO_CLIENT_MESSAGE_SCRIPT_SAVED_LOGIN_H

#include <limits.h>

#include "common/crypto/crypto.h"
#include "common/error.h"
#include "protocol/message/classic.h"

struct saved_login {
    char host[MESSAGE_FIELD_MAX + 1], user[MESSAGE_FIELD_MAX + 1];
    char device[MESSAGE_FIELD_MAX + 1], token[MESSAGE_FIELD_MAX + 1];
    unsigned port;

    /* With neither of these, the system's authorities are trusted. */
    struct hex_digest fingerprint;
    bool has_certificates; /* They follow the settings, so the file itself serves as --ca. */
};

/* Finds where the file belongs, whether or not it is there. */
int saved_login_path(char path[PATH_MAX], struct error *err);

/* Returns 1, or 0 if there is no such file, or -1. No error quotes the file's content. */
int saved_login_read(const char *path, struct saved_login *login, struct error *err);

/* Writes the settings, which the caller follows with any certificates. */
void put_saved_login(struct writer *text, const struct saved_login *login);

/* Makes the file's directories, and fails unless the file could be written there. */
int saved_login_prepare(const char *path, struct error *err);

/* Replaces the file in one step. `certificates` is PEM, or empty. */
int saved_login_write(const char *path, const struct saved_login *login, struct span certificates,
                      struct error *err);

#endif
