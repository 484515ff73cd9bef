/* Measures how long the removal of a user with 1,000,000 waiting messages holds up other users. */
#include "tests/bench/login_client.h"
#include "tests/bench/store_file.h"

#define ROOMY ARGS("--max-pending", "10000000")

enum { WAITING = 1000000, SLICE_MS = 3000, MAX_SLICES = 40 };

static void fill(const char *store, struct login_client *sender)
{
    struct child *server = start_login_server(store, NULL);
    client_join(sender, server->port);
    client_register(sender, "away");
    client_register(sender, "leaver");
    client_register(sender, "writer");
    client_close(sender);
    child_stop(server);
    store_file_fill(
        store, "pending",
        text_of("WITH RECURSIVE ids (id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM ids LIMIT %d)"
                " INSERT INTO pending (row, target_key, sender_key, id, sender, text)"
                " SELECT id + 1, t.key, s.key, id, s.name, CAST(printf('%%0%dd', id) AS BLOB)"
                " FROM users t CROSS JOIN users s CROSS JOIN ids"
                " WHERE t.name = CAST('leaver' AS BLOB) AND s.name = CAST('writer' AS BLOB)",
                WAITING, PAYLOAD_SIZE));
}

/* The server must know the last of the messages that were written into its file. */
static void check_queue(struct login_client *leaver)
{
    client_ask(leaver, (struct login_frame){ LOGIN_AUTH, span_of(leaver->user),
                                             .password = SPAN(BENCH_PASSWORD) });
    client_write(leaver, (struct login_frame){ LOGIN_HISTORY, SPAN("writer"), .size = 1,
                                               .before = INT64_MAX });
    struct login_frame newest = client_expect(leaver, LOGIN_RECORD);
    check_message(&newest, WAITING);
    client_expect(leaver, LOGIN_OK);
}

/* Sends one message at a time for a slice. */
static double worst_wait_ms(struct login_client *sender)
{
    int64_t worst = 0;
    for (int64_t deadline = clock_after(SLICE_MS); clock_ms() < deadline;) {
        int64_t began = clock_ns();
        client_send_all(sender, "away", 1);
        int64_t wait = clock_ns() - began;
        worst = MAX(worst, wait);
    }
    return (double)worst / 1e6;
}

/*
 * The server deletes the messages after its reply, and only its file shows when they are gone. So
 * it is stopped after each slice, and started again while any are left.
 */
static void measure_round(const char *store, struct figure *before, struct figure *during)
{
    struct login_client sender = { .user = "sender" }, leaver = { .user = "leaver" };
    fill(store, &sender);
    struct child *server = start_login_server(store, ROOMY);
    client_log_in(&sender, server->port);
    client_connect(&leaver, server->port);
    check_queue(&leaver);
    figure_add(before, worst_wait_ms(&sender));

    client_write(&leaver, (struct login_frame){ LOGIN_UNREGISTER, span_of(leaver.user),
                                                .password = SPAN(BENCH_PASSWORD) });
    double worst = worst_wait_ms(&sender);
    client_expect(&leaver, LOGIN_OK);
    client_close(&leaver);
    for (int slices = 1;; slices++) {
        client_close(&sender);
        child_stop(server);
        if (store_file_ask(store, "SELECT count(*) FROM pending") == (int64_t)sender.sent)
            break;
        REQUIRE(slices < MAX_SLICES, "the server does not delete the messages");
        server = start_login_server(store, ROOMY);
        client_log_in(&sender, server->port);
        double wait = worst_wait_ms(&sender);
        worst = MAX(worst, wait);
    }
    figure_add(during, worst);
}

void bench_team_unregister(void)
{
    struct figure before = { 0 }, during = { 0 };
    for (int round = 0; round < FEW_ROUNDS; round++)
        measure_round(text_of("round-%d.db", round), &before, &during);
    print_figure("worst wait of a SEND before the UNREGISTER", &before, "ms");
    print_target("worst wait of a SEND until 1,000,000 are deleted, ms", &during, AT_MOST, 50);
}
