/*
 * These Web PubSub clients and REST calls use raw sockets and none of the server's codecs. Calls go
 * to the server that was started last, and to the hub "chat" unless they name another. JSON is
 * written with ' for " and ` for '. Results live until the process ends. Only the main thread may
 * call these functions.
 */
#ifndef RECADO_TESTS_SUPPORT_WEB_PEER_H
#define RECADO_TESTS_SUPPORT_WEB_PEER_H

#include "tests/support/pubsub_server.h"

#define ACCESS_KEY "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789ABCDEFGH"
#define SECOND_KEY "the-second-key-is-as-good-as-the-first"
#define PUBSUB "json.webpubsub.azure.v1"
#define RELIABLE "json.reliable.webpubsub.azure.v1"
#define SIMPLE ""

/* These are common claims and headers. */
#define ALL_ROLES "'role':['webpubsub.joinLeaveGroup','webpubsub.sendToGroup']"
#define IN_G "'webpubsub.group':['g']"
#define AS_TEXT "Content-Type: text/plain\r\n"
#define AS_JSON "Content-Type: application/json\r\n"
#define AS_BINARY "Content-Type: application/octet-stream\r\n"

#define HERE __FILE__, __LINE__

/* Starts a server with ACCESS_KEY on a free port. The test's sockets are shut before it stops. */
struct child *web_start(int row, const char *const *arguments);
struct child *web_start_with(struct child_setup setup);

/* From now on, calls go to this port. */
void web_turn_to(unsigned web_port);

const char *json_of(const char *format, ...) PRINTF_LIKE(1, 2);

/* Returns the value of the first header of that name, or "". */
void assert_json_at(const char *file, int line, const char *got, const char *want);
#define assert_json(got, ...) assert_json_at(HERE, got, json_of(__VA_ARGS__))

/* Returns a member's content if it is a string, its text if not, or "" if it is missing. */
const char *member_of(const char *json, const char *name);

const char *base64url_of(struct span bytes);
struct span hmac_of(const char *key, const char *text);
const char *jwt_of(const char *key, const char *header, const char *claims);

/* Returns a token that is valid for an hour on that path. `claims` are further members, or "". */
const char *token_for(const char *path, const char *claims);

struct web_message {
    int status; /* Only a response has a status. */
    const char *head;
    struct span body; /* A NUL follows it. */
};

struct web_message web_take(int fd, bool has_body);

/* The value of the first header of that name, or "". */
const char *web_header(struct web_message message, const char *name);

/* A request is "METHOD target", where a target with no slash in front is under the hub's API. */
const char *rest_head(const char *request, const char *headers);
struct web_message rest_call(const char *request, const char *headers, struct span body);
struct web_message rest_expect_at(const char *file, int line, int status, const char *request,
                                  const char *headers, const char *body);
#define rest_expect(status, ...) rest_expect_at(HERE, status, text_of(__VA_ARGS__), "", "")
#define rest_send(text, ...) rest_expect_at(HERE, 202, text_of("POST " __VA_ARGS__), AS_TEXT, text)

/* Sends these bytes on a new connection, and returns it. */
int web_dial(const char *bytes);
int web_status(const char *request);

/* A frame's first byte is an opcode, with FIN unless more fragments follow. */
enum { MORE = 0, TEXT = 1, BINARY = 2, CLOSE = 8, PING = 9, PONG = 10, FIN = 0x80 };

struct web_client {
    int fd;
    const char *id, *user, *reconnection_token; /* They come from any connected frame. */
};

const char *client_target(const char *claims);
const char *handshake_of(const char *target, const char *protocols, const char *headers);

/* Takes the 101, which must name the protocol, and then any connected frame. */
struct web_client web_accepted(int fd, const char *protocol);
struct web_client web_open_at(const char *target, const char *protocol);
struct web_client web_open(const char *protocol, const char *claims);

struct span masked_frame(int first, struct span payload);
void web_send(struct web_client client, int first, struct span payload);
#define web_say(client, ...) web_send(client, FIN | TEXT, span_of(json_of(__VA_ARGS__)))

/* Returns the payload, followed by a NUL, of the next frame, which must have that opcode. */
struct span web_frame_at(const char *file, int line, struct web_client client, int opcode);
#define web_frame(client, opcode) web_frame_at(HERE, client, opcode)
#define web_expect(client, ...) assert_json(web_frame(client, TEXT).data, __VA_ARGS__)

#define FROM_SERVER "{'type':'message','from':'server','dataType':'text','data':'%s'}"

/* Sends a request with these members and a new ackId. The ack has that error, or with NULL none. */
void web_ask_at(const char *file, int line, struct web_client client, const char *error,
                const char *members);
#define web_ask(client, ...) web_ask_at(HERE, client, NULL, json_of(__VA_ARGS__))
#define web_refused(client, error, ...) web_ask_at(HERE, client, error, json_of(__VA_ARGS__))

/* Asserts that the client is open and has nothing queued: the answer to a ping must come next. */
#define web_expect_nothing(client) \
    (web_send(client, FIN | PING, SPAN("")), (void)web_frame(client, PONG))

/* Returns the code, or 0, of the close frame that comes next or after a disconnected frame. */
int web_close_code(struct web_client client);

#endif
