/* These tests cover what is kept after delivery, for how long, and how it is read. */
#include <inttypes.h>
#include <sys/stat.h>

#include "tests/support/device_peer.h"

#define await_rows(table, want) \
    AWAIT(strcmp(store_sql("SELECT count(*) FROM " table), want) == 0, table " has other rows")

struct pair {
    struct child *server;
    struct login *ana, *bob;
};

/* Only Bob has a session. */
static struct pair pair_start(const char *const *arguments)
{
    struct child *server = login_server_start(arguments);
    login_register(server, ARGS("ana", "bob"));
    return (struct pair){ server, device_auth(server, "ana"), device_login(server, "bob", "desk") };
}

static void deliver(struct pair pair, const char *recipient, const char *text)
{
    device_send(pair.ana, recipient, text);
    device_message(pair.bob);
    login_confirm(pair.bob);
}

struct page {
    size_t count;
    uint64_t first, last;
    const char *texts; /* Each text is cut to its first three bytes. */
    bool has_more;
};

static struct page read_page(struct login *peer, const char *name, uint64_t after, uint64_t before,
                             unsigned count)
{
    struct page page = { .texts = "" };
    const char *frame = login_ask(
        peer, text_of("HISTORY|%s|%" PRIu64 "|%" PRIu64 "|%u|", name, after, before, count));
    for (; strncmp(frame, "RECORD|", 7) == 0; frame = login_reply(peer)) {
        uint64_t number = strtoull(frame + 7, NULL, 10);
        REQUIRE(number > page.last, "a page is not oldest first");
        page.first = page.count++ == 0 ? number : page.first;
        page.last = number;
        page.texts = text_of("%s%.3s", page.texts, field_of(frame, 6));
    }
    page.has_more = strcmp(frame, "OK|1|") == 0;
    REQUIRE(page.has_more || strcmp(frame, "OK|0|") == 0, "HISTORY got %s", frame);
    return page;
}

static void assert_pages(struct login *peer, const char *name, unsigned size, const char *want)
{
    const char *forwards = "", *backwards = "";
    for (struct page page = { .has_more = true }; page.has_more;) {
        page = read_page(peer, name, page.last, 0, size);
        ck_assert_uint_le(page.count, MIN(size, 64));
        forwards = text_of("%s%s", forwards, page.texts);
    }
    for (struct page page = { .first = INT64_MAX, .has_more = true }; page.has_more;) {
        page = read_page(peer, name, 0, page.first, size);
        backwards = text_of("%s%s", page.texts, backwards);
    }
    ck_assert_str_eq(forwards, want);
    ck_assert_str_eq(backwards, want);
}

/* Some of Ana's messages are delivered, the rest wait, and so do all of Bob's. */
TEST_EACH(pages_run_both_ways_over_what_both_sides_sent, 2)
{
    struct pair pair = pair_start(NULL);
    const char *for_ana = _i ? "ops" : "bob", *for_bob = _i ? "ops" : "ana", *want = "";
    assert_answer(pair.ana, "GROUP|CREATE|ops|bob|", OK);
    for (int i = 100; i < 200; i++) {
        const char *text = text_of("%d", i);
        want = text_of("%s%s", want, text);
        if (i % 3 == 0)
            device_send(pair.bob, for_bob, text);
        else if (i < 160)
            deliver(pair, for_ana, text);
        else
            device_send(pair.ana, for_ana, text);
        if (i % 10 == 0)
            device_send(pair.ana, "ana", "elsewhere");
    }
    static const unsigned sizes[] = { 1, 7, 50, 1000 };
    for (size_t i = 0; i < ARRAY_LEN(sizes); i++) {
        assert_pages(pair.ana, for_ana, sizes[i], want);
        assert_pages(pair.bob, for_bob, sizes[i], want);
    }
    struct page start = read_page(pair.ana, for_ana, 0, 0, 5);
    ck_assert_str_eq(read_page(pair.ana, for_ana, start.first, start.last, 9).texts, "101102103");
    ck_assert_str_eq(read_page(pair.ana, for_ana, start.first, start.last, 2).texts, "102103");
    ck_assert_uint_eq(read_page(pair.ana, for_ana, start.last, start.first, 9).count, 0);
    ck_assert_uint_eq(read_page(pair.ana, for_ana, 0, 0, 0).count, 0);
    ck_assert_uint_eq(read_page(pair.ana, "ana", 0, 0, 64).count, 10);
    assert_history(pair.ana, "nobody", NO_SUCH_USER);
}

TEST(a_page_of_long_texts_stops_at_1_mib_and_leaves_no_gap)
{
    struct pair pair = pair_start(NULL);
    const char *want = "", *filler = repeated("x", 65533);
    for (int i = 100; i < 140; i++) {
        device_send(i % 2 ? pair.ana : pair.bob, i % 2 ? "bob" : "ana",
                    text_of("%d%s", i, i % 5 ? filler : ""));
        want = text_of("%s%d", want, i);
    }
    ck_assert_uint_eq(read_page(pair.ana, "bob", 0, 0, 64).count, 19);
    assert_pages(pair.ana, "bob", 64, want);
}

TEST(a_record_has_all_that_the_delivery_had)
{
    struct pair pair = pair_start(NULL);
    ck_assert_str_eq(device_post_with(pair.ana, "bob", "a\nb", "title=T\n", ""), "OK|1|");
    login_delivery(pair.bob);
    const char *record = text_of("RECORD|%" PRIu64 "|%" PRIu64 "|ana|bob|1|a\nb|title=T\n||0|",
                                 pair.bob->number, pair.bob->time);
    ck_assert_str_eq(device_list(pair.ana, "HISTORY|bob|0|0|9|"), text_of("%s0|\nOK|0|", record));
    login_confirm(pair.bob);
    struct login *bob = device_auth(login_server_crash(pair.server, NULL), "bob");
    ck_assert_str_eq(device_list(bob, "HISTORY|ana|0|0|9|"), text_of("%s1|\nOK|0|", record));
}

TEST(with_no_history_a_message_is_deleted_on_delivery)
{
    struct pair pair = pair_start(ARGS("--history", "0"));
    assert_answer(device_login(pair.server, "bob", "phone"), "LOGOUT||", OK);
    assert_answer(pair.ana, "GROUP|CREATE|ops|bob|", OK);
    deliver(pair, "bob", "gone");
    ck_assert_str_eq(store_sql("SELECT count(*) FROM history"), "0");
    deliver(pair, "ops", "gone");
    assert_history(pair.ana, "bob", "");
    assert_history(pair.ana, "ops", "");
    await_rows("history", "0");
    assert_device_owed_nothing(pair.server, device_login(pair.server, "bob", "phone"), "bob");
}

TEST(only_a_message_between_two_classic_users_is_not_kept)
{
    struct pair pair = pair_start(NULL);
    register_users(pair.server, ARGS("eva", "zoe"));
    int eva = connect_user(pair.server, "eva"), zoe = connect_user(pair.server, "zoe");
    assert_reply(pair.server, "SEND|zoe|eva|classic|", "01|");
    assert_callback(eva, "SEND_MESSAGE|zoe|1|classic|");
    assert_callback(zoe, "SEND_MESS_ACK|1|");
    ck_assert_str_eq(store_sql("SELECT count(*) FROM history"), "0");
    device_send(pair.bob, "eva", "out");
    assert_callback(eva, "SEND_MESSAGE|bob|1|out|");
    assert_delivery(pair.bob, "ACK|1||");
    assert_reply(pair.server, "SEND|eva|bob|in|", "01|");
    assert_message(pair.bob, "eva>bob:in");
    login_confirm(pair.bob);
    assert_history(pair.bob, "eva", "bob:out eva:in ");
}

TEST(a_delivered_message_expires_and_an_undelivered_one_never_does)
{
    struct pair pair = pair_start(NULL);
    login_register(pair.server, ARGS("eva"));
    assert_answer(device_login(pair.server, "bob", "phone"), "LOGOUT||", OK);
    assert_answer(pair.ana, "GROUP|CREATE|two|bob|", OK);
    assert_answer(pair.ana, "GROUP|CREATE|three|bob eva|", OK);
    device_send(pair.ana, "eva", "waits");
    deliver(pair, "three", "waits");
    deliver(pair, "two", "expires");
    deliver(pair, "bob", "expires");
    assert_history(pair.ana, "two", "ana:expires ");

    struct child *server = login_server_crash(pair.server, ARGS("--history", "1"));
    await_rows("history", "1");
    struct login *phone = device_login(server, "bob", "phone");
    assert_history(phone, "ana", "");
    assert_history(phone, "two", "");
    assert_message(phone, "ana>three:waits");
    assert_device_owed_nothing(server, phone, "bob");
    struct login *eva = device_login(server, "eva", "desk");
    assert_message(eva, "ana>eva:waits");
    assert_message(eva, "ana>three:waits");
}

TEST(unregister_removes_a_conversation_only_from_that_side)
{
    struct pair pair = pair_start(NULL);
    deliver(pair, "bob", "kept");
    assert_answer(pair.bob, "UNREGISTER|bob||", OK);
    assert_history(pair.ana, "bob", "ana:kept ");
    login_register(pair.server, ARGS("bob"));
    assert_history(device_auth(pair.server, "bob"), "ana", "");
    assert_history(pair.ana, "bob", "ana:kept ");
}

static long long size_of_store(void)
{
    struct stat status;
    ck_assert_int_eq(stat("recado.db", &status), 0);
    return status.st_size;
}

TEST(expired_history_frees_its_room_in_the_file)
{
    enum { MIB = 1024 * 1024 };
    struct pair pair = pair_start(NULL);
    assert_answer(pair.ana, "GROUP|CREATE|ops|bob|", OK);
    const char *text = repeated("x", 30000);
    for (int i = 0; i < 300; i++)
        deliver(pair, i % 2 ? "ops" : "bob", text);
    child_stop(pair.server);
    ck_assert_int_gt(size_of_store(), 8 * MIB);
    login_server_start(ARGS("--history", "1"));
    AWAIT(size_of_store() < 2 * MIB, "the file did not shrink");
}
