/* This file loads both message ports. Users leave and history expires, so the store stays small. */
#include <unistd.h>

#include "tests/soak/systems.h"
#include "tests/support/device_peer.h"

enum { MESSAGES = 8, LONG_TEXT = 60000 };

static struct child *server;

static void classic_round(const struct load *load, unsigned number)
{
    const char *ana = text_of("ana%u", number), *bob = text_of("bob%u", number);
    register_users(server, ARGS(ana, bob));
    int sender = connect_user(server, ana), recipient = connect_user(server, bob);
    for (int id = 1; id <= MESSAGES; id++) {
        assert_reply(server, text_of("SEND|%s|%s|%u|", ana, bob, number), text_of("0%d|", id));
        assert_callback(recipient, text_of("SEND_MESSAGE|%s|%d|%u|", ana, id, number));
        assert_callback(sender, text_of("SEND_MESS_ACK|%d|", id));
    }
    ck_assert_ptr_nonnull(strstr(ask(server, text_of("USERS|%s|", ana)), text_of("|%s :", bob)));

    /* A listener that has gone leaves its message for the next. */
    close(recipient);
    assert_reply(server, text_of("DISCONNECT|%s|", bob), "0");
    assert_reply(server, text_of("SENDATTACH|%s|%s|see|f|", ana, bob),
                 text_of("0%d|", MESSAGES + 1));
    recipient = connect_user(server, bob);
    assert_callback(recipient, text_of("SEND_MESSAGE_ATTACH|%s|%d|see|f|", ana, MESSAGES + 1));
    assert_callback(sender, text_of("SEND_MESS_ATTACH_ACK|%d|f|", MESSAGES + 1));

    /* One user leaves after resetting a callback, with that message still waiting. */
    assert_reply(server, text_of("SEND|%s|%s|lost|", bob, ana), "01|");
    net_abort(peer_accept(sender));
    send_partial_and_close(load->port, wire_of("SEND|half"));
    assert_reply(server, text_of("UNREGISTER|%s|", ana), "0");
    assert_reply(server, text_of("UNREGISTER|%s|", bob), "0");
}

static void send_and_confirm(struct login *sender, struct login *recipient, const char *ana,
                             const char *bob)
{
    for (int id = 1; id <= MESSAGES; id++)
        assert_answer(sender, text_of("SEND|%d|%s|hi|", id, bob), text_of("OK|%d|", id));
    for (int id = 1; id <= MESSAGES; id++)
        assert_delivery(recipient, text_of("MESSAGE|%s|%d|hi||", ana, id));
    login_confirm(recipient);
    for (int id = 1; id <= MESSAGES; id++)
        assert_delivery(sender, text_of("ACK|%d||", id));
    login_confirm(sender);
}

static void login_round(const struct load *load, unsigned number)
{
    const char *ana = text_of("ana%u", number), *bob = text_of("bob%u", number);
    struct login *sender = login_join(server, ana), *recipient = login_join(server, bob);
    send_and_confirm(sender, recipient, ana, bob);

    net_abort(recipient->tls.fd);
    struct span content = noise_of(CHUNK + number % CHUNK);
    ck_assert_str_eq(login_attach(sender, MESSAGES + 1, bob, "f", content),
                     text_of("OK|%d|", MESSAGES + 1));
    recipient = login_resume(server, bob);
    assert_delivery(recipient, text_of("MESSAGE|%s|%d|see|f|", ana, MESSAGES + 1));
    const char *key = assert_attachment(recipient, ana, "f", content);
    assert_answer(recipient, text_of("FETCHED|%s|", key), OK);

    /* An upload is cut short by a takeover, and a stranger guesses a password. */
    assert_answer(sender, text_of("UPLOAD|%s|g|%d|", bob, 2 * CHUNK), OK);
    login_say(sender, "DATA|262144|only the start");
    sender = login_resume(server, ana);
    const char *stranger = text_of("127.1.%u.%u", number / 250 % 250, 1 + number % 250);
    assert_answer(login_dial_from(stranger, server), text_of("DISCONNECT|%s|guess|", ana), FAILED);
    send_partial_and_close(load->port, SPAN("\x16\3\1"));
    assert_answer(sender, text_of("UNREGISTER|%s||", ana), OK);
    assert_answer(recipient, text_of("UNREGISTER|%s||", bob), OK);
}

static void receive_and_confirm(struct login *device, const char *want)
{
    REQUIRE(strcmp(device_message(device), want) == 0, "another message came than %.40s", want);
    login_confirm(device);
}

static void await_ack(struct login *sender, const char *id, const char *file)
{
    assert_delivery(sender, text_of("ACK|%s|%s|", id, file));
    login_confirm(sender);
}

/* The first connection is cut inside its second chunk, and the next one sends only the rest. */
static const char *attach_in_two_tries(const char *token, const char *group, struct span content)
{
    struct login *first = device_auth_by_token(server, token);
    const char *attach =
        text_of("ATTACH|%s|%s|f|%zu|%s|", first->series, group, content.len, digest_of(content));
    assert_answer(first, attach, "OK|0|");
    ck_assert_str_eq(login_data(first, (struct span){ content.data, CHUNK }), OK);
    login_say(first, "DATA|1000|only the start");
    net_abort(first->tls.fd);

    struct login *second = device_auth_by_token(server, token);
    second->series = first->series;
    assert_answer(second, attach, text_of("OK|%d|", CHUNK));
    span_take(&content, CHUNK);
    ck_assert_str_eq(login_data(second, content), OK);
    return field_of(device_post_with(second, group, "see", "", "f"), 1);
}

/*
 * The group "all" and its owner outlast the rounds, so only expiry frees their messages and files.
 * Each round's user joins, sends with a token, and leaves. The owner reads on a new device.
 */
static void team_round(const struct load *load, unsigned number)
{
    (void)load;
    const char *ana = text_of("ana%u", number), *text = repeated("long ", LONG_TEXT / 5);
    login_register(server, ARGS(ana));
    struct login *owner = device_login(server, "owner", text_of("pc%u", number));
    struct login *desk = device_login(server, ana, "desk");
    assert_answer(owner, text_of("GROUP|ADD|all|%s|", ana), OK);
    const char *token = device_value(desk, text_of("TOKEN|%s|cron|send-only|", ana));
    struct login *cron = device_auth_by_token(server, token);

    const char *const recipients[] = { "all", "owner" };
    for (size_t i = 0; i < ARRAY_LEN(recipients); i++) {
        const char *id = device_send(cron, recipients[i], text);
        receive_and_confirm(owner, text_of("%s>%s:%s", ana, recipients[i], text));
        REQUIRE(strcmp(device_history(desk, recipients[i]), text_of("%s:%s ", ana, text)) == 0,
                "the history lacks a long text");
        await_ack(desk, id, "");
    }

    struct span content = noise_of(CHUNK + 1000 + number % 1000);
    const char *id = attach_in_two_tries(token, "all", content);
    assert_message(owner, text_of("%s>all:see", ana));
    assert_fetched(owner, owner->key, content);
    login_confirm(owner);
    await_ack(desk, id, "f");

    assert_answer(desk, text_of("REVOKE|%s|cron|", ana), OK);
    assert_answer(desk, text_of("UNREGISTER|%s||", ana), OK);
    ck_assert_str_eq(device_list(owner, "LIST|MEMBERS|all|"), "ROW|owner||||||\nOK|1|");
    close_or_reset(owner->tls.fd, number / 2);
}

/* A group is deleted while a long text waits in it, which one member has only in parts. */
static void group_round(const struct load *load, unsigned number)
{
    (void)load;
    const char *ana = text_of("ana%u", number), *bob = text_of("bob%u", number);
    const char *group = text_of("ops%u", number), *text = repeated("long ", LONG_TEXT / 5);
    login_register(server, ARGS(ana));
    struct login *old = login_join(server, bob), *desk = device_login(server, ana, "desk");
    const char *token = device_value(desk, text_of("TOKEN|%s|phone|full|", ana));
    struct login *phone = device_auth_by_token(server, token);
    assert_answer(phone, "LOGIN||" OTHER_TOKEN "|", "OK|phone|");
    assert_answer(desk, text_of("GROUP|CREATE|%s|%s|", group, bob), OK);

    assert_answer(old, text_of("SEND|1|%s|hi|", group), "OK|1|");
    receive_and_confirm(desk, text_of("%s>%s:hi", bob, group));
    assert_message(phone, text_of("%s>%s:hi", bob, group));
    await_ack(old, "1", "");
    device_send(desk, group, text);
    ck_assert_ptr_nonnull(strstr(login_delivery(old), text_of("|[%s] long ", group)));

    assert_answer(desk, text_of("GROUP|DELETE|%s||", group), OK);
    assert_answer(desk, text_of("UNREGISTER|%s||", ana), OK);
    assert_dismissed(phone);
    assert_answer(old, text_of("UNREGISTER|%s||", bob), OK);
}

static void create_lasting_group(void)
{
    login_register(server, ARGS("owner"));
    struct login *owner = device_auth(server, "owner");
    assert_answer(owner, "GROUP|CREATE|all||", OK);
    close(owner->tls.fd);
}

/* Clients fall silent on each port, and a callback listener never closes. */
static void stall_round(const struct load *load, unsigned number)
{
    const char *ana = text_of("ana%u", number);
    const int silent[] = { peer_connect(load->port), peer_connect(login_port(server)),
                           login_dial(server)->tls.fd };
    peer_send(silent[0], wire_of("SEND|half"));
    register_users(server, ARGS(ana));
    int listener = connect_user(server, ana), call;
    assert_reply(server, text_of("SEND|%s|%s|hi|", ana, ana), "01|");
    ck_assert_str_eq(take_callback(listener, &call), text_of("SEND_MESSAGE|%s|1|hi|", ana));
    assert_callback(listener, "SEND_MESS_ACK|1|");
    assert_reply(server, text_of("UNREGISTER|%s|", ana), "0");
    for (size_t i = 0; i < ARRAY_LEN(silent); i++)
        peer_await_end(silent[i]);
}

void soak_message(void)
{
    server = usage_watch(
        "server", login_server_start(ARGS("--quiet", "--request-timeout", LINGER_MS, "--history",
                                          LINGER_MS, "--file-lifetime", LINGER_MS)));
    usage_watch_store("recado.db");
    create_lasting_group();
    load_add((struct load){ "classic", classic_round, BUSY_PAUSE_MS, .port = server->port });
    load_add((struct load){ "logins", login_round, 2 * BUSY_PAUSE_MS, .port = login_port(server) });
    load_add((struct load){ "team", team_round, .pause_ms = 2 * BUSY_PAUSE_MS });
    load_add((struct load){ "groups", group_round, .pause_ms = 2 * BUSY_PAUSE_MS });
    load_add((struct load){ "message stalls", stall_round, .port = server->port });
}
