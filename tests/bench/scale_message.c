/* Measures the message server at two sizes, on a store in memory: a sync would hide the rest. */
#include <stdio.h>
#include <unistd.h>

#include "tests/bench/callers.h"
#include "tests/bench/scale.h"
#include "tests/bench/wire.h"

#define EMPTY_DIGEST "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"

/* '|' stands for NUL. */
static struct span wire_of(const char *fields)
{
    char *bytes = (char *)text_of("%s", fields);
    for (char *bar = bytes; (bar = strchr(bar, '|')); bar++)
        *bar = '\0';
    return (struct span){ bytes, strlen(fields) };
}

/* The classic port */

static void call(const struct subject *subject, const char *request)
{
    int fd = peer_connect(subject->server->port);
    peer_send(fd, wire_of(request));
    struct span reply = peer_take_all(fd);
    REQUIRE(reply.len > 0 && reply.data[0] == 0, "%s failed", request);
    close(fd);
}

static void start_classic(struct subject *subject)
{
    subject->server = start_listening(
        "server", false, ARGS("-p", "PORT", "--bind", "127.0.0.1", "--quiet", "--store", "memory"));
    call(subject, "REGISTER|ana|");
    call(subject, "REGISTER|away|");
    call(subject, text_of("CONNECT|ana|%u|", peer_port(peer_listen())));
}

static size_t write_register(uint64_t number, char request[REQUEST_MAX])
{
    return (size_t)snprintf(request, REQUEST_MAX, "REGISTER%cu%u", 0, (unsigned)number) + 1;
}

static void register_users(struct subject *subject)
{
    run_calls((struct call_load){ subject->server->port, write_register, 0, UINT32_MAX,
                                  .max_calls = subject->size });
}

static void replace_oldest(struct subject *subject)
{
    call(subject, text_of("UNREGISTER|u%u|", subject->serial % subject->size));
    call(subject, text_of("REGISTER|u%u|", subject->serial % subject->size));
}

static void list_users(struct subject *subject)
{
    call(subject, "USERS|ana|");
}

static void send_to_any(struct subject *subject)
{
    call(subject, text_of("SEND|ana|u%u|hello|", subject->serial * 7919 % subject->size));
}

/* The login port */

static void expect_reply(int fd, const char *request, const char *reply)
{
    wire_send_all(fd, wire_of(request));
    wire_skip_through(fd, reply);
}

static int log_in(const struct subject *subject, const char *user)
{
    int fd = wire_start_tls(peer_connect(subject->server->port));
    expect_reply(fd, text_of("REGISTER|%s|password|", user), "OK");
    expect_reply(fd, text_of("CONNECT|%s|password|0123456789abcdef|", user), "OK");
    return fd;
}

static void start_logins(struct subject *subject)
{
    subject->server =
        start_listening("server", false,
                        ARGS("--no-classic", "--tls-port", "PORT", "--bind", "127.0.0.1", "--quiet",
                             "--store", "memory", "--scrypt-cost", "1", "--max-attempts", "1",
                             "--idle-timeout", "3600000", "--request-timeout", "3600000"));
    subject->sender = log_in(subject, "ana");
    expect_reply(subject->sender, "REGISTER|away|password|", "OK");
}

static void log_users_in(struct subject *subject)
{
    for (unsigned i = 0; i < subject->size; i++)
        log_in(subject, text_of("u%u", i));
}

static void send_on_login(struct subject *subject)
{
    expect_reply(subject->sender, text_of("SEND|%u|away|hello|", subject->serial + 1), "OK");
}

static void attach_files(struct subject *subject)
{
    for (unsigned i = 1; i <= subject->size; i++) {
        expect_reply(subject->sender, "UPLOAD|away|f|0|", "OK");
        expect_reply(subject->sender, text_of("SENDATTACH|%u|away|see|f|" EMPTY_DIGEST "|", i),
                     "OK");
    }
}

static void begin_upload(struct subject *subject)
{
    expect_reply(subject->sender, "UPLOAD|away|f|0|", "OK");
}

static void guess(struct subject *subject)
{
    expect_reply(subject->receiver, "DISCONNECT|u0|guess|", "FAIL");
}

/*
 * The server remembers each address for a minute. The first connection stays open, so that it can
 * guess again and be refused without a check of the password.
 */
static void guess_from_addresses(struct subject *subject)
{
    for (unsigned i = 0; i < subject->size; i++) {
        int fd = wire_start_tls(
            peer_connect_from(text_of("127.1.%u.%u", i / 250, 1 + i % 250), subject->server->port));
        expect_reply(fd, text_of("REGISTER|u%u|password|", i), "OK");
        expect_reply(fd, text_of("DISCONNECT|u%u|guess|", i), "FAIL");
        if (i == 0)
            subject->receiver = fd;
        else
            wire_abort(fd);
    }
}

static const struct scenario scenarios[] = {
    { "users",
      10000,
      start_classic,
      register_users,
      { { "UNREGISTER and REGISTER", .run = replace_oldest },
        { "USERS, one connected", .run = list_users },
        { "SEND", .run = send_to_any } } },
    { "logins", 100, start_logins, log_users_in, { { "SEND", .run = send_on_login } } },
    { "attachments", 1000, start_logins, attach_files, { { "UPLOAD", .run = begin_upload } } },
    { "addresses that guessed",
      100,
      start_logins,
      guess_from_addresses,
      { { "a further guess", .run = guess } } },
};

void bench_scale_message(void)
{
    for (size_t i = 0; i < ARRAY_LEN(scenarios); i++)
        scale_run("server", &scenarios[i]);
}
