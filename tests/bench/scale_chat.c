/* Measures the chat's daemons at two sizes. Each user is a topic. */
#include <time.h>
#include <zmq.h>

#include "tests/bench/scale.h"
#include "tests/bench/wire.h"

enum { REQUESTS, PUBLISHER, SUBSCRIBER, BATCH = 50 };

static struct {
    unsigned coordinator, clock, admin, publish, subscribe, control;
    const char *file;
} plan;

static void plan_cluster(void)
{
    plan.file = text_of("%u.json", plan.control = free_port());
    plan.coordinator = free_port();
    plan.clock = free_port();
    plan.admin = free_port();
    plan.publish = free_port();
    plan.subscribe = free_port();
    write_file(
        plan.file,
        span_of(text_of(
            "{\"coordinator\":{\"port\":%u},\"clock\":{\"port\":%u},\"admin\":{\"port\":%u},"
            "\"queue\":{\"max_messages\":1},"
            "\"brokers\":[{\"id\":1,\"publish_port\":%u,\"subscribe_port\":%u,\"control_port\":%u}]"
            "}",
            plan.coordinator, plan.clock, plan.admin, plan.publish, plan.subscribe, plan.control)));
}

static struct child *start_daemon(const char *program, unsigned port, const char *operand)
{
    return start_listening_at(port, program, false,
                              ARGS("--config", plan.file, "--quiet", operand));
}

static void *open_socket(int type, unsigned port)
{
    static void *context;
    context = context ? context : zmq_ctx_new();
    void *socket = zmq_socket(context, type);
    zmq_setsockopt(socket, ZMQ_RCVTIMEO, &(int){ PATIENCE_MS }, sizeof(int));
    REQUIRE(zmq_connect(socket, text_of("tcp://127.0.0.1:%u", port)) == 0, "cannot use port %u",
            port);
    return socket;
}

static void send_frames(void *socket, const char *first, const char *second)
{
    zmq_send(socket, first, strlen(first), ZMQ_SNDMORE);
    zmq_send(socket, second, strlen(second), 0);
}

static void expect_frames(void *socket, const char *piece)
{
    char frame[1024] = "";
    REQUIRE(zmq_recv(socket, frame, 0, 0) >= 0 &&
                zmq_recv(socket, frame, sizeof frame - 1, 0) > 0 && strstr(frame, piece),
            "wanted %s, got %s", piece, frame);
}

static void ask(const struct subject *subject, int action, unsigned first, unsigned count)
{
    for (unsigned user = first; user < first + count; user++)
        send_frames(subject->sockets[REQUESTS], "",
                    text_of("{\"accion\":%d,\"topico\":\"message/u%u\"}", action, user));
    while (count-- > 0)
        expect_frames(subject->sockets[REQUESTS], "\"exito\":true");
}

static unsigned any_user(const struct subject *subject)
{
    return subject->serial * 7919 % subject->size;
}

/* The broker */

static void send_message(const struct subject *subject, unsigned user)
{
    char date[32];
    strftime(date, sizeof date, "%FT%T.000Z", gmtime(&(time_t){ time(NULL) }));
    send_frames(subject->sockets[PUBLISHER], text_of("message/u%u", user),
                text_of("{\"emisor\":\"ana\",\"mensaje\":\"hello\",\"fecha\":\"%s\"}", date));
}

static void publish(struct subject *subject)
{
    send_message(subject, any_user(subject));
    expect_frames(subject->sockets[SUBSCRIBER], "hello");
}

static void start_broker(struct subject *subject)
{
    plan_cluster();
    subject->server = start_daemon("zmq_broker", plan.control, "1");
    subject->sockets[REQUESTS] = open_socket(ZMQ_DEALER, plan.control);
    subject->sockets[PUBLISHER] = open_socket(ZMQ_PUB, plan.publish);
    void *subscriber = subject->sockets[SUBSCRIBER] = open_socket(ZMQ_SUB, plan.subscribe);
    zmq_setsockopt(subscriber, ZMQ_SUBSCRIBE, "", 0);
    ask(subject, 3, 0, 1);
    AWAIT((send_message(subject, 0),
           zmq_poll(&(zmq_pollitem_t){ subscriber, .events = ZMQ_POLLIN }, 1, 100) > 0),
          "the subscriber gets nothing");
    expect_frames(subscriber, "hello");
}

static void give_topics(struct subject *subject)
{
    for (unsigned first = 0; first < subject->size; first += BATCH)
        ask(subject, 3, first, BATCH);
}

static void read_queue(struct subject *subject)
{
    ask(subject, 5, any_user(subject), 1);
}

/* The coordinator */

static void start_coordinator(struct subject *subject)
{
    plan_cluster();
    start_daemon("zmq_broker", plan.control, "1");
    subject->server = start_daemon("zmq_coordinator", plan.coordinator, NULL);
    child_await_error(subject->server, "is up");
    subject->sockets[REQUESTS] = open_socket(ZMQ_DEALER, plan.coordinator);
    ask(subject, 1, 0, 1);
}

static void place_topics(struct subject *subject)
{
    for (unsigned first = 0; first < subject->size; first += BATCH)
        ask(subject, 1, first, BATCH);
}

static void locate(struct subject *subject)
{
    ask(subject, 1, any_user(subject), 1);
}

/* The clock and the admin */

static void start_clock(struct subject *subject)
{
    plan_cluster();
    subject->server = start_daemon("zmq_clock", plan.clock, NULL);
}

static void ask_time(struct subject *subject)
{
    peer_send(subject->sender, SPAN("{\"t1\":1}"));
    wire_skip_through(subject->sender, "}");
}

static void connect_to_clock(struct subject *subject)
{
    for (unsigned i = 0; i < subject->size; i++) {
        subject->sender = peer_connect(subject->server->port);
        ask_time(subject);
    }
}

static void start_admin(struct subject *subject)
{
    plan_cluster();
    subject->server = start_daemon("zmq_admin", plan.admin, NULL);
}

static void list_brokers(struct subject *subject)
{
    peer_send(subject->sender, SPAN("GET /broker?ask=no HTTP/1.1\r\nHost: localhost\r\n\r\n"));
    wire_skip_through(subject->sender, "]}}");
}

static void connect_to_admin(struct subject *subject)
{
    for (unsigned i = 0; i < subject->size; i++) {
        subject->sender = peer_connect(subject->server->port);
        list_brokers(subject);
    }
}

static const struct {
    const char *server;
    struct scenario scenario;
} rows[] = {
    { "zmq_broker",
      { "topics",
        10000,
        start_broker,
        give_topics,
        { { "publication", .run = publish }, { "reading a queue", .run = read_queue } } } },
    { "zmq_coordinator",
      { "topics", 2000, start_coordinator, place_topics, { { "finding one", .run = locate } } } },
    { "zmq_clock",
      { "connections", 1000, start_clock, connect_to_clock, { { "the time", .run = ask_time } } } },
    { "zmq_admin",
      { "connections", 1000, start_admin, connect_to_admin, { { "GET", .run = list_brokers } } } },
};

void bench_scale_chat(void)
{
    for (size_t i = 0; i < ARRAY_LEN(rows); i++)
        scale_run(rows[i].server, &rows[i].scenario);
}
