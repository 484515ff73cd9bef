/* The table of fixed limits in recado-webpubsub(7), where webpubsub_limits.c does not have them. */
#include <unistd.h>

#include "tests/support/web_handler.h"

/* Each of these says whether something of size n is taken. */

static bool is_acknowledged(const char *members)
{
    struct web_client client = web_open(PUBSUB, ALL_ROLES);
    web_say(client, "{'type':'sendToGroup','group':'g',%s}", members);
    const char *reply = web_frame(client, TEXT).data;
    if (strcmp(member_of(reply, "event"), "disconnected") != 0)
        return !*member_of(reply, "error");
    ck_assert_int_eq(web_close_code(client), 1007);
    return false;
}

static bool takes_metadata(const char *members)
{
    return is_acknowledged(text_of("'ackId':1,'data':1,'metadata':{%s}", members));
}

static bool metadata_key(size_t n)
{
    return takes_metadata(text_of("'%s':'v'", repeated("k", n)));
}

static bool metadata_value(size_t n)
{
    return takes_metadata(text_of("'k':'%s'", repeated("v", n)));
}

static bool metadata_total(size_t n)
{
    const char *members = text_of("'z':'%s'", repeated("v", n - 8 * 1000 - 1));
    for (int i = 0; i < 8; i++)
        members = text_of("%s,'%d':'%s'", members, i, repeated("v", 999));
    return takes_metadata(members);
}

static bool stream_id(size_t n)
{
    return is_acknowledged(text_of("'stream':{'streamId':'%s'}", repeated("s", n)));
}

static bool open_streams(size_t n)
{
    struct web_client client = web_open(PUBSUB, ALL_ROLES);
    const char *reply = "";
    for (size_t i = 0; i < n; i++) {
        web_say(client, "{'type':'sendToGroup','group':'g','stream':{'streamId':'%zu'}}", i);
        reply = web_frame(client, TEXT).data;
    }
    return strcmp(member_of(reply, "type"), "streamAck") == 0;
}

static bool admits(const char *claims)
{
    int status = web_status(handshake_of(client_target(claims), PUBSUB, ""));
    ck_assert_msg(status == 101 || status / 100 == 4, "status %d", status);
    return status == 101;
}

static bool user_id(size_t n)
{
    return admits(text_of("'sub':'%s'", repeated("u", n)));
}

static bool role_patterns(size_t n)
{
    const char *roles = "'webpubsub.joinLeaveGroup'";
    for (size_t i = 0; i < n; i++)
        roles = text_of("%s,'webpubsub.sendToGroups.%zu*'", roles, i);
    return admits(text_of("'role':[%s]", roles));
}

/* Whether the first of n is still known. */
static bool remembered_ack_ids(size_t n)
{
    struct web_client client = web_open(PUBSUB, ALL_ROLES);
    const char *reply = "";
    for (size_t i = 0; i <= n; i++)
        web_say(client, "{'type':'joinGroup','group':'g','ackId':%zu}", 1 + i % n);
    for (size_t i = 0; i <= n; i++)
        reply = web_frame(client, TEXT).data;
    return strstr(reply, "Duplicate");
}

/* The value, the operator and each member of the list are a term each. */
static bool filter_terms(size_t n)
{
    const char *body =
        json_of("{'groups':['g'],'filter':'userId in (`a`%s)'}", repeated(",`a`", n - 3));
    return rest_call("POST :addToGroups", AS_JSON, span_of(body)).status == 200;
}

/* The server may hang up before the reply is all sent. */
static bool takes_reply(const char *head, size_t body_len)
{
    struct web_client client = web_open(PUBSUB, "");
    web_say(client, "{'type':'event','event':'e','data':1,'ackId':1}");
    int fd = handler_event("e").fd;
    net_send_all(fd, span_of(text_of("%s%*s", head, (int)body_len, "")), clock_after(PATIENCE_MS));
    close(fd);
    const char *reply = web_frame(client, TEXT).data;
    return strcmp(member_of(reply, "success"), "false") != 0;
}

#define REPLY "HTTP/1.1 200 OK\r\nConnection: close\r\n" AS_TEXT

static bool reply_body(size_t n)
{
    return takes_reply(text_of(REPLY "Content-Length: %zu\r\n\r\n", n), n);
}

static bool reply_headers(size_t n)
{
    return takes_reply(
        text_of(REPLY "X: %s\r\n\r\n", repeated("x", n - strlen(REPLY "X: \r\n\r\n"))), 0);
}

static bool cookies(size_t n)
{
    struct web_client client = web_open(PUBSUB, "");
    const char *cookie = text_of("c=%s", repeated("x", n - 2));
    for (int i = 0; i < 2; i++)
        web_say(client, "{'type':'event','event':'e','data':1}");
    handler_reply(handler_event("e"), 204, text_of("Set-Cookie: %s\r\n", cookie), "");
    return strcmp(web_header(handler_accept("e"), "Cookie"), cookie) == 0;
}

static const struct {
    bool (*takes)(size_t n);
    size_t limit;
} limits[] = {
    { metadata_key, 256 },    { metadata_value, 1024 },
    { metadata_total, 8192 }, { stream_id, 1024 },
    { open_streams, 100 },    { user_id, 1024 },
    { role_patterns, 10 },    { remembered_ack_ids, 1000 },
    { filter_terms, 1024 },   { reply_body, 16 * 1024 * 1024 },
    { reply_headers, 65536 }, { cookies, 8192 },
};

TEST_EACH(takes_what_is_at_a_fixed_limit_and_no_more, ARRAY_LEN(limits))
{
    handler_start("", ARGS("--quiet"));
    ck_assert(!limits[_i].takes(limits[_i].limit + 1));
    ck_assert(limits[_i].takes(limits[_i].limit));
}
