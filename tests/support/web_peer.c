#include "tests/support/web_peer.h"

#include <cjson/cJSON.h>
#include <fcntl.h>
#include <openssl/hmac.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { HEAD_MAX = 16 * 1024, MAX_FILES = 1024 };

static unsigned port;

static char *room_for(size_t len)
{
    return (char *)repeated(" ", len);
}

static struct span copy_of(struct span bytes)
{
    return (struct span){ memcpy(room_for(bytes.len), bytes.data, bytes.len), bytes.len };
}

/* A server that is stopping would wait for its peers. Inherited descriptors are not the test's. */
static void hang_up_and_stop(void)
{
    for (int fd = STDERR_FILENO + 1; fd < MAX_FILES; fd++)
        if (fcntl(fd, F_GETFD) == FD_CLOEXEC)
            shutdown(fd, SHUT_RDWR);
    child_stop_all();
}

struct child *web_start_with(struct child_setup setup)
{
    unsetenv("WEBPUBSUB_ACCESS_KEY");
    setenv("no_proxy", "*", 1);
    setup.program = setup.program ? setup.program : "webpubsub";
    struct child *server = child_start(setup);
    runner_at_end(hang_up_and_stop);
    port = server->port = announced_port(server, "web");
    return server;
}

struct child *web_start(int row, const char *const *arguments)
{
    return web_start_with(
        (struct child_setup){ .arguments = ARGS("-p", "0", "--poller", poller_name(row)),
                              .more_arguments = arguments,
                              .environment = ARGS("WEBPUBSUB_ACCESS_KEY=" ACCESS_KEY) });
}

void web_turn_to(unsigned web_port)
{
    port = web_port;
}

const char *json_of(const char *format, ...)
{
    char *draft;
    va_list args;
    va_start(args, format);
    int len = vasprintf(&draft, format, args);
    va_end(args);
    REQUIRE(len >= 0, "out of memory");
    for (char *at = draft; (at = strpbrk(at, "'`")); at++)
        *at = *at == '`' ? '\'' : '"';
    const char *text = text_of("%s", draft);
    free(draft);
    return text;
}

static bool matches(const cJSON *got, const cJSON *want)
{
    if (cJSON_IsString(want) && strcmp(want->valuestring, "*") == 0)
        return cJSON_IsString(got);
    if (!cJSON_IsObject(want))
        return cJSON_Compare(got, want, true);
    bool same = cJSON_IsObject(got) && cJSON_GetArraySize(got) == cJSON_GetArraySize(want);
    for (const cJSON *member = want->child; same && member; member = member->next)
        same = matches(cJSON_GetObjectItemCaseSensitive(got, member->string), member);
    return same;
}

void assert_json_at(const char *file, int line, const char *got, const char *want)
{
    cJSON *a = cJSON_ParseWithOpts(got, NULL, true), *b = cJSON_ParseWithOpts(want, NULL, true);
    if (!a || !b || !matches(a, b))
        fail_at(file, line, "got %.900s, wanted %.900s", got, want);
    cJSON_Delete(a);
    cJSON_Delete(b);
}

const char *member_of(const char *json, const char *name)
{
    cJSON *object = cJSON_Parse(json), *member = cJSON_GetObjectItemCaseSensitive(object, name);
    REQUIRE(object, "not JSON: %.900s", json);
    char *printed = member ? cJSON_PrintUnformatted(member) : NULL;
    const char *text = printed ? printed : "";
    text = text_of("%s", member && cJSON_IsString(member) ? member->valuestring : text);
    cJSON_free(printed);
    cJSON_Delete(object);
    return text;
}

const char *base64url_of(struct span bytes)
{
    char *text = room_for(bytes.len / 3 * 4 + 4);
    EVP_EncodeBlock((unsigned char *)text, (const unsigned char *)bytes.data, (int)bytes.len);
    text[strcspn(text, "=")] = '\0';
    for (char *at = text; (at = strpbrk(at, "+/")); at++)
        *at = *at == '+' ? '-' : '_';
    return text;
}

struct span hmac_of(const char *key, const char *text)
{
    unsigned char digest[EVP_MAX_MD_SIZE];
    unsigned len = 0;
    HMAC(EVP_sha256(), key, (int)strlen(key), (const unsigned char *)text, strlen(text), digest,
         &len);
    return copy_of((struct span){ (char *)digest, len });
}

const char *jwt_of(const char *key, const char *header, const char *claims)
{
    const char *signed_part = text_of("%s.%s", base64url_of(span_of(json_of("%s", header))),
                                      base64url_of(span_of(json_of("%s", claims))));
    return text_of("%s.%s", signed_part, base64url_of(hmac_of(key, signed_part)));
}

const char *token_for(const char *path, const char *claims)
{
    return jwt_of(ACCESS_KEY, "{'alg':'HS256','typ':'JWT'}",
                  text_of("{'aud':'http://localhost:%u%s','exp':%lld%s%s}", port, path,
                          (long long)time(NULL) + 3600, *claims ? "," : "", claims));
}

struct web_message web_take(int fd, bool has_body)
{
    char head[HEAD_MAX];
    size_t len = 0;
    while (len < 4 || memcmp(head + len - 4, "\r\n\r\n", 4) != 0) {
        REQUIRE(len < sizeof head, "the head does not end");
        head[len++] = peer_take(fd, 1).data[0];
    }
    struct web_message message = { .head = copy_of((struct span){ head, len }).data };
    if (strncmp(message.head, "HTTP/1.1 ", 9) == 0)
        message.status = (int)strtol(message.head + 9, NULL, 10);
    size_t body_len = has_body ? strtoul(web_header(message, "Content-Length"), NULL, 10) : 0;
    message.body = copy_of(peer_take(fd, body_len));
    return message;
}

const char *web_header(struct web_message message, const char *name)
{
    const char *value = strcasestr(message.head, text_of("\r\n%s:", name));
    if (!value)
        return "";
    value += strlen(name) + 3;
    value += strspn(value, " ");
    return text_of("%.*s", (int)strcspn(value, "\r"), value);
}

const char *rest_head(const char *request, const char *headers)
{
    const char *target = strchr(request, ' ') + 1;
    const char *path = *target == '/' ? target : text_of("/api/hubs/chat/%s", target);
    return text_of("%.*s%s HTTP/1.1\r\nHost: localhost:%u\r\nAuthorization: Bearer %s\r\n%s\r\n",
                   (int)(target - request), request, path, port, token_for(path, ""), headers);
}

struct web_message rest_call(const char *request, const char *headers, struct span body)
{
    int fd = web_dial(rest_head(request, text_of("%sContent-Length: %zu\r\n", headers, body.len)));
    peer_send(fd, body);
    struct web_message response = web_take(fd, strncmp(request, "HEAD ", 5) != 0);
    close(fd);
    return response;
}

struct web_message rest_expect_at(const char *file, int line, int status, const char *request,
                                  const char *headers, const char *body)
{
    struct web_message response = rest_call(request, headers, span_of(body));
    if (response.status != status)
        fail_at(file, line, "%.600s %.200s: got %d, wanted %d: %.600s", request, body,
                response.status, status, response.body.data);
    return response;
}

int web_dial(const char *bytes)
{
    int fd = peer_connect(port);
    peer_send(fd, span_of(bytes));
    return fd;
}

int web_status(const char *request)
{
    int fd = web_dial(request), status = web_take(fd, false).status;
    close(fd);
    return status;
}

const char *client_target(const char *claims)
{
    return text_of("/client/hubs/chat?access_token=%s", token_for("/client/hubs/chat", claims));
}

/* The key, and the answer to it below, are the example in RFC 6455. */
const char *handshake_of(const char *target, const char *protocols, const char *headers)
{
    return text_of("GET %s HTTP/1.1\r\nHost: localhost:%u\r\nUpgrade: websocket\r\n"
                   "Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
                   "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n%s%s\r\n",
                   target, port,
                   *protocols ? text_of("Sec-WebSocket-Protocol: %s\r\n", protocols) : "", headers);
}

struct web_client web_accepted(int fd, const char *protocol)
{
    struct web_client client = { fd, "", "", "" };
    struct web_message response = web_take(fd, true);
    REQUIRE(response.status == 101, "not accepted: %s%s", response.head, response.body.data);
    ck_assert_str_eq(web_header(response, "Sec-WebSocket-Accept"), "s3pPLMBiTxaQ9kYGzzhZRbK+xOo=");
    ck_assert_str_eq(web_header(response, "Sec-WebSocket-Protocol"), protocol);
    ck_assert_str_eq(web_header(response, "Sec-WebSocket-Extensions"), "");
    if (strcmp(protocol, PUBSUB) != 0 && strcmp(protocol, RELIABLE) != 0)
        return client;
    const char *connected = web_frame(client, TEXT).data;
    ck_assert_str_eq(member_of(connected, "event"), "connected");
    return (struct web_client){ fd, member_of(connected, "connectionId"),
                                member_of(connected, "userId"),
                                member_of(connected, "reconnectionToken") };
}

struct web_client web_open_at(const char *target, const char *protocol)
{
    return web_accepted(web_dial(handshake_of(target, protocol, "")), protocol);
}

struct web_client web_open(const char *protocol, const char *claims)
{
    return web_open_at(client_target(claims), protocol);
}

struct span masked_frame(int first, struct span payload)
{
    static unsigned frames;
    size_t extra = payload.len < 126 ? 0 : payload.len < 65536 ? 2 : 8;
    char *frame = room_for(6 + extra + payload.len), *mask = frame + 2 + extra;
    frame[0] = (char)first;
    frame[1] = (char)(0x80 | (extra == 0 ? payload.len : extra == 2 ? 126 : 127));
    for (size_t i = 0; i < extra; i++)
        frame[2 + i] = (char)(payload.len >> 8 * (extra - 1 - i));
    memcpy(mask, &(uint32_t){ ++frames * 2654435761U }, 4);
    for (size_t i = 0; i < payload.len; i++)
        mask[4 + i] = (char)(payload.data[i] ^ mask[i % 4]);
    return (struct span){ frame, 6 + extra + payload.len };
}

void web_send(struct web_client client, int first, struct span payload)
{
    peer_send(client.fd, masked_frame(first, payload));
}

static struct span take_frame(int fd, int *first)
{
    unsigned char head[2];
    memcpy(head, peer_take(fd, sizeof head).data, sizeof head);
    REQUIRE(head[1] < 128, "the server masked a frame");
    size_t extra = head[1] < 126 ? 0 : head[1] == 126 ? 2 : 8, len = extra ? 0 : head[1];
    for (size_t i = 0; i < extra; i++)
        len = len << 8 | (unsigned char)peer_take(fd, 1).data[0];
    REQUIRE(!extra || len >= (extra == 2 ? 126 : 65536), "%zu is not in its shortest form", len);
    *first = head[0];
    return copy_of(peer_take(fd, len));
}

struct span web_frame_at(const char *file, int line, struct web_client client, int opcode)
{
    int first;
    if (peer_is_quiet(client.fd, PATIENCE_MS))
        fail_at(file, line, "no frame came");
    struct span payload = take_frame(client.fd, &first);
    if (first != (FIN | opcode))
        fail_at(file, line, "wanted opcode %d, got frame %#x: %.900s", opcode, first, payload.data);
    return payload;
}

void web_ask_at(const char *file, int line, struct web_client client, const char *error,
                const char *members)
{
    static unsigned ack_id = 1000000;
    web_send(client, FIN | TEXT, span_of(text_of("{%s,\"ackId\":%u}", members, ++ack_id)));
    const char *outcome =
        error ? text_of("false,'error':{'name':'%s','message':'*'}", error) : "true";
    assert_json_at(file, line, web_frame_at(file, line, client, TEXT).data,
                   json_of("{'type':'ack','ackId':%u,'success':%s}", ack_id, outcome));
}

int web_close_code(struct web_client client)
{
    int first;
    struct span payload = take_frame(client.fd, &first);
    if (first == (FIN | TEXT)) {
        assert_json(payload.data, "{'type':'system','event':'disconnected','message':'*'}");
        payload = take_frame(client.fd, &first);
    }
    REQUIRE(first == (FIN | CLOSE) && payload.len != 1 && payload.len <= 125,
            "wanted a close frame, got %#x: %.900s", first, payload.data);
    shutdown(client.fd, SHUT_WR);
    assert_bytes(peer_take_all(client.fd), SPAN(""));
    return payload.len ? (unsigned char)payload.data[0] << 8 | (unsigned char)payload.data[1] : 0;
}
