#include "client/message/script/saved_login.h"

#include <errno.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/new_file.h"
#include "common/options.h"
#include "common/text.h"
#include "common/text_file.h"
#include "common/tls/tls.h"

enum { FORMAT = 1, FILE_MAX = 16 * 1024 * 1024 };

enum key { KEY_FORMAT, KEY_SERVER, KEY_PORT, KEY_USER, KEY_DEVICE, KEY_TOKEN, KEY_TRUST, KEYS };

static const char *const keys[KEYS] = { "format", "server", "port", "user",
                                        "device", "token",  "trust" };

int saved_login_path(char path[PATH_MAX], struct error *err)
{
    /* The XDG specification has a relative path ignored. */
    const char *base = getenv("XDG_CONFIG_HOME"), *middle = "";
    if (!base || base[0] != '/') {
        base = getenv("HOME");
        middle = "/.config";
    }
    if (!base || base[0] == '\0') { /* A system service may have no HOME. */
        const struct passwd *account = getpwuid(geteuid());
        base = account ? account->pw_dir : NULL;
    }
    if (!base)
        return error_set(err, "there is no place for a saved login: set XDG_CONFIG_HOME or HOME");
    if (snprintf(path, PATH_MAX, "%s%s/recado/client.conf", base, middle) >= PATH_MAX)
        return error_set(err, "the path in XDG_CONFIG_HOME or HOME is too long");
    return 0;
}

static const char *set_word(char word[MESSAGE_FIELD_MAX + 1], struct span value)
{
    if (message_name_fault(value))
        return "must be one word of 1 to 255 bytes";
    snprintf(word, MESSAGE_FIELD_MAX + 1, "%.*s", SPAN_ARGS(value));
    return NULL;
}

static const char *set_trust(struct saved_login *login, struct span value)
{
    char digits[MESSAGE_FIELD_MAX + 1];
    login->has_certificates = span_equal_nocase(value, SPAN("certificates"));
    if (login->has_certificates || span_equal_nocase(value, SPAN("system")) ||
        (!set_word(digits, value) && tls_parse_fingerprint(digits, &login->fingerprint)))
        return NULL;
    return "must be system, certificates, or a fingerprint of 64 hexadecimal digits";
}

/* Returns NULL, or what is wrong with the value. */
static const char *set_value(struct saved_login *login, enum key key, struct span value)
{
    char *const words[KEYS] = { [KEY_SERVER] = login->host,
                                [KEY_USER] = login->user,
                                [KEY_DEVICE] = login->device,
                                [KEY_TOKEN] = login->token };
    if (key != KEY_USER && key != KEY_DEVICE && !text_is_made_of(value, "-_.:%+/="))
        return "must stand alone in plain ASCII, with no quotes and no comment";
    if (words[key])
        return set_word(words[key], value);
    if (key == KEY_TRUST)
        return set_trust(login, value);
    uint64_t number = 0;
    bool is_number = span_to_number(value, PORT_MAX, &number) && number > 0;
    if (key == KEY_FORMAT)
        return is_number && number == FORMAT ? NULL : "is not 1, the one that this client knows";
    login->port = (unsigned)number;
    return is_number ? NULL : "must be from 1 to 65535";
}

static int parse_setting(struct span line, struct saved_login *login, bool is_set[KEYS],
                         struct error *err)
{
    struct span name = span_trimmed(span_cut(&line, '='));
    enum key key = 0;
    while (key < KEYS && !span_equal_nocase(name, span_of(keys[key])))
        key++;
    if (key == KEYS)
        return error_set(err, "expected NAME = VALUE, where the name is format, server, port, "
                              "user, device, token or trust");
    if (is_set[key])
        return error_set(err, "the %s is given twice", keys[key]);
    is_set[key] = true;
    const char *fault = set_value(login, key, span_trimmed(line));
    return fault ? error_set(err, "the %s %s", keys[key], fault) : 0;
}

static int parse(struct span text, const char *path, struct saved_login *login, struct error *err)
{
    bool is_set[KEYS] = { false }, is_in_pem = false;
    struct error cause;
    *login = (struct saved_login){ .port = 0 };
    for (size_t number = 1; text.len > 0; number++) {
        struct span line = span_cut(&text, '\n');
        if (is_in_pem)
            is_in_pem = !span_take_prefix(&line, SPAN("-----END "));
        else if (span_take_prefix(&line, SPAN("-----BEGIN ")))
            is_in_pem = true;
        else if (line.len > 0 && line.data[0] != '#' &&
                 parse_setting(line, login, is_set, &cause) < 0)
            return error_set(err, "%s, line %zu: %s", path, number, cause.text);
    }
    for (enum key key = 0; key < KEYS; key++)
        if (!is_set[key])
            return error_set(err, "%s: it names no %s", path, keys[key]);
    return 0;
}

int saved_login_read(const char *path, struct saved_login *login, struct error *err)
{
    if (access(path, F_OK) < 0 && (errno == ENOENT || errno == ENOTDIR))
        return 0;
    struct buffer text = { 0 };
    int rc = text_file_read(path, FILE_MAX, &text, err);
    if (rc == 0)
        rc = parse(buffer_span(&text), path, login, err);
    buffer_free(&text);
    return rc < 0 ? -1 : 1;
}

void put_saved_login(struct writer *text, const struct saved_login *login)
{
    char format[DECIMAL_MAX], port[DECIMAL_MAX];
    const char *trust = login->has_certificates ? "certificates" : "system";
    const struct span values[KEYS] = {
        span_from_number(FORMAT, format),
        span_of(login->host),
        span_from_number(login->port, port),
        span_of(login->user),
        span_of(login->device),
        span_of(login->token),
        span_of(login->fingerprint.text[0] ? login->fingerprint.text : trust),
    };
    put_text(text, "# The token is a secret. See recado-client.conf(5).\n");
    for (enum key key = 0; key < KEYS; key++) {
        put_text(text, keys[key]);
        put_text(text, " = ");
        put(text, values[key]);
        put_text(text, "\n");
    }
}

int saved_login_prepare(const char *path, struct error *err)
{
    char directory[PATH_MAX] = ".";
    for (const char *slash = path; (slash = strchr(slash + 1, '/'));) {
        snprintf(directory, sizeof directory, "%.*s", (int)(slash - path), path);
        if (access(directory, F_OK) < 0 && mkdir(directory, 0700) < 0 && errno != EEXIST)
            return error_sys(err, "cannot create %s", directory);
    }
    return access(directory, W_OK | X_OK) < 0 ? error_sys(err, "cannot write in %s", directory) : 0;
}

int saved_login_write(const char *path, const struct saved_login *login, struct span certificates,
                      struct error *err)
{
    struct writer text = { 0 };
    put_saved_login(&text, login);
    put(&text, certificates);
    int rc = text.failed ? error_set(err, "cannot write %s: out of memory", path)
                         : new_file_replace(path, 0600, written(&text), err);
    writer_free(&text);
    return rc;
}
