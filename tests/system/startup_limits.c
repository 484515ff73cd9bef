/* Limits on options and files: a program starts at the limit, and says why it will not past it. */
#include "tests/support/web_peer.h"

#define SERVER "server", "-p", "0", "--bind", "127.0.0.1", "--store", "memory"
#define BROKER "broker_tcp", "0", "--bind", "127.0.0.1"
#define TOKEN_COMMAND "webpubsub", "token", "--hub", "h"
#define GATEWAY "gateway", "--yamqtt-port", "0"
#define ADMIN "zmq_admin", "--config", "file"
#define CLOCK "zmq_clock", "--config", "file"

enum { MIB = 1024 * 1024, YEAR_S = 365 * 24 * 3600, WORDS_MAX = 10 };

/* Each of these makes an input of size n, and returns the arguments that go with it. */

static const char **words(size_t count)
{
    static const char *room[128];
    ck_assert_uint_lt(count, ARRAY_LEN(room));
    return memset(room, 0, sizeof room);
}

static const char **number(const char *option, size_t n)
{
    const char **all = words(1);
    all[0] = text_of("%s=%zu", option, n);
    return all;
}

static const char **times(const char *option, size_t n)
{
    const char **all = words(n);
    for (size_t i = 0; i < n; i++)
        all[i] = option;
    return all;
}

static const char **list(const char *item, size_t n)
{
    const char **all = words(1);
    all[0] = text_of("%s%s", item, repeated(text_of(",%s", item), n - 1));
    return all;
}

static const char **streams(const char *topic, size_t n)
{
    const char **all = words(n);
    for (size_t i = 0; i < n; i++)
        all[i] = text_of("--stream=%zu=%s%zu", i + 1, topic, i);
    return all;
}

static const char **letters(const char *letter, size_t n)
{
    write_file("file", span_of(repeated(letter, n)));
    return NULL;
}

static const char **padded(const char *json, size_t n)
{
    write_file("file", span_of(text_of("%-*s", (int)n, json)));
    return NULL;
}

/*
 * The ports stay bound, so that nobody else gets them, and a program that names one may share it.
 */
static unsigned shared_port(void)
{
    int fd = peer_bind("127.0.0.1");
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int));
    return peer_port(fd);
}

/* Nobody listens at these. */
static const char **nats_servers(const char *scheme, size_t n)
{
    return list(text_of("%s://127.0.0.1:%u", scheme, shared_port()), n);
}

static const char **nats_token(const char *letter, size_t n)
{
    letters(letter, n);
    return nats_servers("nats", 1);
}

static const char *broker_entry(const char *id)
{
    return text_of("{'id':'%s','publish_port':%u,'subscribe_port':%u,'control_port':%u}", id,
                   shared_port(), shared_port(), shared_port());
}

static const char *cluster(const char *brokers, size_t max_age)
{
    return json_of("{'coordinator':{'port':%u},'clock':{'port':%u},'admin':{'port':%u},"
                   "'queue':{'max_age_seconds':%zu},'brokers':[%s]}",
                   shared_port(), shared_port(), shared_port(), max_age, brokers);
}

static const char **cluster_size(const char *id, size_t n)
{
    return padded(cluster(broker_entry(id), 1), n);
}

static const char **cluster_age(const char *id, size_t n)
{
    return padded(cluster(broker_entry(id), n), 0);
}

static const char **cluster_id(const char *letter, size_t n)
{
    return cluster_size(repeated(letter, n), 0);
}

static const char **cluster_brokers(const char *id, size_t n)
{
    const char *brokers = broker_entry(id);
    while (--n > 0)
        brokers = text_of("%s,%s", brokers, broker_entry(text_of("%s%zu", id, n)));
    return padded(cluster(brokers, 1), 0);
}

static const struct limit {
    const char *command[WORDS_MAX];
    const char **(*make)(const char *piece, size_t n);
    const char *piece;
    size_t at, past;
    const char *complaint;
} limits[] = {
    { { SERVER }, number, "--scrypt-cost", 20, 21, "--scrypt-cost" },
    { { SERVER }, number, "--max-users", 1, 0, "--max-users" },
    { { SERVER, "--proxy-protocol" }, list, "127.0.0.9", 100, 101, "100" },
    { { BROKER }, number, "--max-line", 16 * MIB, 16 * MIB + 1, "--max-line" },
    { { BROKER }, number, "--max-pending", 16384, 16383, "--max-pending" },
    { { BROKER }, number, "--max-total", 65536, 65535, "--max-total" },
    { { TOKEN_COMMAND }, times, "--role=r", 100, 101, "--role" },
    { { TOKEN_COMMAND }, times, "--group=g", 100, 101, "--group" },
    { { TOKEN_COMMAND, "--key-file", "file" }, letters, "k", 32, 31, "32" },
    { { TOKEN_COMMAND, "--key-file", "file" }, letters, "k", 1024, 1025, "1024" },
    { { TOKEN_COMMAND, "--config", "file" }, padded, "{}", MIB, MIB + 1, "file" },
    { { GATEWAY }, streams, "t", 100, 101, "--stream" },
    { { GATEWAY, "--hub=h", "--nats" }, nats_servers, "nats", 32, 33, "at most 32" },
    { { GATEWAY, "--hub=h", "--nats-login=file", "--nats" }, nats_token, "k", 1024, 1025, "file" },
    { { CLOCK }, cluster_size, "a", MIB, MIB + 1, "file" },
    { { CLOCK }, cluster_age, "a", YEAR_S, YEAR_S + 1, "max_age_seconds" },
    { { CLOCK }, cluster_id, "a", 64, 65, "id must be" },
    { { CLOCK }, cluster_brokers, "a", 64, 65, "brokers must be" },
    { { ADMIN }, times, "--allow-host=h", 100, 101, "--allow-host" },
    { { ADMIN }, times, "--allow-origin=http://h", 100, 101, "--allow-origin" },
    { { "zmq_broker", "--config", "file", "a" },
      number,
      "--max-message",
      MIB,
      MIB + 1,
      "--max-message" },
};

static struct child *start(const struct limit *limit, size_t n)
{
    cluster_size("a", 0);
    return child_start(
        (struct child_setup){ limit->command[0], .arguments = limit->command + 1,
                              .more_arguments = limit->make(limit->piece, n),
                              .environment = ARGS("WEBPUBSUB_ACCESS_KEY=" ACCESS_KEY) });
}

TEST_EACH(starts_at_a_limit_and_not_past_it, ARRAY_LEN(limits))
{
    const struct limit *limit = &limits[_i];
    struct child *child = start(limit, limit->past);
    int status = child_wait(child);
    ck_assert_msg(status == 1 || status == 2, "status %d", status);
    child_await_error(child, limit->complaint);

    child = start(limit, limit->at);
    child_await_output(child, "\n");
    if (strcmp(limit->command[1], "token") == 0)
        ck_assert_int_eq(child_wait(child), 0);
    else
        child_stop(child);
}
