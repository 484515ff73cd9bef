/* This file loads both message ports. Each round's users leave, so the store stays small. */
#include <unistd.h>

#include "tests/soak/systems.h"
#include "tests/support/login_peer.h"

enum { MESSAGES = 8 };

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
    server =
        usage_watch("server", login_server_start(ARGS("--quiet", "--request-timeout", LINGER_MS)));
    load_add((struct load){ "classic", classic_round, BUSY_PAUSE_MS, .port = server->port });
    load_add((struct load){ "logins", login_round, 2 * BUSY_PAUSE_MS, .port = login_port(server) });
    load_add((struct load){ "message stalls", stall_round, .port = server->port });
}
