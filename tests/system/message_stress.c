/* The message server under crashes and races: nothing lost, reordered or given twice. */
#include <poll.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/thread.h"
#include "tests/support/message_peer.h"

enum { SENDERS = 4, MAX_SENDS = 100000 };

/* Sender "sN" writes the texts 1, 2, 3... to bob, whatever happens to the server. */
static struct sender {
    pthread_t thread;
    unsigned tried;
    unsigned accepted_as[MAX_SENDS], arrived_as[MAX_SENDS]; /* ids, by text */
    unsigned last_arrived, last_id;
} senders[SENDERS];

static atomic_uint server_port, accepted, repeats, empty_calls;
static atomic_bool sending_is_over, listening_is_over;
static int listener;

/* The reply's length: 0 if the server died first. */
static size_t try_request(const char *request, char reply[static 16])
{
    size_t len = 0;
    int64_t deadline = clock_after(PATIENCE_MS);
    int fd = net_connect(loopback(server_port), deadline, NO_CANCEL);
    if (fd < 0)
        return 0;
    ssize_t got = net_send_all(fd, wire_of(request), deadline) == 0;
    while (got > 0 && (got = net_receive(fd, reply + len, 16 - len, deadline, NO_CANCEL)) > 0)
        len += (size_t)got;
    close(fd);
    return len;
}

static void *keep_sending(void *argument)
{
    struct sender *sender = argument;
    while (!sending_is_over && sender->tried < MAX_SENDS - 1) {
        char reply[16];
        unsigned text = ++sender->tried;
        size_t len = try_request(text_of("SEND|s%td|bob|%u|", sender - senders, text), reply);
        if (len > 2 && reply[0] == 0) {
            sender->accepted_as[text] = (unsigned)strtoul(reply + 1, NULL, 10);
            accepted++;
        } else {
            io_pause(2, NO_CANCEL);
        }
    }
    return NULL;
}

static void note_arrival(const char *name, unsigned id, unsigned text)
{
    struct sender *sender = &senders[name[1] - '0'];
    if (text == sender->last_arrived && id == sender->last_id) {
        repeats++;
        return;
    }
    REQUIRE(text > sender->last_arrived, "%s: text %u after %u", name, text, sender->last_arrived);
    REQUIRE(id > sender->last_id, "%s: id %u after %u", name, id, sender->last_id);
    sender->arrived_as[text] = sender->last_id = id;
    sender->last_arrived = text;
}

/* Ends at a message from "end". */
static void *keep_listening(void *argument)
{
    while (!listening_is_over) {
        char wire[128] = "";
        int fd = peer_accept(listener);
        ssize_t got = net_receive(fd, wire, sizeof wire - 1, clock_after(PATIENCE_MS), NO_CANCEL);
        const char *name = wire + sizeof "SEND_MESSAGE", *id = strchr(name, '\0') + 1;
        if (got > 0 && strcmp(name, "end") == 0)
            listening_is_over = true;
        else if (got > 0)
            note_arrival(name, (unsigned)strtoul(id, NULL, 10),
                         (unsigned)strtoul(strchr(id, '\0') + 1, NULL, 10));
        else
            empty_calls++;
        close(fd);
    }
    return argument;
}

static pthread_t start_traffic(const struct child *server)
{
    pthread_t listening;
    register_users(server, ARGS("bob", "end", "s0", "s1", "s2", "s3"));
    server_port = server->port;
    listener = connect_user(server, "bob");
    ck_assert_int_eq(thread_start(&listening, keep_listening, NULL), 0);
    for (size_t i = 0; i < SENDERS; i++)
        ck_assert_int_eq(thread_start(&senders[i].thread, keep_sending, &senders[i]), 0);
    return listening;
}

static void await_more_accepted(unsigned count)
{
    unsigned goal = accepted + count;
    AWAIT(accepted >= goal, "the senders are stuck");
}

static void stop_senders(void)
{
    sending_is_over = true;
    for (size_t i = 0; i < SENDERS; i++)
        pthread_join(senders[i].thread, NULL);
}

static void finish_listening(const struct child *server, pthread_t listening)
{
    assert_reply(server, "SEND|end|bob||", "01|");
    pthread_join(listening, NULL);
}

static void assert_all_accepted_arrived(void)
{
    for (const struct sender *sender = senders; sender < senders + SENDERS; sender++)
        for (unsigned text = 1; text <= sender->tried; text++)
            REQUIRE(!sender->accepted_as[text] ||
                        sender->arrived_as[text] == sender->accepted_as[text],
                    "text %u, accepted as %u, arrived as %u", text, sender->accepted_as[text],
                    sender->arrived_as[text]);
}

/* The senders were away, so the server must hold one acknowledgement for each arrival. */
static void assert_each_arrival_acknowledged_once(const struct child *server)
{
    for (size_t i = 0; i < SENDERS; i++) {
        int acks = connect_user(server, text_of("s%zu", i));
        for (unsigned text = 1; text <= senders[i].tried; text++)
            if (senders[i].arrived_as[text])
                assert_callback(acks, text_of("SEND_MESS_ACK|%u|", senders[i].arrived_as[text]));
    }
}

TEST(a_hundred_kills_and_stops_lose_nothing)
{
    const char *const *patient = ARGS("--quiet", "--close-timeout", "20000");
    struct child *server = server_start(patient);
    pthread_t listening = start_traffic(server);
    unsigned kills = 0;
    for (unsigned round = 0; round < 100; round++) {
        await_more_accepted(1 + round * 7 % 23);
        if (round % 4 == 3) {
            child_stop(server);
        } else {
            child_kill(server);
            kills++;
        }
        server = server_start(patient);
        server_port = server->port;
    }
    stop_senders();
    finish_listening(server, listening);
    assert_all_accepted_arrived();
    assert_each_arrival_acknowledged_once(server);
    ck_assert_uint_le(repeats, kills); /* only the callback in flight, and never after SIGTERM */
}

TEST(stopping_in_the_middle_of_a_backlog_makes_no_empty_call)
{
    struct child *server = server_start(ARGS("--quiet"));
    pthread_t listening = start_traffic(server);
    for (int round = 0; round < 15; round++) {
        await_more_accepted(30);
        child_stop(server);
        server = server_start(ARGS("--quiet"));
        server_port = server->port;
    }
    stop_senders();
    finish_listening(server, listening);
    ck_assert_uint_eq(empty_calls + repeats, 0);
}

/* Repeats one request, and counts how often it succeeds. */
struct racer {
    const char *request;
    unsigned successes;
    pthread_t thread;
};

static void *keep_racing(void *argument)
{
    struct racer *racer = argument;
    while (!sending_is_over) {
        char reply[16];
        REQUIRE(try_request(racer->request, reply) == 1 && reply[0] < 3, "%s failed",
                racer->request);
        racer->successes += reply[0] == 0;
    }
    return NULL;
}

static void race(struct racer *racers, size_t count)
{
    for (size_t i = 0; i < count; i++)
        ck_assert_int_eq(thread_start(&racers[i].thread, keep_racing, &racers[i]), 0);
    await_more_accepted(1000);
    stop_senders();
    for (size_t i = 0; i < count; i++)
        pthread_join(racers[i].thread, NULL);
}

TEST(racing_connects_and_disconnects_lose_and_repeat_nothing)
{
    struct child *server = server_start(ARGS("--quiet", "--close-timeout", "20000"));
    pthread_t listening = start_traffic(server);
    const char *connect = text_of("CONNECT|bob|%u|", peer_port(listener));
    struct racer racers[] = { { .request = connect },
                              { .request = connect },
                              { .request = "DISCONNECT|bob|" },
                              { .request = "DISCONNECT|bob|" } };
    race(racers, ARRAY_LEN(racers));
    unsigned connects = racers[0].successes + racers[1].successes;
    connects += strcmp(ask(server, connect), "0") == 0;
    ck_assert_uint_gt(connects, 0);
    ck_assert_uint_eq(connects, racers[2].successes + racers[3].successes);
    finish_listening(server, listening);
    assert_all_accepted_arrived();
    assert_each_arrival_acknowledged_once(server);
    ck_assert_uint_eq(repeats, 0);
}

TEST(racing_unregisters_repeat_nothing_and_leave_a_sound_store)
{
    struct child *server = server_start(ARGS("--quiet", "--close-timeout", "20000"));
    pthread_t listening = start_traffic(server);
    const char *connect = text_of("CONNECT|bob|%u|", peer_port(listener));
    struct racer racers[] = { { .request = "REGISTER|bob|" },
                              { .request = "UNREGISTER|bob|" },
                              { .request = connect },
                              { .request = "DISCONNECT|bob|" } };
    race(racers, ARRAY_LEN(racers));
    unsigned registers = racers[0].successes + (strcmp(ask(server, "REGISTER|bob|"), "0") == 0);
    ck_assert_uint_eq(registers, racers[1].successes);
    child_stop(server);
    server = server_start(NULL);
    ask(server, connect);
    finish_listening(server, listening);
    ck_assert_uint_eq(repeats, 0);

    /* Messages went with their recipient, but no sender's counter did. */
    for (size_t i = 0; i < SENDERS; i++) {
        unsigned count = 0;
        for (unsigned text = 1; text <= senders[i].tried; text++)
            if (senders[i].accepted_as[text])
                REQUIRE(senders[i].accepted_as[text] == ++count, "an id was skipped or repeated");
        assert_reply(server, text_of("SEND|s%zu|end|x|", i), text_of("0%u|", count + 1));
    }
}
