/* Who gets in, and what they may do: tokens, roles and permissions. */
#include <time.h>

#include "tests/support/web_peer.h"

#define HS256 "{'alg':'HS256'}"
#define CHAT "'aud':'http://localhost/client/hubs/chat'"
#define LATER "'exp':32503680000"

static int status_with(const char *token)
{
    return web_status(
        handshake_of(text_of("/client/hubs/chat?access_token=%s", token), PUBSUB, ""));
}

static const struct {
    const char *key, *header, *claims;
    int status;
} tokens[] = {
    { ACCESS_KEY, "{'kid':'1','alg':'HS256'}", "{" CHAT "," LATER ",'iat':1,'x':{'y':[]}}", 101 },
    { ACCESS_KEY, HS256, "{'aud':'wss://proxy.example:9/client/hubs/CHAT?a=b'," LATER "}", 101 },
    { ACCESS_KEY, HS256, "{'aud':'http:\\/\\/localhost\\/client\\/hubs\\/chat'," LATER "}", 101 },
    { SECOND_KEY, HS256, "{" CHAT "," LATER "}", 401 },
    { "", HS256, "{" CHAT "," LATER "}", 401 },
    { ACCESS_KEY, "{'alg':'none'}", "{" CHAT "," LATER "}", 401 },
    { ACCESS_KEY, "{'alg':'RS256'}", "{" CHAT "," LATER "}", 401 },
    { ACCESS_KEY, "{}", "{" CHAT "," LATER "}", 401 },
    { ACCESS_KEY, HS256, "[]", 401 },
    { ACCESS_KEY, HS256, "{" CHAT "," LATER, 401 },
    { ACCESS_KEY, HS256, "{" CHAT "}", 401 },
    { ACCESS_KEY, HS256, "{" CHAT ",'exp':1}", 401 },
    { ACCESS_KEY, HS256, "{" CHAT ",'exp':-1}", 401 },
    { ACCESS_KEY, HS256, "{" CHAT ",'exp':null}", 401 },
    { ACCESS_KEY, HS256, "{" CHAT "," LATER ",'nbf':32503670000}", 401 },
    { ACCESS_KEY, HS256, "{" LATER "}", 401 },
    { ACCESS_KEY, HS256, "{'aud':'http://localhost'," LATER "}", 401 },
    { ACCESS_KEY, HS256, "{'aud':'http://localhost/client/hubs/other'," LATER "}", 401 },
    { ACCESS_KEY, HS256, "{'aud':'http://localhost/client/hubs/chat2'," LATER "}", 401 },
    { ACCESS_KEY, HS256, "{'aud':'http://localhost/client/hubs/cha'," LATER "}", 401 },
    { ACCESS_KEY, HS256, "{'aud':'http://localhost/client/hubs/chat\\u0000x'," LATER "}", 401 },
    { ACCESS_KEY, HS256, "{'aud':'http://localhost?/client/hubs/chat'," LATER "}", 401 },
    { ACCESS_KEY, HS256, "{'aud':'http://localhost/api/hubs/chat'," LATER "}", 401 },
    { ACCESS_KEY, HS256, "{" CHAT "," LATER ",'webpubsub.group':['g',' ']}", 400 },
    { ACCESS_KEY, HS256, "{" CHAT "," LATER ",'webpubsub.group':'g\\r\\nh'}", 400 },
};

TEST(admits_a_client_by_its_token)
{
    web_start(_i, NULL);
    for (size_t i = 0; i < ARRAY_LEN(tokens); i++) {
        int status = status_with(jwt_of(tokens[i].key, tokens[i].header, tokens[i].claims));
        ck_assert_msg(status == tokens[i].status, "%s %s: got %d", tokens[i].header,
                      tokens[i].claims, status);
    }
    static const char *const bad_names[] = { "'sub':'a\\u0000b'", "'sub':'a\\r\\nX: 1'",
                                             "'webpubsub.group':['g\\u0000']",
                                             "'role':'webpubsub.sendToGroup\\u0000.a'" };
    for (size_t i = 0; i < ARRAY_LEN(bad_names); i++)
        ck_assert_int_eq(status_with(token_for("/client/hubs/chat", bad_names[i])) / 100, 4);
    rest_expect(404, "HEAD groups/g");
}

TEST(allows_five_minutes_of_clock_skew)
{
    web_start(_i, NULL);
    long long now = time(NULL);
    ck_assert_int_eq(
        status_with(jwt_of(ACCESS_KEY, HS256, text_of("{" CHAT ",'exp':%lld}", now - 240))), 101);
    ck_assert_int_eq(
        status_with(jwt_of(ACCESS_KEY, HS256, text_of("{" CHAT ",'exp':%lld}", now - 310))), 401);
}

TEST(refuses_a_token_that_is_missing_cut_or_altered)
{
    web_start(_i, NULL);
    const char *good = jwt_of(ACCESS_KEY, HS256, "{" CHAT "," LATER "}");
    const char *other = jwt_of(ACCESS_KEY, HS256, "{" CHAT "," LATER "," ALL_ROLES "}");
    const char *none = jwt_of("", "{'alg':'none'}", "{" CHAT "," LATER "}");
    ck_assert_int_eq(web_status(handshake_of("/client/hubs/chat", PUBSUB, "")), 401);
    for (int len = 0; good[len]; len++)
        ck_assert_int_eq(status_with(text_of("%.*s", len, good)), 401);
    ck_assert_int_eq(status_with(text_of("%sA", good)), 401);
    ck_assert_int_eq(status_with(text_of("%s.", good)), 401);
    ck_assert_int_eq(status_with(text_of("%.*s.", (int)(strrchr(none, '.') - none), none)), 401);
    ck_assert_int_eq(status_with(text_of("%.*s%s", (int)(strrchr(other, '.') - other), other,
                                         strrchr(good, '.'))),
                     401);
    ck_assert_int_eq(status_with(good), 101);
}

TEST(finds_the_hub_and_the_token_in_each_place)
{
    static const char *const targets[] = { "/client/hubs/chat?", "/client/hubs/CHAT?a=b&",
                                           "/client/?hub=Chat&", "/client?hub=chat&" };
    web_start(_i, NULL);
    const char *token = token_for("/client/hubs/chat", "");
    for (size_t i = 0; i < ARRAY_LEN(targets); i++) {
        const char *bearer = text_of("Authorization: Bearer %s\r\n", token);
        struct web_client by_query =
            web_open_at(text_of("%saccess_token=%s", targets[i], token), PUBSUB);
        struct web_client by_header =
            web_accepted(web_dial(handshake_of(targets[i], PUBSUB, bearer)), PUBSUB);
        rest_expect(200, "HEAD /api/hubs/cHat/connections/%s", by_query.id);
        rest_expect(200, "HEAD connections/%s", by_header.id);
        rest_expect(404, "HEAD /api/hubs/other/connections/%s", by_header.id);
    }
    const char *elsewhere = text_of("/client/?hub=other&access_token=%s", token);
    ck_assert_int_eq(web_status(handshake_of(elsewhere, PUBSUB, "")), 401);
}

TEST(checks_the_name_of_a_hub)
{
    const char *names[] = { "a_,.9",
                            repeated("h", 128), /* then the invalid ones */
                            repeated("h", 129),
                            "my-hub",
                            "9hub",
                            "hub%00",
                            "hub%0D%0Ax" };
    web_start(_i, NULL);
    for (size_t i = 0; i < ARRAY_LEN(names); i++) {
        const char *path = text_of("/client/hubs/%s", names[i]);
        const char *target = text_of("%s?access_token=%s", path, token_for(path, ""));
        ck_assert_int_eq(web_status(handshake_of(target, PUBSUB, "")) / 100, i < 2 ? 1 : 4);
        rest_expect(i < 2 ? 202 : 400, "POST /api/hubs/%s/:send", names[i]);
    }
}

static int rest_status_with(const char *path, const char *token)
{
    return web_status(text_of("POST %s HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1\r\n"
                              "Authorization: Bearer %s\r\n\r\nx",
                              path, token));
}

TEST(takes_a_rest_token_only_for_its_own_path)
{
    web_start(_i, NULL);
    struct web_client client = web_open(PUBSUB, "");
    const char *path = "/api/hubs/chat/:send";
    const char *claims = "{'aud':'http://localhost/api/hubs/chat/:send'," LATER "}";
    const char *refused[] = {
        "",
        ACCESS_KEY,
        token_for("/client/hubs/chat", ALL_ROLES),
        token_for("/api/hubs/other/:send", ""),
        token_for("/api/hubs/chat/groups/g/:send", ""),
        token_for("/api/hubs/chat", ""),
        jwt_of(SECOND_KEY, HS256, claims),
        jwt_of(ACCESS_KEY, "{'alg':'none'}", claims),
        jwt_of(ACCESS_KEY, HS256, "{'aud':'http://localhost/api/hubs/chat/:send','exp':1}"),
    };
    for (size_t i = 0; i < ARRAY_LEN(refused); i++)
        ck_assert_msg(rest_status_with(path, refused[i]) == 401, "row %zu was not refused", i);
    ck_assert_int_eq(web_status(text_of("POST %s HTTP/1.1\r\nHost: x\r\n\r\n", path)), 401);
    web_expect_nothing(client);

    const char *spaced = "/api/hubs/chat/groups/a%20b/:send";
    ck_assert_int_eq(rest_status_with(spaced, token_for("/api/hubs/chat/groups/A%20B/:send", "")),
                     401);
    ck_assert_int_eq(rest_status_with(spaced, token_for("/api/hubs/chat/groups/a b/:send", "")),
                     202);
    ck_assert_int_eq(rest_status_with(path, token_for("/api/hubs/CHAT/:send?other=query", "")),
                     202);
}

/* What follows "webpubsub.sendToGroup" or "webpubsub.joinLeaveGroup" in a role. */
static const struct {
    const char *suffix, *group;
    bool allowed;
} roles[] = {
    { "", "any", true },
    { ".a", "a", true },
    { ".a", "A", false },
    { ".a", "ab", false },
    { ".ab", "a", false },
    { ".", "a", false },
    { "s", "a", false },
    { "x", "a", false },
    { ".a.*", "a.*", true },
    { ".a.*", "a.b", false },
    { "s.a.*", "a.b", true },
    { "s.a.*", "a.", true },
    { "s.a.*", "a.b.c", false },
    { "s.a.*", "A.b", false },
    { "s.a.*", "xa.b", false },
    { "s.a.**", "a.b.c", true },
    { "s.**.z", "a.z.b.z", true },
    { "s.**a*b", "a.xab", true },
    { "s.*a*b", "xaab.b", false },
    { "s.a?c", "abc", true },
    { "s.a?c", "a\303\261c", true },
    { "s.a?c", "a.c", false },
    { "s.a?c", "ac", false },
    { "s.a\\\\*", "a*", true },
    { "s.a\\\\*", "ab", false },
    { "s.\\\\?\\\\\\\\", "?\\\\", true },
    { "s.*a*b*c*d*", "abcd", true },
    { "s.*a*b*c*d**", "abcd", false },
    { "s.a\\\\", "a\\\\", false },
};

TEST(gives_each_role_its_action_on_its_groups)
{
    web_start(_i, NULL);
    for (size_t i = 0; i < 2 * ARRAY_LEN(roles); i++) {
        bool sends = i % 2, allowed = roles[i / 2].allowed;
        const char *role = text_of("'role':'webpubsub.%sGroup%s'", sends ? "sendTo" : "joinLeave",
                                   roles[i / 2].suffix);
        struct web_client client = web_open(PUBSUB, role);
        static const char *const types[] = { "joinGroup", "leaveGroup", "sendToGroup" };
        for (size_t t = 0; t < ARRAY_LEN(types); t++) {
            web_say(client, "{'type':'%s','group':'%s','data':1,'ackId':%zu}", types[t],
                    roles[i / 2].group, t);
            const char *ack = web_frame(client, TEXT).data;
            const char *want = allowed && sends == (t == 2) ? "true" : "Forbidden";
            ck_assert_msg(strstr(ack, want), "%s, %s %s: got %s", role, types[t],
                          roles[i / 2].group, ack);
        }
    }
}

TEST(grants_and_revokes_permissions)
{
    web_start(_i, NULL);
    struct web_client client = web_open(PUBSUB, "'role':['webpubsub.joinLeaveGroups.*']");
    const char *send = text_of("permissions/sendToGroup/connections/%s", client.id);
    const char *join = text_of("permissions/joinLeaveGroup/connections/%s", client.id);
    rest_expect(404, "HEAD %s?targetName=a", send);
    rest_expect(200, "PUT %s?targetName=a*", send);
    rest_expect(200, "HEAD %s?targetName=a*", send);
    rest_expect(404, "HEAD %s", send);
    web_ask(client, "'type':'sendToGroup','group':'a*','data':1");
    web_refused(client, "Forbidden", "'type':'sendToGroup','group':'ab','data':1");
    rest_expect(200, "PUT %s", send);
    rest_expect(200, "HEAD %s", send);
    web_ask(client, "'type':'sendToGroup','group':'ab','data':1");
    rest_expect(204, "DELETE %s", send);
    web_refused(client, "Forbidden", "'type':'sendToGroup','group':'ab','data':1");

    web_ask(client, "'type':'joinGroup','group':'g'");
    rest_expect(200, "HEAD %s?targetName=g", join);
    rest_expect(204, "DELETE %s?targetName=g", join);
    rest_expect(404, "HEAD %s?targetName=g", join);
    rest_expect(200, "HEAD groups/g");
    web_refused(client, "Forbidden", "'type':'leaveGroup','group':'g'");
    web_ask(client, "'type':'joinGroup','group':'h'");
    rest_expect(200, "PUT %s?targetName=g", join);
    web_ask(client, "'type':'leaveGroup','group':'g'");
    rest_expect(400, "PUT permissions/fly/connections/%s?targetName=g", client.id);
}
