/*
 * A chat cluster on free ports of 127.0.0.1, described by CLUSTER_FILE. A test has one. Its ports
 * stay reserved while their programs are away. When the test ends, each client that still runs must
 * leave with status 0, and the daemons are stopped. Main thread only.
 */
#ifndef RECADO_TESTS_SUPPORT_CHAT_CLUSTER_H
#define RECADO_TESTS_SUPPORT_CHAT_CLUSTER_H

#include "tests/support/chat_peer.h"

#define CLUSTER_FILE "cluster.json"

enum { MAX_BROKERS = 3 };

struct chat_broker {
    const char *id;
    unsigned publish_port, subscribe_port, control_port;
    struct child *child;
    void *publisher;
};

extern struct chat_cluster {
    unsigned coordinator_port, clock_port;
    int clock_socket; /* bound to clock_port: listen on it to play the clock */
    struct child *coordinator, *clock;
    struct chat_broker brokers[MAX_BROKERS];
    size_t broker_count;
} chat;

#define EACH_BROKER(broker)                    \
    struct chat_broker *broker = chat.brokers; \
    broker < chat.brokers + chat.broker_count; \
    broker++

/* Chooses the ports and writes the file. `queue` is the members of that section. */
void plan_cluster(size_t broker_count, const char *queue);

/* Each returns once the program listens, and serves for a restart too. */
void start_clock(const char *const *arguments);
void start_coordinator(const char *const *arguments);
void start_broker(struct chat_broker *broker, const char *const *arguments);

/* Returns at once. */
void launch_broker(struct chat_broker *broker, const char *const *arguments);

/* The planned brokers and then the coordinator, until it has found them all. No clock. */
void start_cluster(const char *const *coordinator_arguments, const char *const *broker_arguments);

/* Plans and starts one broker with these topics, and nothing else. */
struct chat_broker *lone_broker(const char *queue, const char *const *topics,
                                const char *const *arguments);

/* Where the coordinator says that a topic is published. */
struct chat_broker *broker_of(const char *topic);
bool has_topic(const struct chat_broker *broker, const char *topic);

/* All that a test publishes to a broker goes through one socket, and so stays in order. */
void publish_frames(struct chat_broker *broker, const char *const *frames);
#define publish_at(broker, topic, body) publish_frames(broker, ARGS(topic, body))
#define publish(topic, body) publish_at(broker_of(topic), topic, body)

/* The texts in a queue, with a space after each. */
const char *queue_of(const struct chat_broker *broker, const char *topic);
void await_queue(const struct chat_broker *broker, const char *topic, const char *texts);

/* A subscriber. It notes "topic text\n" for each message, or "topic text (topico)\n". */
struct tap {
    struct chat_broker *broker;
    void *socket;
    const char *notes, *last_body;
};

/* Returns once the subscriptions hold. The broker is given a group for the markers that show it. */
struct tap tap_open(struct chat_broker *broker, const char *const *topics);

/* Just these notes have come since the last call, up to a marker that is published after them. */
void tap_expect_at(const char *file, int line, struct tap *tap, const char *notes);
#define tap_expect(tap, notes) tap_expect_at(HERE, tap, notes)

/* The body of the next message. */
const char *tap_take(struct tap *tap);

/* With frequent heartbeats. start_client also waits until every client that runs has joined. */
struct child *launch_client(const char *user, const char *const *arguments);
struct child *start_client(const char *user, const char *const *arguments);

/* Types a line, and waits for that text in the output. */
void command(struct child *client, const char *line, const char *output);

/* The messages that it has shown, without their times. */
const char *shown_by(struct child *client);

/* Asks for /users until the list is this one. */
void await_users(struct child *client, const char *users);

#endif
