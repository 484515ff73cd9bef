/* The message server on a private PostgreSQL that syncs, with one node and with two. */
#include <inttypes.h>
#include <stdlib.h>
#include <sys/random.h>

#include "tests/bench/bench.h"

enum { MAX_NODES = 2 };

/* One for each number of nodes, so that they can take turns. */
struct cluster {
    char directory[64];
    struct child *database, *nodes[MAX_NODES];
    unsigned ports[MAX_NODES], login_ports[MAX_NODES];
    struct contender *senders;
    double classic[ROUNDS], logins[ROUNDS];
};

static void start_cluster(struct cluster *cluster, size_t node_count)
{
    /* /var/tmp is on a disk, and PostgreSQL's user may be unable to enter the build. */
    *cluster = (struct cluster){ .directory = "/var/tmp/recado-bench-XXXXXX" };
    REQUIRE(mkdtemp(cluster->directory), "cannot make %s", cluster->directory);
    unsigned port = peer_reserve_port();
    cluster->database = child_start(
        (struct child_setup){ text_of("%s/tests/support/postgres", getenv("RECADO_SOURCE")), true,
                              .arguments = ARGS(cluster->directory, text_of("%u", port)) });
    child_await_error(cluster->database, "ready to accept connections");
    const char *url = text_of("postgresql://postgres@127.0.0.1:%u/postgres", port);
    for (size_t i = 0; i < node_count; i++) {
        unsigned login_port = peer_reserve_port();
        struct child *node = cluster->nodes[i] =
            start_listening("server", false,
                            ARGS("-p", "PORT", "--tls-port", text_of("%u", login_port), "--bind",
                                 "127.0.0.1", "--quiet", "--scrypt-cost", "4", "--store", url));
        child_await_output(node, "\ns>\n");
        for (size_t way = i; way < MAX_NODES; way++) {
            cluster->ports[way] = node->port;
            cluster->login_ports[way] = login_port;
        }
    }
    register_classic_users(cluster->ports[0]);
    cluster->senders = log_senders_in(cluster->login_ports[0], cluster->login_ports[1]);
}

static void stop_cluster(struct cluster *cluster)
{
    drop_logins(cluster->senders);
    for (size_t i = 0; i < MAX_NODES && cluster->nodes[i]; i++)
        child_stop(cluster->nodes[i]);
    child_stop(cluster->database);
    remove_tree(cluster->directory);
}

void bench_message_postgres(void)
{
    struct cluster clusters[MAX_NODES], *end = clusters + MAX_NODES;
    uint64_t password = 0;
    REQUIRE(getentropy(&password, sizeof password) == 0, "cannot make a password");
    setenv("PGPASSWORD", text_of("%" PRIx64, password), 1);
    for (size_t i = 0; i < MAX_NODES; i++)
        start_cluster(&clusters[i], i + 1);
    for (size_t round = 0; round < ROUNDS; round++) {
        for (struct cluster *cluster = clusters; cluster < end; cluster++) {
            cluster->classic[round] = measure_classic_sends(cluster->ports[0], cluster->ports[1]);
            cluster->logins[round] = measure_logins(cluster->senders);
        }
    }
    for (struct cluster *cluster = clusters; cluster < end; cluster++) {
        const char *nodes = cluster == clusters ? "one node" : "two nodes";
        print_figure(text_of("%s, synced SENDs", nodes), quantile(cluster->classic, ROUNDS, 0.5),
                     "/s");
        print_figure(text_of("%s, synced SENDs over TLS", nodes),
                     quantile(cluster->logins, ROUNDS, 0.5), "/s");
        stop_cluster(cluster);
    }
}
