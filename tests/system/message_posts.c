/* These tests cover POST: its fields, its serials, its quota and its attachments. */
#include <inttypes.h>

#include "tests/support/device_peer.h"

struct pair {
    struct child *server;
    struct login *ana, *bob;
};

static struct pair pair_join(struct child *server)
{
    return (struct pair){ server, device_auth(server, "ana"), device_login(server, "bob", "desk") };
}

static struct pair pair_start(const char *const *arguments)
{
    struct child *server = login_server_start(arguments);
    login_register(server, ARGS("ana", "bob"));
    return pair_join(server);
}

static void assert_refused(struct login *peer, const char *reply, const char *cause)
{
    ck_assert_str_eq(reply, FAILED);
    REQUIRE(strstr(peer->reason, cause), "the reason is \"%s\"", peer->reason);
}

TEST_EACH(the_longest_message_arrives_whole_and_a_longer_one_is_refused, 2)
{
    size_t most = _i ? 262144 : 65536;
    struct pair pair = pair_start(_i ? ARGS("--max-text", "262144") : NULL);
    const char *text = repeated("a\nb\t", most / 4);
    const char *details = text_of("title=%s\npriority=5\ntags=a,b\nown_1=%s\n", repeated("é", 512),
                                  repeated("x", 8192 - 1058));
    ck_assert_uint_eq(strlen(details), 8192);
    ck_assert_str_eq(device_post_with(pair.ana, "bob", text, details, ""), "OK|1|");
    assert_bytes(span_of(login_delivery(pair.bob)),
                 span_of(text_of("DELIVERY|ana|bob|1|%s|%s||", text, details)));
    login_confirm(pair.bob);
    assert_bytes(span_of(device_history(pair.bob, "ana")), span_of(text_of("ana:%s ", text)));
    ck_assert_str_eq(device_post(pair.ana, "bob", text_of("%sx", text)), _i ? "BYE|" : FAILED);
    ck_assert_ptr_nonnull(strstr(pair.ana->reason, _i ? "262144" : "--max-text"));
    assert_device_owed_nothing(pair.server, pair.bob, "bob");
}

TEST(bad_details_are_refused)
{
    const char *cases[][2] = {
        { "priority=0\n", "priority" },
        { "priority=6\n", "priority" },
        { "title\n", "NAME=VALUE" },
        { "a-b=c\n", "NAME=VALUE" },
        { "title=a\tb\n", "control" },
        { "title=\xff\n", "UTF-8" },
        { text_of("title=%s\n", repeated("x", 1025)), "1024" },
        { text_of("a=%s\n", repeated("x", 8190)), "8192" },
    };
    struct pair pair = pair_start(NULL);
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_refused(pair.ana, device_post_with(pair.ana, "bob", "x", cases[i][0], ""),
                       cases[i][1]);
    assert_refused(pair.ana, login_ask(pair.ana, "POST|short|1|bob|x|||"), "series");
    ck_assert_str_eq(device_post(pair.ana, "nobody", "x"), NO_SUCH_USER);
    assert_device_owed_nothing(pair.server, pair.bob, "bob");
}

TEST_EACH(a_message_may_ask_for_no_acknowledgement, 2)
{
    struct pair pair = pair_start(NULL);
    assert_answer(pair.ana, "GROUP|CREATE|ops|bob|", OK);
    device_post_with(pair.ana, _i ? "ops" : "bob", "x", "receipt=no\n", "");
    device_send(pair.ana, _i ? "ops" : "bob", "x");
    device_message(pair.bob);
    device_message(pair.bob);
    login_confirm(pair.bob);
    assert_delivery(device_login(pair.server, "ana", "desk"), "ACK|2||");
}

/* The two series take turns, so that neither has consecutive ids. */
TEST(each_series_remembers_its_last_64_serials_across_a_crash)
{
    struct pair pair = pair_start(NULL);
    for (int serial = 1; serial <= 70; serial++) {
        login_say(pair.ana, text_of("POST|" TOKEN "|%d|bob|x|||POST|" OTHER_TOKEN "|%d|bob|y|||",
                                    serial, 2 * serial));
        ck_assert_str_eq(login_reply(pair.ana), text_of("OK|%d|", 2 * serial - 1));
        ck_assert_str_eq(login_reply(pair.ana), text_of("OK|%d|", 2 * serial));
    }
    pair = pair_join(login_server_crash(pair.server, NULL));
    for (int serial = 7; serial <= 70; serial++)
        assert_answer(pair.ana, text_of("POST|" TOKEN "|%d|bob|x|||", serial),
                      text_of("OK|%d|", 2 * serial - 1));
    assert_answer(pair.ana, "POST|" TOKEN "|6|bob|forgotten|||", FAILED);
    assert_answer(pair.ana, "POST|" OTHER_TOKEN "|138|bob|y|||", "OK|138|");
    assert_answer(pair.ana, "POST|" OTHER_TOKEN "|139|bob|never stored|||", FAILED);
    assert_answer(pair.ana, "POST|" TOKEN "|71|bob|new|||", "OK|141|");
    assert_answer(pair.bob, "POST|" TOKEN "|0|ana|too low|||", FAILED);
    assert_answer(pair.bob, "POST|" TOKEN "|70|ana|another user's|||", "OK|1|");
}

/* Quotas */

TEST(a_senders_quota_holds_across_a_crash_and_is_freed_by_delivery_and_by_removal)
{
    const char *const *options = ARGS("--message-quota", "25000");
    const char *text = repeated("x", 10000);
    struct pair pair = pair_start(options);
    login_register(pair.server, ARGS("eva"));
    device_send(pair.ana, "bob", text);
    device_send(pair.ana, "eva", text);
    assert_refused(pair.ana, device_post(pair.ana, "bob", text), "--message-quota");
    pair = pair_join(login_server_crash(pair.server, options));
    assert_refused(pair.ana, device_post(pair.ana, "eva", text), "--message-quota");
    device_send(pair.bob, "eva", text);

    device_message(pair.bob);
    login_confirm(pair.bob);
    device_send(pair.ana, "eva", text);
    assert_refused(pair.ana, device_post(pair.ana, "bob", text), "--message-quota");
    assert_answer(device_auth(pair.server, "eva"), "UNREGISTER|eva||", OK);
    device_send(pair.ana, "bob", text);
    device_send(pair.ana, "bob", text);
}

TEST(a_classic_sender_has_a_quota_too)
{
    struct child *server = server_start(ARGS("--message-quota", "4096"));
    register_users(server, ARGS("ana", "bob"));
    const char *request = text_of("SEND|ana|bob|%s|", repeated("x", 255));
    int accepted = 0;
    while (ask(server, request)[0] == '0')
        ck_assert_int_le(++accepted, 4096 / 255);
    ck_assert_int_gt(accepted, 4);
    child_await_error(server, "--message-quota");
    assert_reply(server, "SEND|bob|ana|x|", "01|");
}

TEST(a_group_over_its_quota_refuses_nothing)
{
    struct pair pair = pair_start(ARGS("--message-quota", "25000"));
    assert_answer(pair.ana, "GROUP|CREATE|ops|bob|", OK);
    for (int i = 0; i < 5; i++)
        device_send(pair.ana, "ops", repeated("x", 10000));
    ck_assert_str_eq(store_sql("SELECT count(*) FROM group_pending"), "2");
    ck_assert_uint_eq(count_of(device_history(pair.bob, "ops"), "ana:"), 5);
}

/* With no server running there is no sweep, so the test sees what the removal itself has done. */
TEST(removing_a_user_leaves_a_long_queue_to_the_sweep)
{
    enum { COUNT = 64 * 100 };
    struct pair pair = pair_start(ARGS("--quiet"));
    for (int serial = 1; serial <= COUNT; serial++) {
        secure_write(pair.ana->tls, wire_of(text_of("POST|" TOKEN "|%d|bob|x|||", serial)));
        for (int i = 0; serial % 64 == 0 && i < 64; i++)
            REQUIRE(login_reply(pair.ana)[0] == 'O', "%s", pair.ana->reason);
    }
    device_send(pair.ana, "ana", "stays");
    child_stop(pair.server);
    struct child *removal = child_start((struct child_setup){
        "server", .arguments = ARGS("remove-user", "--store", store_location(), "bob") });
    ck_assert_int_eq(child_wait(removal), 0);
    ck_assert_int_gt(strtol(store_sql("SELECT count(*) FROM pending"), NULL, 10), COUNT - 100);

    struct child *server = login_server_start(ARGS("--message-quota", "4096"));
    login_register(server, ARGS("bob"));
    pair = pair_join(server);
    assert_device_owed_nothing(server, pair.bob, "bob");
    assert_answer(pair.bob, "UNREGISTER|bob||", OK);
    AWAIT(strcmp(store_sql("SELECT count(*) FROM cleanups"), "0") == 0, "the sweep does not end");
    ck_assert_str_eq(store_sql("SELECT count(*) FROM pending WHERE sender IS NOT NULL"), "1");
    device_send(pair.ana, "ana", "the quota is free");
    assert_message(device_login(server, "ana", "desk"), "ana>ana:stays");
}

/* Attachments */

TEST(every_recipient_and_device_fetches_an_attachment)
{
    struct pair pair = pair_start(NULL);
    login_register(pair.server, ARGS("eva"));
    struct login *readers[] = { pair.bob, device_login(pair.server, "bob", "phone"),
                                device_login(pair.server, "eva", "desk") };
    struct span content = noise_of(CHUNK + 5);
    assert_answer(pair.ana, "GROUP|CREATE|ops|bob eva|", OK);
    ck_assert_str_eq(device_attach(pair.ana, "ops", "f", content), "OK|1|");
    for (size_t i = 0; i < ARRAY_LEN(readers); i++) {
        assert_delivery(readers[i], "DELIVERY|ana|ops|1|see||f|");
        login_confirm(readers[i]);
        assert_fetched(readers[i], readers[i]->key, content);
    }
    uint64_t key = pair.bob->key;
    assert_answer(pair.bob, text_of("READ|%" PRIu64 "|2|", key), FAILED);
    assert_delivery(device_login(pair.server, "ana", "desk"), "ACK|1|f|");
    const char *list = device_list(pair.bob, "LIST|FILES||"), *expiry = field_of(list, 6);
    ck_assert_str_eq(list, text_of("ROW|%" PRIu64 "|ana|ops|f|262149|%s|\nOK|1|", key, expiry));
    ck_assert_int_gt(strtoll(expiry, NULL, 10), clock_date_ms());
    ck_assert_str_eq(field_of(device_list(pair.bob, "HISTORY|ops|0|0|1|"), 9), field_of(list, 1));
}

TEST(an_attachment_expires_and_its_message_does_not)
{
    struct pair pair = pair_start(ARGS("--file-lifetime", "1"));
    ck_assert_str_eq(device_attach(pair.ana, "bob", "f", SPAN("x")), "OK|1|");
    child_await_error(pair.server, "the attachment f from ana has expired");
    assert_delivery(pair.bob, "DELIVERY|ana|bob|1|see||f|");
    assert_refused(pair.bob, login_ask(pair.bob, text_of("STAT|%" PRIu64 "|", pair.bob->key)),
                   "expired");
    assert_answer(pair.bob, "LIST|FILES||", "OK|0|");
}

static const char *attach(struct login *peer, const char *recipient, struct span content)
{
    return login_ask(peer, text_of("ATTACH|%s|%s|f|%zu|%s|", peer->series, recipient, content.len,
                                   digest_of(content)));
}

enum interruption { CUT, CUT_AND_NEW_SERIES, CRASH, CRASH_BEFORE_THE_POST, INTERRUPTIONS };

TEST_EACH(an_interrupted_upload_resumes, INTERRUPTIONS)
{
    struct pair pair = pair_start(NULL);
    struct span content = noise_of(2 * CHUNK + 5), rest = content;
    const char *series = pair.ana->series;
    ck_assert_str_eq(attach(pair.ana, "bob", content), "OK|0|");
    do
        ck_assert_str_eq(login_data(pair.ana, span_take(&rest, MIN(rest.len, CHUNK))), OK);
    while (_i == CRASH_BEFORE_THE_POST && rest.len > 0);
    if (_i >= CRASH) {
        pair = pair_join(login_server_crash(pair.server, NULL));
    } else {
        login_say(pair.ana, "DATA|262144|half a chunk");
        shutdown(pair.ana->tls.fd, SHUT_WR);
        ck_assert_str_eq(login_reply(pair.ana), "");
        pair.ana = device_auth(pair.server, "ana");
    }
    if (_i != CUT_AND_NEW_SERIES)
        pair.ana->series = series;
    ck_assert_str_eq(attach(pair.ana, "ana", content), "OK|0|");
    ck_assert_str_eq(attach(pair.ana, "bob", content), text_of("OK|%zu|", content.len - rest.len));
    ck_assert_str_eq(device_attach(pair.ana, "bob", "f", content), "OK|1|");
    assert_message(pair.bob, "ana>bob:see");
    assert_fetched(pair.bob, pair.bob->key, content);

    struct login *again = device_auth(pair.server, "ana");
    again->series = pair.ana->series;
    ck_assert_str_eq(device_post_with(again, "bob", "see", "", "f"), "OK|1|");
    assert_device_owed_nothing(pair.server, pair.bob, "bob");
}

TEST(two_uploads_of_one_file_at_once_both_succeed)
{
    struct pair pair = pair_start(NULL);
    struct span content = noise_of(CHUNK);
    ck_assert_str_eq(attach(pair.ana, "bob", content), "OK|0|");
    ck_assert_str_eq(device_attach(device_auth(pair.server, "ana"), "bob", "f", content), "OK|1|");
    ck_assert_str_eq(login_data(pair.ana, content), OK);
    ck_assert_str_eq(device_post_with(pair.ana, "bob", "see", "", "f"), "OK|2|");
    for (int i = 0; i < 2; i++) {
        assert_message(pair.bob, "ana>bob:see");
        assert_fetched(pair.bob, pair.bob->key, content);
    }
}

TEST(an_upload_that_is_wrong_or_unfinished_is_not_sent)
{
    struct pair pair = pair_start(NULL);
    struct login *ana = pair.ana;
    register_users(pair.server, ARGS("eva"));
    assert_refused(ana, attach(ana, "eva", SPAN("abc")), "classic port");
    assert_refused(ana, device_post_with(ana, "bob", "see", "", "f"), "no whole upload");
    ck_assert_str_eq(attach(ana, "bob", SPAN("abc")), "OK|0|");
    assert_refused(ana, device_post_with(ana, "bob", "see", "", "f"), "no whole upload");
    ck_assert_str_eq(attach(ana, "bob", SPAN("abc")), "OK|0|");
    ck_assert_str_eq(login_data(ana, SPAN("abd")), OK);
    assert_refused(ana, device_post_with(ana, "bob", "see", "", "f"), "digest");
    ck_assert_str_eq(attach(ana, "bob", SPAN("abc")), "OK|0|");
    ck_assert_str_eq(login_data(ana, SPAN("abc")), OK);
    assert_refused(ana, device_post_with(ana, "ana", "see", "", "f"), "no whole upload");
    assert_answer(pair.bob, "LIST|FILES||", "OK|0|");
    assert_device_owed_nothing(pair.server, pair.bob, "bob");
}
