/* The store, in memory, against a model that is a few arrays. */
#include <stdio.h>

#include "protocol/message/login.h"
#include "server/message/store/store.h"
#include "tests/support/prng.h"
#include "tests/support/runner.h"

enum { NAMES = 4, MAX_USERS = 3, MAX_PENDING = 4, MAX_ACKS = 2, ROUNDS = 4, STEPS = 1500 };
enum { MAX_OWED = MAX_PENDING + MAX_ACKS, MAX_SERIAL = 16 * LOGIN_WINDOW };

struct owed {
    enum message_callback_kind kind;
    uint32_t id;
    const struct user *sender; /* of a message, with the life that it was then in */
    unsigned sender_life;
    uint64_t text;
};

static struct user {
    unsigned life; /* 0 unless it is registered; no two registrations have the same */
    bool has_password, is_connected;
    uint64_t session; /* the latest, even if it is over */
    size_t token;     /* 0: none */
    uint32_t last_id;
    uint64_t serial;
    uint32_t id_of_serial[MAX_SERIAL];
    struct owed owed[MAX_OWED];
    size_t owed_count;
} users[NAMES];

static const struct span names[NAMES] = { BYTES("ana"), BYTES("Ana"), BYTES("b\xff"), BYTES("7") };
static const struct span tokens[] = { BYTES(""), BYTES("one"), BYTES("two") }, hash = BYTES("hash");
static struct store *store;
static struct prng prng;
static uint64_t last_seq;
static unsigned lives;

static size_t count_owed(const struct user *user, enum message_callback_kind kind)
{
    size_t count = 0;
    for (size_t i = 0; i < user->owed_count; i++)
        count += user->owed[i].kind == kind;
    return count;
}

static bool is_due(const struct user *user)
{
    return user->is_connected && user->owed_count > 0;
}

/* By the right that its own port would give it. */
static struct store_op op_for(const struct user *user, enum store_op_kind kind)
{
    struct store_op op = { kind, names[user - users], .peer.port = 1 };
    address_parse("192.0.2.1", &op.peer.address);
    op.by.password = user->has_password ? hash : SPAN("");
    return op;
}

static struct store_outcome expect(struct store_op op, enum message_result result)
{
    struct store_outcome outcome = store_do(store, op);
    REQUIRE(outcome.result == result, "operation %d gives %d (%s), and the model %d", op.kind,
            outcome.result, outcome.reason ? outcome.reason : "", result);
    REQUIRE(outcome.seq == 0 || outcome.seq > last_seq, "a sequence number goes back");
    last_seq = MAX(last_seq, outcome.seq);
    return outcome;
}

/* The result for an operation whose user must exist. */
static enum message_result verdict(const struct user *user, bool is_refused,
                                   enum message_result refusal)
{
    return !user->life ? RESULT_NO_SUCH_USER : is_refused ? refusal : RESULT_OK;
}

static void try_register(struct user *user)
{
    size_t count = 0;
    for (size_t i = 0; i < NAMES; i++)
        count += users[i].life != 0;
    struct store_op op = op_for(user, STORE_REGISTER);
    op.password = prng_below(&prng, 2) ? hash : SPAN("");
    if (expect(op, user->life           ? RESULT_NAME_IN_USE
                   : count == MAX_USERS ? RESULT_FAILED
                                        : RESULT_OK)
            .result == RESULT_OK)
        *user = (struct user){ ++lives, .has_password = op.password.len > 0 };
}

static void try_unregister(struct user *user)
{
    expect(op_for(user, STORE_UNREGISTER), verdict(user, false, RESULT_OK));
    *user = (struct user){ 0 };
}

static void note_session(struct user *user, struct store_outcome outcome, size_t token)
{
    if (outcome.result != RESULT_OK)
        return;
    if (token != user->token) { /* a new client counts its serials afresh */
        user->serial = 0;
        memset(user->id_of_serial, 0, sizeof user->id_of_serial);
    }
    user->token = token;
    user->session = outcome.seq;
    user->is_connected = true;
    REQUIRE(outcome.seq != 0 && outcome.due == is_due(user), "a session begins badly");
}

static void try_connect(struct user *user)
{
    size_t token = user->has_password ? 1 + prng_below(&prng, 2) : 0;
    struct store_op op = op_for(user, STORE_CONNECT);
    op.token = tokens[token];
    bool is_taken = user->is_connected && (token == 0 || token != user->token);
    note_session(user, expect(op, verdict(user, is_taken, RESULT_ALREADY_CONNECTED)), token);
}

static void try_resume(struct user *user)
{
    size_t token = 1 + prng_below(&prng, 2);
    struct store_op op = op_for(user, STORE_RESUME);
    op.token = tokens[token];
    note_session(user, expect(op, verdict(user, token != user->token, RESULT_NOT_CONNECTED)),
                 token);
}

static void try_disconnect(struct user *user)
{
    expect(op_for(user, STORE_DISCONNECT),
           verdict(user, !user->is_connected, RESULT_NOT_CONNECTED));
    user->is_connected = false;
    user->token = 0;
}

static void try_hang_up(struct user *user)
{
    if (!user->has_password || user->session == 0)
        return;
    struct store_op op = op_for(user, STORE_END_SESSION);
    op.by.session = user->session - prng_below(&prng, 2);
    bool ends = user->is_connected && op.by.session == user->session;
    expect(op, ends ? RESULT_OK : RESULT_NOT_CONNECTED);
    user->is_connected &= !ends;
}

static void try_without_the_right(struct user *user)
{
    static const enum store_op_kind kinds[] = { STORE_UNREGISTER, STORE_CONNECT, STORE_DISCONNECT,
                                                STORE_ENQUEUE, STORE_LIST_USERS };
    struct store_op op = op_for(user, kinds[prng_below(&prng, ARRAY_LEN(kinds))]);
    op.by = (struct credentials){ .session = prng_below(&prng, 2) }; /* which is long over */
    op.by.password = op.by.session || user->has_password ? SPAN("") : hash;
    expect(op, verdict(user, true, op.by.session ? RESULT_NOT_CONNECTED : RESULT_FAILED));
}

/* Mostly the next; otherwise a repeat, or a leap, to either side of the window's edge. */
static uint64_t any_serial(const struct user *user)
{
    uint64_t distance =
        prng_below(&prng, 2) ? prng_below(&prng, 3) : LOGIN_WINDOW - 2 + prng_below(&prng, 4);
    size_t choice = prng_below(&prng, 8);
    uint64_t serial = choice < 3    ? user->serial - MIN(distance, user->serial)
                      : choice == 3 ? user->serial + distance
                                    : user->serial + 1;
    return MIN(serial, MAX_SERIAL - 1);
}

static void try_send(struct user *user)
{
    struct user *target = &users[prng_below(&prng, NAMES)];
    char digits[DECIMAL_MAX];
    struct store_op op = op_for(user, STORE_ENQUEUE);
    op.recipient = names[target - users];
    op.text = span_from_number(prng.state, digits);
    struct owed message = { CALLBACK_MESSAGE, user->last_id + 1, user, user->life, prng.state };
    op.serial = user->has_password ? any_serial(user) : 0;

    bool is_past = user->has_password && op.serial <= user->serial;
    if (is_past && user->serial - op.serial < LOGIN_WINDOW && user->id_of_serial[op.serial]) {
        struct store_outcome outcome = expect(op, RESULT_OK);
        REQUIRE(outcome.id == user->id_of_serial[op.serial] && outcome.seq == 0,
                "a repeated serial is not answered as before");
        return;
    }
    bool is_full = count_owed(target, CALLBACK_MESSAGE) == MAX_PENDING;
    struct store_outcome outcome = expect(
        op, user->life ? verdict(target, is_full || is_past, RESULT_FAILED) : RESULT_NO_SUCH_USER);
    if (outcome.result != RESULT_OK)
        return;
    user->serial = op.serial;
    user->id_of_serial[op.serial] = user->last_id = message.id;
    target->owed[target->owed_count++] = message;
    REQUIRE(outcome.id == message.id && outcome.due == target->is_connected &&
                outcome.must_wait == !target->is_connected,
            "a message is accepted otherwise");
}

static void compare_entry(const struct queue_entry *entry, const struct owed *owed)
{
    char digits[DECIMAL_MAX];
    REQUIRE(entry->kind == owed->kind && entry->id == owed->id, "another entry is owed");
    if (owed->kind == CALLBACK_MESSAGE) {
        assert_bytes(stored_span(&entry->sender), names[owed->sender - users]);
        assert_bytes(stored_span(&entry->text), span_from_number(owed->text, digits));
    }
}

static void deliver_oldest(struct user *user, const struct queue_entry *entry)
{
    struct owed done = user->owed[0];
    memmove(user->owed, user->owed + 1, --user->owed_count * sizeof done);
    struct user *sender =
        done.sender && done.sender->life == done.sender_life ? &users[done.sender - users] : NULL;
    if (sender && count_owed(sender, CALLBACK_ACK) < MAX_ACKS)
        sender->owed[sender->owed_count++] = (struct owed){ CALLBACK_ACK, .id = done.id };

    struct store_op twice[2] = { op_for(user, STORE_DELIVERED) };
    twice[0].entry = entry;
    twice[1] = twice[0];
    store_run(store, twice, 2);
    REQUIRE(twice[0].outcome.count == 1 && twice[0].outcome.due == (sender && is_due(sender)) &&
                twice[1].outcome.count == 0,
            "a delivery does not count exactly once");
}

static void try_delivery(struct user *user)
{
    struct queue_entry entries[MAX_OWED + 1];
    struct store_op op = op_for(user, STORE_READ_QUEUE);
    op.by.session = user->has_password ? user->session : 0;
    op.entries = entries;
    op.room = 1 + prng_below(&prng, ARRAY_LEN(entries));
    size_t count =
        expect(op, op.by.session && !user->is_connected ? RESULT_NOT_CONNECTED : RESULT_OK).count;
    REQUIRE(count == (user->is_connected ? MIN(op.room, user->owed_count) : 0),
            "%zu entries are fetched", count);
    for (size_t i = 0; i < count; i++) {
        compare_entry(&entries[i], &user->owed[i]);
        REQUIRE(i == 0 || entries[i].seq > entries[i - 1].seq, "entries are out of order");
    }
    for (size_t i = 0, done = prng_below(&prng, count + 1); i < done; i++)
        deliver_oldest(user, &entries[i]);
}

static void check_visited(struct user_observer *observer, struct span name,
                          struct endpoint listener)
{
    (void)observer;
    const struct user *user = users;
    while (user < users + NAMES - 1 && !span_equal(names[user - users], name))
        user++;
    REQUIRE(user->is_connected && listener.port == !user->has_password, "a stranger is listed");
}

static void try_lists(struct user *user)
{
    size_t connected = 0, due = 0;
    for (size_t i = 0; i < NAMES; i++) {
        connected += users[i].is_connected;
        due += is_due(&users[i]);
    }
    struct store_op op = op_for(user, STORE_LIST_USERS);
    op.observer = &(struct user_observer){ check_visited };
    REQUIRE(
        expect(op, verdict(user, !user->is_connected, RESULT_NOT_CONNECTED)).count ==
                (user->is_connected ? connected : 0) &&
            expect((struct store_op){ STORE_EACH_DUE, .observer = op.observer }, RESULT_OK).count ==
                due,
        "a list has the wrong length");
}

TEST(answers_as_the_model_does)
{
    static const struct {
        void (*run)(struct user *user);
        size_t percent;
    } trials[] = { { try_register, 6 }, { try_unregister, 1 },        { try_connect, 10 },
                   { try_resume, 4 },   { try_disconnect, 3 },        { try_hang_up, 3 },
                   { try_send, 40 },    { try_without_the_right, 3 }, { try_delivery, 25 },
                   { try_lists, 5 } };
    struct error err;
    REQUIRE(freopen("log", "w", stderr), "cannot put the store's complaints aside");
    prng.state = chosen_seed();
    for (int round = 0; round < ROUNDS; round++) {
        store = store_open(
            "memory", (struct store_limits){ MAX_USERS, MAX_PENDING, .max_acks = MAX_ACKS }, &err);
        REQUIRE(store, "%s", err.text);
        memset(users, 0, sizeof users);
        last_seq = 0;
        for (int step = 0; step < STEPS; step++) {
            size_t trial = 0;
            for (size_t share = prng_below(&prng, 100); share >= trials[trial].percent; trial++)
                share -= trials[trial].percent;
            trials[trial].run(&users[prng_below(&prng, NAMES)]);
        }
        store_close(store);
    }
}
