/* What the login port leaves in the SQLite file and beside it. */
#include <glob.h>
#include <sqlite3.h>
#include <stdio.h>
#include <sys/stat.h>

#include "tests/support/message_console.h"

static void assert_nowhere(const char *secret)
{
    glob_t files;
    ck_assert_int_eq(glob("*", 0, NULL, &files), 0);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        struct stat status;
        if (stat(files.gl_pathv[i], &status) < 0 || !S_ISREG(status.st_mode))
            continue;
        struct span bytes = read_file(files.gl_pathv[i]);
        ck_assert_msg(!memmem(bytes.data, bytes.len, secret, strlen(secret)), "%s holds \"%s\"",
                      files.gl_pathv[i], secret);
    }
    globfree(&files);
}

TEST(keeps_no_password_or_token_in_the_store_or_the_logs)
{
    struct child *server = login_server_start(NULL);
    struct login *ana = login_join(server, "ana");
    assert_answer(ana, "PASSWORD|ana|" PASSWORD "|battery staple|", OK);
    assert_answer(login_dial(server), "CONNECT|ana|battery stapel|" TOKEN "|", FAILED);
    assert_answer(ana, "REGISTER|a b|battery staple|", FAILED);
    login_say(ana, "battery staple|");
    assert_dismissed(ana);
    child_kill(server);
    assert_nowhere(PASSWORD);
    assert_nowhere("battery stap");
    assert_nowhere(TOKEN);
}

/* A password is stored as "scrypt$COST$R$P$SALT$KEY". */
TEST(stores_scrypt_with_a_salt_for_each_user)
{
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("ana", "bob"));
    child_stop(server);
    sqlite3 *db = NULL;
    sqlite3_stmt *query = NULL;
    ck_assert_int_eq(sqlite3_open("recado.db", &db), SQLITE_OK);
    sqlite3_prepare_v2(db, "SELECT DISTINCT password FROM users", -1, &query, NULL);
    for (int i = 0; i < 2; i++) {
        char salt[64], hex[65];
        unsigned char key[32];
        ck_assert_int_eq(sqlite3_step(query), SQLITE_ROW);
        const char *stored = (const char *)sqlite3_column_text(query, 0);
        ck_assert_int_eq(sscanf(stored, "scrypt$4$8$5$%63[^$]$%64s", salt, hex), 2);
        ck_assert(EVP_PBE_scrypt(PASSWORD, strlen(PASSWORD), (unsigned char *)salt, strlen(salt),
                                 1 << 4, 8, 5, 0, key, sizeof key));
        for (size_t at = 0; at < sizeof key; at++)
            ck_assert_mem_eq(hex + 2 * at, text_of("%02x", key[at]), 2);
    }
    sqlite3_finalize(query);
    sqlite3_close(db);
}

TEST(only_the_owner_of_the_store_can_reach_the_operators_socket)
{
    struct stat status;
    umask(0);
    server_start(NULL);
    ck_assert(stat("recado.db.sock", &status) == 0 && (status.st_mode & 0077) == 0);
}

TEST(the_client_refuses_a_file_that_has_rotted_in_the_store)
{
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("bob"));
    ck_assert_str_eq(login_attach(login_join(server, "ana"), 1, "bob", "f", SPAN("pay 100 euros")),
                     "OK|1|");
    child_stop(server);
    struct span store = read_file("recado.db");
    char *amount = memmem(store.data, store.len, "100 euros", 9);
    ck_assert_ptr_nonnull(amount);
    *amount = '9';
    write_file("recado.db", store);

    struct child *bob = console_start_tls(login_port(login_server_start(NULL)), NULL);
    console_expect(bob, "CONNECT bob", "CONNECT OK");
    console_expect(bob, "GETFILE ana f copy", "FILE TRANSFER FAILED");
    child_await_error(bob, "SHA-256");
    assert_nothing_fetched("copy");
}

TEST(a_store_of_format_1_takes_logins_and_opens_again)
{
    store_load_fixture("store-1.db");
    struct child *server = login_server_start(NULL);
    assert_answer(login_join(server, "new"), "SEND|1|bob|last|", "OK|1|");
    server = login_server_crash(server, NULL);
    assert_answer(login_resume(server, "new"), "SEND|1|bob|last|", "OK|1|");
    int bob = connect_user(server, "bob");
    assert_callback(bob, "SEND_MESSAGE|ana|1|first \xff\n|");
    assert_callback(bob, "SEND_MESSAGE|gone|1||");
    assert_callback(bob, "SEND_MESSAGE|new|1|last|");
}

/*
 * Its attachments were given the longest lifetime, 100 years. PostgreSQL's format 1 has a fixture
 * with the same content.
 */
TEST_EACH(opens_a_store_of_format_2, on_postgres() ? 2 : 1)
{
    store_load_fixture(_i == 0 ? "store-2.db" : "postgres-1.sql");
    struct child *server = login_server_start(NULL);
    struct login *ana = login_resume(server, "ana"), *bob = login_dial(server);
    assert_delivery(ana, "ACK|1||");
    assert_delivery(ana, "ACK|2|seen.txt|");
    assert_nothing_owed(server, ana, "ana");
    assert_answer(ana, "SEND|1|bob|delivered|", "OK|1|");
    assert_answer(ana, "SEND|3|bob|never stored|", FAILED);
    assert_answer(ana, "SEND|4|bob|waiting \xff\n|", "OK|3|");
    assert_answer(ana, "SEND|6|bob|new|", "OK|5|");

    assert_answer(bob, "RESUME|bob|" TOKEN "|", NOT_CONNECTED);
    assert_answer(bob, "CONNECT|bob|" PASSWORD "|" TOKEN "|", FAILED);
    assert_answer(bob, "CONNECT|bob|contraseña|" TOKEN "|", OK);
    assert_delivery(bob, "MESSAGE|ana|3|waiting \xff\n||");
    assert_delivery(bob, "MESSAGE|ana|4|see|unseen.txt|");
    assert_delivery(bob, "MESSAGE|eva|1|from the classic port||");
    assert_delivery(bob, "MESSAGE|ana|5|new||");
    assert_attachment(bob, "ana", "seen.txt", SPAN("first\0file"));
    assert_attachment(bob, "ana", "unseen.txt", SPAN("second file"));
    assert_reply(server, "UNREGISTER|bob|", "2");
    login_as(server, "ana");

    int zoe = connect_user(server, "zoe");
    assert_callback(zoe, "SEND_MESS_ATTACH_ACK|1|taken.txt|");
    assert_callback(zoe, "SEND_MESSAGE_ATTACH|eva|2|look|offered.txt|");
    assert_reply(server, "SEND|eva|zoe|x|", "03|");
}
