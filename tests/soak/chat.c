/* This file loads the chat cluster. Its topics never expire, so the rounds share a few users. */
#include <stdlib.h>

#include "tests/soak/systems.h"
#include "tests/support/chat_cluster.h"

enum { USERS = 8, MESSAGES = 10, FLOOD = 400, FLOOD_TEXT = 16 * 1024 };

/* These are the first bytes of ZeroMQ's own greeting. */
#define HALF_A_GREETING SPAN("\xff\0\0\0\0\0\0\0\1\x7f\3")

static const char *admin_results(const char *method, const struct chat_broker *broker,
                                 const char *topic)
{
    int fd = web_dial(text_of("%s /broker/%s/topics/%s HTTP/1.1\r\nHost: localhost\r\n\r\n", method,
                              broker->id, topic));
    struct web_message response = web_take(fd, true);
    ck_assert_str_eq(member_of(response.body.data, "exito"), "true");
    return member_of(response.body.data, "resultados");
}

static void busy_round(const struct load *load, unsigned number)
{
    web_turn_to(load->port);
    const char *topic = text_of("message/reader%u", number % USERS), *notes = "", *texts = "";
    struct chat_broker *broker = broker_of(topic);
    ck_assert_uint_eq(port_in(control_results(chat.coordinator_port, 2, topic), topic),
                      broker->subscribe_port);
    struct tap tap = tap_open(broker, ARGS(topic, text_of("nothing%u", number)));
    for (unsigned sent = 0; sent < MESSAGES; sent++) {
        publish_at(broker, topic, message_of("ana", text_of("%u", sent), sent * SECOND));
        notes = text_of("%s%s %u\n", notes, topic, sent);
        texts = text_of("%s%u ", texts, sent);
    }
    tap_expect(&tap, notes);
    ck_assert_str_eq(
        column_of(member_of(admin_results("GET", broker, topic), "mensajes"), "mensaje"), texts);
    admin_results("DELETE", broker, topic);
    ck_assert_str_eq(queue_of(broker, topic), "");

    ck_assert_int_eq(failure_code(control_ask(chat.coordinator_port, "{'half':")), 3);
    control_send(chat.coordinator_port,
                 ARGS(json_of("{'idPeticion':1,'accion':1,'topico':'%s'}", topic)));
    send_partial_and_close(load->port,
                           SPAN("GET /broker HTTP/1.1\r\nHost: localhost\r\n\r\nGET /bro"));
    send_partial_and_close(chat.coordinator_port, HALF_A_GREETING);
    send_partial_and_close(broker->publish_port, HALF_A_GREETING);
    send_partial_and_close(broker->subscribe_port, HALF_A_GREETING);
    send_partial_and_close(broker->control_port, HALF_A_GREETING);
}

/* A user who comes online is sent the queue of message/all. */
static void greeting_round(const struct load *load, unsigned number)
{
    (void)load;
    const char *user = text_of("newcomer%u", number % USERS), *topic = text_of("message/%s", user);
    struct chat_broker *all = broker_of("message/all"), *heartbeats = broker_of("heartbeat");
    publish_at(all, "message/all", message_of("ana", "welcome", 0));
    void *subscriber = raw_connect(ZMQ_SUB, broker_of(topic)->subscribe_port);
    zmq_setsockopt(subscriber, ZMQ_SUBSCRIBE, topic, strlen(topic));
    AWAIT((publish_at(heartbeats, "heartbeat", heartbeat_of(user, 0)),
           raw_has_input(subscriber, SECOND / 2)),
          "%s was not greeted", user);
    ck_assert_str_eq(raw_take_frame(subscriber), topic);
    ck_assert_str_eq(member_of(raw_take_frame(subscriber), "mensaje"), "welcome");
}

static void clock_round(const struct load *load, unsigned number)
{
    const char *opening = json_of("{'t1':%u,'t2':'", number);
    const int fds[] = { load->lasting_fd, peer_connect(load->port) };
    for (size_t i = 0; i < ARRAY_LEN(fds); i++) {
        peer_send(fds[i], span_of(json_of("{'t1':%u}", number)));
        peer_expect(fds[i], span_of(opening));
        assert_about(offset_of(peer_take(fds[i], strlen(date_in(0))).data), 0);
        while (peer_take(fds[i], 1).data[0] != '}')
            continue;
    }
    peer_send(fds[1], SPAN("nonsense"));
    peer_await_end(fds[1]);
    send_partial_and_close(load->port, SPAN("{\"t1\":"));
}

/* The subscriber that stalls is a bare socket, since libzmq would read for it. */
static int stalled_subscriber(unsigned port, const char *topic)
{
    char greeting[64] = "\xff\0\0\0\0\0\0\0\1\x7f\3\0NULL";
    int fd = peer_connect(port);
    peer_send(fd, BYTES_OF(greeting));
    peer_take(fd, sizeof greeting);
    peer_send(fd, SPAN("\4\x19\5READY\x0bSocket-Type\0\0\0\3SUB"));
    peer_take(fd, (size_t)peer_take(fd, 2).data[1]);
    peer_send(fd, (struct span){ (char[]){ 0, (char)(1 + strlen(topic)), 1 }, 3 });
    peer_send(fd, span_of(topic));
    return fd;
}

static void stall_round(const struct load *load, unsigned number)
{
    web_turn_to(load->port);
    static const char topic[] = "message/g_flood";
    int silent = web_dial("GET /bro");
    struct chat_broker *broker = broker_of(topic);
    int stalled = stalled_subscriber(broker->subscribe_port, topic);
    const char *body = message_of("ana", repeated("x", FLOOD_TEXT), number);
    void *reader = raw_connect(ZMQ_SUB, broker->subscribe_port);
    zmq_setsockopt(reader, ZMQ_SUBSCRIBE, topic, strlen(topic));
    AWAIT((publish_at(broker, topic, body), raw_has_input(reader, SECOND / 10)), "nothing came");
    for (int sent = 0; sent < FLOOD; sent++) {
        publish_at(broker, topic, body);
        ck_assert_str_eq(raw_take_frame(reader), topic);
        assert_bytes(span_of(raw_take_frame(reader)), span_of(body));
    }
    REQUIRE(!peer_is_quiet(stalled, 0), "the flood did not reach the subscriber that stalls");
    ck_assert_int_eq(web_take(silent, true).status, 408);
}

void soak_chat(void)
{
    plan_cluster(2, "'max_messages':10");
    start_clock(ARGS("--quiet"));
    start_cluster(ARGS("--quiet"), ARGS("--quiet", "--online-time", "200", "--max-pending", "20",
                                        "--sync-interval", "5000"));
    struct child *admin = child_start(
        (struct child_setup){ "zmq_admin", .arguments = ARGS("--config", CLUSTER_FILE, "--quiet",
                                                             "--request-timeout", LINGER_MS) });
    unsigned port = announced_port(admin, "HTTP");
    usage_watch("zmq_coordinator", chat.coordinator);
    for (EACH_BROKER(broker))
        usage_watch(text_of("zmq_broker %s", broker->id), broker->child);
    usage_watch("zmq_clock", chat.clock);
    usage_watch("zmq_admin", admin);
    load_add((struct load){ "chat", busy_round, BUSY_PAUSE_MS, .port = port });
    load_add((struct load){ "chat greetings", greeting_round, .pause_ms = BUSY_PAUSE_MS });
    load_add((struct load){ "chat clock", clock_round, BUSY_PAUSE_MS, chat.clock_port,
                            peer_connect(chat.clock_port) });
    load_add((struct load){ "chat stalls", stall_round, .port = port });
}
