/* The `c>` client with --tls: its lines, whom it trusts, and a connection that comes and goes. */
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/message_console.h"
#include "tests/support/prng.h"
#include "tests/support/proxy.h"

/* A peer of version 1 is this device, so a console with this name competes with it. */
#define SAME_DEVICE ARGS("--device", "old-client")

TEST(prints_the_same_lines_with_tls)
{
    static const struct {
        const char *command, *line;
    } steps[] = {
        { "REGISTER ana", "REGISTER OK" },
        { "REGISTER ana", "USERNAME IN USE" },
        { "SEND bob hola", "SEND FAIL" },
        { "USERS", "CONNECTED USERS FAIL, USER IS NOT CONNECTED" },
        { "CONNECT zoe", "CONNECT FAIL, USER DOES NOT EXIST" },
        { "CONNECT busy", "USER ALREADY CONNECTED" },
        { "CONNECT other", "CONNECT FAIL" },
        { "CONNECT classic", "CONNECT FAIL" },
        { "DISCONNECT zoe", "DISCONNECT FAIL / USER DOES NOT EXIST" },
        { "DISCONNECT ana", "DISCONNECT FAIL / USER NOT CONNECTED" },
        { "DISCONNECT busy", "DISCONNECT OK" },
        { "UNREGISTER other", "UNREGISTER FAIL" },
        { "CONNECT ana", "CONNECT OK" },
        { "CONNECT ana", "USER ALREADY CONNECTED" },
        { "CONNECT busy", "CONNECT FAIL" },
        { "USERS", "CONNECTED USERS (1 users connected) OK\n   ana" },
        { "SEND classic hola", "SEND OK - MESSAGE 1" },
        { "SEND zoe hola", "SEND FAIL / USER DOES NOT EXIST" },
        { "SENDATTACH busy x f", "SENDATTACH OK - MESSAGE 2" },
        { "SENDATTACH zoe x f", "SENDATTACH FAIL, USER DOES NOT EXIST" },
        { "SENDATTACH classic x f", "SENDATTACH FAIL" },
        { "SENDATTACH busy over-the-quota f", "SENDATTACH FAIL" },
        { "GETFILE busy f copy", "FILE TRANSFER FAILED" },
        { "DISCONNECT ana", "DISCONNECT OK" },
        { "CONNECT ana", "CONNECT OK" },
        { "SEND busy again", "SEND OK - MESSAGE 3" },
        { "UNREGISTER ana", "UNREGISTER OK" },
        { "UNREGISTER ana", "USER DOES NOT EXIST" },
        { "SEND busy hola", "SEND FAIL" },
    };
    struct child *server = login_server_start(ARGS("--quota", "262144"));
    assert_answer(login_join(server, "busy"), "REGISTER|other|another password|", OK);
    register_users(server, ARGS("classic"));
    write_file("f", SPAN("x"));
    struct child *client = console_start_tls(login_port(server), SAME_DEVICE);
    const char *lines = "";
    for (size_t i = 0; i < ARRAY_LEN(steps); i++) {
        console_expect(client, steps[i].command, steps[i].line);
        lines = text_of("%sc> %s\n", lines, steps[i].line);
    }
    ck_assert_int_eq(child_wait(client), 0);
    ck_assert_str_eq(child_output(client), lines);
    ck_assert_ptr_null(strstr(child_errors(client), PASSWORD));
}

TEST(a_script_takes_its_passwords_from_the_environment)
{
    struct child *server = login_server_start(NULL);
    const char *const *trust = ARGS("--tls", "--ca", "recado.db.crt");
    unsetenv("RECADO_PASSWORD");
    struct child *client = console_start(login_port(server), trust, NULL);
    console_expect(client, "REGISTER ana\nnot a password", "REGISTER FAIL");
    child_await_error(client, "RECADO_PASSWORD");

    client = console_start(login_port(server), trust,
                           ARGS("RECADO_PASSWORD=old", "RECADO_NEW_PASSWORD=" PASSWORD));
    console_expect(console_join(client, "ana"), "PASSWORD ana", "PASSWORD OK");
    console_expect(client, "PASSWORD ana", "PASSWORD FAIL");
    ck_assert_int_eq(child_wait(client), 0);
    child_await_output(server, "s> DISCONNECT ana OK\n");
    login_as(server, "ana");
}

/* Whether a client with these options gives the server a password. */
static bool trusts(struct child *server, const char *const *options, const char *const *environment)
{
    size_t before = strlen(server_lines(server));
    struct child *client = console_start(login_port(server), options, environment);
    child_type(client, "CONNECT zoe\n");
    ck_assert_int_eq(child_wait(client), 0);
    bool trusted = strlen(server_lines(server)) > before;
    ck_assert_str_eq(child_output(client),
                     trusted ? "c> CONNECT FAIL, USER DOES NOT EXIST\n" : "c> CONNECT FAIL\n");
    ck_assert_msg(trusted || strstr(child_errors(client), "certificate"), "%s",
                  child_errors(client));
    return trusted;
}

#define TRUSTS(server, ...) trusts(server, ARGS("--tls", __VA_ARGS__), ARGS("RECADO_PASSWORD=pw"))

static struct child *server_certified_for(const char *host, long seconds)
{
    write_certificate("ca.pem", "authority", NULL, 3600);
    write_certificate("server.pem", host, "ca.pem", seconds);
    return login_server_start(ARGS("--tls-cert", "server.pem", "--tls-key", "server.pem"));
}

TEST(trusts_a_certificate_by_its_authority_and_host_name)
{
    struct child *server = server_certified_for("localhost", 3600);
    write_certificate("rival.pem", "authority", NULL, 3600);
    ck_assert(TRUSTS(server, "-s", "localhost", "--ca", "ca.pem"));
    ck_assert(!TRUSTS(server, "-s", "127.0.0.1", "--ca", "ca.pem"));
    ck_assert(!TRUSTS(server, "-s", "localhost", "--ca", "rival.pem"));
    ck_assert(!TRUSTS(server, "-s", "localhost"));
    const char *const *machine = ARGS("RECADO_PASSWORD=pw", "SSL_CERT_FILE=ca.pem");
    ck_assert(trusts(server, ARGS("--tls", "-s", "localhost"), machine));
    ck_assert(!trusts(server, ARGS("--tls", "-s", "localhost", "--ca", "rival.pem"), machine));
    ck_assert(!trusts(server, ARGS("--tls", "-s", "localhost", "--fingerprint", repeated("ab", 32)),
                      machine));
    ck_assert_int_lt(access("recado.db.crt", F_OK), 0);
}

TEST_EACH(trusts_a_wrong_name_or_date_only_by_fingerprint, 2)
{
    struct child *server = _i == 0 ? server_certified_for("elsewhere.invalid", 3600)
                                   : server_certified_for("localhost", -3600);
    ck_assert(!TRUSTS(server, "-s", "localhost", "--ca", "ca.pem"));
    ck_assert(TRUSTS(server, "--fingerprint", fingerprint_of("server.pem")));
    ck_assert(!TRUSTS(server, "--fingerprint", fingerprint_of("ca.pem")));
}

TEST(the_server_makes_a_certificate_once_and_prints_its_fingerprint)
{
    struct child *server = login_server_start(NULL);
    const char *fingerprint = fingerprint_of("recado.db.crt"), *bare = "";
    server = login_server_crash(server, NULL);
    child_await_error(server, text_of("server: logins on 127.0.0.1:%u, fingerprint %s\n",
                                      login_port(server), fingerprint));
    struct stat status;
    ck_assert(stat("recado.db.key", &status) == 0 && (status.st_mode & 0777) == 0600);
    for (size_t i = 0; i < 32; i++)
        bare = text_of("%s%02lx", bare, strtoul(fingerprint + 3 * i, NULL, 16));
    ck_assert(TRUSTS(server, "--fingerprint", bare));
    ck_assert(
        !TRUSTS(server, "--fingerprint", text_of("%.63s%c", bare, bare[63] == '0' ? '1' : '0')));
    ck_assert(TRUSTS(server, "-s", "localhost", "--ca", "recado.db.crt"));
    ck_assert(!TRUSTS(server, "-s", "localhost"));
}

TEST(refuses_options_that_would_not_protect)
{
    const char *hex = repeated("ab", 32);
    const char *const *const rows[] = {
        ARGS("--ca", "ca.pem"),
        ARGS("--fingerprint", hex),
        ARGS("--tls", "--fingerprint", hex + 2),
        ARGS("--tls", "--fingerprint", ""),
        ARGS("--tls", "--ca", "missing.pem"),
        ARGS("--tls", "--ca", "ca.pem", "--fingerprint", hex),
    };
    write_certificate("ca.pem", "authority", NULL, 3600);
    unsigned port = peer_port(peer_bind("127.0.0.1"));
    for (size_t i = 0; i < ARRAY_LEN(rows); i++)
        ck_assert_msg(child_wait(console_start(port, rows[i], NULL)) != 0, "row %zu passed", i);
}

TEST(confirms_no_message_that_it_could_not_print)
{
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("bob"));
    assert_answer(login_join(server, "ana"), "SEND|1|bob|hola|", "OK|1|");
    struct child *client = child_start((struct child_setup){
        "client",
        .arguments = ARGS("-s", "127.0.0.1", "-p", text_of("%u", login_port(server)), "--tls",
                          "--ca", "recado.db.crt"),
        .environment = ARGS("RECADO_PASSWORD=" PASSWORD), .output_path = "/dev/full" });
    child_type(client, "CONNECT bob\n");
    ck_assert_int_eq(child_wait(client), 1);
    assert_delivery(login_as(server, "bob"), "MESSAGE|ana|1|hola||");
}

TEST(does_not_return_to_a_login_that_was_ended_elsewhere)
{
    struct child *server = login_server_start(NULL);
    struct child *client = console_join(console_start_tls(login_port(server), SAME_DEVICE), "ana");
    assert_answer(login_dial(server), "DISCONNECT|ana|" PASSWORD "|", OK);
    console_expect(client, "SEND ana x", "SEND FAIL");
    console_expect(client, "CONNECT ana", "CONNECT OK");
    console_expect(client, "SEND ana x", "SEND OK - MESSAGE 1");
}

TEST(checks_the_certificate_again_when_it_reconnects)
{
    struct child *server = login_server_start(NULL);
    struct proxy *proxy = proxy_start(login_port(server), 0);
    struct child *client = console_join(console_start_tls(proxy->port, NULL), "ana");
    proxy->target = 0;
    child_kill(server);
    proxy->target = login_port(server_certified_for("localhost", 3600));
    child_type(client, "SEND ana x\n");
    child_await_error(client, "certificate");
    child_kill(client);
    ck_assert_ptr_null(strstr(child_output(client), "SEND OK"));
}

/* The lines of the output that begin so, in one text. */
static const char *lines_with(const char *output, const char *const *openings)
{
    char *kept = (char *)repeated(" ", strlen(output)), *end = kept;
    for (size_t len; (len = strcspn(output, "\n") + 1), *output; output += len)
        for (const char *const *opening = openings; *opening; opening++)
            if (strncmp(output, *opening, strlen(*opening)) == 0)
                end = mempcpy(end, output, len);
    *end = '\0';
    return kept;
}

/* `format` takes a number, once or twice: the text must be that for each of 1 to `count`. */
static void assert_counts_up(const char *text, const char *format, int count)
{
    for (int n = 1; n <= count; n++) {
        const char *want = text_of(format, n, n);
        REQUIRE(strncmp(text, want, strlen(want)) == 0, "wanted %sbut got %.200s", want, text);
        text += strlen(want);
    }
    REQUIRE(*text == '\0', "there is more: %.200s", text);
}

static void await_size(const struct child *client, off_t size)
{
    struct stat status;
    AWAIT(stat(client->output_path, &status) == 0 && status.st_size >= size, "the client is stuck");
}

TEST(shows_each_message_once_and_in_order_through_cuts_and_crashes)
{
    const int count = SANITIZED || on_postgres() ? 2000 : 10000, batch = count / 10;
    unsigned seed = chosen_seed();
    struct child *server = login_server_start(ARGS("--quiet"));
    struct proxy *out = proxy_start(login_port(server), seed),
                 *in = proxy_start(login_port(server), seed + 1);
    const char *const *patience = ARGS("--timeout", "60000");
    struct child *ana = console_join(console_start_tls(out->port, patience), "ana");
    struct child *bob = console_join(console_start_tls(in->port, patience), "bob");
    /* A handshake and a full window of deliveries must often fit between two cuts. */
    out->mean_gap = in->mean_gap = 3 * (size_t)count;

    for (int first = 1; first <= count; first += batch) {
        off_t printed = (off_t)strlen(child_output(ana));
        for (int n = first; n < first + batch; n++)
            child_type(ana, text_of("SEND bob text %d\n", n));
        await_size(ana, printed + batch + rand_r(&seed) % (20 * batch));
        out->target = in->target = 0;
        server = login_server_crash(server, ARGS("--quiet"));
        out->target = in->target = login_port(server);
        child_await_output(ana, text_of("c> SEND OK - MESSAGE %d\n", first + batch - 1));
    }
    child_await_output(ana, text_of("c> SEND MESSAGE %d OK\n", count));
    out->mean_gap = in->mean_gap = 0;
    ck_assert_int_eq(child_wait(ana), 0);
    ck_assert_int_eq(child_wait(bob), 0);

    ck_assert_msg(out->cuts >= 10 && in->cuts >= 10, "only %u and %u cuts", out->cuts, in->cuts);
    assert_counts_up(strstr(child_output(bob), "c> MESSAGE"),
                     "c> MESSAGE %d FROM ana:\n   text %d\n   END\n", count);
    assert_counts_up(lines_with(child_output(ana), ARGS("c> SEND OK", "c> SEND FAIL")),
                     "c> SEND OK - MESSAGE %d\n", count);
    assert_counts_up(lines_with(child_output(ana), ARGS("c> SEND MESSAGE")),
                     "c> SEND MESSAGE %d OK\n", count);
}
