/* What every program does alike. */
#include <glob.h>

#include "tests/support/peer.h"
#include "tests/support/runner.h"

static const char *const programs[] = { "server",        "client",         "broker_tcp",
                                        "publisher_tcp", "subscriber_tcp", "yamqtt_server",
                                        "yamqtt_client", "webpubsub",      "zmq_coordinator",
                                        "zmq_broker",    "zmq_clock",      "zmq_admin",
                                        "zmq_client",    "gateway" };

static struct child *run(const char *program, const char *const *arguments, int status)
{
    struct child *child = child_start((struct child_setup){ program, .arguments = arguments });
    ck_assert_int_eq(child_wait(child), status);
    return child;
}

TEST_EACH(names_its_version, ARRAY_LEN(programs))
{
    ck_assert_str_eq(child_output(run(programs[_i], ARGS("--version"), 0)),
                     text_of("%s (Recado) " RECADO_VERSION "\n", programs[_i]));
}

TEST_EACH(has_each_option_of_its_help_in_its_manual, ARRAY_LEN(programs))
{
    glob_t pages;
    ck_assert_int_eq(
        glob(source_path(text_of("man/recado-%s.[18]", programs[_i])), 0, NULL, &pages), 0);
    const char *manual = read_file(pages.gl_pathv[0]).data;
    globfree(&pages);
    const char *option = strstr(child_output(run(programs[_i], ARGS("--help"), 0)), "\nOptions");
    ck_assert_ptr_nonnull(option);
    while ((option = strstr(option, " --"))) {
        option += 3;
        const char *macro =
            text_of("Fl -%.*s", (int)strspn(option, "abcdefghijklmnopqrstuvwxyz-"), option);
        ck_assert_msg(strstr(manual, macro), "the manual lacks %s", macro);
    }
}

static const struct {
    const char *program, *arguments[6], *complaint;
} misuses[] = {
    { "server", { NULL }, "-p PORT is required" },
    { "server", { "-p" }, "-p needs a value" },
    { "server", { "-p", "65536" }, "from 0 to 65535, not '65536'" },
    { "server", { "-p", "80x" }, "not '80x'" },
    { "server", { "-p", "0", "--nonsense" }, "unknown option --nonsense" },
    { "server", { "-p", "0", "extra" }, "unexpected argument 'extra'" },
    { "server", { "-p", "0", "--store", "" }, "--store needs a value" },
    { "client", { "-p", "1" }, "-s HOST is required" },
    { "client", { "-s", "localhost", "-p", "0" }, "from 1 to 65535" },
    { "client", { NULL }, "-s HOST is required" },
    { "client", { "-s", "localhost" }, "-p PORT is required" },
    { "client", { "sned" }, "unexpected argument 'sned'" },
    { "client", { "send" }, "needs the name of a user or a group" },
    { "client", { "send", "a", "--priority", "6" }, "from 1 to 5" },
    { "client", { "send", "a", "--json" }, "send takes no --json" },
    { "client", { "send", "a", "--user", "b c" }, "--user: " },
    { "client", { "history", "a", "b" }, "unexpected argument 'b'" },
    { "client", { "history", "a", "--since", "90" }, "such as 90m or 1d" },
    { "client", { "listen", "--json", "--exec", "true" }, "not both" },
    { "client", { "listen", "-slocalhost", "-p1" }, "listen needs --tls" },
    { "client", { "login", "-slocalhost", "-p1", "--tls" }, "login needs --user" },
    { "broker_tcp", { NULL }, "too few arguments" },
    { "broker_tcp", { "0", "--poller", "poll" }, "select, epoll or auto" },
    { "broker_tcp", { "0", "--separator", "," }, "must be ' ' or '|'" },
    { "publisher_tcp", { "localhost", "1", "A" }, "name two teams" },
    { "publisher_tcp", { "localhost", "1", "A|", "B" }, "cannot hold a bar" },
    { "subscriber_tcp", { "localhost", "1", "" }, "the topic is empty" },
    { "yamqtt_client", { "-s", "0" }, "from 1 to 65535" },
    { "yamqtt_client", { "-s", "1", "-f", "1" }, "not both" },
    { "gateway", { NULL }, "give at least one of" },
    { "gateway", { "--line-port=0", "--webpubsub-port=0" }, "--hub HUB is required" },
    { "gateway", { "--line-port=0", "--hub=a-b" }, "no hyphen" },
    { "gateway", { "--line-port=0", "--separator=," }, "must be ' ' or '|'" },
    { "gateway", { "--yamqtt-port=0", "--stream=0=a" }, "N from 1 to 65535" },
    { "gateway", { "--yamqtt-port=0", "--stream=7" }, "the topic is empty" },
    { "gateway", { "--yamqtt-port=0", "--stream=7=a|b" }, "cannot hold a bar" },
    { "gateway", { "--yamqtt-port=0", "--stream=7=\377" }, "must be UTF-8" },
    { "gateway", { "--yamqtt-port=0", "--stream=7=8" }, "is a stream's number" },
    { "gateway", { "--yamqtt-port=0", "--stream=7=a", "--stream=7=b" }, "has a name already" },
    { "gateway", { "--yamqtt-port=0", "--stream=7=a", "--stream=8=a" }, "another stream has" },
    { "gateway", { "--line-port=0", "--nats=nats://127.0.0.1:1" }, "--hub HUB is required" },
    { "gateway", { "--webpubsub-port=0", "--nats=127.0.0.1:1" }, "--nats takes URLs like" },
    { "gateway", { "--webpubsub-port=0", "--nats=nats://a:b/c@127.0.0.1" }, "percent-encoded" },
    { "gateway", { "--webpubsub-port=0", "--nats=nats://a:%22@127.0.0.1:1" }, "double quote" },
    { "gateway", { "--webpubsub-port=0", "--nats-ca=ca.pem" }, "need --nats" },
    { "gateway", { "--webpubsub-port=0", "--nats-prefix=a.*" }, "letters, digits" },
    { "gateway", { "token" }, "--hub HUB is required" },
    { "gateway", { "--line-port", "0", "--tls-cert", "x" }, "only for --webpubsub-port" },
    { "zmq_broker", { "9" }, "has no broker '9'" },
    { "zmq_client", { "two words" }, "must be one word" },
};

TEST_EACH(explains_wrong_usage, ARRAY_LEN(misuses))
{
    struct child *child = run(misuses[_i].program, misuses[_i].arguments, 2);
    child_await_error(child, misuses[_i].complaint);
    ck_assert_str_eq(child_output(child), "");
}

TEST(says_when_its_port_is_taken)
{
    const char *port = text_of("%u", peer_port(peer_listen()));
    child_await_error(run("server", ARGS("--bind", "127.0.0.1", "-p", port), 1),
                      text_of("port %s: Address already in use", port));
}
