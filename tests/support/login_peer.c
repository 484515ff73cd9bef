#include "tests/support/login_peer.h"

#include <inttypes.h>
#include <stdlib.h>

enum { FIELD_MAX = 255, LONG_FIELD_MAX = 262144, MAX_LOGINS = 2048 };

#define LOGIN_OPTIONS "-p", "0", "--bind", "127.0.0.1", "--tls-port", "0", "--scrypt-cost", "4"

/* A frame with a version belongs only to that one. */
static const struct {
    const char *word;
    int fields, version;
} frames[] = { { "OK", 1, 0 },      { "FAIL", 2, 0 },     { "USER", 1, 0 },    { "PONG", 0, 0 },
               { "ACK", 3, 0 },     { "FILE", 3, 0 },     { "DATA", 1, 0 },    { "BYE", 1, 0 },
               { "MESSAGE", 5, 1 }, { "DELIVERY", 9, 2 }, { "RECORD", 10, 2 }, { "ROW", 6, 2 } };

struct child *login_server_start(const char *const *arguments)
{
    return server_start_with(
        (struct child_setup){ .arguments = ARGS(LOGIN_OPTIONS), .more_arguments = arguments });
}

struct child *login_server_on_faulty_disk(void)
{
    return server_start_with((struct child_setup){
        .arguments = ARGS(LOGIN_OPTIONS),
        .environment = ARGS(text_of("LD_PRELOAD=%s", getenv("RECADO_FAULTS"))) });
}

struct child *login_server_crash(struct child *server, const char *const *arguments)
{
    child_kill(server);
    return login_server_start(arguments);
}

unsigned login_port(struct child *server)
{
    child_await_error(server, ", fingerprint ");
    const char *port = strstr(child_errors(server), ", fingerprint ");
    while (port[-1] != ':')
        port--;
    return (unsigned)strtoul(port, NULL, 10);
}

struct login *login_over(struct secure_peer tls)
{
    static struct login logins[MAX_LOGINS];
    static size_t count;
    REQUIRE(count < MAX_LOGINS, "too many connections");
    logins[count].tls = tls;
    logins[count].version = strcmp(secure_protocol(tls), "recado/2") == 0 ? 2 : 1;
    return &logins[count++];
}

struct login *login_dial_from(const char *source, struct child *server)
{
    return login_over(
        secure_open(peer_connect_from(source, login_port(server)), TLS1_3_VERSION, false));
}

struct login *login_dial(struct child *server)
{
    return login_dial_from("127.0.0.1", server);
}

void login_register(struct child *server, const char *const *users)
{
    struct login *peer = login_dial(server);
    for (; *users; users++)
        assert_answer(peer, text_of("REGISTER|%s|" PASSWORD "|", *users), OK);
    shutdown(peer->tls.fd, SHUT_RDWR);
}

struct login *login_as(struct child *server, const char *user)
{
    struct login *peer = login_dial(server);
    assert_answer(peer, text_of("CONNECT|%s|" PASSWORD "|" TOKEN "|", user), OK);
    return peer;
}

struct login *login_join(struct child *server, const char *user)
{
    login_register(server, ARGS(user));
    return login_as(server, user);
}

struct login *login_resume(struct child *server, const char *user)
{
    struct login *peer = login_dial(server);
    assert_answer(peer, text_of("RESUME|%s|" TOKEN "|", user), OK);
    return peer;
}

void login_say(struct login *peer, const char *frames)
{
    secure_write(peer->tls, wire_of(frames));
    secure_flush(peer->tls);
}

/* The result is NULL if the connection ends first. */
static const char *take_field(struct login *peer)
{
    static char field[LONG_FIELD_MAX + 1];
    size_t most = peer->version == 2 ? LONG_FIELD_MAX : FIELD_MAX;
    for (size_t len = 0; secure_read(peer->tls, field + len, 1) == 1; len++) {
        if (field[len] == '\0')
            return text_of("%s", field);
        REQUIRE(len < most, "a field is too long: %.255s", field);
    }
    return NULL;
}

static struct span take_bytes(struct login *peer, size_t count)
{
    REQUIRE(count <= CHUNK, "a chunk of %zu bytes", count);
    char *room = (char *)repeated(" ", count);
    for (size_t len = 0, got; len < count; len += got)
        REQUIRE((got = secure_read(peer->tls, room + len, count - len)) > 0,
                "a chunk is cut short");
    return (struct span){ room, count };
}

static const char *take_frame(struct login *peer)
{
    const char *word = take_field(peer), *field = "";
    if (!word)
        return "";
    size_t kind = 0;
    while (strcmp(word, frames[kind].word) != 0)
        REQUIRE(++kind < ARRAY_LEN(frames), "the server sent the word \"%s\"", word);
    REQUIRE(frames[kind].version == 0 || frames[kind].version == peer->version,
            "version %d has no %s", peer->version, word);
    bool has_reason = strcmp(word, "FAIL") == 0 || strcmp(word, "BYE") == 0;
    const char *frame = text_of("%s|", word);
    for (int left = frames[kind].fields; left > 0; left--) {
        REQUIRE((field = take_field(peer)), "the connection ended after %s", frame);
        if (left > 1 || !has_reason)
            frame = text_of("%s%s|", frame, field);
    }
    if (has_reason)
        REQUIRE(*(peer->reason = field), "%s gives no reason", frame);
    if (strcmp(word, "DATA") == 0)
        peer->chunk = take_bytes(peer, strtoul(field, NULL, 10));
    return frame;
}

static bool is_delivery(const char *frame)
{
    return strncmp(frame, "MESSAGE|", 8) == 0 || strncmp(frame, "ACK|", 4) == 0 ||
           strncmp(frame, "DELIVERY|", 9) == 0;
}

const char *login_reply(struct login *peer)
{
    const char *frame;
    while (is_delivery(frame = take_frame(peer))) {
        REQUIRE(peer->set_aside_count - peer->taken_count < SET_ASIDE_MAX, "too many deliveries");
        peer->set_aside[peer->set_aside_count++ % SET_ASIDE_MAX] = frame;
    }
    return frame;
}

const char *login_ask(struct login *peer, const char *request)
{
    login_say(peer, request);
    return login_reply(peer);
}

const char *login_delivery(struct login *peer)
{
    const char *frame = peer->taken_count < peer->set_aside_count
                            ? peer->set_aside[peer->taken_count++ % SET_ASIDE_MAX]
                            : take_frame(peer);
    REQUIRE(is_delivery(frame), "wanted a delivery, got \"%s\"", frame);
    char *rest;
    int word_len = (int)strcspn(frame, "|");
    uint64_t number = strtoull(frame + word_len + 1, &rest, 10);
    REQUIRE(number > peer->number, "%s came after number %" PRIu64, frame, peer->number);
    peer->number = number;
    if (frame[0] == 'D') {
        peer->time = strtoull(rest + 1, &rest, 10);
        const char *key = rest + strlen(rest) - 1;
        while (key[-1] != '|')
            key--;
        peer->key = strtoull(key, NULL, 10);
        return text_of("DELIVERY%.*s", (int)(key - rest), rest);
    }
    return text_of("%.*s%s", word_len, frame, rest);
}

void login_confirm(struct login *peer)
{
    assert_answer(peer, text_of("CONFIRM|%" PRIu64 "|PING|", peer->number), "PONG|");
}

void assert_nothing_owed(struct child *server, struct login *peer, const char *user)
{
    ask(server, "REGISTER|marker|");
    const char *reply = ask(server, text_of("SEND|marker|%s|the end|", user));
    assert_delivery(peer, text_of("MESSAGE|marker|%sthe end||", reply + 1));
    login_confirm(peer);
}

void assert_dismissed(struct login *peer)
{
    ck_assert_str_eq(login_reply(peer), "BYE|");
    ck_assert_str_eq(login_reply(peer), "");
}

struct span noise_of(size_t len)
{
    char *bytes = (char *)repeated(" ", len);
    uint32_t state = 1;
    for (size_t i = 0; i < len; i++)
        bytes[i] = (char)((state = state * 1664525 + 1013904223) >> 24);
    return (struct span){ bytes, len };
}

const char *digest_of(struct span content)
{
    unsigned char digest[EVP_MAX_MD_SIZE];
    unsigned len = 0;
    EVP_Digest(content.data, content.len, digest, &len, EVP_sha256(), NULL);
    const char *text = "";
    for (unsigned i = 0; i < len; i++)
        text = text_of("%s%02x", text, digest[i]);
    return text;
}

const char *login_data(struct login *peer, struct span chunk)
{
    secure_write(peer->tls, wire_of(text_of("DATA|%zu|", chunk.len)));
    secure_write(peer->tls, chunk);
    return login_reply(peer);
}

void login_upload(struct login *peer, const char *recipient, const char *file, struct span content)
{
    assert_answer(peer, text_of("UPLOAD|%s|%s|%zu|", recipient, file, content.len), OK);
    while (content.len > 0)
        ck_assert_str_eq(login_data(peer, span_take(&content, MIN(content.len, CHUNK))), OK);
}

const char *login_attach(struct login *peer, unsigned serial, const char *recipient,
                         const char *file, struct span content)
{
    login_upload(peer, recipient, file, content);
    return login_ask(
        peer, text_of("SENDATTACH|%u|%s|see|%s|%s|", serial, recipient, file, digest_of(content)));
}

const char *assert_attachment(struct login *peer, const char *sender, const char *file,
                              struct span content)
{
    const char *found = login_ask(peer, text_of("FIND|%s|%s|", sender, file));
    REQUIRE(strncmp(found, "FILE|", 5) == 0, "%s was not found: %s%s", file, found, peer->reason);
    const char *key = text_of("%.*s", (int)strcspn(found + 5, "|"), found + 5);
    ck_assert_str_eq(found, text_of("FILE|%s|%zu|%s|", key, content.len, digest_of(content)));
    for (unsigned index = 0; content.len > 0; index++) {
        struct span chunk = span_take(&content, MIN(content.len, CHUNK));
        assert_answer(peer, text_of("READ|%s|%u|", key, index), text_of("DATA|%zu|", chunk.len));
        assert_bytes(peer->chunk, chunk);
    }
    return key;
}
