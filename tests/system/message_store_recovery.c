/* The message server's file on a full or read-only disk, damaged, or under a clock that jumps. */
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "tests/support/login_peer.h"
#include "tests/support/metrics_peer.h"

#define ON_DISK "--store", "disk/recado.db"

enum { MIB = 1024 * 1024, PAGE = 4096 };

static struct child *operate(int status, const char *const *arguments)
{
    struct child *command = child_start((struct child_setup){ "server", .arguments = arguments });
    REQUIRE(child_wait(command) == status, "%s said: %s", arguments[0], child_errors(command));
    return command;
}

static bool set_in_proc(const char *name, const char *value)
{
    int fd = open(text_of("/proc/self/%s", name), O_WRONLY | O_CLOEXEC);
    bool is_set = fd >= 0 && write(fd, value, strlen(value)) > 0;
    if (fd >= 0)
        close(fd);
    return is_set;
}

/* Only this test and its children see the file system, and it ends with them. */
static bool mount_small_disk(void)
{
    const char *user = text_of("%u %u 1", getuid(), getuid()),
               *group = text_of("%u %u 1", getgid(), getgid());
    bool is_mounted = mkdir("disk", 0700) == 0 && unshare(CLONE_NEWUSER | CLONE_NEWNS) == 0 &&
                      set_in_proc("uid_map", user) && set_in_proc("setgroups", "deny") &&
                      set_in_proc("gid_map", group) &&
                      mount("tmpfs", "disk", "tmpfs", 0, "size=24m") == 0;
    if (!is_mounted)
        fputs("skipped a test that needs a user namespace to mount a file system\n", stderr);
    return is_mounted;
}

static uint64_t room_on_disk(void)
{
    struct statvfs disk;
    ck_assert_int_eq(statvfs("disk", &disk), 0);
    return (uint64_t)disk.f_bavail * disk.f_frsize;
}

static long long size_of(const char *path)
{
    struct stat status;
    ck_assert_int_eq(stat(path, &status), 0);
    return status.st_size;
}

static void fill_disk_from_outside(void)
{
    int fd = open("disk/other", O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    ck_assert_int_eq(posix_fallocate(fd, 0, (off_t)room_on_disk()), 0);
    close(fd);
}

/* Each of the next two goes on until the server refuses. */
static void fill_with_attachments(struct login *ana, const char *recipient, unsigned serial)
{
    struct span content = noise_of(CHUNK);
    while (strcmp(login_ask(ana, text_of("UPLOAD|%s|f|%d|", recipient, CHUNK)), OK) == 0 &&
           strcmp(login_data(ana, content), OK) == 0)
        login_ask(ana,
                  text_of("SENDATTACH|%u|%s|see|f|%s|", serial++, recipient, digest_of(content)));
}

static void fill_with_messages(struct login *ana, unsigned serial)
{
    const char *text = repeated("x", 255);
    for (bool is_accepted = true; is_accepted;) {
        for (int i = 0; i < 32; i++, serial++)
            login_say(ana, text_of("SEND|%u|u0|%s|", serial, text));
        for (int i = 0; i < 32; i++)
            is_accepted &= strncmp(login_reply(ana), "OK", 2) == 0;
    }
}

enum filling { WITH_ATTACHMENTS, WITH_MESSAGES, FROM_OUTSIDE, WHILE_STOPPED, FILLINGS };

TEST_EACH(drains_and_deletes_on_a_full_disk_and_then_recovers, FILLINGS)
{
    if (!mount_small_disk())
        return;
    const char *const *options = ARGS(ON_DISK, WITH_METRICS, "--quiet");
    struct child *server = login_server_start(options);
    login_register(server, ARGS("u0", "bob"));
    register_users(server, ARGS("eva"));
    struct login *ana = login_join(server, "ana");
    ck_assert_str_eq(login_attach(ana, 1, "bob", "kept", SPAN("12345")), "OK|1|");
    if (_i == WITH_ATTACHMENTS) {
        fill_with_attachments(ana, "u0", 2);
    } else if (_i == WITH_MESSAGES) {
        fill_with_messages(ana, 2);
    } else if (_i == FROM_OUTSIDE) {
        fill_disk_from_outside();
        assert_answer(ana, "SEND|2|bob|x|", FAILED);
        assert_answer(ana, "SEND|1|bob|a repeat|", "OK|1|");
    } else {
        child_stop(server);
        fill_disk_from_outside();
        server = login_server_start(options);
    }
    for (int run = 0; run < 2; run++) {
        assert_reply(server, "SEND|eva|eva|x|", "2");
        assert_reply(server, "REGISTER|zoe|", "2");
        child_await_error(server, "the disk is full");
        const char *health = metrics_get(server, "/health");
        ck_assert(strstr(health, " 503 ") && strstr(health, "disk is full"));
        ck_assert_int_eq(metric_of(server, "store_full"), 1);
        if (run == 0)
            server = login_server_crash(server, options);
    }
    struct login *bob = login_as(server, "bob");
    assert_answer(bob, "UPLOAD|ana|f|1|", FAILED);
    assert_delivery(bob, "MESSAGE|ana|1|see|kept|");
    login_confirm(bob);
    assert_answer(bob, text_of("FETCHED|%s|", assert_attachment(bob, "ana", "kept", SPAN("12345"))),
                  OK);
    operate(0, ARGS("remove-user", ON_DISK, "u0"));
    unlink("disk/other");
    AWAIT(size_of("disk/recado.db") < 2 * MIB, "the file did not shrink");
    await_metric(server, "store_full", 0);
    assert_reply(server, "SEND|eva|eva|x|", "01|");
}

TEST_EACH(backs_up_from_a_read_only_disk, 2)
{
    if (!mount_small_disk())
        return;
    struct child *server = server_start(ARGS(ON_DISK));
    register_users(server, ARGS("ana"));
    assert_reply(server, "SEND|ana|ana|kept|", "01|");
    (_i == 0 ? child_stop : child_kill)(server);
    unlink("disk/recado.db-shm");
    ck_assert_int_eq(mount(NULL, "disk", NULL, MS_REMOUNT | MS_RDONLY, NULL), 0);
    operate(0, ARGS("check", ON_DISK));
    child_await_output(operate(0, ARGS("pending", ON_DISK)), "classic ana");
    operate(0, ARGS("backup", ON_DISK, "recado.db"));
    assert_callback(connect_user(server_start(NULL), "ana"), "SEND_MESSAGE|ana|1|kept|");
}

TEST_EACH(leaves_a_log_whose_store_is_missing_or_empty, 2)
{
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana"));
    child_kill(server);
    struct span log = read_file("recado.db-wal");
    ck_assert_int_eq(_i == 0 ? unlink("recado.db") : truncate("recado.db", 0), 0);
    child_await_error(operate(1, ARGS("-p", "0", "--bind", "127.0.0.1")), "its log recado.db-wal");
    operate(1, ARGS("add-user", "--no-password", "bob"));
    assert_bytes(read_file("recado.db-wal"), log);
    ck_assert_int_eq(access("recado.db", F_OK) == 0, _i);
}

static void overwrite_page_with(const char *text)
{
    struct span store = read_file("recado.db");
    const char *place = memmem(store.data, store.len, text, strlen(text));
    ck_assert_ptr_nonnull(place);
    memset((char *)store.data + (place - store.data) / PAGE * PAGE, 0, PAGE);
    write_file("recado.db", store);
}

TEST_EACH(loses_only_the_attachment_that_is_damaged, 2)
{
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("bob"));
    struct login *ana = login_join(server, "ana");
    const char *half = repeated("x", CHUNK / 2);
    ck_assert_str_eq(login_attach(ana, 1, "bob", "bad", span_of(text_of("%sMARK%s", half, half))),
                     "OK|1|");
    ck_assert_str_eq(login_attach(ana, 2, "bob", "good", noise_of(CHUNK)), "OK|2|");
    child_await_output(operate(0, ARGS("check")), "recado.db is sound\n");
    child_stop(server);
    overwrite_page_with("MARK");
    child_await_error(operate(1, ARGS("check")), "recado.db is damaged");
    child_await_error(operate(1, ARGS("backup", "backup.db")), "recado.db is damaged");
    ck_assert_int_ne(access("backup.db", F_OK), 0);

    server = login_server_start(ARGS(WITH_METRICS));
    struct login *bob = login_as(server, "bob");
    if (_i == 0)
        assert_answer(bob, "FETCHED|1|", OK);
    else
        assert_answer(bob, "READ|1|0|", FAILED);
    ck_assert_str_eq(login_attach(bob, 1, "ana", "new", noise_of(2 * CHUNK)), "OK|1|");
    assert_attachment(bob, "ana", "good", noise_of(CHUNK));
    assert_answer(bob, "FIND|ana|bad|", FAILED);
    child_await_error(server, "the attachment bad from ana is damaged");
    ck_assert_int_eq(metric_of(server, "healthy"), 1);
    ck_assert_int_eq(metric_of(server, "store_damaged"), 1);
    ck_assert_uint_eq(count_of(child_errors(server), "malformed"), 1);
}

TEST(an_operation_that_meets_damage_fails_alone)
{
    struct child *server = login_server_start(NULL);
    register_users(server, ARGS("eva"));
    login_register(server, ARGS("ana"));
    child_stop(server);
    struct span store = read_file("recado.db");
    long page = strtol(
        store_sql("SELECT rootpage FROM sqlite_master WHERE name = 'files_by_target'"), NULL, 10);
    memset((char *)store.data + (page - 1) * PAGE, 0, PAGE);
    write_file("recado.db", store);

    server = login_server_on_faulty_disk();
    struct login *ana = login_as(server, "ana");
    write_file("fault", SPAN("hold"));
    int calls[8];
    for (size_t i = 0; i < ARRAY_LEN(calls); i++) {
        peer_send_and_settle(calls[i] = peer_connect(server->port), wire_of("SEND|eva|eva|x|"));
        AWAIT(access("held", F_OK) == 0, "there was no sync");
        if (i == ARRAY_LEN(calls) / 2)
            login_say(ana, "FIND|ana|f|");
    }
    unlink("fault");
    ck_assert_str_eq(login_reply(ana), FAILED);
    ck_assert_str_eq(ana->reason, "the server's store is damaged");
    for (size_t i = 0; i < ARRAY_LEN(calls); i++)
        ck_assert_int_eq(take_reply(calls[i])[0], '0');
    assert_reply(server, "SEND|eva|eva|x|", "09|");
}

TEST(check_finds_rows_that_would_stop_a_start)
{
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana"));
    assert_reply(server, "SEND|ana|ana|x|", "01|");
    child_stop(server);
    store_sql("UPDATE pending SET target_key = 99");
    child_await_error(operate(1, ARGS("check")), "is damaged");
}

TEST(a_listing_that_nobody_reads_holds_no_transaction)
{
    operate(0, ARGS("add-user", "--no-password", "ana"));
    store_sql("WITH RECURSIVE n(i) AS (VALUES (1) UNION SELECT i + 1 FROM n WHERE i < 30000)"
              " INSERT INTO users (name, home) SELECT CAST('u' || i AS BLOB), '127.0.0.1' FROM n");
    struct child *server = server_start(NULL);
    assert_reply(server, "SEND|ana|ana|x|", "01|");
    ck_assert_int_eq(mkfifo("pager", 0600), 0);
    int pager = open("pager", O_RDWR | O_CLOEXEC);
    struct child *listing = child_start((struct child_setup){
        "server", .arguments = ARGS("pending", "--all"), .output_path = "pager" });
    AWAIT(!peer_is_quiet(pager, 0), "nothing was listed");
    assert_reply(server, "SEND|ana|ana|x|", "02|");
    AWAIT(strcmp(store_sql("PRAGMA wal_checkpoint(TRUNCATE)"), "0") == 0, "the log is held");
    child_kill(listing);
}

static const char *const keyword_forms[] = { "host=db password=SECRET", "dbname=recado",
                                             "hots=db password = 'a SECRET'" };

TEST_EACH(refuses_the_settings_of_libpq_as_a_path, ARRAY_LEN(keyword_forms))
{
    const char *form = keyword_forms[_i];
    const char *const *commands[] = { ARGS("-p", "0", "--bind", "127.0.0.1", "--store", form),
                                      ARGS("-p", "0", form),
                                      ARGS("add-user", "--no-password", "--store", form, "ana"),
                                      ARGS("pending", "--store", form),
                                      ARGS("backup", "--store", form, "b"),
                                      ARGS("check", "--store", form),
                                      ARGS("copy-store", form) };
    for (size_t i = 0; i < ARRAY_LEN(commands); i++)
        ck_assert_ptr_null(strstr(child_errors(operate(2, commands[i])), "SECRET"));
    ck_assert_int_ne(access(form, F_OK), 0);
}

TEST(a_command_that_creates_a_store_says_so)
{
    child_await_error(operate(0, ARGS("add-user", "--no-password", "--store", "a=b", "ana")),
                      "created a new store in a=b");
    ck_assert_str_eq(
        child_errors(operate(0, ARGS("add-user", "--no-password", "--store", "a=b", "bob"))), "");
}

enum jump { AHEAD, AHEAD_AT_A_START, BEHIND_AT_THE_UPLOAD, JUMPS };

TEST_EACH(a_jump_of_the_clock_that_is_undone_deletes_nothing, JUMPS)
{
    struct child *server = login_server_on_faulty_disk();
    login_register(server, ARGS("bob"));
    if (_i == BEHIND_AT_THE_UPLOAD)
        write_file("fault", SPAN("behind"));
    ck_assert_str_eq(login_attach(login_join(server, "ana"), 1, "bob", "f", SPAN("x")), "OK|1|");
    write_file("fault", span_of(_i == BEHIND_AT_THE_UPLOAD ? "-" : "ahead"));
    if (_i == AHEAD_AT_A_START) {
        child_kill(server);
        server = login_server_on_faulty_disk();
    }
    struct login *bob = login_as(server, "bob");
    login_upload(bob, "ana", "this sweeps", SPAN("x"));
    unlink("fault");
    assert_attachment(bob, "ana", "f", SPAN("x"));
    child_await_error(server, "the clock has jumped");
    ck_assert_int_gt(strtoll(store_sql("SELECT expires FROM files WHERE key = 1"), NULL, 10),
                     clock_date_ms());
}
