/* Interface D, with the test itself as the brokers. JSON is written with ' for ". */
#include <stdlib.h>
#include <unistd.h>
#include <zmq.h>

#include "tests/support/web_peer.h"

#define NO_TOPICS "{'exito':true,'resultados':{'listaTopicos':[]}}"
#define DONE "{'exito':true,'resultados':{}}"
#define QUEUE "/broker/1/topics/message/ana"
#define LOCAL "Host: localhost\r\n"

/* Brokers 1 and 2 are REP sockets. Nothing listens on the port of broker 3. */
enum { BROKERS = 3, MOCKS = 2 };
static struct {
    void *socket;
    unsigned port;
} brokers[BROKERS + 1];
static struct child *admin;

static void open_mock(void *context, size_t id)
{
    char address[64];
    size_t size = sizeof address;
    int patience = PATIENCE_MS;
    void *socket = brokers[id].socket = zmq_socket(context, ZMQ_REP);
    zmq_setsockopt(socket, ZMQ_RCVTIMEO, &patience, sizeof patience);
    ck_assert_int_eq(zmq_bind(socket, "tcp://127.0.0.1:*"), 0);
    zmq_getsockopt(socket, ZMQ_LAST_ENDPOINT, address, &size);
    brokers[id].port = (unsigned)strtoul(strrchr(address, ':') + 1, NULL, 10);
}

/* The admin server never uses the first two ports. */
static const char *entry_of(size_t id)
{
    return text_of("'id':'%zu','host':'127.0.0.1','publish_port':%zu,'subscribe_port':%zu,"
                   "'control_port':%u",
                   id, 10 + id, 20 + id, brokers[id].port);
}

static void start(int row, const char *const *arguments)
{
    void *context = zmq_ctx_new();
    for (size_t id = 1; id <= MOCKS; id++)
        open_mock(context, id);
    brokers[BROKERS].port = peer_port(peer_bind("127.0.0.1"));

    /* Bound and not listening, it keeps the port from others until the server has it. */
    int reservation = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), yes = 1;
    union socket_address address;
    socklen_t len = endpoint_to_socket(loopback(0), &address);
    setsockopt(reservation, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
    ck_assert_int_eq(bind(reservation, &address.any, len), 0);
    write_file("cluster.json",
               span_of(json_of("{'admin':{'host':'admin.test','port':%u},"
                               "'brokers':[{%s},{%s},{%s}]}",
                               peer_port(reservation), entry_of(1), entry_of(2), entry_of(3))));
    admin = child_start(
        (struct child_setup){ "zmq_admin",
                              .arguments = ARGS("--config", "cluster.json", "--bind", "127.0.0.1",
                                                "--poller", poller_name(row)),
                              .more_arguments = arguments });
    runner_at_end(child_stop_all);
    admin->port = announced_port(admin, "HTTP");
    close(reservation);
}

static void start_patient(int row)
{
    start(row, ARGS("--broker-timeout", "600000"));
}

static int dial(const char *bytes)
{
    int fd = peer_connect(admin->port);
    peer_send(fd, span_of(bytes));
    return fd;
}

static int ask_with(const char *request, const char *headers)
{
    return dial(text_of("%s HTTP/1.1\r\n%s\r\n", request, headers));
}

static int ask(const char *request)
{
    return ask_with(request, LOCAL);
}

/* The broker's next request must be this one. An empty topic stands for none. */
static void broker_expect(size_t id, int action, const char *topic)
{
    char text[4096] = "";
    ck_assert_int_gt(zmq_recv(brokers[id].socket, text, sizeof text - 1, 0), 0);
    ck_assert_str_ne(member_of(text, "idPeticion"), "");
    ck_assert_str_eq(member_of(text, "accion"), text_of("%d", action));
    ck_assert_str_eq(member_of(text, "topico"), topic);
}

static void broker_say(size_t id, const char *answer)
{
    const char *text = json_of("%s", answer);
    ck_assert_int_ge(zmq_send(brokers[id].socket, text, strlen(text), 0), 0);
}

static void broker_serve(size_t id, int action, const char *topic, const char *answer)
{
    broker_expect(id, action, topic);
    broker_say(id, answer);
}

static struct web_message expect_body(int fd, const char *want)
{
    struct web_message response = web_take(fd, true);
    assert_bytes(response.body, span_of(json_of("%s", want)));
    ck_assert_int_eq(response.status, 200);
    return response;
}

static struct web_message expect_failure(int fd, int status, int code, const char *words)
{
    struct web_message response = web_take(fd, true);
    assert_json(response.body.data, "{'exito':false,'error':{'codigo':%d,'mensaje':'*'}}", code);
    ck_assert_int_eq(response.status, status);
    ck_assert_msg(strstr(response.body.data, words), "no '%s' in %s", words, response.body.data);
    ck_assert_str_eq(web_header(response, "Content-Type"), "application/json; charset=utf-8");
    return response;
}

/* Routes */

TEST_POLLERS(relays_the_three_routes)
{
    static const char queue[] =
        "{'exito':true,'resultados':{'mensajes':[ {'emisor':12345678901234567890,"
        "'mensaje':'a\\u0000\\u00f1\xc3\xb1', 'x':1.10} ]}}";
    start_patient(_i);
    int fd = ask("GET /broker/2/topics");
    broker_serve(2, 4, "", NO_TOPICS);
    expect_body(fd, NO_TOPICS);
    fd = ask("GET " QUEUE);
    broker_serve(1, 5, "message/ana", queue);
    expect_body(fd, queue);
    fd = dial("DELETE " QUEUE " HTTP/1.1\r\n" LOCAL "Content-Length: 2\r\n\r\n{}");
    broker_serve(1, 6, "message/ana", DONE);
    expect_body(fd, DONE);
}

TEST(decodes_a_topic_once)
{
    const char *const topics[][2] = {
        { "message%2Fana", "message/ana" },
        { "message%2fa/b?x=1", "message/a/b" },
        { "a+b%20%22%C3%B1%2525", "a+b \"\xc3\xb1%25" },
        { repeated("%61", 255), repeated("a", 255) },
    };
    start_patient(_i);
    for (size_t i = 0; i < ARRAY_LEN(topics); i++) {
        int fd = ask(text_of("DELETE /broker/1/topics/%s", topics[i][0]));
        broker_serve(1, 6, topics[i][1], DONE);
        expect_body(fd, DONE);
    }
}

TEST(refuses_in_one_shape)
{
    const struct {
        const char *request;
        int status, code;
        const char *words;
    } cases[] = {
        { "GET /broker/9/topics", 404, 6, "no such broker" },
        { "DELETE /broker/11/topics/a", 404, 6, "no such broker" },
        { "GET /broker/3/topics", 504, 4, "broker 3 cannot be reached" },
        { "GET /brokers", 404, 2, "nothing at this path" },
        { "GET /broker/1", 404, 2, "nothing at this path" },
        { "GET /broker/1/topicsx", 404, 2, "nothing at this path" },
        { "DELETE /", 404, 2, "nothing at this path" },
        { "DELETE /broker", 405, 2, "only GET, HEAD" },
        { "DELETE /broker/1/topics/", 405, 2, "only GET, HEAD" },
        { "POST " QUEUE, 405, 2, "only GET, HEAD, DELETE" },
        { "GET /broker/1/topics/a%00", 400, 3, "control character" },
        { "GET /broker/1/topics/%ff", 400, 3, "invalid UTF-8" },
        { text_of("GET /broker/1/topics/%s", repeated("%61", 256)), 400, 3, "longer than 255" },
        { text_of("GET /broker/1/topics/%s", repeated("a", 1500)), 400, 3, "longer than 255" },
        { "GET /a b", 400, 3, "" },
        { text_of("GET /%s", repeated("a", 2048)), 414, 5, "too long" },
    };
    start(_i, ARGS("--max-header", "2048"));
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        expect_failure(ask(cases[i].request), cases[i].status, cases[i].code, cases[i].words);
}

/* Brokers */

TEST(accepts_other_brokers_spellings)
{
    static const char *const answers[] = {
        "{'exito':true,'accion':'4','idPetici\xc3\xb3n':'x','resultados':{'listaTemas':['a']}}",
        "{'exito':true,'resultados':{'listaTopicos':['a']},'error':{}}",
        " { 'resultado' : { 'listaTopicos' : ['a'] } , 'exito' : true }\n",
    };
    start_patient(_i);
    for (size_t i = 0; i < ARRAY_LEN(answers); i++) {
        int fd = ask("GET /broker/1/topics/");
        broker_serve(1, 4, "", answers[i]);
        expect_body(fd, "{'exito':true,'resultados':{'listaTopicos':['a']}}");
    }
}

TEST(reports_what_is_wrong_with_an_answer)
{
    static const struct {
        const char *answer;
        int status, code;
        const char *words;
    } cases[] = {
        { "{'exito':false,'error':{'codigo':1,'mensaje':'no such topic'}}", 200, 1, "no such" },
        { "{'exito':false,'error':{'codigo':'1','descripcion':'inexistente'}}", 200, 1, "inexist" },
        { "{'exito':false,'error':{'codigo':2,'mensaje':'eh'}}", 502, 2, "broker 1 refused: eh" },
        { "{'exito':false}", 502, 4, "no reason given" },
        { "", 502, 4, "malformed" },
        { "{'exito':true,'resultados':{'mensajes':[", 502, 4, "malformed" },
        { "{'exito':true,'resultados':{'mensajes':['\xff']}}", 502, 4, "invalid UTF-8" },
        { "{'exito':true,'resultados':{'mensajes':7}}", 502, 4, "lacks the list" },
    };
    start_patient(_i);
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        int fd = ask("GET " QUEUE);
        broker_serve(1, 5, "message/ana", cases[i].answer);
        expect_failure(fd, cases[i].status, cases[i].code, cases[i].words);
    }
}

TEST(gives_up_on_a_silent_broker)
{
    start(_i, ARGS("--broker-timeout", "50"));
    expect_failure(ask("GET " QUEUE), 504, 4, "broker 1 does not answer");
    ck_assert_ptr_nonnull(strstr(web_take(ask("GET /broker"), true).body.data,
                                 json_of("'answers':false,'problem':'broker 1 does not answer'")));
}

TEST_POLLERS(serves_others_while_a_broker_is_slow)
{
    start_patient(_i);
    int slow = ask("GET /broker/1/topics");
    broker_expect(1, 4, "");
    for (int i = 0; i < 20; i++) /* more than it has sockets for */
        ask("GET /broker/1/topics");
    int fd = ask("GET /broker/2/topics");
    broker_serve(2, 4, "", NO_TOPICS);
    expect_body(fd, NO_TOPICS);
    broker_say(1, NO_TOPICS);
    expect_body(slow, NO_TOPICS);
}

TEST(asks_all_brokers_at_once)
{
    start_patient(_i);
    expect_body(ask("GET /broker?ask=no"),
                text_of("{'exito':true,'resultados':{'brokers':[{%s},{%s},{%s}]}}", entry_of(1),
                        entry_of(2), entry_of(3)));
    int fd = ask("GET /broker");
    broker_serve(2, 4, "", "{'exito':true,'resultados':{'listaTemas':['a','b,c']}}");
    broker_serve(1, 4, "", NO_TOPICS);
    expect_body(fd, text_of("{'exito':true,'resultados':{'brokers':[{%s,'answers':true,'topics':0},"
                            "{%s,'answers':true,'topics':2},"
                            "{%s,'answers':false,'problem':'broker 3 cannot be reached'}]}}",
                            entry_of(1), entry_of(2), entry_of(3)));
}

TEST(answers_those_who_wait_when_it_stops)
{
    start_patient(_i);
    int queue = ask("GET " QUEUE);
    broker_expect(1, 5, "message/ana");
    int list = ask("GET /broker");
    broker_expect(2, 4, "");
    child_stop(admin);
    expect_failure(queue, 503, 4, "stopped");
    ck_assert_int_eq(web_take(list, true).status, 200);
}

/* HTTP */

TEST_POLLERS(answers_pipelined_requests_in_order)
{
    start_patient(_i);
    int fd = dial("GET /broker/1/topics HTTP/1.1\r\n" LOCAL "\r\n"
                  "GET /nothing HTTP/1.1\r\n" LOCAL "\r\n"
                  "HEAD /broker/2/topics HTTP/1.1\r\n" LOCAL "\r\n"
                  "DELETE " QUEUE " HTTP/1.1\r\n" LOCAL "\r\n");
    shutdown(fd, SHUT_WR);
    broker_serve(1, 4, "", NO_TOPICS);
    broker_serve(2, 4, "", NO_TOPICS);
    broker_serve(1, 6, "message/ana", DONE);
    expect_body(fd, NO_TOPICS);
    expect_failure(fd, 404, 2, "");
    ck_assert_str_eq(web_header(web_take(fd, false), "Content-Length"),
                     text_of("%zu", strlen(NO_TOPICS)));
    expect_body(fd, DONE);
    assert_bytes(peer_take_all(fd), SPAN(""));
}

TEST_POLLERS(outlives_a_caller_who_leaves_before_the_answer)
{
    start_patient(_i);
    int fd = ask("GET /broker/1/topics");
    broker_expect(1, 4, "");
    net_abort(fd);
    broker_say(1, NO_TOPICS);
    child_await_output(admin, "left");
    fd = ask("DELETE " QUEUE);
    broker_serve(1, 6, "message/ana", DONE);
    expect_body(fd, DONE);
}

TEST(times_out_slow_and_idle_callers)
{
    start(_i, ARGS("--request-timeout", "200", "--idle-timeout", "20"));
    int slow = dial("GET / HTTP/1.1\r\nHo"), mute = dial(""), idle = ask("GET /broker/1/topics");
    broker_expect(1, 4, "");
    expect_failure(slow, 408, 5, "too long");
    assert_bytes(peer_take_all(slow), SPAN(""));
    assert_bytes(peer_take_all(mute), SPAN(""));
    broker_say(1, NO_TOPICS); /* waiting for a broker is neither */
    expect_body(idle, NO_TOPICS);
    assert_bytes(peer_take_all(idle), SPAN(""));
}

TEST(turns_away_a_caller_too_many)
{
    start(_i, ARGS("--max-connections", "1"));
    ck_assert_int_eq(web_take(ask("GET /"), true).status, 200);
    int fd = peer_connect(admin->port);
    ck_assert_int_eq(web_take(fd, false).status, 503);
    assert_bytes(peer_take_all(fd), span_of(json_of("{'exito':false,'error':{'codigo':5,"
                                                    "'mensaje':'too many connections'}}")));
}

TEST(serves_its_page_under_a_strict_policy)
{
    start(_i, NULL);
    struct web_message page = web_take(ask("GET /"), true);
    ck_assert_str_eq(web_header(page, "Content-Type"), "text/html; charset=utf-8");
    ck_assert_ptr_nonnull(strstr(page.head, "default-src 'none'; script-src 'self';"));
    ck_assert_ptr_nonnull(strstr(page.head, "frame-ancestors 'none'"));
    assert_bytes(page.body, read_file(source_path("server/chat/admin/page/index.html")));
}

/* Hosts and origins */

TEST(answers_only_to_its_own_names)
{
    static const char *const ours[] = { "localhost:1", "LOCALHOST.",   "127.9.9.9",  "[::1]:80",
                                        "admin.test",  "Chat.test:80", "[fd00:0::7]" };
    static const char *const foreign[] = {
        "other.test", "localhost.other.test", "127.0.0.1.other.test", "[::1]x", "[fd00::8]", "",
    };
    start(_i, ARGS("--allow-host", "chat.test", "--allow-host", _i ? "[fd00::7]" : "fd00::7"));
    for (size_t i = 0; i < ARRAY_LEN(ours); i++)
        ck_assert_msg(web_take(ask_with("GET /", text_of("Host: %s\r\n", ours[i])), true).status ==
                          200,
                      "%s was refused", ours[i]);
    for (size_t i = 0; i < ARRAY_LEN(foreign); i++)
        expect_failure(ask_with("GET /", text_of("Host: %s\r\n", foreign[i])), 403, 7,
                       "--allow-host");
    expect_failure(ask_with("GET http://other.test/", LOCAL), 403, 7, "--allow-host");
    expect_failure(ask_with("GET /", "Host: localhost:1@other.test\r\n"), 400, 3, "Host");
    expect_failure(ask_with("GET /", LOCAL "Host: a.b\r\n"), 400, 3, "one Host");
}

TEST(does_nothing_for_a_foreign_origin)
{
    static const char *const foreign[] = { "http://other.test", "http://localhost:3000", "null", "",
                                           "http://page.test.other.test" };
    start(_i, ARGS("--allow-origin", "http://page.test"));
    for (size_t i = 0; i < ARRAY_LEN(foreign); i++) {
        const char *headers =
            text_of(LOCAL "Origin: %s\r\nAccess-Control-Request-Method: DELETE\r\n", foreign[i]);
        expect_failure(ask_with("OPTIONS " QUEUE, headers), 403, 7, "--allow-origin");
        struct web_message refusal = expect_failure(ask_with("DELETE " QUEUE, headers), 403, 7, "");
        ck_assert_ptr_null(strstr(refusal.head, "Access-Control"));
    }
    int fd = ask_with("DELETE /broker/1/topics/ours", LOCAL "Origin: http://localhost\r\n");
    broker_serve(1, 6, "ours", DONE);
    expect_body(fd, DONE);
}

TEST(shares_with_an_allowed_origin)
{
    static const char headers[] =
        LOCAL "Origin: http://page.test:3000\r\nAccess-Control-Request-Method: DELETE\r\n";
    start(_i, ARGS("--allow-origin", "null", "--allow-origin", "http://page.test:3000"));
    struct web_message responses[3] = { web_take(ask_with("OPTIONS " QUEUE, headers), true) };
    ck_assert_int_eq(responses[0].status, 204);
    ck_assert_str_eq(web_header(responses[0], "Access-Control-Allow-Methods"), "GET, HEAD, DELETE");
    int fd = ask_with("DELETE " QUEUE, headers);
    broker_serve(1, 6, "message/ana", DONE);
    responses[1] = expect_body(fd, DONE);
    responses[2] = expect_failure(ask_with("GET /broker/9/topics", headers), 404, 6, "");
    for (size_t i = 0; i < ARRAY_LEN(responses); i++) {
        ck_assert_str_eq(web_header(responses[i], "Access-Control-Allow-Origin"),
                         "http://page.test:3000");
        ck_assert_str_eq(web_header(responses[i], "Vary"), "Origin");
    }
}

TEST(refuses_an_allowance_that_could_never_match)
{
    static const char *const misuses[][2] = {
        { "--allow-host", "chat.test:80" },
        { "--allow-origin", "page.test" },
        { "--allow-origin", "http://page.test/" },
        { "--allow-origin", "*" },
    };
    for (size_t i = 0; i < ARRAY_LEN(misuses); i++) {
        struct child *child = child_start((struct child_setup){
            "zmq_admin", .arguments = ARGS("--config", "absent", misuses[i][0], misuses[i][1]) });
        ck_assert_int_eq(child_wait(child), 2);
        child_await_error(child, text_of("%s takes", misuses[i][0]));
    }
}

/* A question takes four descriptors, and each row lacks another of them. */
TEST_EACH(a_lack_of_descriptors_costs_only_the_request, 4)
{
    start(1, ARGS("--broker-timeout", "100"));
    int fd = ask("GET /broker?ask=no");
    ck_assert_int_eq(web_take(fd, true).status, 200);
    size_t files = child_open_files(admin);
    child_limit_files(admin, files + (size_t)_i);
    peer_send(fd, SPAN("GET /broker/1/topics HTTP/1.1\r\n" LOCAL "\r\n"));
    ck_assert_int_eq(web_take(fd, true).status, 504);
    child_limit_files(admin, files + 100);
    AWAIT(child_open_files(admin) <= files, "descriptors leaked");
}
