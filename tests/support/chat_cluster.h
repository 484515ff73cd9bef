/*
 * A test has one chat cluster, on free ports of 127.0.0.1, which CLUSTER_FILE describes. Its ports
 * stay reserved while their programs are down. When the test ends, each client that still runs must
 * exit with status 0, and the daemons are stopped. Only the main thread may call these functions.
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
    int clock_socket; /* It is bound to clock_port. Listen on it to stand in for the clock. */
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

/* Starts a broker without waiting for it to listen. */
void launch_broker(struct chat_broker *broker, const char *const *arguments);

/*
 * Starts the planned brokers, then the coordinator, and waits until it finds them. No clock runs.
 */
void start_cluster(const char *const *coordinator_arguments, const char *const *broker_arguments);

/* Plans and starts one broker with these topics, and nothing else. */
struct chat_broker *lone_broker(const char *queue, const char *const *topics,
                                const char *const *arguments);

/* Returns the broker at which the coordinator says that a topic is published. */
struct chat_broker *broker_of(const char *topic);
bool has_topic(const struct chat_broker *broker, const char *topic);

/* All that a test publishes to a broker goes through one socket, and so stays in order. */
void publish_frames(struct chat_broker *broker, const char *const *frames);
#define publish_at(broker, topic, body) publish_frames(broker, ARGS(topic, body))
#define publish(topic, body) publish_at(broker_of(topic), topic, body)

/* Returns the texts in a queue, with a space after each. */
const char *queue_of(const struct chat_broker *broker, const char *topic);
void await_queue(const struct chat_broker *broker, const char *topic, const char *texts);

/* A tap is a subscriber that records "topic text\n" or "topic text (topico)\n" for each message. */
struct tap {
    struct chat_broker *broker;
    void *socket;
    const char *notes, *last_body;
};

/* Returns once the subscriptions hold. The broker is given a group for the markers that show it. */
struct tap tap_open(struct chat_broker *broker, const char *const *topics);

/* Publishes a marker. Exactly these notes must have come between the last call and the marker. */
void tap_expect_at(const char *file, int line, struct tap *tap, const char *notes);
#define tap_expect(tap, notes) tap_expect_at(HERE, tap, notes)

/* Returns the body of the next message. */
const char *tap_take(struct tap *tap);

/* These clients send frequent heartbeats. start_client waits until all running ones have joined. */
struct child *launch_client(const char *user, const char *const *arguments);
struct child *start_client(const char *user, const char *const *arguments);

/* Types a line, and waits for that text in the output. */
void command(struct child *client, const char *line, const char *output);

/* Returns the messages that the client has shown, without their times. */
const char *shown_by(struct child *client);

/* Asks for /users until the list is this one. */
void await_users(struct child *client, const char *users);

#endif
