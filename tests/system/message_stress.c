/* The message server under crashes and races: nothing lost, reordered or given twice. */
#include "tests/support/traffic.h"

#define PATIENT ARGS("--quiet", "--close-timeout", "20000")

/* PostgreSQL has a node on each side of a race. */
static struct child *rival_of(struct child *server)
{
    return on_postgres() ? server_start(PATIENT) : server;
}

TEST(a_hundred_kills_and_stops_lose_nothing)
{
    struct child *server = server_start(PATIENT);
    start_traffic(server, server);
    unsigned kills = 0;
    for (unsigned round = 0; round < (on_postgres() ? 12 : 100); round++) {
        await_more_accepted(1 + round * 7 % 23);
        if (round % 4 == 3) {
            child_stop(server);
        } else {
            child_kill(server);
            kills++;
        }
        server = server_start(PATIENT);
        direct_traffic(server, server);
    }
    stop_senders();
    finish_listening(server);
    assert_all_accepted_arrived();
    assert_each_arrival_acknowledged_once(server);
    ck_assert_uint_le(traffic.repeats,
                      kills); /* only the callback in flight, and never after SIGTERM */
}

TEST(stopping_in_the_middle_of_a_backlog_makes_no_empty_call)
{
    struct child *server = server_start(ARGS("--quiet"));
    start_traffic(server, server);
    for (int round = 0; round < (on_postgres() ? 5 : 15); round++) {
        await_more_accepted(30);
        child_stop(server);
        server = server_start(ARGS("--quiet"));
        direct_traffic(server, server);
    }
    stop_senders();
    finish_listening(server);
    ck_assert_uint_eq(traffic.empty_calls + traffic.repeats, 0);
}

TEST(racing_connects_and_disconnects_lose_and_repeat_nothing)
{
    struct child *server = server_start(PATIENT), *rival = rival_of(server);
    start_traffic(server, rival);
    const char *connect = text_of("CONNECT|bob|%u|", peer_port(traffic.listener));
    struct racer racers[] = { { .request = connect },
                              { .request = connect },
                              { .request = "DISCONNECT|bob|" },
                              { .request = "DISCONNECT|bob|" } };
    race(racers, ARRAY_LEN(racers), on_postgres() ? 300 : 1000);
    unsigned connects = racers[0].successes + racers[1].successes;
    connects += strcmp(ask(server, connect), "0") == 0;
    ck_assert_uint_gt(connects, 0);
    ck_assert_uint_eq(connects, racers[2].successes + racers[3].successes);
    finish_listening(server);
    assert_all_accepted_arrived();
    assert_each_arrival_acknowledged_once(server);
    ck_assert_uint_eq(traffic.repeats, 0);
}

TEST(racing_unregisters_repeat_nothing_and_leave_a_sound_store)
{
    struct child *server = server_start(PATIENT), *rival = rival_of(server);
    start_traffic(server, rival);
    const char *connect = text_of("CONNECT|bob|%u|", peer_port(traffic.listener));
    struct racer racers[] = { { .request = "REGISTER|bob|" },
                              { .request = "UNREGISTER|bob|" },
                              { .request = connect },
                              { .request = "DISCONNECT|bob|" } };
    race(racers, ARRAY_LEN(racers), on_postgres() ? 300 : 1000);
    unsigned registers = racers[0].successes + (strcmp(ask(server, "REGISTER|bob|"), "0") == 0);
    ck_assert_uint_eq(registers, racers[1].successes);
    child_stop_all();
    server = server_start(NULL);
    ask(server, connect);
    finish_listening(server);
    ck_assert_uint_eq(traffic.repeats, 0);

    /* Messages went with their recipient, but no sender's counter did. */
    assert_no_id_skipped(server);
}
