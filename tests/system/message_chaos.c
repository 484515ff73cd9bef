/*
 * Users send to one another and to groups whose members come and go, while connections are cut and
 * the server is killed. A model says what each device must show. $RECADO_SEED chooses the run.
 */
#include <inttypes.h>
#include <unistd.h>

#include "tests/support/device_peer.h"
#include "tests/support/prng.h"

enum { USERS = 5, DEVICES = 2 * USERS, GROUPS = 3, BURST_MAX = 40, WANTED = 10500 };
enum { MESSAGES_MAX = 2 * WANTED };

/* A message may still reach a member who has left, since it may have been on its way. */
enum claim { NOT_OWED, OWED, FORFEITED, SHOWN };

struct message {
    size_t sender, target; /* Targets from USERS up are groups. */
    uint64_t serial, id, number, ack_number;
    bool is_allowed;
    enum claim claims[DEVICES];
};

/* Device d belongs to user d / 2. */
struct device {
    struct login *peer;
    uint64_t shown, confirmed;
    size_t latest_from[USERS];
};

struct sender {
    struct login *peer;
    const char *token;
    uint64_t serial, last_id;
    size_t next, end; /* These messages have had no reply. */
    size_t by_id[MESSAGES_MAX];
};

static struct {
    struct prng prng;
    struct child *server;
    struct sender senders[USERS];
    struct device devices[DEVICES];
    bool is_member[GROUPS][USERS];
    struct message messages[MESSAGES_MAX];
    size_t count, accepted, acknowledged, owed;
    size_t cuts, crashes, changes, repeats;
} run;

static bool one_in(size_t count)
{
    return prng_below(&run.prng, count) == 0;
}

static const char *name_of(size_t target)
{
    static const char *const names[] = { "u0", "u1", "u2", "u3", "u4", "g0", "g1", "g2" };
    return names[target];
}

static void hang_up(struct login **peer)
{
    if (!*peer)
        return;
    SSL_free((*peer)->tls.ssl);
    if (one_in(2))
        net_abort((*peer)->tls.fd);
    else
        close((*peer)->tls.fd);
    *peer = NULL;
}

static void crash(void)
{
    run.server = login_server_crash(run.server, ARGS("--quiet"));
    run.crashes++;
    for (size_t i = 0; i < USERS; i++)
        hang_up(&run.senders[i].peer);
    for (size_t i = 0; i < DEVICES; i++)
        hang_up(&run.devices[i].peer);
}

/* Sending */

/*
 * The last message goes to a user, and so is stored. Otherwise a connection that was cut could
 * store a refused one late, when its sender has joined the group.
 */
static void plan_burst(size_t user)
{
    struct sender *sender = &run.senders[user];
    sender->next = run.count;
    sender->end = run.count += 1 + prng_below(&run.prng, BURST_MAX);
    REQUIRE(run.count <= MESSAGES_MAX, "too many messages were refused");
    for (size_t i = sender->next; i < sender->end; i++) {
        struct message *message = &run.messages[i];
        size_t target = prng_below(&run.prng, i + 1 < sender->end ? USERS + GROUPS : USERS);
        const bool *members = target < USERS ? NULL : run.is_member[target - USERS];
        *message = (struct message){ user, target, ++sender->serial,
                                     .is_allowed = !members || members[user] };
        run.accepted += message->is_allowed;
        for (size_t d = 0; message->is_allowed && d < DEVICES; d++) {
            bool is_owed = members ? members[d / 2] && d / 2 != user : d / 2 == target;
            message->claims[d] = is_owed ? OWED : NOT_OWED;
            run.owed += is_owed;
        }
    }
}

static struct login *connection_of(struct sender *sender)
{
    if (!sender->peer)
        sender->peer = device_auth_by_token(run.server, sender->token);
    return sender->peer;
}

/* A cut may come at any byte of the burst. */
static void write_burst(struct sender *sender, bool is_cut)
{
    struct buffer burst = { 0 };
    for (size_t i = sender->next; i < sender->end; i++) {
        const struct message *message = &run.messages[i];
        buffer_append(&burst, wire_of(text_of("POST|" TOKEN "|%" PRIu64 "|%s|%zu|||",
                                              message->serial, name_of(message->target), i)));
    }
    struct span bytes = buffer_span(&burst);
    struct login *peer = connection_of(sender);
    if (bytes.len > 0)
        secure_write(peer->tls,
                     span_take(&bytes, is_cut ? 1 + prng_below(&run.prng, bytes.len) : bytes.len));
    secure_flush(peer->tls);
    buffer_free(&burst);
    if (is_cut)
        hang_up(&sender->peer);
    run.cuts += is_cut;
}

static void read_replies(struct sender *sender, size_t most)
{
    for (; sender->next < sender->end && most > 0; sender->next++, most--) {
        struct message *message = &run.messages[sender->next];
        if (message->is_allowed)
            sender->by_id[message->id = ++sender->last_id] = sender->next;
        const char *reply = login_reply(sender->peer),
                   *want = message->is_allowed ? text_of("OK|%" PRIu64 "|", message->id) : FAILED;
        REQUIRE(strcmp(reply, want) == 0, "message %zu got %s, not %s", sender->next, reply, want);
    }
}

static void send_bursts(void)
{
    for (size_t user = 0; user < USERS; user++) {
        plan_burst(user);
        write_burst(&run.senders[user], one_in(6));
    }
    if (one_in(10)) {
        struct sender *sender = &run.senders[prng_below(&run.prng, USERS)];
        if (sender->peer)
            read_replies(sender, prng_below(&run.prng, 3));
        crash();
    }
    for (size_t user = 0; user < USERS; user++)
        if (!run.senders[user].peer)
            write_burst(&run.senders[user], false);
    for (size_t user = 0; user < USERS; user++)
        read_replies(&run.senders[user], BURST_MAX);
}

/* The first user owns every group, and stays. */
static void change_membership(void)
{
    size_t group = prng_below(&run.prng, GROUPS), user = 1 + prng_below(&run.prng, USERS - 1);
    bool joins = run.is_member[group][user] = !run.is_member[group][user];
    bool leaves = !joins && one_in(2);
    const char *action = joins ? "ADD" : leaves ? "LEAVE" : "REMOVE";
    device_value(
        connection_of(&run.senders[leaves ? user : 0]),
        text_of("GROUP|%s|%s|%s|", action, name_of(USERS + group), leaves ? "" : name_of(user)));
    run.changes++;
    for (struct message *message = run.messages; message < run.messages + run.count; message++) {
        for (size_t d = 2 * user; d < 2 * user + 2; d++) {
            if (message->target == USERS + group && message->claims[d] == OWED) {
                message->claims[d] = FORFEITED;
                run.owed--;
            }
        }
    }
}

/* Receiving */

static void show_message(size_t d, const char *frame, uint64_t number)
{
    size_t index = strtoul(field_of(frame, 4), NULL, 10);
    REQUIRE(index < run.count, "nobody sent %s", frame);
    struct message *message = &run.messages[index];
    REQUIRE(strcmp(frame, text_of("DELIVERY|%s|%s|%" PRIu64 "|%zu|||", name_of(message->sender),
                                  name_of(message->target), message->id, index)) == 0,
            "%s is not what was sent", frame);
    REQUIRE(message->claims[d] != SHOWN, "device %zu shows %s twice", d, frame);
    REQUIRE(message->claims[d] != NOT_OWED, "device %zu is not owed %s", d, frame);
    REQUIRE(message->number == 0 || message->number == number, "%s has two numbers", frame);
    size_t *latest = &run.devices[d].latest_from[message->sender];
    REQUIRE(index >= *latest, "%s comes after its sender's message %zu", frame, *latest);
    *latest = index;
    run.owed -= message->claims[d] == OWED;
    message->claims[d] = SHOWN;
    message->number = number;
}

static void show_ack(const struct sender *sender, const char *frame, uint64_t number)
{
    uint64_t id = strtoull(field_of(frame, 1), NULL, 10);
    REQUIRE(id >= 1 && id <= sender->last_id, "%s is for no message", frame);
    struct message *message = &run.messages[sender->by_id[id]];
    REQUIRE(message->ack_number == 0 || message->ack_number == number, "%s comes twice", frame);
    for (size_t d = 0; d < DEVICES; d += 2)
        REQUIRE(message->claims[d] != OWED || message->claims[d + 1] != OWED,
                "%s comes before user %zu has the message", frame, d / 2);
    run.acknowledged += message->ack_number == 0;
    message->ack_number = number;
}

/* The device shows what has come, and confirms it unless it is cut off first. */
static void receive(size_t d, bool may_cut)
{
    struct device *device = &run.devices[d];
    if (!device->peer)
        device->peer = device_relogin(run.server, name_of(d / 2), d % 2 ? "phone" : "desk");
    struct login *peer = device->peer;
    REQUIRE(strcmp(login_ask(peer, "PING|"), "PONG|") == 0, "device %zu was dismissed", d);
    while (peer->taken_count < peer->set_aside_count) {
        const char *frame = login_delivery(peer);
        REQUIRE(peer->number > device->confirmed, "%s comes after its confirmation", frame);
        if (peer->number <= device->shown)
            run.repeats++;
        else if (frame[0] == 'D')
            show_message(d, frame, device->shown = peer->number);
        else
            show_ack(&run.senders[d / 2], frame, device->shown = peer->number);
    }
    if (may_cut && one_in(12)) {
        if (one_in(2))
            login_say(peer, text_of("CONFIRM|%" PRIu64 "|", peer->number));
        hang_up(&device->peer);
        run.cuts++;
    } else if (peer->number > device->confirmed) {
        login_confirm(peer);
        device->confirmed = peer->number;
    }
}

static void start(void)
{
    run.prng.state = chosen_seed();
    run.server = login_server_start(ARGS("--quiet"));
    login_register(run.server, ARGS("u0", "u1", "u2", "u3", "u4"));
    for (size_t d = 0; d < DEVICES; d++)
        run.devices[d].peer = device_login(run.server, name_of(d / 2), d % 2 ? "phone" : "desk");
    for (size_t user = 0; user < USERS; user++)
        run.senders[user].token = device_value(run.devices[2 * user].peer,
                                               text_of("TOKEN|%s|script|full|", name_of(user)));
    for (size_t group = 0; group < GROUPS; group++) {
        device_value(run.devices[0].peer,
                     text_of("GROUP|CREATE|%s|u1 u2 u3 u4|", name_of(USERS + group)));
        for (size_t user = 0; user < USERS; user++)
            run.is_member[group][user] = true;
    }
}

static void receive_on_all_devices(void)
{
    for (size_t d = 0; d < DEVICES; d++)
        receive(d, false);
}

TEST(each_device_shows_each_message_once_and_all_in_one_order)
{
    start();
    while (run.accepted < WANTED) {
        send_bursts();
        for (size_t i = 0; i < 2 * DEVICES; i++)
            receive(prng_below(&run.prng, DEVICES), true);
        if (one_in(3))
            change_membership();
    }
    AWAIT((receive_on_all_devices(), run.owed == 0 && run.acknowledged == run.accepted),
          "%zu deliveries and %zu acknowledgements are missing", run.owed,
          run.accepted - run.acknowledged);
    REQUIRE(run.cuts > 50 && run.crashes > 1 && run.changes > 10 && run.repeats > 0,
            "the run was too calm");

    crash();
    for (size_t d = 0; d < DEVICES; d++) {
        struct login *peer = device_relogin(run.server, name_of(d / 2), d % 2 ? "phone" : "desk");
        if (d % 2 == 0)
            device_send(peer, name_of(d / 2), "the end");
        assert_message(peer, text_of("%s>%s:the end", name_of(d / 2), name_of(d / 2)));
    }
}
