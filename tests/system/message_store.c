/* The message server's file: what survives, what is refused, and a disk that fails. */
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/message_peer.h"

static struct child *crash_and_restart(struct child *server)
{
    child_kill(server);
    return server_start(NULL);
}

static struct child *server_on_faulty_disk(void)
{
    struct child *server = server_start_with((struct child_setup){
        .arguments = ARGS("-p", "0", "--bind", "127.0.0.1"),
        .environment = ARGS(text_of("LD_PRELOAD=%s", getenv("RECADO_FAULTS"))) });
    register_users(server, ARGS("ana", "bob"));
    return server;
}

TEST(keeps_its_files_private)
{
    struct stat status;
    register_users(server_start(NULL), ARGS("ana"));
    ck_assert(stat("recado.db", &status) == 0 && (status.st_mode & 0777) == 0600);
    ck_assert(stat("recado.db-wal", &status) == 0 && (status.st_mode & 0777) == 0600);
}

TEST(keeps_nothing_in_memory_mode)
{
    for (int run = 0; run < 2; run++) {
        struct child *server = server_start(ARGS("--store", "memory"));
        register_users(server, ARGS("ana"));
        child_stop(server);
    }
    ck_assert(access("recado.db", F_OK) < 0 && access("memory", F_OK) < 0);
}

static const char *const odd_paths[] = { ":memory:", "file:x?mode=memory", "a b.db" };

TEST_EACH(takes_a_path_literally, ARRAY_LEN(odd_paths))
{
    struct child *server = server_start(ARGS("--store", odd_paths[_i]));
    register_users(server, ARGS("ana"));
    child_kill(server);
    assert_reply(server_start(ARGS("--store", odd_paths[_i])), "REGISTER|ana|", "1");
}

TEST(keeps_counters_whatever_became_of_the_messages)
{
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana", "bob", "eva", "zoe"));
    assert_reply(server, "SEND|ana|zoe|stays pending|", "01|");
    server = crash_and_restart(server);

    assert_reply(server, "SEND|ana|bob|is delivered|", "02|");
    take_callback(connect_user(server, "bob"), NULL);
    child_await_output(server, "s> SEND MESSAGE 2");
    server = crash_and_restart(server);

    assert_reply(server, "SEND|ana|eva|goes with its recipient|", "03|");
    assert_reply(server, "UNREGISTER|eva|", "0");
    server = crash_and_restart(server);
    assert_reply(server, "SEND|ana|zoe|x|", "04|");
    server = crash_and_restart(server);
    assert_reply(server, "SEND|ana|zoe|x|", "05|");
}

TEST(wraps_ids_to_one)
{
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana"));
    child_stop(server);
    store_sql("UPDATE users SET last_id = 4294967294");
    server = server_start(NULL);
    assert_reply(server, "SEND|ana|ana|x|", "04294967295|");
    assert_reply(server, "SEND|ana|ana|x|", "01|");
    server = crash_and_restart(server);
    assert_reply(server, "SEND|ana|ana|x|", "02|");
    assert_callback(connect_user(server, "ana"), "SEND_MESSAGE|ana|4294967295|x|");
}

TEST(goes_on_calling_listeners_after_a_restart)
{
    struct child *server = server_start(ARGS("--close-timeout", "20000"));
    register_users(server, ARGS("ana", "bob", "eva"));
    int bob = connect_user(server, "bob"), call;
    connect_user(server, "eva");
    assert_reply(server, "SEND|ana|bob|one|", "01|");
    take_callback(bob, &call);
    server = crash_and_restart(server);

    assert_callback(bob, "SEND_MESSAGE|ana|1|one|");
    child_await_output(server, "s> SEND MESSAGE 1");
    ck_assert_str_eq(connect_to(server, "bob", peer_listen()), "2");
    int eva = connect_user(server, "eva"); /* whose old address has not been used */
    ck_assert_str_eq(connect_to(server, "eva", eva), "2");
    assert_reply(server, "SEND|ana|eva|two|", "02|");
    assert_callback(eva, "SEND_MESSAGE|ana|2|two|");
}

TEST(opens_a_store_of_format_1)
{
    store_load_fixture("store-1.db");
    struct child *server = server_start(NULL);
    assert_reply(server, "REGISTER|Íñigo|", "1");
    assert_reply(server, "SEND|gone|bob|x|", "1");
    ck_assert_str_eq(ask_from("127.0.0.4", server, "DISCONNECT|Íñigo|"), "3");
    ck_assert_str_eq(ask_from("127.0.0.2", server, "DISCONNECT|Íñigo|"), "0");
    assert_callback(connect_user(server, "ana"), "SEND_MESS_ACK|2|");
    int bob = connect_user(server, "bob");
    assert_callback(bob, "SEND_MESSAGE|ana|1|first \xff\n|");
    assert_callback(bob, "SEND_MESSAGE|gone|1||");
    assert_reply(server, "SEND|ana|Íñigo|x|", "03|");
}

static void assert_refused(const char *path, const char *complaint)
{
    struct child *server = child_start((struct child_setup){
        "server", .arguments = ARGS("-p", "0", "--bind", "127.0.0.1", "--store", path) });
    ck_assert_int_eq(child_wait(server), 1);
    child_await_error(server, path);
    child_await_error(server, complaint);
    ck_assert_str_eq(child_output(server), "");
}

static void assert_refused_untouched(const char *path, const char *complaint)
{
    struct span before = read_file(path);
    assert_refused(path, complaint);
    assert_bytes(read_file(path), before);
}

TEST(refuses_a_store_that_is_in_use)
{
    struct child *server = server_start(NULL);
    assert_refused_untouched("recado.db", "in use by another server");
    register_users(server, ARGS("ana"));
}

TEST(refuses_files_that_are_not_its_own)
{
    write_file("notes.txt", SPAN("x"));
    assert_refused_untouched("notes.txt", "is not a Recado store");
    sqlite_sql("other.db", "PRAGMA journal_mode = WAL; CREATE TABLE users (name)");
    assert_refused_untouched("other.db", "is not a Recado store");
    ck_assert(access("other.db-wal", F_OK) < 0);
    assert_refused(".", "Is a directory");
    assert_refused("/dev/null", "not a regular file");
    assert_refused("no/such.db", "No such file or directory");
}

TEST(refuses_a_newer_or_damaged_store)
{
    struct span good = read_file(source_path("tests/fixtures/store-1.db"));
    write_file("newer.db", good);
    sqlite_sql("newer.db", "PRAGMA user_version = 999");
    assert_refused_untouched("newer.db", "store format 999");
    write_file("cut.db", (struct span){ good.data, good.len / 2 });
    assert_refused_untouched("cut.db", "malformed");
    write_file("orphan.db", good);
    sqlite_sql("orphan.db", "UPDATE pending SET target_key = 99");
    assert_refused_untouched("orphan.db", "is damaged");
}

static const char *const changes[] = { "SEND|ana|bob|x|", "REGISTER|eva|", "UNREGISTER|bob|",
                                       "CONNECT|bob|9|", "DISCONNECT|ana|" };

TEST_EACH(syncs_before_it_says_yes, ARRAY_LEN(changes))
{
    struct child *server = server_on_faulty_disk();
    connect_user(server, "ana");
    write_file("fault", SPAN("hold"));
    int fd = peer_connect(server->port);
    peer_send(fd, wire_of(changes[_i]));
    AWAIT(access("held", F_OK) == 0, "there was no sync");
    ck_assert(peer_is_quiet(fd, 50));
    unlink("fault");
    ck_assert_int_eq(take_reply(fd)[0], '0');
}

static const struct {
    const char *fault, *complaint;
} disk_faults[] = {
    { "full", "disk is full" },
    { "write", "disk I/O error" },
    { "sync", "disk I/O error" },
};

TEST_EACH(fails_while_the_disk_does_and_then_recovers, ARRAY_LEN(disk_faults))
{
    struct child *server = server_on_faulty_disk();
    assert_reply(server, "SEND|ana|bob|before|", "01|");
    write_file("fault", span_of(disk_faults[_i].fault));
    assert_reply(server, "SEND|ana|bob|during|", "2");
    assert_reply(server, "REGISTER|eva|", "2");
    assert_reply(server, "UNREGISTER|bob|", "2");
    assert_reply(server, "CONNECT|bob|9|", "3");
    child_await_error(server, disk_faults[_i].complaint);
    unlink("fault");

    assert_reply(server, "SEND|ana|bob|after|", "02|");
    assert_reply(server, "SEND|eva|bob|x|", "1");
    server = crash_and_restart(server);
    int bob = connect_user(server, "bob");
    assert_callback(bob, "SEND_MESSAGE|ana|1|before|");
    assert_callback(bob, "SEND_MESSAGE|ana|2|after|");
}

TEST(a_crash_does_not_revive_a_change_whose_sync_failed)
{
    struct child *server = server_on_faulty_disk();
    assert_reply(server, "SEND|ana|bob|kept|", "01|");
    connect_user(server, "ana");
    write_file("fault", SPAN("sync"));
    assert_reply(server, "DISCONNECT|ana|", "3");
    assert_reply(server, "UNREGISTER|bob|", "2");
    server = crash_and_restart(server);
    assert_callback(connect_user(server, "bob"), "SEND_MESSAGE|ana|1|kept|");
}

TEST(does_not_repeat_a_delivery_that_it_cannot_record_yet)
{
    struct child *server = server_on_faulty_disk();
    int ana = connect_user(server, "ana"), bob = connect_user(server, "bob"), call;
    assert_reply(server, "SEND|ana|bob|one|", "01|");
    assert_reply(server, "SEND|ana|bob|two|", "02|");
    write_file("fault", SPAN("full"));
    take_callback(bob, &call);
    close(call);
    AWAIT(count_of(child_errors(server), "disk is full") >= 2, "it did not try again");
    unlink("fault");
    assert_callback(bob, "SEND_MESSAGE|ana|2|two|");
    assert_callback(ana, "SEND_MESS_ACK|1|");
}

TEST(survives_the_kernel_refusing_to_grow_its_file)
{
    struct child *server = server_start(ARGS("--quiet"));
    register_users(server, ARGS("ana"));
    struct rlimit limit = { 100000, RLIM_INFINITY };
    ck_assert_int_eq(prlimit(server->pid, RLIMIT_FSIZE, &limit, NULL), 0);
    int accepted = 0;
    while (strcmp(ask(server, "SEND|ana|ana|x|"), "2") != 0)
        ck_assert_int_lt(++accepted, 1000);
    limit.rlim_cur = RLIM_INFINITY;
    ck_assert_int_eq(prlimit(server->pid, RLIMIT_FSIZE, &limit, NULL), 0);
    assert_reply(server, "SEND|ana|ana|x|", text_of("0%d|", accepted + 1));
}
