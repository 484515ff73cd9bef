/* The REST API's routes. */
#include <stdlib.h>

#include "tests/support/web_peer.h"

static const struct {
    const char *request, *body;
    int status;
} statuses[] = {
    { "POST :send?api-version=2024-12-01&messageTtlSeconds=300", "1", 202 },
    { "POST groups/g/:send?api-version=whatever", "1", 202 },
    { "POST users/u/:send", "1", 202 },
    { "POST connections/c/:send", "1", 202 },
    { "POST :closeConnections", "", 204 },
    { "POST groups/g/:closeConnections", "", 204 },
    { "POST users/u/:closeConnections", "", 204 },
    { "DELETE connections/c", "", 204 },
    { "HEAD connections/c", "", 404 },
    { "HEAD users/u", "", 404 },
    { "HEAD groups/g", "", 404 },
    { "PUT groups/g/connections/c", "", 404 },
    { "PUT users/u/groups/g", "", 404 },
    { "DELETE groups/g/connections/c", "", 204 },
    { "DELETE users/u/groups/g", "", 204 },
    { "DELETE connections/c/groups", "", 204 },
    { "DELETE users/u/groups", "", 204 },
    { "POST :addToGroups", "{'groups':['g']}", 200 },
    { "POST :removeFromGroups", "{'groups':['g'],'filter':'true'}", 200 },
    { "GET groups/g/connections", "", 200 },
    { "PUT permissions/sendToGroup/connections/c?targetName=g", "", 404 },
    { "DELETE permissions/sendToGroup/connections/c?targetName=g", "", 204 },
    { "HEAD permissions/joinLeaveGroup/connections/c?targetName=g", "", 404 },
    { "POST :generateToken", "", 200 },
    { "POST :send", "{'a':}", 400 },
    { "POST :send", "1 2", 400 },
    { "POST :send", "'\377'", 400 },
    { "POST :send?messageTtlSeconds=301", "1", 400 },
    { "POST :send?messageTtlSeconds=-1", "1", 400 },
    { "POST groups/%20/:send", "1", 400 },
    { "POST groups/g%00/:send", "1", 400 },
    { "POST groups/g%0D%0Ah/:send", "1", 400 },
    { "POST groups/%FF/:send", "1", 400 },
    { "POST users/u%00/:send", "1", 400 },
    { "POST :addToGroups", "", 400 },
    { "POST :addToGroups", "{'groups':[7]}", 400 },
    { "POST :addToGroups", "{'groups':['g\\u0000']}", 400 },
    { "POST :addToGroups", "{'groups':['g'],'filter':7}", 400 },
    { "GET groups/g/connections?maxpagesize=0", "", 400 },
    { "GET groups/g/connections?maxpagesize=201", "", 400 },
    { "GET groups/g/connections?top=0", "", 400 },
    { "POST :generateToken?minutesToExpire=0", "", 400 },
    { "POST :generateToken?userId=a%0D%0Ab", "", 400 },
    { "POST :generateToken?group=%00", "", 400 },
    { "POST :generateToken?clientType=MQTT", "", 400 },
    { "POST :dance", "", 404 },
};

TEST(answers_each_route_of_an_empty_hub)
{
    web_start(_i, NULL);
    for (size_t i = 0; i < ARRAY_LEN(statuses); i++) {
        struct web_message response = rest_expect_at(HERE, statuses[i].status, statuses[i].request,
                                                     AS_JSON, json_of("%s", statuses[i].body));
        if (response.status < 400 || strncmp(statuses[i].request, "HEAD", 4) == 0)
            continue;
        const char *code = member_of(response.body.data, "code");
        ck_assert_ptr_eq(strstr(code, "Error."), code);
        ck_assert_str_eq(web_header(response, "x-ms-error-code"), code);
        ck_assert_str_ne(member_of(response.body.data, "message"), "");
    }
    ck_assert_str_eq(web_header(rest_expect(404, "PUT groups/g/connections/c"), "x-ms-error-code"),
                     "Error.Connection.NotExisted");
    ck_assert_int_eq(web_status("HEAD /api/health HTTP/1.1\r\nHost: localhost\r\n\r\n"), 200);
}

TEST(takes_the_data_type_from_the_content_type)
{
    static const char *const types[][3] = {
        { "Content-Type: text/plain; charset=utf-8\r\n", "1", "'text','data':'1'" },
        { "content-type: Application/JSON;charset=UTF-8\r\n", "1", "'json','data':1" },
        { "", "1", "'binary','data':'MQ=='" },
        { AS_TEXT, "", "'text','data':''" },
        { AS_BINARY, "", "'binary','data':''" },
    };
    web_start(_i, NULL);
    struct web_client client = web_open(PUBSUB, "");
    rest_expect_at(HERE, 415, "POST :send", "Content-Type: text/html\r\n", "1");
    rest_expect_at(HERE, 400, "POST :send", AS_TEXT, "\377");
    for (size_t i = 0; i < ARRAY_LEN(types); i++) {
        rest_expect_at(HERE, 202, "POST :send", types[i][0], types[i][1]);
        web_expect(client, "{'type':'message','from':'server','dataType':%s}", types[i][2]);
    }
}

enum { CAST = 4 };

/* Ana twice and Bo once, and one with no user; the second and third are in g. */
static void open_cast(struct web_client cast[CAST])
{
    static const char *const claims[] = { "'sub':'ana'", "'sub':'ana'," IN_G, "'sub':'bo'," IN_G,
                                          "" };
    for (size_t i = 0; i < CAST; i++)
        cast[i] = web_open(PUBSUB, claims[i]);
}

/* Sends to a target, and checks who gets it: "x.x." means the first and the third. */
static void assert_reaches(const struct web_client cast[CAST], const char *target, const char *who)
{
    char got[CAST + 1] = "";
    rest_send("probe", "%s", target);
    rest_send("end", ":send");
    for (size_t i = 0; i < CAST; i++) {
        got[i] = strstr(web_frame(cast[i], TEXT).data, "probe") ? 'x' : '.';
        if (got[i] == 'x')
            web_expect(cast[i], FROM_SERVER, "end");
    }
    ck_assert_msg(strcmp(got, who) == 0, "%s reached %s, not %s", target, got, who);
}

TEST(sends_to_a_hub_a_group_a_user_or_a_connection)
{
    web_start(_i, NULL);
    struct web_client cast[CAST];
    open_cast(cast);
    assert_reaches(cast, ":send", "xxxx");
    assert_reaches(cast, "/api/hubs/other/:send", "....");
    assert_reaches(cast, "groups/g/:send", ".xx.");
    assert_reaches(cast, "groups/ana/:send", "....");
    assert_reaches(cast, "users/ana/:send", "xx..");
    assert_reaches(cast, "users/Ana/:send", "....");
    assert_reaches(cast, text_of("connections/%s/:send", cast[3].id), "...x");
    assert_reaches(cast, text_of("/api/hubs/other/connections/%s/:send", cast[3].id), "....");
    assert_reaches(
        cast, text_of(":send?excluded=%s&excluded=c&excluded=%s", cast[3].id, cast[0].id), ".xx.");
    assert_reaches(cast, text_of("groups/g/:send?excluded=%s", cast[1].id), "..x.");
    assert_reaches(cast, "groups/g/:send?filter=userId+eq+%27ana%27", ".x..");
    assert_reaches(cast, "users/ana/:send?filter=not(%27g%27%20in%20groups)", "x...");
    rest_send("hi", "groups/g/:send");
    web_expect(cast[1], "{'type':'message','from':'group','fromUserId':null,'group':'g',"
                        "'dataType':'text','data':'hi'}");
}

TEST(changes_who_is_in_a_group)
{
    web_start(_i, NULL);
    struct web_client cast[CAST];
    open_cast(cast);
    const char *steps[][3] = {
        { text_of("PUT groups/h/connections/%s", cast[3].id), "", "...x" },
        { "PUT users/ana/groups/h", "", "xx.x" },
        { text_of("DELETE groups/h/connections/%s", cast[0].id), "", ".x.x" },
        { "DELETE users/ana/groups/h", "", "...x" },
        { "POST :addToGroups", "{'groups':['i','h'],'filter':'`g` in groups'}", ".xxx" },
        { text_of("DELETE connections/%s/groups", cast[3].id), "", ".xx." },
        { "DELETE users/bo/groups", "", ".x.." },
        { "POST :addToGroups", "{'groups':['h']}", "xxxx" },
        { "POST :removeFromGroups", "{'groups':['i','h'],'filter':'`i` in groups'}", "x.xx" },
        { "POST :removeFromGroups", "{'groups':['h']}", "...." },
    };
    for (size_t i = 0; i < ARRAY_LEN(steps); i++) {
        rest_expect_at(HERE, *steps[i][0] == 'D' ? 204 : 200, steps[i][0], AS_JSON,
                       json_of("%s", steps[i][1]));
        assert_reaches(cast, "groups/h/:send", steps[i][2]);
    }
    rest_expect(404, "HEAD groups/h");
    assert_reaches(cast, "users/bo/:send", "..x.");
    rest_expect(200, "PUT users/bo/groups/a%%2Fb+c%%2520");
    struct web_client later = web_open(PUBSUB, "'sub':'bo'," ALL_ROLES);
    web_ask(later, "'type':'sendToGroup','group':'a/b+c%%20','data':1");
    ck_assert_str_eq(member_of(web_frame(cast[2], TEXT).data, "group"), "a/b+c%20");
}

static void close_some(size_t row)
{
    struct web_client cast[CAST];
    open_cast(cast);
    const char *long_reason = repeated("%C3%B1", 200);
    const char *rows[][3] = {
        { text_of("POST :closeConnections?excluded=%s", cast[1].id), "x.xx", "" },
        { "POST groups/g/:closeConnections?reason=%22a%22%0Ab", ".xx.", " Reason: \\'a\\'\\nb" },
        { "POST users/ana/:closeConnections", "xx..", "" },
        { text_of("DELETE connections/%s?reason=%s", cast[2].id, long_reason), "..x.",
          text_of(" Reason: %s", repeated("\303\261", 200)) },
    };
    rest_expect(204, "%s", rows[row][0]);
    for (size_t i = 0; i < CAST; i++) {
        rest_expect(rows[row][1][i] == 'x' ? 404 : 200, "HEAD connections/%s", cast[i].id);
        if (rows[row][1][i] != 'x')
            continue;
        web_expect(cast[i],
                   "{'type':'system','event':'disconnected',"
                   "'message':'Application server closed the connection.%s'}",
                   rows[row][2]);
        ck_assert_int_eq(web_close_code(cast[i]), 1000);
    }
}

TEST(closes_the_connections_it_is_told_to)
{
    web_start(_i, NULL);
    for (size_t row = 0; row < 4; row++)
        close_some(row);
}

static int by_id(const void *a, const void *b)
{
    return strcmp(((const struct web_client *)a)->id, ((const struct web_client *)b)->id);
}

/* Checks a page, and returns the target of the next one, or "null". */
static const char *expect_page(const struct child *server, const char *target,
                               const struct web_client *members, size_t count)
{
    const char *page = rest_expect(200, "GET %s", target).body.data, *want = "";
    for (size_t i = 0; i < count; i++)
        want = text_of("%s%s{'connectionId':'%s','userId':'u'}", want, i ? "," : "", members[i].id);
    assert_json(member_of(page, "value"), "[%s]", want);
    const char *link = member_of(page, "nextLink");
    const char *origin = text_of("http://localhost:%u/", server->port);
    if (strcmp(link, "null") == 0)
        return link;
    ck_assert_ptr_eq(strstr(link, origin), link);
    return link + strlen(origin) - 1;
}

TEST(lists_a_group_in_pages)
{
    struct child *server = web_start(_i, NULL);
    struct web_client members[5];
    for (size_t i = 0; i < ARRAY_LEN(members); i++)
        members[i] = web_open(PUBSUB, "'sub':'u','webpubsub.group':'a/b ?'");
    qsort(members, ARRAY_LEN(members), sizeof members[0], by_id);
    const char *list = "groups/a%2Fb%20%3F/connections", *next;
    ck_assert_str_eq(expect_page(server, "groups/unknown/connections", NULL, 0), "null");
    ck_assert_str_eq(expect_page(server, list, members, 5), "null");
    ck_assert_str_eq(expect_page(server, text_of("%s?maxpagesize=5", list), members, 5), "null");
    next = expect_page(server, text_of("%s?maxpagesize=2&top=3", list), members, 2);
    ck_assert_str_eq(expect_page(server, next, members + 2, 1), "null");
    next = expect_page(server, text_of("%s?maxpagesize=2", list), members, 2);
    rest_expect(204, "DELETE connections/%s", members[1].id);
    next = expect_page(server, next, members + 2, 2);
    ck_assert_str_eq(expect_page(server, next, members + 4, 1), "null");
}

TEST(generates_a_client_token)
{
    web_start(_i, NULL);
    struct web_message response =
        rest_expect(200, "POST :generateToken?userId=a%%22b&group=g&group=h&minutesToExpire=5"
                         "&role=webpubsub.sendToGroup.x&role=webpubsub.joinLeaveGroup.y"
                         "&clientType=Default");
    struct web_client client = web_open_at(
        text_of("/client/hubs/chat?access_token=%s", member_of(response.body.data, "token")),
        PUBSUB);
    ck_assert_str_eq(client.user, "a\"b");
    rest_expect(200, "HEAD groups/g");
    rest_expect(200, "HEAD groups/h");
    web_ask(client, "'type':'sendToGroup','group':'x','data':1");
    web_ask(client, "'type':'joinGroup','group':'y'");
    web_refused(client, "Forbidden", "'type':'joinGroup','group':'x'");
}
