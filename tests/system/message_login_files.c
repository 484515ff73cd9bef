/* Attachments on the login port: who may fetch them, the quotas, and when they are deleted. */
#include <unistd.h>

#include "tests/support/login_peer.h"

static struct child *server;
static struct login *ana, *bob;

static void meet(const char *const *arguments)
{
    server = login_server_start(arguments);
    ana = login_join(server, "ana");
    bob = login_join(server, "bob");
}

static void crash(const char *const *arguments)
{
    server = login_server_crash(server, arguments);
    ana = login_resume(server, "ana");
    bob = login_resume(server, "bob");
}

static const char *finish(unsigned serial, const char *to, const char *file, struct span content)
{
    return login_ask(ana,
                     text_of("SENDATTACH|%u|%s|see|%s|%s|", serial, to, file, digest_of(content)));
}

static void await_room(struct login *peer, const char *upload)
{
    AWAIT(strcmp(login_ask(peer, upload), OK) == 0, "the room was not freed: %s", peer->reason);
}

static const size_t sizes[] = { 0, 1, CHUNK, 2 * CHUNK + 1 };

TEST_EACH(keeps_a_file_until_it_is_fetched, ARRAY_LEN(sizes))
{
    meet(NULL);
    struct span content = noise_of(sizes[_i]);
    ck_assert_str_eq(login_attach(ana, 1, "bob", "../a b", content), "OK|1|");
    assert_delivery(bob, "MESSAGE|ana|1|see|../a b|");
    login_confirm(bob);
    assert_delivery(ana, "ACK|1|../a b|");
    crash(NULL);
    ck_assert_str_eq(finish(1, "bob", "../a b", content), "OK|1|");
    assert_answer(ana, "DISCONNECT|ana||", OK);

    const char *key = assert_attachment(bob, "ana", "../a b", content);
    assert_answer(bob, text_of("READ|%s|%zu|", key, (content.len + CHUNK - 1) / CHUNK), FAILED);
    assert_answer(bob, text_of("FETCHED|%s|", key), OK);
    assert_answer(bob, text_of("READ|%s|0|", key), FAILED);
    server = login_server_crash(server, NULL);
    assert_answer(bob = login_resume(server, "bob"), "FIND|ana|../a b|", FAILED);
    assert_nothing_owed(server, bob, "bob");
}

TEST(gives_the_oldest_of_one_name_first)
{
    meet(NULL);
    ck_assert_str_eq(login_attach(ana, 1, "bob", "f", SPAN("old")), "OK|1|");
    ck_assert_str_eq(login_attach(ana, 2, "bob", "f", SPAN("new")), "OK|2|");
    assert_answer(bob, text_of("FETCHED|%s|", assert_attachment(bob, "ana", "f", SPAN("old"))), OK);
    assert_attachment(bob, "ana", "f", SPAN("new"));
}

TEST(gives_a_file_only_to_its_recipient)
{
    meet(NULL);
    ck_assert_str_eq(login_attach(ana, 1, "bob", "f", SPAN("private")), "OK|1|");
    const char *key = assert_attachment(bob, "ana", "f", SPAN("private"));
    struct login *const others[] = { ana, login_join(server, "eva") };
    for (size_t i = 0; i < ARRAY_LEN(others); i++) {
        assert_answer(others[i], "FIND|ana|f|", FAILED);
        assert_answer(others[i], text_of("READ|%s|0|", key), FAILED);
        login_ask(others[i], text_of("FETCHED|%s|", key));
    }
    assert_answer(bob, "FIND|eva|f|", FAILED);
    assert_attachment(bob, "ana", "f", SPAN("private"));

    assert_answer(bob, "UNREGISTER|bob||", OK);
    bob = login_join(server, "bob");
    assert_answer(bob, "FIND|ana|f|", FAILED);
    assert_answer(bob, text_of("READ|%s|0|", key), FAILED);
}

TEST(a_file_outlives_its_sender)
{
    meet(NULL);
    ck_assert_str_eq(login_attach(ana, 1, "bob", "f", SPAN("x")), "OK|1|");
    assert_answer(ana, "UNREGISTER|ana||", OK);
    assert_attachment(login_resume(login_server_crash(server, NULL), "bob"), "ana", "f", SPAN("x"));
}

TEST(sends_nothing_but_the_whole_upload_with_its_digest)
{
    meet(NULL);
    struct span content = noise_of(CHUNK + 1), first = { content.data, CHUNK };
    ck_assert_str_eq(finish(1, "bob", "f", SPAN("")), FAILED);
    login_upload(ana, "bob", "f", SPAN("x"));
    assert_answer(bob, "FIND|ana|f|", FAILED);
    ck_assert_str_eq(finish(2, "bob", "f", SPAN("y")), FAILED);
    login_upload(ana, "bob", "f", SPAN("x"));
    ck_assert_str_eq(finish(3, "bob", "g", SPAN("x")), FAILED);
    login_upload(ana, "bob", "f", SPAN("x"));
    ck_assert_str_eq(finish(4, "ana", "f", SPAN("x")), FAILED);
    login_upload(ana, "bob", "f", SPAN("x"));
    assert_answer(ana, "SENDATTACH|5|bob|see|f||", FAILED);
    assert_answer(ana, text_of("UPLOAD|bob|f|%zu|", content.len), OK);
    ck_assert_str_eq(login_data(ana, first), OK);
    ck_assert_str_eq(finish(6, "bob", "f", first), FAILED);
    login_upload(ana, "bob", "f", SPAN("x"));
    ana = login_resume(server, "ana");
    ck_assert_str_eq(finish(7, "bob", "f", SPAN("x")), FAILED);
    assert_answer(bob, "FIND|ana|f|", FAILED);
    assert_nothing_owed(server, bob, "bob");

    ck_assert_str_eq(login_attach(ana, 8, "bob", "f", SPAN("x")), "OK|1|");
    ck_assert_str_eq(finish(9, "bob", "f", SPAN("x")), FAILED);
}

TEST(refuses_a_chunk_that_does_not_fit)
{
    meet(NULL);
    ck_assert_str_eq(login_data(ana, SPAN("unannounced")), FAILED);
    assert_answer(ana, "UPLOAD|bob|f|3|", OK);
    ck_assert_str_eq(login_data(ana, SPAN("four")), FAILED);
    assert_answer(ana, "UPLOAD|bob|f|3|", OK);
    ck_assert_str_eq(login_data(ana, SPAN("22")), FAILED);
    login_upload(ana, "bob", "f", SPAN("all"));
    ck_assert_str_eq(login_data(ana, SPAN("x")), FAILED);
    assert_answer(ana, "UPLOAD|bob||1|", FAILED);
    assert_answer(ana, "UPLOAD|bob|f|-1|", FAILED);
    assert_answer(ana, "UPLOAD|bob|f|9223372036854775807|", FAILED);
    assert_answer(ana, "UPLOAD|zoe|f|1|", NO_SUCH_USER);
}

TEST(takes_an_upload_cut_at_every_byte)
{
    meet(NULL);
    struct span content = wire_of("PING||x");
    const char *frames =
        text_of("UPLOAD|bob|f|7|DATA|7|PING||xSENDATTACH|1|bob|see|f|%s|", digest_of(content));
    for (struct span rest = wire_of(frames); rest.len > 0;)
        secure_write(ana->tls, span_take(&rest, 1));
    for (const char *const *reply = ARGS(OK, OK, "OK|1|"); *reply; reply++)
        ck_assert_str_eq(login_reply(ana), *reply);
    assert_attachment(bob, "ana", "f", content);
}

TEST(an_attachment_cannot_cross_between_the_ports)
{
    meet(NULL);
    register_users(server, ARGS("eva"));
    assert_answer(ana, "UPLOAD|eva|f|1|", FAILED);
    assert_reply(server, "SENDATTACH|eva|bob|x|f|", "2");
    assert_nothing_owed(server, bob, "bob");

    login_upload(ana, "bob", "f", SPAN("x"));
    assert_answer(bob, "UNREGISTER|bob||", OK);
    register_users(server, ARGS("bob"));
    ck_assert_int_eq(strncmp(finish(1, "bob", "f", SPAN("x")), "FAIL|", 5), 0);
}

TEST(holds_each_sender_and_all_together_to_a_quota)
{
    const char *const *quotas = ARGS("--quota", "524288", "--total-quota", "786432");
    meet(quotas);
    assert_answer(ana, "UPLOAD|bob|f|524289|", FAILED);
    assert_answer(ana, "UPLOAD|bob|f|524288|", OK);
    assert_answer(bob, "UPLOAD|ana|f|262145|", FAILED);
    ck_assert_str_eq(login_attach(ana, 1, "bob", "empty", SPAN("")), "OK|1|");
    ck_assert_str_eq(login_attach(ana, 2, "bob", "small", SPAN("x")), "OK|2|");
    assert_answer(ana, "UPLOAD|bob|f|0|", FAILED);
    crash(quotas);
    assert_answer(ana, "UPLOAD|bob|f|0|", FAILED);
    assert_answer(bob, "UPLOAD|ana|f|262145|", FAILED);
    assert_answer(bob, "UPLOAD|ana|f|262144|", OK);
    const char *key = assert_attachment(bob, "ana", "small", SPAN("x"));
    assert_answer(bob, text_of("FETCHED|%s|", key), OK);
    await_room(ana, "UPLOAD|bob|f|262144|");
}

TEST(gives_back_each_charge_once_however_its_file_goes)
{
    meet(ARGS("--quota", "524288", "--total-quota", "786432", "--file-lifetime", "1"));
    for (unsigned serial = 1; serial <= 6; serial++) {
        login_upload(ana, "bob", "abandoned", SPAN("x"));
        ck_assert_str_eq(login_attach(ana, serial, "bob", "expired", SPAN("x")),
                         text_of("OK|%u|", serial));
        AWAIT(strcmp(login_ask(bob, "FIND|ana|expired|"), FAILED) == 0, "it did not expire");
        assert_answer(ana, "UPLOAD|bob|f|524289|", FAILED);
        assert_answer(ana, "UPLOAD|bob|f|524288|", OK);
        assert_answer(bob, "UPLOAD|ana|f|262145|", FAILED);
    }
    assert_answer(bob, "UPLOAD|ana|f|262144|", OK);
}

enum release { CONNECTION_LOST, SERVER_KILLED, RECIPIENT_GONE, RELEASES };

TEST_EACH(frees_the_room_of_a_file_that_nobody_can_fetch, RELEASES)
{
    const char *const *quota = ARGS("--total-quota", "262144");
    meet(quota);
    login_upload(ana, "bob", "f", SPAN("x"));
    assert_answer(bob, "UPLOAD|ana|f|1|", FAILED);
    if (_i == CONNECTION_LOST) {
        close(ana->tls.fd);
    } else if (_i == SERVER_KILLED) {
        crash(quota);
    } else {
        ck_assert_str_eq(finish(1, "bob", "f", SPAN("x")), "OK|1|");
        assert_answer(bob, "UNREGISTER|bob||", OK);
        bob = login_join(server, "bob");
    }
    await_room(bob, "UPLOAD|ana|f|1|");
}

TEST(a_file_expires_but_its_message_stays)
{
    meet(ARGS("--file-lifetime", "200", "--quota", "262144"));
    ck_assert_str_eq(login_attach(ana, 1, "bob", "f", SPAN("x")), "OK|1|");
    AWAIT(strcmp(login_ask(bob, "FIND|ana|f|"), FAILED) == 0, "it did not expire");
    await_room(ana, "UPLOAD|bob|f|1|");
    assert_delivery(login_resume(server, "bob"), "MESSAGE|ana|1|see|f|");
    child_await_error(server, "the attachment f from ana has expired");
}
