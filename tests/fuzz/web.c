/* Web PubSub, with a stand-in for libcurl that lets the script be the application's handler. */
#include "common/fetch/fetch.h"
#include "common/json/json.h"
#include "common/text.h"
#include "protocol/webpubsub/jwt.h"
#include "protocol/webpubsub/webpubsub.h"
#include "tests/fuzz/front_ends.h"

#define KEY "0123456789abcdef0123456789abcdef"
#define HANDLER "http://handler.invalid/"

/* The handler */

static struct buffer fetches; /* pointers to those that are running, oldest first */

struct fetcher *__wrap_fetcher_new(struct loop *loop, size_t max_idle, struct error *err)
{
    (void)loop, (void)max_idle, (void)err;
    return (struct fetcher *)&fetches;
}

void __wrap_fetcher_free(struct fetcher *fetcher)
{
    (void)fetcher;
    REQUIRE(buffer_len(&fetches) == 0, "a fetch outlives its fetcher");
    buffer_free(&fetches);
}

static struct fetch *next_fetch(void)
{
    struct fetch *fetch;
    memcpy(&fetch, buffer_span(&fetches).data, sizeof(void *));
    buffer_consume(&fetches, sizeof(void *));
    return fetch;
}

static bool add_fetch(void *fetch)
{
    return buffer_append(&fetches, BYTES_OF(fetch));
}

void __real_fetch_clear(struct fetch *fetch);
void __wrap_fetch_clear(struct fetch *fetch)
{
    for (size_t count = buffer_len(&fetches) / sizeof(void *); count > 0; count--) {
        struct fetch *other = next_fetch();
        if (other != fetch)
            add_fetch(other);
    }
    __real_fetch_clear(fetch);
}

bool __wrap_fetch_start(struct fetcher *fetcher, struct fetch *fetch, struct fetch_request request)
{
    struct span path = span_of(request.url);
    REQUIRE(span_take_prefix(&path, SPAN(HANDLER)) && text_is_made_of(path, "/-._~%"),
            "a client has steered an event to %s", request.url);
    while (request.headers.len > 0) {
        struct span line = span_cut(&request.headers, '\0');
        REQUIRE(!memchr(line.data, '\r', line.len) && !memchr(line.data, '\n', line.len),
                "an event has the header %.*s", SPAN_ARGS(line));
    }
    (void)fetcher;
    __wrap_fetch_clear(fetch);
    return add_fetch(fetch);
}

/* Moves lines from a script to a head, up to an empty one. */
static void put_header_lines(struct writer *head, struct span *lines)
{
    for (struct span line; (line = span_cut(lines, '\n')).len > 0;) {
        put(head, line);
        put_text(head, "\r\n");
    }
}

static void answer_event(struct span reply)
{
    if (buffer_len(&fetches) == 0)
        return;
    struct fetch *fetch = next_fetch();
    uint64_t status = 0;
    bool has_status = span_to_number(span_cut(&reply, '\n'), 999, &status) && status >= 200;
    fetch->status = has_status ? (long)status : 0;
    fetch->failure = "there is no reply";
    put_header_lines(&fetch->headers, &reply);
    put(&fetch->body, reply);
    fetch->done(fetch);
}

/* Callers */

static void put_authorization(struct writer *head, struct span path, struct span more_claims)
{
    struct writer *audience = borrow_writer(), *claims = borrow_writer();
    put_text(audience, "http://localhost");
    put(audience, path);
    put_text(claims, "{\"exp\":1e11,\"aud\":");
    put_json_string(claims, written(audience));
    put(claims, more_claims);
    put_text(claims, "}");
    put_text(head, "Authorization: Bearer ");
    put_jwt(head, written(claims), KEY);
    put_text(head, "\r\n");
}

static void put_rest_request(struct writer *wire, struct span data)
{
    struct span line = span_cut(&data, '\n');
    put(wire, line);
    put_text(wire, " HTTP/1.1\r\nHost: localhost\r\n");
    span_cut(&line, ' ');
    put_authorization(wire, span_cut(&line, '?'), SPAN(""));
    put_header_lines(wire, &data);
    put_text(wire, "Content-Length: ");
    put_number(wire, data.len);
    put_text(wire, "\r\n\r\n");
    put(wire, data);
}

static void put_handshake(struct writer *wire, const char *protocol, struct span data)
{
    struct writer *target = borrow_writer();
    put_text(target, "/client/hubs/");
    put(target, span_cut(&data, '\n'));
    struct span rest = written(target);
    put_text(wire, "GET ");
    put(wire, rest);
    put_text(wire, " HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
                   "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n"
                   "Sec-WebSocket-Protocol: ");
    put_text(wire, protocol);
    put_text(wire, "\r\n");
    put_authorization(wire, span_cut(&rest, '?'), data);
    put_text(wire, "\r\n");
}

void act_on_web(struct step step)
{
    struct writer *wire = borrow_writer();
    if (step.kind == 'a') {
        answer_event(step.data);
    } else if (step.kind == 'r') {
        put_rest_request(wire, step.data);
    } else if (step.kind == 'J' || step.kind == 'R' || step.kind == 'S') {
        put_handshake(wire,
                      step.kind == 'J'   ? WPS_JSON
                      : step.kind == 'R' ? WPS_RELIABLE
                                         : "own",
                      step.data);
    } else if (step.kind == 'w' || step.kind == 'W') {
        put_masked_frame(wire, 0x80 | (step.kind == 'w' ? WS_TEXT : WS_BINARY), step.data);
    } else if (step.kind == 'F' && step.data.len > 0) {
        unsigned first = (unsigned char)span_take(&step.data, 1).data[0];
        put_masked_frame(wire, first, step.data);
    }
    script_send(written(wire));
}

/* What they hear */

static void check_frames(struct span heard, bool speaks_json)
{
    while (heard.len >= 2) {
        const unsigned char *header = (const unsigned char *)span_take(&heard, 2).data;
        REQUIRE((header[0] & 0xf0) == 0x80 && header[1] < 0x80, "a frame has a bad header");
        size_t extension = header[1] == 127 ? 8 : header[1] == 126 ? 2 : 0;
        size_t len = extension ? 0 : header[1];
        for (; extension > 0 && heard.len > 0; extension--)
            len = len << 8 | (unsigned char)span_take(&heard, 1).data[0];
        if (extension > 0 || len > heard.len)
            return;
        struct span payload = span_take(&heard, len);
        unsigned opcode = header[0] & 0x0f;
        REQUIRE(opcode != WS_TEXT || utf8_is_valid(payload), "a text frame is not UTF-8");
        REQUIRE(opcode != WS_CLOSE || heard.len == 0, "a frame follows the close");
        if (opcode < WS_CLOSE && speaks_json)
            require_json(payload);
    }
}

void check_web(size_t listener, struct span heard)
{
    static const struct span opening = BYTES("HTTP/1.1 ");
    (void)listener;
    for (const char *end; (end = memmem(heard.data, heard.len, "\r\n\r\n", 4));) {
        struct span head = span_take(&heard, (size_t)(end + 2 - heard.data));
        span_take(&heard, 2);
        REQUIRE(span_take_prefix(&head, opening), "a response begins badly");
        bool upgrades = span_take_prefix(&head, SPAN("101")), is_json = false;
        uint64_t len = 0;
        while (head.len > 0) {
            struct span line = span_cut(&head, '\r');
            REQUIRE(text_is_printable(line) && span_take_prefix(&head, SPAN("\n")),
                    "a response has the header %.*s", SPAN_ARGS(line));
            is_json |= span_take_prefix(&line, SPAN("Content-Type: application/json")) ||
                       span_take_prefix(&line, SPAN("Sec-WebSocket-Protocol: json."));
            if (span_take_prefix(&line, SPAN("Content-Length: ")))
                span_to_number(line, SIZE_MAX, &len);
        }
        if (upgrades) {
            check_frames(heard, is_json);
            return;
        }
        struct span ahead = heard;
        if (len > heard.len || span_take_prefix(&ahead, opening)) /* it answers a HEAD */
            continue;
        struct span body = span_take(&heard, (size_t)len);
        if (is_json)
            require_json(body);
    }
}

/* The server */

struct webpubsub new_webpubsub(void)
{
    static const struct span text =
        BYTES("{\"hubs\":{\"open\":{\"anonymous\":true},\"up\":{\"eventHandlers\":[{"
              "\"urlTemplate\":\"" HANDLER "{hub}/{event}\",\"userEventPattern\":\"*\","
              "\"systemEvents\":[\"connect\",\"connected\",\"disconnected\"]}]}}}");
    static struct config config;
    struct error err;
    if (!config.document) {
        REQUIRE(config_load(&config, (struct config_sources){ .config_file = borrow_file(text) },
                            &err) == 0,
                "%s", err.text);
        strcpy(config.primary_key, KEY);
    }
    return (struct webpubsub){ &config, .limits = { .max_header = 2048,
                                                    .max_message = 1024,
                                                    .max_groups = 4,
                                                    .max_unacked = 8,
                                                    .max_unacked_bytes = 2048,
                                                    .handshake_ms = 10000,
                                                    .ping_ms = 30000,
                                                    .recovery_ms = 60000,
                                                    .upstream_ms = 100000,
                                                    .retry_ms = 1000 } };
}

static int open_webpubsub(struct pubsub *pubsub, struct error *err)
{
    static struct webpubsub wps;
    wps = new_webpubsub();
    return webpubsub_open(&wps, pubsub, 0, err);
}

/* The targets share their hooks and differ in their cases, so each search covers its own area. */
static const struct script_hooks hooks = { open_webpubsub, act_on_web, .check = check_web };

FUZZ_TARGET(web_http)
{
    script_run(&hooks, input);
}

FUZZ_TARGET(web_rest)
{
    script_run(&hooks, input);
}

FUZZ_TARGET(web_clients)
{
    script_run(&hooks, input);
}

FUZZ_TARGET(web_events)
{
    script_run(&hooks, input);
}
