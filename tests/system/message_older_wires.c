/* These tests cover what the classic port and version 1 make of groups, titles and long texts. */
#include "tests/support/device_peer.h"

enum wire { CLASSIC, VERSION_1, WIRES };

/* Ana speaks version 2, and Bob an older wire. Both are in the group ops. */
struct pair {
    struct child *server;
    struct login *ana, *bob;
    int listener;
};

static struct pair pair_start(int wire)
{
    struct pair pair = { .server = login_server_start(NULL) };
    login_register(pair.server, ARGS("ana"));
    pair.ana = device_login(pair.server, "ana", "desk");
    if (wire == CLASSIC) {
        register_users(pair.server, ARGS("bob"));
        pair.listener = connect_user(pair.server, "bob");
    } else {
        pair.bob = login_join(pair.server, "bob");
    }
    assert_answer(pair.ana, "GROUP|CREATE|ops|bob|", OK);
    return pair;
}

/* Returns the text of Bob's next message, which must be from Ana and have that id. */
static const char *take_part(struct pair pair, const char *id)
{
    const char *frame = pair.bob ? login_delivery(pair.bob) : take_callback(pair.listener, NULL);
    const char *text = field_of(frame, 3);
    ck_assert_str_eq(
        frame, text_of(pair.bob ? "MESSAGE|ana|%s|%s||" : "SEND_MESSAGE|ana|%s|%s|", id, text));
    if (pair.bob)
        login_confirm(pair.bob);
    return text;
}

static void assert_parts(struct pair pair, const char *id, const char *whole)
{
    do {
        const char *part = take_part(pair, id);
        size_t len = strlen(part);
        REQUIRE(len <= 255 && strncmp(part, whole, len) == 0, "a wrong part: %s", part);
        whole += len;
        REQUIRE((*whole & 0xc0) != 0x80, "a part ends inside a character");
        REQUIRE(len >= 252 || !*whole, "a part has only %zu bytes", len);
    } while (*whole);
    assert_delivery(pair.ana, text_of("ACK|%s||", id));
}

TEST_EACH(a_long_text_comes_in_parts_that_end_between_characters, WIRES)
{
    struct pair pair = pair_start(_i);
    const char *texts[] = { "",
                            repeated("x", 255),
                            repeated("x", 256),
                            repeated("ñ", 300),
                            text_of("x%s", repeated("€", 300)),
                            repeated("😀", 300),
                            text_of("%s\n", repeated("añ€😀\n", 5957 - 1)) };
    for (size_t i = 0; i < ARRAY_LEN(texts); i++)
        assert_parts(pair, device_send(pair.ana, "bob", texts[i]), texts[i]);
    ck_assert_str_eq(take_part(pair, device_send(pair.ana, "bob", "last")), "last");
}

TEST_EACH(the_group_and_the_title_go_in_front, WIRES)
{
    struct pair pair = pair_start(_i);
    const char *title = repeated("é", 512), *text = repeated("x", 255);
    assert_parts(pair, device_send(pair.ana, "ops", text), text_of("[ops] %s", text));
    device_post_with(pair.ana, "bob", "full", "priority=5\ntitle=Disk\n", "");
    assert_parts(pair, "2", "Disk: full");
    device_post_with(pair.ana, "ops", "full", text_of("title=%s\n", title), "");
    assert_parts(pair, "3", text_of("[ops] %s: full", title));
}

TEST_EACH(an_older_wire_sends_to_a_group, WIRES)
{
    struct pair pair = pair_start(_i);
    if (pair.bob)
        assert_answer(pair.bob, "SEND|1|ops|hello|", "OK|1|");
    else
        assert_reply(pair.server, "SEND|bob|ops|hello|", "01|");
    assert_delivery(pair.ana, "DELIVERY|bob|ops|1|hello|||");
    login_confirm(pair.ana);
    if (pair.bob)
        assert_delivery(pair.bob, "ACK|1||");
    else
        assert_callback(pair.listener, "SEND_MESS_ACK|1|");
}

TEST_EACH(a_classic_member_gets_what_it_missed_once_also_after_a_crash, 2)
{
    struct pair pair = pair_start(CLASSIC);
    assert_parts(pair, device_send(pair.ana, "ops", "one"), "[ops] one");
    if (_i == 0) {
        assert_reply(pair.server, "DISCONNECT|bob|", "0");
        device_send(pair.ana, "ops", "two");
    }
    pair.server = login_server_crash(pair.server, NULL);
    if (_i == 0)
        pair.listener = connect_user(pair.server, "bob");
    else
        device_send(device_auth(pair.server, "ana"), "ops", "two");
    ck_assert_str_eq(take_part(pair, "2"), "[ops] two");
}

TEST(version_1_is_one_device_and_resumes_in_the_middle_of_a_long_text)
{
    struct pair pair = pair_start(VERSION_1);
    struct login *desk = device_login(pair.server, "bob", "desk");
    ck_assert_ptr_nonnull(
        strstr(device_list(desk, "LIST|DEVICES||"), "ROW|old-client|password|1|"));
    const char *text = repeated("x", 3 * 255);
    device_send(pair.ana, "bob", text);
    assert_message(desk, text_of("ana>bob:%s", text));
    take_part(pair, "1");
    uint64_t first = pair.bob->number;
    assert_device_owed_nothing(pair.server, pair.ana, "ana");
    login_confirm(desk);
    assert_delivery(pair.ana, "ACK|1||");

    /* The client knows by its number which part it has shown. */
    pair.bob = login_resume(login_server_crash(pair.server, NULL), "bob");
    for (uint64_t i = 0; i < 3; i++) {
        ck_assert_uint_eq(strlen(take_part(pair, "1")), 255);
        ck_assert_uint_eq(pair.bob->number, first + i);
    }
    ck_assert_uint_eq(pair.bob->number, desk->number);
}

TEST(an_attachment_that_a_member_cannot_fetch_is_named_in_the_text)
{
    struct pair pair = pair_start(CLASSIC);
    struct login *eva = login_join(pair.server, "eva");
    assert_answer(pair.ana, "GROUP|ADD|ops|eva|", OK);
    ck_assert_str_eq(device_attach(pair.ana, "ops", "a.txt", SPAN("12345")), "OK|1|");
    assert_callback(pair.listener, "SEND_MESSAGE|ana|1|[ops] see [attachment: a.txt]|");
    assert_delivery(eva, "MESSAGE|ana|1|[ops] see|a.txt|");
    assert_reply(pair.server, "SENDATTACH|bob|ops|look|/tmp/b.txt|", "01|");
    assert_delivery(eva, "MESSAGE|bob|1|[ops] look [attachment: /tmp/b.txt]||");
    assert_delivery(pair.ana, "DELIVERY|bob|ops|1|look||/tmp/b.txt|");
    ck_assert_uint_eq(pair.ana->key, 0);
}

TEST(version_1_deletes_no_attachment_that_another_may_fetch)
{
    struct pair pair = pair_start(VERSION_1);
    device_attach(pair.ana, "ops", "shared", SPAN("1"));
    assert_answer(pair.bob,
                  text_of("FETCHED|%s|", assert_attachment(pair.bob, "ana", "shared", SPAN("1"))),
                  OK);
    assert_attachment(pair.bob, "ana", "shared", SPAN("1"));

    struct login *desk = device_login(pair.server, "bob", "desk");
    assert_message(desk, "ana>ops:see");
    assert_delivery(pair.bob, "MESSAGE|ana|1|[ops] see|shared|");
    device_value(pair.ana, text_of("ATTACH|" TOKEN "|bob|own|0|%s|", digest_of(SPAN(""))));
    device_post_with(pair.ana, "bob", repeated("x", 256), "", "own");
    assert_delivery(pair.bob, text_of("MESSAGE|ana|2|%s||", repeated("x", 255)));
    assert_delivery(pair.bob, "MESSAGE|ana|2|x|own|");
    assert_answer(pair.bob,
                  text_of("FETCHED|%s|", assert_attachment(pair.bob, "ana", "own", SPAN(""))), OK);
    device_message(desk);
    assert_fetched(desk, desk->key, SPAN(""));
}
