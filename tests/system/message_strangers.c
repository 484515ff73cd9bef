/* The client's USERS, SENDATTACH and GETFILE against other people's servers and owners. */
#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/message_console.h"

/* The client is connected as ana to a server that never closes a connection. */
static struct child *client;
static int server;
static unsigned client_port;

static void meet_stranger(const char *timeout)
{
    server = peer_listen();
    client = console_start(peer_port(server), ARGS("--timeout", timeout), NULL);
    child_type(client, "CONNECT ana\n");
    int fd = peer_accept(server);
    peer_expect(fd, wire_of("CONNECT|ana|"));
    for (char digit; (digit = peer_take(fd, 1).data[0]) != '\0';)
        client_port = client_port * 10 + (unsigned)(digit - '0');
    peer_send(fd, SPAN("\0"));
    child_await_output(client, "c> CONNECT OK\n");
}

static int answer_users(const char *command, const char *reply)
{
    child_type(client, command);
    int fd = peer_accept(server);
    peer_expect(fd, wire_of("USERS|ana|"));
    peer_send(fd, wire_of(reply));
    return fd;
}

#define TWO_USERS "CONNECTED USERS (2 users connected) OK\n   ana\n   bob"

static const struct {
    const char *reply;
    bool closes;
    const char *lines;
} lists[] = {
    { "|2|ana :: 127.0.0.1 :: 1|bob :: ::1 :: 2|", false, TWO_USERS },
    { "|2|ana::127.0.0.1::1|bob::::1::2|", false, TWO_USERS },
    { "|2|ana : 127.0.0.1 : 1|bob:127.0.0.1:2|", false, TWO_USERS },
    { "0002|ana|bob|", false, TWO_USERS },
    { "|2|ana|bob", true, TWO_USERS },
    { "|1|a:b :: 127.0.0.1 :: 1|", false, "CONNECTED USERS (1 users connected) OK\n   a:b" },
    { "|0|", false, "CONNECTED USERS (0 users connected) OK" },
    { "1", false, "CONNECTED USERS FAIL, USER IS NOT CONNECTED" },
    { "\2", false, "CONNECTED USERS FAIL" },
    { "|3|ana|", true, "CONNECTED USERS FAIL" },
    { "|many|", false, "CONNECTED USERS FAIL" },
    { "|4294967295|ana|", true, "CONNECTED USERS FAIL" },
};

TEST(reads_the_lists_of_other_servers)
{
    meet_stranger("60000");
    const char *lines = "c> CONNECT OK\n";
    for (size_t i = 0; i < ARRAY_LEN(lists); i++) {
        int fd = answer_users("USERS\n", lists[i].reply);
        if (lists[i].closes)
            close(fd);
        lines = text_of("%sc> %s\n", lines, lists[i].lines);
        child_await_output(client, lines);
    }
    child_kill(client);
}

static void call_back(const char *callback)
{
    int fd = peer_connect(client_port);
    for (struct span rest = wire_of(callback); rest.len > 0;)
        peer_send_and_settle(fd, span_take(&rest, 1));
    shutdown(fd, SHUT_WR);
    peer_await_end(fd);
}

TEST(exchanges_attachments_with_other_servers)
{
    meet_stranger("60000");
    write_file("f", SPAN("x"));
    child_type(client, "SENDATTACH bob a  b f\n");
    int fd = peer_accept(server);
    peer_expect(fd, wire_of("SENDATTACH|ana|bob|a  b|f|"));
    peer_send(fd, wire_of("007|"));
    child_await_output(client, "c> SENDATTACH OK - MESSAGE 7\n");
    call_back("SEND_MESS_ATTACH_ACK||7|f|");
    call_back("SEND MESSAGE ATTACH|bob|01|x|a\033[2J\nb");
    child_await_output(client, "c> SENDATTACH MESSAGE 7 f OK\nc> MESSAGE 1 FROM bob:\n   x\n"
                               "   END\n   FILE a\\x1b[2J\\x0ab\n");
    child_kill(client);
}

/* Has the client fetch bob's `file` into "copy", and returns the owner's end of that. */
static int hear_get_file(const char *address, const char *separator, const char *file)
{
    int owner = peer_bind(address);
    ck_assert_int_eq(listen(owner, 1), 0);
    answer_users(text_of("GETFILE bob %s copy\n", file),
                 text_of("|2|bobby|bob%s%s%s%u|", separator, address, separator, peer_port(owner)));
    int fd = peer_accept(owner);
    peer_expect(fd, wire_of(text_of("GET_FILE|ana|%s|", file)));
    return fd;
}

static void await_transfers(const char *result, size_t count)
{
    const char *line = text_of("c> FILE TRANSFER %s\n", result);
    AWAIT(count_of(child_output(client), line) == count, "wanted %sbut got:\n%s%s", line,
          child_output(client), child_errors(client));
}

TEST(finds_the_owner_in_every_spelling_of_the_list)
{
    meet_stranger("60000");
    size_t count = 0;
    for (const char *const *address = ARGS("127.0.0.2", "::1"); *address; address++)
        for (const char *const *separator = ARGS(" :: ", "::", " : ", ":"); *separator;
             separator++) {
            int fd = hear_get_file(*address, *separator, "f");
            peer_send(fd, SPAN("raw\0bytes"));
            close(fd);
            await_transfers("OK", ++count);
            assert_bytes(read_file("copy"), SPAN("raw\0bytes"));
            unlink("copy");
        }
    child_kill(client);
}

TEST(fails_without_an_owner_to_call)
{
    meet_stranger("60000");
    answer_users("GETFILE bob f copy\n", "|1|ana|");
    await_transfers("FAILED, user not connected.", 1);
    answer_users("GETFILE bob f copy\n", "|1|bob|");
    await_transfers("FAILED", 1);
    answer_users("GETFILE bob f copy\n",
                 text_of("|1|bob :: 127.0.0.1 :: %u|", peer_port(peer_bind("127.0.0.1"))));
    await_transfers("FAILED", 2);
    assert_nothing_fetched("copy");
    child_kill(client);
}

TEST(a_name_from_the_wire_is_never_a_path)
{
    meet_stranger("60000");
    ck_assert_int_eq(mkdir("inner", 0700), 0);
    call_back("SEND_MESSAGE_ATTACH|bob|1|x|inner/planted|");
    console_expect(client, "GETFILE bob inner/planted", "FILE TRANSFER FAILED");
    close(hear_get_file("127.0.0.1", " :: ", "inner/planted"));
    await_transfers("OK", 1);
    assert_bytes(read_file("copy"), SPAN(""));
    ck_assert_msg(rmdir("inner") == 0, "something was written under the sender's name");
    child_kill(client);
}

static int begin_download(const char *timeout)
{
    meet_stranger(timeout);
    int fd = hear_get_file("127.0.0.1", " :: ", "f");
    peer_send_and_settle(fd, SPAN("the first half"));
    ck_assert_int_lt(access("copy", F_OK), 0);
    return fd;
}

TEST(never_replaces_a_file_even_one_that_appears_meanwhile)
{
    int fd = begin_download("60000");
    write_file("copy", SPAN("mine"));
    close(fd);
    await_transfers("FAILED", 1);
    const char *list = text_of("|1|bob :: 127.0.0.1 :: %u|", peer_port(peer_listen()));
    answer_users("GETFILE bob f copy\n", list);
    await_transfers("FAILED", 2);
    assert_bytes(read_file("copy"), SPAN("mine"));
    ck_assert_int_eq(symlink("elsewhere", "link"), 0);
    answer_users("GETFILE bob f link\n", list);
    await_transfers("FAILED", 3);
    assert_nothing_fetched("elsewhere");
    child_kill(client);
}

TEST(keeps_nothing_after_a_reset)
{
    net_abort(begin_download("60000"));
    await_transfers("FAILED", 1);
    assert_nothing_fetched("copy");
    child_kill(client);
}

TEST(keeps_nothing_from_an_owner_that_stalls)
{
    begin_download("700");
    await_transfers("FAILED", 1);
    assert_nothing_fetched("copy");
    child_kill(client);
}

TEST(keeps_nothing_when_it_is_interrupted)
{
    begin_download("60000");
    kill(client->pid, SIGINT);
    peer_send(peer_accept(server), SPAN("\0"));
    ck_assert_int_eq(child_wait(client), 0);
    assert_nothing_fetched("copy");
}

TEST(leaves_no_file_that_looks_whole_when_it_is_killed)
{
    begin_download("60000");
    AWAIT(partial_download_size() >= 0, "there is no temporary file");
    child_kill(client);
    ck_assert_int_lt(access("copy", F_OK), 0);
}

static void back_up_into(const char *path)
{
    struct child_setup backup = { "server", .arguments = ARGS("backup", path) };
    ck_assert_int_eq(child_wait(child_start(backup)), 0);
}

TEST(the_next_new_file_removes_a_part_only_once_its_writer_is_dead)
{
    child_stop(server_start(NULL));
    write_file(".recado-my-own.part", SPAN(""));
    begin_download("60000");
    AWAIT(partial_download_size() > 0, "nothing was written");
    back_up_into("first");
    ck_assert_int_gt(partial_download_size(), 0);
    child_kill(client);
    back_up_into("second");
    ck_assert_int_eq(unlink(".recado-my-own.part"), 0);
    assert_nothing_fetched("copy");
}
