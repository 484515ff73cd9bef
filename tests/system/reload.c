/* SIGHUP: every daemon lives on, adopts good files, and keeps the old ones in place of bad. */
#include <signal.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "tests/support/login_peer.h"
#include "tests/support/metrics_peer.h"
#include "tests/support/web_handler.h"

#define TLS_FILES "--tls-cert", "both.pem", "--tls-key", "both.pem"
#define EXPIRY "certificate_expiry_timestamp_seconds"

enum { DAY_S = 24 * 3600, YEAR_S = 365 * DAY_S };

static const struct {
    const char *program, *arguments[5];
} plain_daemons[] = {
    { "server", { "--bind", "127.0.0.1", "-p", "0" } },
    { "broker_tcp", { "--bind", "127.0.0.1", "0" } },
    { "yamqtt_server", { "--bind", "127.0.0.1", "-p", "0" } },
    { "webpubsub", { "-p", "0" } },
    { "gateway", { "--line-port", "0" } },
};

TEST_EACH(a_daemon_without_files_lives_on, ARRAY_LEN(plain_daemons))
{
    struct child *daemon = child_start((struct child_setup){
        plain_daemons[_i].program, .arguments = plain_daemons[_i].arguments });
    child_await_output(daemon, "\n");
    child_reload(daemon, "nothing to reload");
    child_reload(daemon, "nothing to reload");
    child_stop(daemon);
}

enum { SERVER, WEBPUBSUB, GATEWAY, TLS_DAEMONS };

static struct child *start_secure(int which)
{
    if (which == SERVER)
        return login_server_start(ARGS(TLS_FILES, WITH_METRICS));
    return web_start_with(
        (struct child_setup){ which == GATEWAY ? "gateway" : "webpubsub",
                              .arguments = ARGS(which == GATEWAY ? "--webpubsub-port" : "-p", "0",
                                                TLS_FILES, WITH_METRICS) });
}

static struct secure_peer dial(int which, struct child *daemon)
{
    return secure_open(peer_connect(which == SERVER ? login_port(daemon) : daemon->port),
                       TLS1_3_VERSION, false);
}

static void assert_certified_as(int which, struct child *daemon, const char *host)
{
    struct secure_peer peer = dial(which, daemon);
    char name[64];
    X509_NAME_oneline(X509_get_subject_name(SSL_get0_peer_certificate(peer.ssl)), name,
                      sizeof name);
    ck_assert_str_eq(name, text_of("/CN=%s", host));
    SSL_free(peer.ssl);
    close(peer.fd);
}

TEST_EACH(a_new_certificate_is_for_new_connections_and_drops_nobody, TLS_DAEMONS)
{
    write_certificate("both.pem", "old", NULL, YEAR_S);
    struct child *daemon = start_secure(_i);
    struct secure_peer early = dial(_i, daemon);
    secure_flush(early);
    long long old_expiry = metric_of(daemon, EXPIRY);

    write_certificate("both.pem", "new", NULL, YEAR_S + DAY_S);
    child_reload(daemon, "reloaded the certificate");
    assert_certified_as(_i, daemon, "new");
    ck_assert_int_ge(metric_of(daemon, EXPIRY), old_expiry + DAY_S);
    ck_assert_ptr_null(strstr(child_errors(daemon), "warning"));
    if (_i == SERVER) {
        child_await_error(daemon, fingerprint_of("both.pem"));
        assert_answer(login_over(early), "REGISTER|ana|" PASSWORD "|", OK);
    } else {
        secure_write(early, SPAN("HEAD /api/health HTTP/1.1\r\nHost: localhost\r\n\r\n"));
        secure_expect(early, SPAN("HTTP/1.1 200 "));
    }
    SSL_free(early.ssl);
}

TEST_EACH(a_bad_certificate_leaves_the_old_one, TLS_DAEMONS)
{
    write_certificate("both.pem", "old", NULL, YEAR_S);
    struct child *daemon = start_secure(_i);
    const char *old_key = strstr(read_file("both.pem").data, "-----BEGIN PRIVATE");
    write_certificate("both.pem", "new", NULL, YEAR_S);
    const char *fresh = read_file("both.pem").data;

    write_file("both.pem", span_of(text_of("%s%s", old_key, fresh)));
    child_reload(daemon,
                 "kept the old certificate: cannot use both.pem as the PEM key of both.pem");
    write_file("both.pem", span_of(text_of("%s%.200s", fresh, fresh)));
    child_reload(daemon, "kept the old certificate: cannot use both.pem as a PEM certificate");
    unlink("both.pem");
    child_reload(daemon, "kept the old certificate: cannot open both.pem");
    ck_assert_int_eq(mkfifo("both.pem", 0600), 0);
    child_reload(daemon, "kept the old certificate: both.pem is not a regular file");
    assert_certified_as(_i, daemon, "old");
}

TEST_EACH(warns_of_expiry_at_the_start_at_a_reload_and_while_running, 2)
{
    time_t before = time(NULL);
    write_certificate("both.pem", "localhost", NULL, -DAY_S);
    time_t after = time(NULL);
    struct child *daemon = start_secure(_i);
    child_await_error(daemon, "warning: the certificate in both.pem expired on 2");
    long long made_at = metric_of(daemon, EXPIRY) + DAY_S;
    ck_assert(before <= made_at && made_at <= after);

    write_certificate("both.pem", "localhost", NULL, 15L * DAY_S);
    child_reload(daemon, "reloaded the certificate");
    ck_assert_uint_eq(count_of(child_errors(daemon), "warning"), 1);
    write_certificate("both.pem", "localhost", NULL, 13L * DAY_S);
    child_reload(daemon, "warning: the certificate in both.pem expires on 2");

    write_certificate("both.pem", "localhost", NULL, 2);
    child_reload(daemon, "warning: the certificate in both.pem expired on 2");
}

TEST(web_pubsub_adopts_a_new_key_and_configuration_together)
{
    write_file("key", SPAN(ACCESS_KEY));
    write_file("config.json", SPAN("{}"));
    struct child *server = web_start(0, ARGS("--key-file", "key", "--config", "config.json"));
    struct web_client early = web_open(PUBSUB, "");
    const char *anonymous = handshake_of("/client/hubs/chat", "", "");
    ck_assert_int_eq(web_status(anonymous), 401);

    write_file("key", SPAN(SECOND_KEY));
    write_file("config.json", SPAN("{\"hubs\":"));
    child_reload(server, "kept the old access keys and configuration: config.json");
    rest_send("old key", ":send");
    web_expect(early, FROM_SERVER, "old key");

    write_file("config.json", span_of(json_of("{'hubs':{'chat':{'anonymous':true}}}")));
    child_reload(server, "reloaded the access keys and configuration");
    rest_expect(401, "POST :closeConnections");
    web_open_at("/client/hubs/chat", PUBSUB);
    web_expect_nothing(early);

    write_file("config.json", span_of(json_of("{'secondaryKey':'" ACCESS_KEY "'}")));
    child_reload(server, "reloaded the access keys and configuration");
    ck_assert_int_eq(web_status(anonymous), 401);
    rest_send("second key", ":send");
    web_expect(early, FROM_SERVER, "second key");
}

TEST(web_pubsub_keeps_a_key_that_it_made)
{
    write_file("config.json", SPAN("{}"));
    struct child *server = web_start_with(
        (struct child_setup){ .arguments = ARGS("-p", "0", "--config", "config.json") });
    child_await_output(server, ";Version=1.0;");
    const char *key = strstr(child_output(server), "AccessKey=") + strlen("AccessKey=");
    const char *token = jwt_of(text_of("%.*s", (int)strcspn(key, ";"), key), "{'alg':'HS256'}",
                               text_of("{'aud':'http://localhost/client/hubs/chat','exp':%lld}",
                                       (long long)time(NULL) + DAY_S));
    child_reload(server, "reloaded the access keys and configuration");
    web_open_at(text_of("/client/hubs/chat?access_token=%s", token), PUBSUB);
}

TEST(an_event_under_way_ends_at_its_old_handler)
{
    struct child *server = handler_start("'connect'", NULL);
    int waiting = web_dial(handshake_of(client_target(""), PUBSUB, ""));
    struct web_call call = handler_event("connect");
    write_file("config.json", SPAN("{}"));
    child_reload(server, "reloaded the access keys and configuration");
    web_open(PUBSUB, ""); /* This would wait if the handler were still asked. */
    handler_reply(call, 204, "", "");
    web_accepted(waiting, PUBSUB);
}

TEST(the_chat_script_stops_its_daemons_on_a_hang_up)
{
    const char *const *names = ARGS("zmq_clock", "zmq_broker", "zmq_coordinator", "zmq_admin");
    for (; *names; names++) {
        write_file(*names, SPAN("#!/bin/sh\ntrap '' HUP\necho up $$ >&2\nexec sleep 60\n"));
        chmod(*names, 0700);
    }
    struct child *script = child_start((struct child_setup){
        text_of("%s", source_path(".tools/run-zmq")), .foreign = true, .arguments = ARGS(".") });
    AWAIT(count_of(child_errors(script), "up ") == 6, "the daemons did not start");
    child_await_output(script, "Ctrl+C");
    kill(script->pid, SIGHUP);
    ck_assert_int_eq(child_wait(script), 0);
    for (const char *line = child_errors(script); (line = strstr(line, "up ")); line++)
        ck_assert_int_lt(kill((pid_t)strtol(line + strlen("up "), NULL, 10), 0), 0);
}
