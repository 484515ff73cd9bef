/* What an operator sees of a running message server: its metrics, what is pending, and backups. */
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/login_peer.h"
#include "tests/support/metrics_peer.h"

static struct child *operate(int status, const char *const *arguments)
{
    struct child *command = child_start((struct child_setup){ "server", .arguments = arguments });
    ck_assert_int_eq(child_wait(command), status);
    return command;
}

TEST(counts_connections_messages_and_refusals)
{
    struct child *server = login_server_start(ARGS(WITH_METRICS, "--max-pending", "2"));
    register_users(server, ARGS("eva"));
    struct login *ana = login_join(server, "ana");
    assert_answer(ana, "SEND|1|eva|a|", "OK|1|");
    assert_answer(ana, "SEND|1|eva|a|", "OK|1|");
    assert_reply(server, "SEND|eva|eva|b|", "01|");
    assert_reply(server, "SEND|eva|eva|c|", "2");
    assert_reply(server, "SEND|eva|nobody|c|", "1");
    assert_reply(server, "SEND|ana|eva|c|", "2");
    assert_reply(server, "REGISTER|eva|", "1");
    assert_reply(server, "DANCE|", "2");
    assert_answer(ana, "PASSWORD|ana|wrong|new|", FAILED);
    static const struct {
        const char *name;
        long long value;
    } samples[] = {
        { "users", 2 },
        { "pending_messages", 2 },
        { "messages_received_total", 2 },
        { "messages_delivered_total", 0 },
        { REFUSALS("limit"), 1 },
        { REFUSALS("not_found"), 1 },
        { REFUSALS("unauthorized"), 2 },
        { REFUSALS("conflict"), 1 },
        { REFUSALS("malformed"), 1 },
        { "healthy", 1 },
        { "pending_bytes", -1 },
    };
    for (size_t i = 0; i < ARRAY_LEN(samples); i++)
        ck_assert_msg(metric_of(server, samples[i].name) == samples[i].value, "%s is wrong",
                      samples[i].name);

    long long connections = metric_of(server, "connections_accepted_total");
    int eva = connect_user(server, "eva");
    ck_assert_int_eq(metric_of(server, "connections_accepted_total"), connections + 1);
    assert_callback(eva, "SEND_MESSAGE|ana|1|a|");
    int refused;
    take_callback(eva, &refused);
    net_abort(refused);
    await_metric(server, "slow_consumers_cut_total", 1);
    ck_assert_int_eq(metric_of(server, "messages_delivered_total"), 1);
    ck_assert_int_eq(metric_of(server, "pending_messages"), 1);
}

TEST(answers_a_scraper_while_it_is_full)
{
    struct child *server = login_server_start(ARGS(WITH_METRICS, "--max-connections", "1"));
    int silent = peer_connect(server->port);
    await_metric(server, "connections", 1);
    assert_turned_away("127.0.0.1", server->port);
    await_metric(server, REFUSALS("connections"), 1);
    close(silent);
    await_metric(server, "connections", 0);
    ck_assert_ptr_nonnull(strstr(metrics_get(server, "/health"), "\r\n\r\nok\n"));
    ck_assert_ptr_nonnull(strstr(metrics_get(server, "/"), "HTTP/1.1 404 "));
}

TEST(is_unwell_while_its_disk_fails)
{
    struct child *server = server_start_with((struct child_setup){
        .arguments = ARGS("-p", "0", "--bind", "127.0.0.1", WITH_METRICS),
        .environment = ARGS(text_of("LD_PRELOAD=%s", getenv("RECADO_FAULTS"))) });
    ck_assert_ptr_nonnull(strstr(metrics_get(server, "/health"), "HTTP/1.1 200 "));
    write_file("fault", SPAN("h"));
    int stalled = peer_connect(server->port);
    peer_send(stalled, wire_of("REGISTER|bob|"));
    AWAIT(access("held", F_OK) == 0, "no sync began");
    ck_assert_ptr_nonnull(strstr(metrics_get(server, "/health"), "the store does not answer"));
    write_file("fault", SPAN("-"));
    ck_assert_str_eq(take_reply(stalled), "0");
    ck_assert_int_eq(metric_of(server, "users"), 1);
    write_file("fault", SPAN("f"));
    assert_reply(server, "REGISTER|ana|", "2");
    ck_assert_ptr_nonnull(strstr(metrics_get(server, "/health"), "HTTP/1.1 503 "));
    ck_assert_int_eq(metric_of(server, "healthy"), 0);
    ck_assert_int_eq(metric_of(server, REFUSALS("unavailable")), 1);
    write_file("fault", SPAN("-"));
}

static struct child *start_with_mail(void)
{
    struct child *server = login_server_start(NULL);
    register_users(server, ARGS("eva", "zoe"));
    login_register(server, ARGS("bob"));
    ck_assert_str_eq(login_attach(login_join(server, "ana"), 1, "bob", "f", SPAN("12345")),
                     "OK|1|");
    assert_reply(server, "SEND|eva|bob|one|", "01|");
    assert_reply(server, "SEND|eva|zoe|two|", "02|");
    return server;
}

#define PENDING                                         \
    "  MESSAGES       ACKS   FILE-BYTES PORT    USER\n" \
    "         2          0            5 login   bob\n"  \
    "         1          0            0 classic zoe\n"

TEST(lists_who_has_how_much_waiting)
{
    start_with_mail();
    ck_assert_str_eq(child_output(operate(0, ARGS("pending"))), PENDING);
    ck_assert_uint_eq(count_of(child_output(operate(0, ARGS("pending", "--all"))), "\n"), 5);
    child_await_error(operate(1, ARGS("pending", "--store", "none.db")), "No such file");
    ck_assert_int_ne(access("none.db", F_OK), 0);

    struct span old = read_file(source_path("tests/fixtures/store-1.db"));
    write_file("old.db", old);
    child_await_output(operate(0, ARGS("pending", "--store", "old.db")),
                       " 2          0            0 classic bob\n");
    assert_bytes(read_file("old.db"), old);
}

TEST(backs_up_a_running_store_and_is_restored_from_that)
{
    struct child *server = start_with_mail();
    operate(0, ARGS("backup", "backup.db"));
    struct span backup = read_file("backup.db");
    struct stat status;
    ck_assert(stat("backup.db", &status) == 0 && (status.st_mode & 0777) == 0600);
    assert_reply(server, "UNREGISTER|zoe|", "0");
    child_await_error(operate(1, ARGS("backup", "backup.db")), "exists already");
    assert_bytes(read_file("backup.db"), backup);

    child_kill(server);
    unlink("recado.db-wal");
    unlink("recado.db-shm");
    write_file("recado.db", backup);
    server = login_server_start(NULL);
    ck_assert_str_eq(child_output(operate(0, ARGS("pending"))), PENDING);
    assert_attachment(login_as(server, "bob"), "ana", "f", SPAN("12345"));
    assert_reply(server, "SEND|eva|zoe|three|", "03|");
}
