/* The filters that choose who gets a REST send. */
#include "tests/support/web_peer.h"

static const char *send_with(const char *filter)
{
    const char *request = "POST :send?filter=";
    for (; *filter; filter++)
        request = text_of("%s%%%02X", request, (unsigned char)*filter);
    return request;
}

static const char *const claims[] = {
    "'sub':'Ana','webpubsub.group':['g','h']",
    "'sub':' o`brien ','webpubsub.group':['g']",
    "",
};

/* An x for each of those clients that it chooses. */
static const char *const filters[][2] = {
    { "", "xxx" },
    { "false", "..." },
    { "userId eq 'Ana'", "x.." },
    { "USERID eq 'ana'", "..." },
    { "userId ne 'Ana'", ".xx" },
    { "userId eq null", "..x" },
    { "null ne userId", "xx." },
    { "userId eq ' o''brien '", ".x." },
    { "userId in ('Bo', 'Ana')", "x.." },
    { "'g' in groups", "xx." },
    { "not ('h' in Groups)", ".xx" },
    { "not 'h' in groups", ".xx" },
    { "userId in groups", "..." },
    { "connectionId ne null", "xxx" },
    { "protocol eq '" RELIABLE "'", ".x." },
    { "true or true and false", "xxx" },
    { "(true or true) and false", "..." },
    { "not false and false", "..." },
    { "length(groups) eq 2", "x.." },
    { "length(groups) in (0,1)", ".xx" },
    { "length(userId) gt 3", ".x." },
    { "length(userId) ge 3", "xx." },
    { "length(userId) lt 9", "x.." },
    { "length(userId) le +9", "xx." },
    { "length(userId) eq null", "..x" },
    { "length('\303\261') eq 1", "xxx" },
    { "tolower(userId) eq 'ana'", "x.." },
    { "toupper(userId) eq 'ANA'", "x.." },
    { "trim(userId) eq 'o''brien'", ".x." },
    { "trim(tolower(userId)) eq null", "..x" },
    { "concat(userId, '!') eq 'Ana!'", "x.." },
    { "concat(userId, '!') eq '!'", "..x" },
    { "substring(userId, 1) eq 'na'", "x.." },
    { "substring(userId, 1, 1) eq 'o'", ".x." },
    { "substring(userId, 5) eq null", "x.x" },
    { "substring(userId, 1, 5) eq null", "x.x" },
    { "substring(userId, -1) eq null", "xxx" },
    { "indexof(userId, 'n') eq 1", "x.." },
    { "indexof(userId, 'A') eq -1", ".xx" },
    { "contains(userId, 'n')", "xx." },
    { "not contains(userId, '')", "..x" },
    { "startswith(userId, 'An')", "x.." },
    { "endswith(userId, 'n ')", ".x." },
    { "endswith(userId, 'longer than any user')", "..." },
};

TEST(sends_to_those_whom_the_filter_chooses)
{
    web_start(_i, NULL);
    struct web_client clients[ARRAY_LEN(claims)];
    for (size_t i = 0; i < ARRAY_LEN(clients); i++)
        clients[i] = web_open(i == 1 ? RELIABLE : PUBSUB, claims[i]);
    for (size_t row = 0; row < ARRAY_LEN(filters); row++) {
        rest_expect_at(HERE, 202, send_with(filters[row][0]), AS_TEXT, "probe");
        rest_send("end", ":send");
        for (size_t i = 0; i < ARRAY_LEN(clients); i++) {
            bool chosen = strstr(web_frame(clients[i], TEXT).data, "probe");
            ck_assert_msg(chosen == (filters[row][1][i] == 'x'), "%s, client %zu", filters[row][0],
                          i);
            if (chosen)
                web_frame(clients[i], TEXT);
        }
    }
}

static const char *const invalid[] = {
    "userId",
    "7",
    "userId eq",
    "userId eq 'open",
    "userId eq 7",
    "userId gt 'a'",
    "name eq 'a'",
    "(true",
    "true)",
    "true true",
    "1 eq 1 eq true",
    "true or userId",
    "not length(userId) gt 5",
    "userId in ()",
    "userId in userId",
    "7 in groups",
    "groups eq 'g'",
    "dance(userId)",
    "contains(userId)",
    "contains(userId, 7)",
    "length(userId, userId) eq 1",
    "substring(userId, 'a') eq 'a'",
    "length(userId) eq 99999999999999999999",
};

TEST(refuses_a_bad_filter_before_it_delivers_anything)
{
    web_start(_i, NULL);
    struct web_client client = web_open(PUBSUB, claims[0]);
    for (size_t i = 0; i < ARRAY_LEN(invalid); i++)
        ck_assert_msg(rest_call(send_with(invalid[i]), AS_TEXT, SPAN("x")).status == 400,
                      "%s was not refused", invalid[i]);
    struct web_message refusal = rest_expect(400, "%s", send_with("invalid filter"));
    ck_assert_str_eq(member_of(refusal.body.data, "message"),
                     "Invalid syntax for 'invalid filter': Syntax error at position 14 in "
                     "'invalid filter'. (Parameter 'filter')");
    web_expect_nothing(client);
}
