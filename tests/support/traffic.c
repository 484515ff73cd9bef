#include "tests/support/traffic.h"

#include <stdlib.h>
#include <unistd.h>

#include "common/thread.h"

enum { SENDERS = 4, MAX_SENDS = 100000 };

/* Sender "sN" writes the texts 1, 2, 3... to bob, whatever happens to the server. */
static struct sender {
    pthread_t thread;
    unsigned tried;
    unsigned accepted_as[MAX_SENDS], arrived_as[MAX_SENDS]; /* These hold ids, indexed by text. */
    unsigned last_arrived, last_id;
} senders[SENDERS];

struct traffic traffic;
static atomic_uint accepted;
static atomic_bool sending_is_over, listening_is_over;
static pthread_t listening;

/* Returns the reply's length, or 0 if the server died first. */
static size_t try_request(unsigned port, const char *request, char reply[static 16])
{
    size_t len = 0;
    int64_t deadline = clock_after(PATIENCE_MS);
    int fd = net_connect(loopback(port), deadline, NO_CANCEL);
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
        size_t len = try_request(traffic.ports[(sender - senders) % 2],
                                 text_of("SEND|s%td|bob|%u|", sender - senders, text), reply);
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
    if (id == sender->arrived_as[text] && (id == sender->last_id || traffic.repeats_may_be_late)) {
        traffic.repeats++;
        return;
    }
    REQUIRE(text > sender->last_arrived, "%s: text %u after %u", name, text, sender->last_arrived);
    REQUIRE(id > sender->last_id, "%s: id %u after %u", name, id, sender->last_id);
    sender->arrived_as[text] = sender->last_id = id;
    sender->last_arrived = text;
}

/* The thread ends at a message from the user "end". */
static void *keep_listening(void *argument)
{
    while (!listening_is_over) {
        char wire[128] = "";
        int fd = peer_accept(traffic.listener);
        ssize_t got = net_receive(fd, wire, sizeof wire - 1, clock_after(PATIENCE_MS), NO_CANCEL);
        const char *name = wire + sizeof "SEND_MESSAGE", *id = strchr(name, '\0') + 1;
        if (got > 0 && strcmp(name, "end") == 0)
            listening_is_over = true;
        else if (got > 0)
            note_arrival(name, (unsigned)strtoul(id, NULL, 10),
                         (unsigned)strtoul(strchr(id, '\0') + 1, NULL, 10));
        else
            traffic.empty_calls++;
        close(fd);
    }
    return argument;
}

void direct_traffic(const struct child *server, const struct child *other)
{
    traffic.ports[0] = server->port;
    traffic.ports[1] = other->port;
}

void start_traffic(const struct child *server, const struct child *other)
{
    register_users(server, ARGS("bob", "end", "s0", "s1", "s2", "s3"));
    direct_traffic(server, other);
    traffic.listener = connect_user(server, "bob");
    ck_assert_int_eq(thread_start(&listening, keep_listening, NULL), 0);
    for (size_t i = 0; i < SENDERS; i++)
        ck_assert_int_eq(thread_start(&senders[i].thread, keep_sending, &senders[i]), 0);
}

void await_more_accepted(unsigned count)
{
    unsigned goal = accepted + count;
    AWAIT(accepted >= goal, "the senders are stuck");
}

void stop_senders(void)
{
    sending_is_over = true;
    for (size_t i = 0; i < SENDERS; i++)
        pthread_join(senders[i].thread, NULL);
}

void finish_listening(const struct child *server)
{
    assert_reply(server, "SEND|end|bob||", "01|");
    pthread_join(listening, NULL);
}

void assert_all_accepted_arrived(void)
{
    for (const struct sender *sender = senders; sender < senders + SENDERS; sender++)
        for (unsigned text = 1; text <= sender->tried; text++)
            REQUIRE(!sender->accepted_as[text] ||
                        sender->arrived_as[text] == sender->accepted_as[text],
                    "text %u, accepted as %u, arrived as %u", text, sender->accepted_as[text],
                    sender->arrived_as[text]);
}

/* The senders were away, so the server must hold one acknowledgement for each arrival. */
void assert_each_arrival_acknowledged_once(const struct child *server)
{
    for (size_t i = 0; i < SENDERS; i++) {
        int acks = connect_user(server, text_of("s%zu", i));
        for (unsigned text = 1; text <= senders[i].tried; text++)
            if (senders[i].arrived_as[text])
                assert_callback(acks, text_of("SEND_MESS_ACK|%u|", senders[i].arrived_as[text]));
    }
}

static void *keep_racing(void *argument)
{
    struct racer *racer = argument;
    while (!sending_is_over) {
        char reply[16];
        REQUIRE(try_request(racer->port, racer->request, reply) == 1 && reply[0] < 3, "%s failed",
                racer->request);
        racer->successes += reply[0] == 0;
    }
    return NULL;
}

void race(struct racer *racers, size_t count, unsigned messages)
{
    for (size_t i = 0; i < count; i++) {
        racers[i].port = traffic.ports[i % 2];
        ck_assert_int_eq(thread_start(&racers[i].thread, keep_racing, &racers[i]), 0);
    }
    await_more_accepted(messages);
    stop_senders();
    for (size_t i = 0; i < count; i++)
        pthread_join(racers[i].thread, NULL);
}

void assert_no_id_skipped(const struct child *server)
{
    for (size_t i = 0; i < SENDERS; i++) {
        unsigned count = 0;
        for (unsigned text = 1; text <= senders[i].tried; text++)
            if (senders[i].accepted_as[text])
                REQUIRE(senders[i].accepted_as[text] == ++count, "an id was skipped or repeated");
        assert_reply(server, text_of("SEND|s%zu|end|x|", i), text_of("0%u|", count + 1));
    }
}
