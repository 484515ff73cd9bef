/* The message server's limits that have no option, and the defaults that are quick to reach. */
#include "tests/support/login_peer.h"

static struct child *server;

/* Each of these says whether something of size n is taken. */

static bool proxy_header(uint64_t n)
{
    static const char opening[] =
        "\r\n\r\n\0\r\nQUIT\n\x20\0"; /* version 2, from the proxy itself */
    size_t rest = n - sizeof opening - 1;
    struct buffer bytes = { 0 };
    ck_assert(
        buffer_append(&bytes, SPAN(opening)) &&
        buffer_append(&bytes, (struct span){ (char[]){ (char)(rest >> 8), (char)rest }, 2 }) &&
        buffer_append(&bytes, wire_of(text_of("%sREGISTER|ana|", repeated("|", rest)))));
    int fd = peer_connect_from("127.0.0.9", server->port);
    peer_send(fd, buffer_span(&bytes));
    buffer_free(&bytes);
    char code = 1;
    return net_receive(fd, &code, 1, clock_after(PATIENCE_MS), NO_CANCEL) == 1 && code == 0;
}

static bool serial(uint64_t n)
{
    const char *user = text_of("u%llu", (unsigned long long)n);
    return strcmp(login_ask(login_join(server, user), text_of("SEND|%s|%s|x|", user + 1, user)),
                  "OK|1|") == 0;
}

static bool reserves(struct login *sender, uint64_t size)
{
    return strcmp(login_ask(sender, text_of("UPLOAD|bob|f|%llu|", (unsigned long long)size)), OK) ==
           0;
}

#define GIB (UINT64_C(1) << 30)

static bool quota(uint64_t n)
{
    return reserves(login_as(server, "bob"), n);
}

static bool total_quota(uint64_t n)
{
    static bool is_filled;
    for (int i = 0; i < 5 && !is_filled; i++)
        ck_assert(reserves(login_join(server, text_of("u%d", i)), 3 * GIB));
    is_filled = true;
    return quota(n - 15 * GIB);
}

/* Whether the nth try is still checked. */
static bool attempts(uint64_t n)
{
    struct login *caller = login_dial_from(text_of("127.0.1.%d", (int)n), server);
    while (--n > 0)
        assert_answer(caller, "DISCONNECT|bob|wrong|", FAILED);
    return strcmp(login_ask(caller, "DISCONNECT|bob|" PASSWORD "|"), NOT_CONNECTED) == 0;
}

static const struct {
    bool (*takes)(uint64_t n);
    uint64_t limit;
} limits[] = {
    { proxy_header, 4096 },    { serial, INT64_MAX }, { quota, 4 * GIB },
    { total_quota, 16 * GIB }, { attempts, 10 },
};

TEST_EACH(takes_what_is_at_a_limit_and_no_more, ARRAY_LEN(limits))
{
    server = login_server_start(ARGS("--store", "memory", "--proxy-protocol", "127.0.0.9"));
    login_register(server, ARGS("bob"));
    ck_assert(!limits[_i].takes(limits[_i].limit + 1));
    ck_assert(limits[_i].takes(limits[_i].limit));
}
