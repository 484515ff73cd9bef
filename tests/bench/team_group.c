/* Measures a group of 1,000 members who are absent or present, and the memory of their logins. */
#include <sys/epoll.h>
#include <unistd.h>

#include "common/writer.h"
#include "tests/bench/login_client.h"
#include "tests/bench/message.h"
#include "tests/bench/store_file.h"

enum { MEMBERS = 1000, SENDS_PER_ROUND = 10000 };

static const char *member_name(unsigned index)
{
    return text_of("u%u", index);
}

static void register_members(struct login_client *client)
{
    for (unsigned i = 0; i < MEMBERS; i++)
        client_register(client, member_name(i));
}

/* The sender owns the group "team", and is a member besides the 1,000. */
static void create_team(struct login_client *sender, unsigned port)
{
    struct writer names = { 0 };
    client_join(sender, port);
    register_members(sender);
    for (unsigned i = 0; i < MEMBERS; i++)
        put_text(&names, text_of("%s%s", i > 0 ? " " : "", member_name(i)));
    client_create_group(sender, "team", written(&names));
    writer_free(&names);
}

static void log_members_in(struct login_client members[MEMBERS], unsigned port, bool is_version_1)
{
    for (unsigned i = 0; i < MEMBERS; i++) {
        members[i] = (struct login_client){ member_name(i), .is_version_1 = is_version_1 };
        client_log_in(&members[i], port);
    }
}

static void close_members(struct login_client members[MEMBERS])
{
    for (size_t i = 0; i < MEMBERS; i++)
        client_close(&members[i]);
}

/* The server stops after each turn, because only then can the store's size be read. */
void bench_team_group_absent(void)
{
    enum { USER, GROUP, RECIPIENTS };
    static const char *const recipients[RECIPIENTS] = { "u0", "team" };
    struct login_client sender = { .user = "sender" };
    struct child *server = start_login_server("group.db", NULL);
    create_team(&sender, server->port);
    client_close(&sender);
    child_stop(server);

    struct figure microseconds[RECIPIENTS] = { 0 }, bytes[RECIPIENTS] = { 0 };
    for (struct turns turn = { RECIPIENTS, .rounds = ROUNDS }; next_turn(&turn);) {
        int64_t size = store_file_bytes("group.db");
        server = start_login_server("group.db", NULL);
        client_log_in(&sender, server->port);
        int64_t began = clock_ns();
        client_send_all(&sender, recipients[turn.who], SENDS_PER_ROUND);
        figure_add(&microseconds[turn.who], (double)(clock_ns() - began) / 1e3 / SENDS_PER_ROUND);
        client_close(&sender);
        child_stop(server);
        figure_add(&bytes[turn.who],
                   (double)(store_file_bytes("group.db") - size) / SENDS_PER_ROUND);
    }
    print_figure("a SEND to one absent user", &microseconds[USER], "us");
    print_figure("a SEND to 1,000 absent members", &microseconds[GROUP], "us");
    print_ratio_target("time, group / user", &microseconds[GROUP], &microseconds[USER], AT_MOST,
                       10);
    print_figure("the store's growth for a SEND to one user", &bytes[USER], "bytes");
    print_figure("the store's growth for a SEND to the group", &bytes[GROUP], "bytes");
    print_ratio("growth, group / user", &bytes[GROUP], &bytes[USER]);
}

static void watch(int poller, struct login_client *client)
{
    epoll_ctl(poller, EPOLL_CTL_ADD, client->fd, &(struct epoll_event){ EPOLLIN, { client } });
}

/* Returns deliveries a second. A burst ends when every member has confirmed all its messages. */
static double measure_bursts(int poller, struct login_client *sender, uint64_t burst)
{
    uint64_t before = sender->sent;
    int64_t began = clock_ns();
    for (int64_t deadline = clock_after(MESSAGE_ROUND_MS); clock_ms() < deadline;) {
        client_send(sender, "team", burst);
        while (MIN(sender->answered, sender->acknowledged) < sender->sent) {
            struct epoll_event events[MEMBERS];
            int count = epoll_wait(poller, events, MEMBERS, PATIENCE_MS);
            REQUIRE(count > 0, "the server stopped delivering");
            for (int i = 0; i < count; i++)
                client_handle_input(events[i].data.ptr);
        }
    }
    return (double)(sender->sent - before) * MEMBERS * 1e9 / (double)(clock_ns() - began);
}

void bench_team_group_present(void)
{
    static const unsigned bursts[] = { 1, LOGIN_WINDOW };
    static struct login_client members[MEMBERS];
    struct login_client sender = { .user = "sender" };
    unsigned port = start_login_server("group.db", NULL)->port;
    create_team(&sender, port);
    log_members_in(members, port, false);
    int poller = epoll_create1(0);
    watch(poller, &sender);
    for (size_t i = 0; i < MEMBERS; i++)
        watch(poller, &members[i]);

    struct figure rates[ARRAY_LEN(bursts)] = { 0 };
    for (struct turns turn = { ARRAY_LEN(bursts), .rounds = ROUNDS }; next_turn(&turn);) {
        figure_add(&rates[turn.who], measure_bursts(poller, &sender, bursts[turn.who]));
        for (size_t i = 0; i < MEMBERS; i++)
            REQUIRE(members[i].received == sender.sent, "%s missed a message", members[i].user);
    }
    close(poller);
    close_members(members);
    client_close(&sender);
    for (size_t i = 0; i < ARRAY_LEN(bursts); i++)
        print_figure(text_of("%u at a time, confirmed deliveries to 1,000", bursts[i]), &rates[i],
                     "/s");
}

static double measure_idle_login_kib(const char *store, bool is_version_1)
{
    static struct login_client members[MEMBERS];
    struct login_client first = { "first", .is_version_1 = is_version_1 };
    struct child *server = start_login_server(store, NULL);
    client_join(&first, server->port);
    register_members(&first);
    double before = (double)child_status(server, "VmRSS");
    log_members_in(members, server->port, is_version_1);
    double after = (double)child_status(server, "VmRSS");
    close_members(members);
    client_close(&first);
    child_stop(server);
    return (after - before) / MEMBERS;
}

void bench_team_idle(void)
{
    struct figure kib[BUILDS] = { 0 };
    for (struct turns turn = { BUILDS, .rounds = FEW_ROUNDS }; next_turn(&turn);)
        if (use_build_if_given((enum build)turn.who))
            figure_add(&kib[turn.who], measure_idle_login_kib(text_of("idle-%zu.db", turn.taken),
                                                              turn.who == OTHER_BUILD));
    print_target("resident memory of an idle login, KiB", &kib[THIS_BUILD], AT_MOST, 48);
    if (has_baseline())
        print_figure("resident memory of an idle login: baseline", &kib[OTHER_BUILD], "KiB");
}
