#include "tests/support/device_peer.h"

#include <inttypes.h>

struct login *device_dial_from(const char *source, unsigned port)
{
    static unsigned count;
    struct login *peer = login_over(
        secure_open_offering(peer_connect_from(source, port), TLS1_3_VERSION, "recado/2"));
    REQUIRE(peer->version == 2, "the server did not choose version 2");
    peer->series = text_of("series-%09u", ++count);
    return peer;
}

struct login *device_dial(struct child *server)
{
    return device_dial_from("127.0.0.1", login_port(server));
}

const char *field_of(const char *frame, unsigned index)
{
    const char *field = frame;
    for (unsigned i = 0; i < index; i++, field++)
        REQUIRE((field = strchr(field, '|')), "%.200s has no field %u", frame, index);
    return text_of("%.*s", (int)strcspn(field, "|"), field);
}

static const char *value_of(struct login *peer, const char *request, const char *reply)
{
    REQUIRE(strncmp(reply, "OK|", 3) == 0, "%.200s got \"%.200s\": %s", request, reply,
            peer->reason ? peer->reason : "");
    return field_of(reply, 1);
}

const char *device_value(struct login *peer, const char *request)
{
    return value_of(peer, request, login_ask(peer, request));
}

struct login *device_auth(struct child *server, const char *user)
{
    struct login *peer = device_dial(server);
    ck_assert_str_eq(device_value(peer, text_of("AUTH|%s|" PASSWORD "||", user)), user);
    return peer;
}

struct login *device_auth_by_token(struct child *server, const char *token)
{
    struct login *peer = device_dial(server);
    device_value(peer, text_of("AUTH|||%s|", token));
    return peer;
}

struct login *device_login(struct child *server, const char *user, const char *device)
{
    struct login *peer = device_auth(server, user);
    ck_assert_str_eq(device_value(peer, text_of("LOGIN|%s|" TOKEN "|", device)), device);
    return peer;
}

struct login *device_relogin(struct child *server, const char *user, const char *device)
{
    struct login *peer = device_dial(server);
    device_value(peer, text_of("RELOGIN|%s|%s|" TOKEN "|", user, device));
    return peer;
}

const char *device_post_with(struct login *peer, const char *recipient, const char *text,
                             const char *details, const char *file)
{
    return login_ask(peer, text_of("POST|%s|%" PRIu64 "|%s|%s|%s|%s|", peer->series, ++peer->serial,
                                   recipient, text, details, file));
}

const char *device_post(struct login *peer, const char *recipient, const char *text)
{
    return device_post_with(peer, recipient, text, "", "");
}

const char *device_send(struct login *peer, const char *recipient, const char *text)
{
    return value_of(peer, text, device_post(peer, recipient, text));
}

const char *device_attach(struct login *peer, const char *recipient, const char *file,
                          struct span content)
{
    const char *had = device_value(peer, text_of("ATTACH|%s|%s|%s|%zu|%s|", peer->series, recipient,
                                                 file, content.len, digest_of(content)));
    span_take(&content, MIN(strtoul(had, NULL, 10), content.len));
    while (content.len > 0)
        ck_assert_str_eq(login_data(peer, span_take(&content, MIN(content.len, CHUNK))), OK);
    return device_post_with(peer, recipient, "see", "", file);
}

void assert_fetched(struct login *peer, uint64_t key, struct span content)
{
    assert_answer(peer, text_of("STAT|%" PRIu64 "|", key),
                  text_of("FILE|%" PRIu64 "|%zu|%s|", key, content.len, digest_of(content)));
    for (unsigned index = 0; content.len > 0; index++) {
        struct span chunk = span_take(&content, MIN(content.len, CHUNK));
        assert_answer(peer, text_of("READ|%" PRIu64 "|%u|", key, index),
                      text_of("DATA|%zu|", chunk.len));
        assert_bytes(peer->chunk, chunk);
    }
}

static bool is_item(const char *frame)
{
    return strncmp(frame, "ROW|", 4) == 0 || strncmp(frame, "RECORD|", 7) == 0 ||
           strncmp(frame, "USER|", 5) == 0;
}

const char *device_list(struct login *peer, const char *request)
{
    const char *lines = "", *frame = login_ask(peer, request);
    for (; is_item(frame); frame = login_reply(peer))
        lines = text_of("%s%s\n", lines, frame);
    return text_of("%s%s", lines, frame);
}

const char *device_history(struct login *peer, const char *name)
{
    const char *page = "";
    const char *frame = login_ask(peer, text_of("HISTORY|%s|0|%" PRId64 "|64|", name, INT64_MAX));
    for (; is_item(frame); frame = login_reply(peer))
        page = text_of("%s%s:%s ", page, field_of(frame, 3), field_of(frame, 6));
    return strncmp(frame, "OK|", 3) == 0 ? page : text_of("%s%s", page, frame);
}

const char *device_message(struct login *peer)
{
    const char *frame = login_delivery(peer);
    REQUIRE(frame[0] == 'D', "wanted a message, got %.200s", frame);
    return text_of("%s>%s:%s", field_of(frame, 1), field_of(frame, 2), field_of(frame, 4));
}

void assert_device_owed_nothing(struct child *server, struct login *peer, const char *user)
{
    ask(server, "REGISTER|marker|");
    ask(server, text_of("SEND|marker|%s|the end|", user));
    assert_message(peer, text_of("marker>%s:the end", user));
    login_confirm(peer);
}
