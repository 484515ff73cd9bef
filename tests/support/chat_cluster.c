#include "tests/support/chat_cluster.h"

#include <stdlib.h>

enum { MAX_CLIENTS = 32, MARKER_EVERY_MS = 5, TIME_LEN = sizeof "[14:48:00] " - 1 };

struct chat_cluster chat;

static struct child *clients[MAX_CLIENTS];
static size_t client_count;

static void finish(void)
{
    for (size_t i = 0; i < client_count; i++)
        REQUIRE(clients[i]->pid == 0 || child_wait(clients[i]) == 0, "a client failed:\n%s",
                child_errors(clients[i]));
    raw_close_all();
    child_stop_all();
}

void plan_cluster(size_t broker_count, const char *queue)
{
    runner_at_end(finish);
    chat.coordinator_port = peer_reserve_port();
    chat.clock_socket = peer_reserve();
    chat.clock_port = peer_port(chat.clock_socket);
    chat.broker_count = broker_count;
    const char *list = "";
    for (EACH_BROKER(broker)) {
        *broker =
            (struct chat_broker){ text_of("%td", broker - chat.brokers + 1), peer_reserve_port(),
                                  peer_reserve_port(), .control_port = peer_reserve_port() };
        list = text_of("%s%s\n  {'id':'%s','host':'127.0.0.1','publish_port':%u,"
                       "'subscribe_port':%u,'control_port':%u}",
                       list, *list ? "," : "", broker->id, broker->publish_port,
                       broker->subscribe_port, broker->control_port);
    }
    write_file(CLUSTER_FILE, span_of(json_of("{'coordinator':{'host':'127.0.0.1','port':%u},\n"
                                             " 'clock':{'host':'127.0.0.1','port':%u},\n"
                                             " 'admin':{'host':'127.0.0.1','port':%u},\n"
                                             " 'queue':{%s},\n 'brokers':[%s]}\n",
                                             chat.coordinator_port, chat.clock_port,
                                             peer_reserve_port(), queue, list)));
}

/* Daemons */

static struct child *launch(const char *program, const char *operand, const char *const *arguments)
{
    return child_start((struct child_setup){ program,
                                             .arguments = ARGS("--config", CLUSTER_FILE, operand),
                                             .more_arguments = arguments });
}

static void await_listening(struct child *daemon, const char *what, unsigned port)
{
    child_await_output(daemon, text_of("listening for %s on 127.0.0.1:%u\n", what, port));
}

void start_clock(const char *const *arguments)
{
    chat.clock = launch("zmq_clock", NULL, arguments);
    await_listening(chat.clock, "time requests", chat.clock_port);
}

void start_coordinator(const char *const *arguments)
{
    chat.coordinator = launch("zmq_coordinator", NULL, arguments);
    await_listening(chat.coordinator, "requests", chat.coordinator_port);
}

static void await_broker(const struct chat_broker *broker)
{
    await_listening(broker->child, "publishers", broker->publish_port);
    await_listening(broker->child, "subscribers", broker->subscribe_port);
    await_listening(broker->child, "requests", broker->control_port);
}

void launch_broker(struct chat_broker *broker, const char *const *arguments)
{
    raw_close(broker->publisher);
    broker->publisher = NULL;
    broker->child = launch("zmq_broker", broker->id, arguments);
}

void start_broker(struct chat_broker *broker, const char *const *arguments)
{
    launch_broker(broker, arguments);
    await_broker(broker);
}

void start_cluster(const char *const *coordinator_arguments, const char *const *broker_arguments)
{
    for (EACH_BROKER(broker))
        launch_broker(broker, broker_arguments);
    for (EACH_BROKER(broker))
        await_broker(broker);
    start_coordinator(coordinator_arguments);
    for (EACH_BROKER(broker))
        child_await_error(chat.coordinator, text_of("broker %s is up", broker->id));
}

struct chat_broker *lone_broker(const char *queue, const char *const *topics,
                                const char *const *arguments)
{
    plan_cluster(1, queue);
    start_broker(chat.brokers, arguments);
    for (; topics && *topics; topics++)
        control_results(chat.brokers->control_port, 3, *topics);
    return chat.brokers;
}

/* Topics and queues */

struct chat_broker *broker_of(const char *topic)
{
    unsigned port = port_in(control_results(chat.coordinator_port, 1, topic), topic);
    for (EACH_BROKER(broker))
        if (broker->publish_port == port)
            return broker;
    fail_at(HERE, "%u, given for %s, is no publish port", port, topic);
}

bool has_topic(const struct chat_broker *broker, const char *topic)
{
    return strstr(control_results(broker->control_port, 4, NULL), json_of("'%s'", topic));
}

void publish_frames(struct chat_broker *broker, const char *const *frames)
{
    if (!broker->publisher) {
        broker->publisher = raw_connect(ZMQ_XPUB, broker->publish_port);
        REQUIRE(strcmp(raw_take_frame(broker->publisher), "\1") == 0,
                "the broker does not subscribe to everything");
    }
    raw_send(broker->publisher, frames);
}

const char *queue_of(const struct chat_broker *broker, const char *topic)
{
    return column_of(member_of(control_results(broker->control_port, 5, topic), "mensajes"),
                     "mensaje");
}

void await_queue(const struct chat_broker *broker, const char *topic, const char *texts)
{
    AWAIT(strcmp(queue_of(broker, topic), texts) == 0, "%s holds \"%.900s\", not \"%.900s\"", topic,
          queue_of(broker, topic), texts);
}

/* Taps */

static const char *marker_topic(const struct tap *tap)
{
    return text_of("message/g_marker%s", tap->broker->id);
}

static const char *publish_marker(struct tap *tap)
{
    static unsigned count;
    const char *body = message_of("marker", text_of("%u", ++count), 0);
    publish_at(tap->broker, marker_topic(tap), body);
    return body;
}

/* Notes the next message, and returns "". A marker is returned and not noted. */
static const char *take_next(struct tap *tap)
{
    REQUIRE(raw_has_input(tap->socket, PATIENCE_MS), "nothing came after \"%.900s\"", tap->notes);
    const char *topic = raw_take_frame(tap->socket), *body = raw_take_frame(tap->socket);
    if (strcmp(topic, marker_topic(tap)) == 0)
        return body;
    const char *origin = member_of(body, "topico");
    tap->notes = text_of("%s%s %s%s\n", tap->notes, topic, member_of(body, "mensaje"),
                         *origin ? text_of(" (%s)", origin) : "");
    tap->last_body = body;
    return "";
}

struct tap tap_open(struct chat_broker *broker, const char *const *topics)
{
    struct tap tap = { broker, raw_connect(ZMQ_SUB, broker->subscribe_port), .notes = "" };
    const char *markers = marker_topic(&tap);
    control_results(broker->control_port, 3, markers);
    for (; *topics; topics++)
        zmq_setsockopt(tap.socket, ZMQ_SUBSCRIBE, *topics, strlen(*topics));
    zmq_setsockopt(tap.socket, ZMQ_SUBSCRIBE, markers, strlen(markers));
    AWAIT((publish_marker(&tap), raw_has_input(tap.socket, MARKER_EVERY_MS) && *take_next(&tap)),
          "no marker came through broker %s", broker->id);
    return tap;
}

void tap_expect_at(const char *file, int line, struct tap *tap, const char *notes)
{
    while (count_of(tap->notes, "\n") < count_of(notes, "\n") &&
           raw_has_input(tap->socket, PATIENCE_MS))
        take_next(tap);
    for (const char *marker = publish_marker(tap); strcmp(take_next(tap), marker) != 0;)
        continue;
    assert_bytes_at(file, line, span_of(tap->notes), span_of(notes));
    tap->notes = "";
}

const char *tap_take(struct tap *tap)
{
    while (!*tap->notes)
        take_next(tap);
    tap->notes = "";
    return tap->last_body;
}

/* Clients */

struct child *launch_client(const char *user, const char *const *arguments)
{
    REQUIRE(client_count < MAX_CLIENTS, "too many clients");
    return clients[client_count++] = child_start((struct child_setup){
               "zmq_client",
               .arguments = ARGS("--config", CLUSTER_FILE, "--heartbeat", "100", user),
               .more_arguments = arguments, .environment = ARGS("TZ=UTC") });
}

struct child *start_client(const char *user, const char *const *arguments)
{
    struct child *client = launch_client(user, arguments);
    for (size_t i = 0; i < client_count; i++)
        if (clients[i]->pid != 0)
            child_await_output(clients[i], "* joined as ");
    child_await_output(client, text_of("* joined as %s\n", user));
    return client;
}

void command(struct child *client, const char *line, const char *output)
{
    size_t before = count_of(child_output(client), output);
    child_type(client, text_of("%s\n", line));
    AWAIT(count_of(child_output(client), output) > before, "%s did not bring \"%s\":\n%s%s", line,
          output, child_output(client), child_errors(client));
}

const char *shown_by(struct child *client)
{
    const char *shown = "";
    for (struct span rest = span_of(child_output(client)); rest.len > 0;) {
        struct span line = span_cut(&rest, '\n');
        if (line.len > TIME_LEN && span_take(&line, TIME_LEN).data[0] == '[')
            shown = text_of("%s%.*s\n", shown, SPAN_ARGS(line));
    }
    return shown;
}

static const char *users_of(struct child *client)
{
    static const char opening[] = "* online: ";
    size_t before = strlen(child_output(client));
    command(client, "/users", opening);
    const char *list = strstr(child_output(client) + before, opening) + strlen(opening);
    return text_of("%.*s", (int)strcspn(list, "\n"), list);
}

void await_users(struct child *client, const char *users)
{
    AWAIT(strcmp(users_of(client), users) == 0, "online are \"%s\", not \"%s\"", users_of(client),
          users);
}
