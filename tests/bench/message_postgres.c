/* Measures the message server on a private PostgreSQL that syncs, with one node and with two. */
#include "tests/bench/database.h"
#include "tests/bench/message.h"

enum { MAX_NODES = 2, CLUSTERS = 2 };

/* Each cluster has a database of its own, so that two clusters can take turns. */
struct cluster {
    struct database database;
    struct child *nodes[MAX_NODES];
    unsigned ports[MAX_NODES], login_ports[MAX_NODES];
    struct senders *senders;
};

static void start_cluster(struct cluster *cluster, size_t node_count)
{
    *cluster = (struct cluster){ .database = start_database() };
    const char *url = cluster->database.url;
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
    close_senders(cluster->senders);
    for (size_t i = 0; i < MAX_NODES && cluster->nodes[i]; i++)
        child_stop(cluster->nodes[i]);
    stop_database(&cluster->database);
}

struct cluster_rates {
    struct figure classic[CLUSTERS], login[CLUSTERS];
};

static struct cluster_rates measure_and_stop(struct cluster clusters[CLUSTERS], size_t rounds,
                                             uint64_t round_ms)
{
    struct cluster_rates rates = { 0 };
    for (struct turns turn = { CLUSTERS, .rounds = rounds }; next_turn(&turn);) {
        const unsigned *ports = clusters[turn.who].ports;
        figure_add(&rates.classic[turn.who], measure_classic_sends(ports[0], ports[1], round_ms));
    }
    for (struct turns turn = { CLUSTERS, .rounds = rounds }; next_turn(&turn);)
        figure_add(&rates.login[turn.who],
                   measure_login_sends(clusters[turn.who].senders, round_ms));
    for (size_t i = 0; i < CLUSTERS; i++)
        stop_cluster(&clusters[i]);
    return rates;
}

void bench_message_postgres(void)
{
    struct cluster clusters[CLUSTERS];
    for (size_t i = 0; i < CLUSTERS; i++)
        start_cluster(&clusters[i], i + 1);
    struct cluster_rates rates = measure_and_stop(clusters, ROUNDS, MESSAGE_ROUND_MS);
    for (size_t i = 0; i < CLUSTERS; i++) {
        const char *nodes = i == 0 ? "one node" : "two nodes";
        print_figure(text_of("%s, synced SENDs", nodes), &rates.classic[i], "/s");
        print_figure(text_of("%s, synced SENDs over TLS", nodes), &rates.login[i], "/s");
    }
}

void baseline_message_postgres(void)
{
    struct cluster clusters[BUILDS];
    for (enum build build = 0; build < BUILDS; build++) {
        use_build(build);
        start_cluster(&clusters[build], 1);
    }
    struct cluster_rates rates = measure_and_stop(clusters, MANY_ROUNDS, MESSAGE_BASELINE_ROUND_MS);
    print_baseline_rates("synced SENDs", rates.classic);
    print_baseline_rates("synced SENDs over TLS", rates.login);
}
