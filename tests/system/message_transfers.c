/* Files between real clients: large ones on both ports, and uploads and downloads that break. */
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/support/message_console.h"
#include "tests/support/proxy.h"

enum { MIB = 1024 * 1024, MEMORY_MAX_KIB = 32 * 1024, TRANSFER_MS = 100000 };

/* The same noise in each MiB, but for a number in front. */
static struct span block_at(uint64_t index)
{
    static struct span block;
    block = block.len ? block : noise_of(MIB);
    memcpy((char *)block.data, &index, sizeof index);
    return block;
}

static void write_blocks(const char *path, uint64_t count)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    for (uint64_t i = 0; i < count; i++)
        REQUIRE(io_write_all(fd, block_at(i)) == 0, "cannot write %s", path);
    close(fd);
}

static void assert_blocks(const char *path, uint64_t count)
{
    static char block[MIB];
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    for (uint64_t i = 0; i < count; i++)
        REQUIRE(read(fd, block, MIB) == MIB && memcmp(block, block_at(i).data, MIB) == 0,
                "%s differs in MiB %ju", path, (uintmax_t)i);
    REQUIRE(read(fd, block, 1) == 0, "%s is too long", path);
    close(fd);
}

/* With more patience than a test has otherwise. */
static void transfer(struct child *client, const char *command, const char *opening)
{
    child_type(client, command);
    for (int64_t deadline = clock_after(TRANSFER_MS);
         !strstr(child_output(client), opening) && clock_ms() < deadline;)
        io_pause(5, NO_CANCEL);
}

TEST_EACH(passes_a_large_file_in_little_memory, 2)
{
    const char *wanted = getenv("RECADO_FILE_MIB");
    uint64_t size = wanted ? strtoull(wanted, NULL, 10) : SANITIZED || on_postgres() ? 8 : 64;
    struct child *server = login_server_start(NULL), *clients[2];
    for (size_t i = 0; i < ARRAY_LEN(clients); i++)
        clients[i] = console_join(_i == 0 ? console_start(server->port, NULL, NULL)
                                          : console_start_tls(login_port(server), NULL),
                                  i == 0 ? "ana" : "bob");
    write_blocks("large", size);
    transfer(clients[0], "SENDATTACH bob x large\n", "c> SENDATTACH");
    child_await_output(clients[0], "c> SENDATTACH OK - MESSAGE 1\n");
    transfer(clients[1], "GETFILE ana large copy\n", "c> FILE TRANSFER");
    child_await_output(clients[1], "c> FILE TRANSFER OK\n");
    assert_blocks("copy", size);
    ck_assert_ptr_null(strpbrk(child_output(clients[1]), "%\r"));
    struct child *const all[] = { server, clients[0], clients[1] };
    for (size_t i = 0; !SANITIZED && i < ARRAY_LEN(all); i++)
        ck_assert_msg(child_status(all[i], "VmHWM") < MEMORY_MAX_KIB, "%s took %ju KiB",
                      all[i]->errors_path, (uintmax_t)child_status(all[i], "VmHWM"));
    unlink("large");
    unlink("copy");
}

static struct child *server, *client;
static struct proxy *proxy;
static struct span content;

/* Our client is that user, behind the proxy. The other is returned. */
static struct login *meet(const char *user, const char *other)
{
    content = noise_of(2 * MIB + 1);
    write_file("f", content);
    server = login_server_start(NULL);
    proxy = proxy_start(login_port(server), 0);
    client = console_join(console_start_tls(proxy->port, NULL), user);
    return login_join(server, other);
}

static void stall_during(const char *command)
{
    proxy_stall_after(proxy, 3 * MIB / 2);
    child_type(client, command);
    proxy_await_stall(proxy);
}

static void break_connection(bool crash)
{
    if (crash) {
        server = login_server_crash(server, NULL);
        proxy->target = login_port(server);
    }
    proxy_cut(proxy);
}

TEST_EACH(an_upload_starts_again_and_is_sent_once, 2)
{
    meet("ana", "bob");
    stall_during("SENDATTACH bob x f\n");
    assert_answer(login_resume(server, "bob"), "FIND|ana|f|", FAILED);
    break_connection(_i == 1);
    child_await_output(client, "c> SENDATTACH OK - MESSAGE 1\n");
    ck_assert_int_eq(child_wait(client), 0);
    struct login *bob = login_resume(server, "bob");
    assert_delivery(bob, "MESSAGE|ana|1|x|f|");
    assert_nothing_owed(server, bob, "bob");
    assert_answer(bob, text_of("FETCHED|%s|", assert_attachment(bob, "ana", "f", content)), OK);
    assert_answer(bob, "FIND|ana|f|", FAILED);
}

TEST(an_upload_that_is_always_cut_fails_in_the_end)
{
    struct login *bob = meet("ana", "bob");
    proxy->mean_gap = 100000;
    console_expect(client, "SENDATTACH bob x f", "SENDATTACH FAIL");
    proxy->mean_gap = 0;
    assert_answer(bob, "FIND|ana|f|", FAILED);
    assert_nothing_owed(server, bob, "bob");
}

static void begin_download(void)
{
    struct login *ana = meet("bob", "ana");
    ck_assert_str_eq(login_attach(ana, 1, "bob", "f", content), "OK|1|");
    assert_answer(ana, "DISCONNECT|ana||", OK);
    child_await_output(client, "c> MESSAGE 1 FROM ana:\n   see\n   END\n   FILE f\n");
    stall_during("GETFILE ana f copy\n");
    AWAIT(partial_download_size() >= MIB, "nothing was written");
    ck_assert_int_lt(access("copy", F_OK), 0);
}

static void assert_still_on_the_server(void)
{
    struct login *bob = login_dial(server);
    login_ask(bob, "DISCONNECT|bob|" PASSWORD "|");
    assert_attachment(login_as(server, "bob"), "ana", "f", content);
}

TEST_EACH(a_download_goes_on_where_it_was_and_can_be_repeated, 2)
{
    begin_download();
    size_t before = proxy->relayed;
    break_connection(_i == 1);
    child_await_output(client, "c> FILE TRANSFER OK\n");
    assert_bytes(read_file("copy"), content);
    ck_assert_uint_lt(proxy->relayed - before, content.len);
    console_expect(client, "GETFILE ana f again", "FILE TRANSFER OK");
    assert_bytes(read_file("again"), read_file("copy"));
    ck_assert_int_eq(child_wait(client), 0);
}

static const int signals[] = { SIGINT, SIGKILL };

TEST_EACH(an_interrupted_download_leaves_no_file_that_looks_whole, ARRAY_LEN(signals))
{
    begin_download();
    kill(client->pid, signals[_i]);
    if (signals[_i] != SIGKILL)
        AWAIT(partial_download_size() < 0, "the unfinished download stays");
    proxy_cut(proxy);
    child_wait(client);
    ck_assert_int_lt(access("copy", F_OK), 0);
    assert_still_on_the_server();
}

TEST(a_download_that_cannot_be_kept_stays_on_the_server)
{
    begin_download();
    write_file("copy", SPAN("mine"));
    proxy->stall_at = 0;
    child_await_output(client, "c> FILE TRANSFER FAILED\n");
    assert_bytes(read_file("copy"), SPAN("mine"));
    console_expect(client, "GETFILE ana f no/such", "FILE TRANSFER FAILED");
    assert_nothing_fetched("no");
    ck_assert_int_eq(child_wait(client), 0);
    assert_still_on_the_server();
}
