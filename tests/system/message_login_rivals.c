/* Connections of the login port that contend for a user, for scrypt, for memory or for the disk. */
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/login_peer.h"
#include "tests/support/runner.h"

/*
 * Far longer than a request takes to reach the store or the throttle, and shorter than a slow hash.
 */
enum { HEAD_START_MS = 50 };

static struct login *ask_for_many_hashes(struct child *server, const char *source)
{
    struct login *peer = login_dial_from(source, server);
    for (int i = 0; i < 1000; i++)
        secure_write(peer->tls, wire_of(text_of("REGISTER|%s-%d|x|", source, i)));
    secure_flush(peer->tls);
    return peer;
}

TEST(two_busy_addresses_do_not_starve_one_that_mistyped)
{
    struct child *server =
        login_server_start(ARGS("--scrypt-cost", "12", "--request-timeout", "4000"));
    login_register(server, ARGS("ana"));
    ask_for_many_hashes(server, "127.0.0.2");
    ask_for_many_hashes(server, "127.0.0.3");
    ask_for_many_hashes(server, "127.0.0.4");
    struct login *ana = login_dial(server);
    assert_answer(ana, "CONNECT|ana|wrong|" TOKEN "|", FAILED);
    assert_answer(ana, "CONNECT|ana|" PASSWORD "|" TOKEN "|", OK);
}

TEST(pipelined_passwords_are_answered_one_by_one_and_leave_with_their_client)
{
    struct child *server = login_server_start(ARGS("--scrypt-cost", "12"));
    struct login *peer = ask_for_many_hashes(server, "127.0.0.2");
    ck_assert_str_eq(login_reply(peer), OK);
    size_t open_files = child_open_files(server);
    close(peer->tls.fd);
    AWAIT(child_open_files(server) < open_files, "the server goes on hashing");
}

TEST(a_disconnect_reaches_a_connection_that_took_over_meanwhile)
{
    struct child *server = login_server_start(ARGS("--scrypt-cost", "15"));
    struct login *first = login_join(server, "ana"), *second = login_dial(server);
    login_say(first, "DISCONNECT|ana|" PASSWORD "|");
    io_pause(HEAD_START_MS, NO_CANCEL);
    assert_answer(second, "RESUME|ana|" TOKEN "|", OK);
    ck_assert_str_eq(login_reply(first), OK);
    assert_dismissed(second);
}

TEST(a_login_that_is_over_does_not_hold_up_the_next_user_of_its_name)
{
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("ana"));
    server = login_server_crash(server, ARGS("--scrypt-cost", "16"));
    struct login *ana = login_as(server, "ana");
    login_say(ana, "REGISTER|slow|x|");
    io_pause(HEAD_START_MS, NO_CANCEL);
    ck_assert_int_eq(child_wait(child_start((struct child_setup){
                         .program = "server",
                         .arguments = ARGS("remove-user", "--store", store_location(), "ana") })),
                     0);
    register_users(server, ARGS("ana"));
    ask(server, "SEND|ana|ana|hola|");
    assert_callback(connect_user(server, "ana"), "SEND_MESSAGE|ana|1|hola|");
}

/* The token is still good, so the client must come back and repeat the request. */
TEST(a_request_that_a_takeover_overtakes_is_not_refused)
{
    struct child *server = login_server_on_faulty_disk();
    struct login *first = login_join(server, "ana"), *second = login_dial(server);
    write_file("fault", SPAN("h"));
    login_say(login_dial(server), "REGISTER|bob|x|");
    AWAIT(access("held", F_OK) == 0, "no sync was held");
    login_say(second, "RESUME|ana|" TOKEN "|");
    io_pause(HEAD_START_MS, NO_CANCEL);
    login_say(first, "SEND|1|bob|hola|");
    io_pause(HEAD_START_MS, NO_CANCEL);
    write_file("fault", SPAN("-"));
    assert_dismissed(first);
    assert_answer(login_resume(server, "ana"), "SEND|1|bob|hola|", "OK|1|");
}

TEST(abandoned_uploads_cannot_outrun_the_sweep)
{
    enum { SENDERS = 8, ROUNDS = 32, QUOTA = SENDERS * CHUNK };
    struct child *server = login_server_start(ARGS("--total-quota", text_of("%d", QUOTA)));
    struct login *senders[SENDERS];
    for (int i = 0; i < SENDERS; i++)
        senders[i] = login_join(server, text_of("user%d", i));
    struct span chunk = noise_of(CHUNK);
    for (int round = 0; round < ROUNDS; round++) {
        for (int i = 0; i < SENDERS; i++) {
            login_say(senders[i], text_of("UPLOAD|user0|f|%d|DATA|%d|", CHUNK, CHUNK));
            secure_write(senders[i]->tls, chunk);
            secure_flush(senders[i]->tls);
        }
        for (int i = 0; i < 2 * SENDERS; i++)
            ck_assert_str_eq(login_reply(senders[i / 2]), OK);
    }
    child_stop(server);
    if (on_postgres()) {
        ck_assert_str_eq(store_sql(text_of("SELECT count(*) < %d FROM chunks", 2 * SENDERS)), "t");
        return;
    }
    struct stat status;
    ck_assert_int_eq(stat("recado.db", &status), 0);
    ck_assert_int_lt(status.st_size, (off_t)2 * QUOTA);
}

TEST(strangers_who_do_not_read_get_little_memory)
{
    enum { STRANGERS = 64, KIB_EACH = 300 };
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("ana"));
    uint64_t before = child_status(server, "VmRSS");
    struct span flood = wire_of(repeated("USERS|", 16000));
    for (int i = 0; i < STRANGERS; i++) {
        struct login *peer = login_dial(server);
        secure_write(peer->tls, flood);
        ck_assert_str_eq(login_reply(peer), NOT_CONNECTED);
    }
    if (!SANITIZED)
        ck_assert_uint_lt(child_status(server, "VmRSS") - before, (uint64_t)STRANGERS * KIB_EACH);
}
