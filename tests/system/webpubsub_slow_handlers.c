/* A handler that stalls, or whose name does, delays only its own events. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/fetch/fetch.h"
#include "tests/support/web_handler.h"

#define EVENT "{'type':'event','event':'e','data':1,'ackId':1}"
#define SUCCESS "{'type':'ack','ackId':1,'success':true}"

/* The hub "chat" has a handler at an address, and every other hub has one at that origin. */
static struct child *start(const char *origin, const char *timeout_ms)
{
    write_file("config.json",
               span_of(json_of("{'hubs':{'chat':{'eventHandlers':[{'urlTemplate':'%s/chat',"
                               "'userEventPattern':'*','systemEvents':['connect']}]}}}",
                               handler_origin())));
    const char *faults = getenv("RECADO_FAULTS");
    const char *names = text_of("%.*s/names.so", (int)(strrchr(faults, '/') - faults), faults);
    REQUIRE(access(names, R_OK) == 0, "without %s, a real name server would be asked", names);
    return web_start_with((struct child_setup){
        .arguments = ARGS("-p", "0", "--config", "config.json", "--upstream",
                          text_of("%s/{hub}", origin), "--upstream-timeout", timeout_ms),
        .environment = ARGS("WEBPUBSUB_ACCESS_KEY=" ACCESS_KEY, text_of("LD_PRELOAD=%s", names)),
        .max_memory_mib = 2048 /* Each look-up has a stack of the default size. */ });
}

static const char *origin_named(const char *host)
{
    return text_of("http://%s%s", host, strrchr(handler_origin(), ':'));
}

/* The handshake makes the hub's handler get a connect event. */
static int dial_hub(const char *hub)
{
    const char *path = text_of("/client/hubs/%s", hub);
    const char *target = text_of("%s?access_token=%s", path, token_for(path, ""));
    int fd = web_dial("");
    peer_send_and_settle(fd, span_of(handshake_of(target, PUBSUB, "")));
    return fd;
}

TEST(stops_while_a_name_is_looked_up_and_makes_nobody_wait_for_it)
{
    struct child *server = start(origin_named("slow.test"), "100");
    close(dial_hub("slow"));
    AWAIT(child_status(server, "Threads") == 2, "the name is not looked up");
    for (int i = 0; i < 3; i++)
        ck_assert_int_eq(web_take(dial_hub(text_of("slow%d", i)), true).status, 502);
    child_await_error(server, "the look-up of its name took too long");
    ck_assert_uint_eq(child_status(server, "Threads"), 2);
    rest_expect(404, "HEAD users/u");
}

TEST(drops_a_request_that_it_gave_up_and_goes_on_once_the_name_resolves)
{
    struct child *server = start(origin_named("slow.test"), "1500");
    ck_assert_int_eq(web_take(dial_hub("late"), true).status, 502);
    child_await_error(server, "the look-up of its name took too long");
    dial_hub("next");
    write_file("resolved", SPAN(""));
    handler_take("OPTIONS /next ");
}

TEST(shares_a_failed_lookup)
{
    start(origin_named("slow-gone.test"), "60000");
    int first = dial_hub("one"), second = dial_hub("two");
    int other = dial_hub("chat");
    handler_accept("connect");
    web_accepted(other, PUBSUB);
    write_file("resolved", SPAN(""));
    ck_assert_int_eq(web_take(first, true).status, 502);
    ck_assert_int_eq(web_take(second, true).status, 502);
}

TEST(bounds_the_threads_that_look_up_names)
{
    struct child *server = start(origin_named("slow{hub}.test"), "100");
    int last = -1;
    for (int i = 0; i < FETCH_LOOKUPS_MAX + 10; i++)
        last = dial_hub(text_of("hub%d", i));
    ck_assert_int_eq(web_take(last, true).status, 502);
    ck_assert_uint_eq(child_status(server, "Threads"), 1 + FETCH_LOOKUPS_MAX);
}

static long bytes_read_by(const struct child *child)
{
    char text[64] = "";
    FILE *counts = fopen(text_of("/proc/%d/io", (int)child->pid), "r");
    ck_assert(counts && fgets(text, sizeof text, counts) && strstr(text, "rchar:") == text);
    fclose(counts);
    return strtol(text + strlen("rchar:"), NULL, 10);
}

/* Each reading of the system's authorities stops the loop for tens of milliseconds. */
TEST(does_not_read_the_authorities_again_for_each_https_connection)
{
    enum { CONNECTIONS = 8, SMALLER_THAN_A_BUNDLE = 64 * 1024 };
    unsetenv("SSL_CERT_FILE");
    int listener = peer_listen();
    struct child *server = start(text_of("https://127.0.0.1:%u", peer_port(listener)), "60000");
    long after_first = 0;
    for (int i = 0; i < CONNECTIONS; i++) {
        dial_hub(text_of("hub%d", i));
        peer_take(peer_accept(listener), 1);
        rest_expect(404, "HEAD users/u");
        after_first = i == 0 ? bytes_read_by(server) : after_first;
    }
    ck_assert_int_lt(bytes_read_by(server) - after_first, SMALLER_THAN_A_BUNDLE);
}

TEST(keeps_a_stalled_handler_within_its_share_of_the_files)
{
    enum { MAX_FILES = 64, SHARE = MAX_FILES / 4 / 2, RECONNECTIONS = 2 * MAX_FILES };
    write_file("config.json",
               span_of(json_of("{'hubs':{'chat':{'eventHandlers':[{'urlTemplate':'%s/stalled',"
                               "'systemEvents':['connected']},{'urlTemplate':'%s/well',"
                               "'userEventPattern':'*'}]}}}",
                               handler_origin(), handler_origin())));
    web_start_with((struct child_setup){ .arguments = ARGS("-p", "0", "--config", "config.json"),
                                         .environment = ARGS("WEBPUBSUB_ACCESS_KEY=" ACCESS_KEY),
                                         .max_files = MAX_FILES });
    struct web_client client = web_open(PUBSUB, "");
    struct web_call stalled[SHARE];
    for (int i = 0; i < RECONNECTIONS; i++) {
        if (i < SHARE)
            stalled[i] = handler_event("connected");
        close(web_open(PUBSUB, "").fd);
    }
    web_say(client, EVENT);
    handler_accept("e");
    web_expect(client, SUCCESS);

    for (int i = 0; i < SHARE; i++)
        handler_reply(stalled[i], 204, "", "");
    for (int i = SHARE; i <= RECONNECTIONS; i++)
        handler_accept("connected");
}
