#include "server/gateway/nats/settings.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/net/address.h"
#include "common/text.h"
#include "common/text_file.h"
#include "protocol/http/url.h"
#include "protocol/nats/subject.h"

#define LOGIN_RULE \
    "must be UTF-8 of at most 1,024 bytes, with no control character, backslash or double quote"

enum { MIB = 1024 * 1024, LOGIN_TEXT_MAX = 8 * NATS_SECRET_MAX };

struct nats_settings nats_settings = { .prefix = "recado",
                                       .max_queue = 32 * MIB,
                                       .timeout_ms = 2000 };

const struct option_spec nats_options[] = {
    { "nats", "URL[,URL]...", "share topics through these NATS servers",
      .text = &nats_settings.urls },
    { "nats-prefix", "WORD", "the first token of every subject", .text = &nats_settings.prefix },
    { "nats-login", "FILE", "holds USER:PASSWORD, or a token", .text = &nats_settings.login_file },
    { "nats-creds", "FILE", "holds a user's JWT and seed", .text = &nats_settings.creds_file },
    { "nats-ca", "FILE", "require TLS, and trust these authorities",
      .text = &nats_settings.ca_file },
    { "nats-cert", "FILE", "require TLS, and show this certificate chain",
      .text = &nats_settings.cert_file },
    { "nats-key", "FILE", "with this private key", .text = &nats_settings.key_file },
    { "nats-queue", "BYTES", "messages waiting, in each direction",
      .number = &nats_settings.max_queue, 65536, 1024 * MIB },
    { "nats-timeout", "MS", "time for NATS or another node to answer",
      .number = &nats_settings.timeout_ms, 100, DAY_MS },
};

/* libnats puts the parts of a login into JSON without escaping them. */
static bool copy_login_part(struct span text, char part[NATS_SECRET_MAX + 1])
{
    snprintf(part, NATS_SECRET_MAX + 1, "%.*s", SPAN_ARGS(text));
    return text.len <= NATS_SECRET_MAX && text_is_printable(text) && !strpbrk(part, "\\\"");
}

static bool parse_login(struct span text, bool is_encoded, struct nats_login *login)
{
    char room[LOGIN_TEXT_MAX];
    if (text.len > sizeof room)
        return false;
    struct span user = memchr(text.data, ':', text.len) ? span_cut(&text, ':') : SPAN("");
    return copy_login_part(is_encoded ? percent_decode(user, false, room) : user, login->user) &&
           copy_login_part(is_encoded ? percent_decode(text, false, room) : text, login->secret);
}

/* No error message shows the URL, which may hold a secret. */
static void parse_url(struct span text, struct nats_server *server)
{
    struct url url;
    uint64_t port = 0;
    bool valid = url_split(text, &url) && span_lists(SPAN("nats,tls"), url.scheme) &&
                 url.authority.data + url.authority.len == text.data + text.len &&
                 text_is_made_of(url.authority, "-_.:[]");
    struct span digits = valid ? url.authority : SPAN("");
    if (valid && span_take_prefix(&digits, url.host) && digits.len > 0)
        valid = span_take_prefix(&digits, SPAN(":")) && span_to_number(digits, PORT_MAX, &port) &&
                port > 0;
    if (!valid || snprintf(server->url, sizeof server->url, "%.*s://%.*s", SPAN_ARGS(url.scheme),
                           SPAN_ARGS(url.authority)) > NATS_URL_MAX)
        options_fail("--nats takes URLs like nats://HOST:PORT or tls://HOST:PORT, with commas "
                     "between, and any login percent-encoded");
    snprintf(server->host, sizeof server->host, "%.*s", SPAN_ARGS(host_without_brackets(url.host)));
    nats_settings.needs_tls |= span_equal_nocase(url.scheme, SPAN("tls"));

    span_take(&text, url.scheme.len + strlen("://"));
    text.len -= url.authority.len;
    if (text.len > 0 &&
        !parse_login((struct span){ text.data, text.len - strlen("@") }, true, &server->login))
        options_fail("a login in --nats " LOGIN_RULE);
}

void nats_check_options(void)
{
    struct nats_settings *settings = &nats_settings;
    settings->needs_tls = settings->ca_file || settings->cert_file;
    if (!settings->urls && (settings->needs_tls || settings->login_file || settings->creds_file))
        options_fail("the files for NATS need --nats");
    if (!settings->cert_file != !settings->key_file)
        options_fail("--nats-cert and --nats-key go together");
    if (!is_subject_prefix(span_of(settings->prefix)))
        options_fail("--nats-prefix must be up to %d letters, digits, hyphens and underscores",
                     SUBJECT_PREFIX_MAX);
    for (struct span rest = span_of(settings->urls ? settings->urls : ""); rest.len > 0;) {
        if (settings->server_count == NATS_MAX_SERVERS)
            options_fail("--nats takes at most %d URLs", NATS_MAX_SERVERS);
        parse_url(span_trimmed(span_cut(&rest, ',')), &settings->servers[settings->server_count++]);
    }
}

static int read_login_file(const char *path, struct nats_login *login, struct error *err)
{
    struct buffer text = { 0 };
    int rc = text_file_read_compact(path, LOGIN_TEXT_MAX, &text, err);
    struct span rest = buffer_span(&text), line = span_cut(&rest, '\n');
    if (rc == 0 && (line.len == 0 || !parse_login(line, false, login)))
        rc = error_set(err, "%s must hold USER:PASSWORD or a token, which " LOGIN_RULE, path);
    buffer_free(&text);
    return rc;
}

static int read_environment(struct nats_login *login, struct error *err)
{
    const char *user = getenv("NATS_USER"),
               *secret = getenv(user && *user ? "NATS_PASSWORD" : "NATS_TOKEN");
    if (copy_login_part(span_of(user ? user : ""), login->user) &&
        copy_login_part(span_of(secret ? secret : ""), login->secret))
        return 0;
    return error_set(err, "NATS_USER, NATS_PASSWORD and NATS_TOKEN " LOGIN_RULE);
}

int nats_read_login(struct nats_login *login, struct error *err)
{
    return nats_settings.login_file ? read_login_file(nats_settings.login_file, login, err)
                                    : read_environment(login, err);
}
