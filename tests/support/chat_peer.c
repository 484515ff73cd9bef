#include "tests/support/chat_peer.h"

#include <cJSON.h>
#include <errno.h>
#include <stdlib.h>
#include <time.h>

enum { MAX_SOCKETS = 256 };

static void *context, *sockets[MAX_SOCKETS];

static void **slot_of(const void *socket)
{
    size_t i = 0;
    while (i < MAX_SOCKETS && sockets[i] != socket)
        i++;
    REQUIRE(i < MAX_SOCKETS, "too many sockets");
    return &sockets[i];
}

static void set_option(void *socket, int option, int value)
{
    REQUIRE(zmq_setsockopt(socket, option, &value, sizeof value) == 0, "no option %d", option);
}

void *raw_connect(int type, unsigned port)
{
    context = context ? context : zmq_ctx_new();
    void *socket = *slot_of(NULL) = zmq_socket(context, type);
    REQUIRE(socket, "cannot make a socket: %s", zmq_strerror(errno));
    set_option(socket, ZMQ_LINGER, 0);
    set_option(socket, ZMQ_SNDHWM, 0);
    set_option(socket, ZMQ_RECONNECT_IVL, 10);
    set_option(socket, ZMQ_SNDTIMEO, PATIENCE_MS);
    set_option(socket, ZMQ_RCVTIMEO, PATIENCE_MS);
    REQUIRE(zmq_connect(socket, text_of("tcp://127.0.0.1:%u", port)) == 0, "cannot connect");
    return socket;
}

void raw_close(void *socket)
{
    if (!socket)
        return;
    *slot_of(socket) = NULL;
    zmq_close(socket);
}

void raw_close_all(void)
{
    for (size_t i = 0; i < MAX_SOCKETS; i++)
        raw_close(sockets[i]);
    if (context)
        zmq_ctx_term(context);
    context = NULL;
}

void raw_send(void *socket, const char *const *frames)
{
    for (; *frames; frames++)
        REQUIRE(zmq_send(socket, *frames, strlen(*frames), frames[1] ? ZMQ_SNDMORE : 0) >= 0,
                "cannot send: %s", zmq_strerror(errno));
}

bool raw_has_input(void *socket, long wait_ms)
{
    return zmq_poll(&(zmq_pollitem_t){ socket, .events = ZMQ_POLLIN }, 1, wait_ms) > 0;
}

const char *raw_take_frame(void *socket)
{
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    int len = zmq_msg_recv(&frame, socket, 0);
    REQUIRE(len >= 0, "nothing came: %s", zmq_strerror(errno));
    const char *text =
        memcpy((char *)repeated(" ", (size_t)len), zmq_msg_data(&frame), (size_t)len);
    zmq_msg_close(&frame);
    return text;
}

void *control_send(unsigned port, const char *const *frames)
{
    void *socket = raw_connect(ZMQ_REQ, port);
    raw_send(socket, frames);
    return socket;
}

const char *control_take(void *socket)
{
    const char *answer = raw_take_frame(socket);
    int more = 1;
    zmq_getsockopt(socket, ZMQ_RCVMORE, &more, &(size_t){ sizeof more });
    REQUIRE(!more, "another frame follows %s", answer);
    raw_close(socket);
    return answer;
}

const char *control_results(unsigned port, int action, const char *topic)
{
    const char *answer = control_ask(port, "{'idPeticion':7,'accion':%d%s}", action,
                                     topic ? text_of(",'topico':'%s'", topic) : "");
    const char *results = member_of(answer, "resultados");
    REQUIRE(*results, "operation %d on %s failed: %s", action, topic ? topic : "all", answer);
    assert_json_at(HERE, answer,
                   text_of("{\"exito\":true,\"accion\":%d,\"idPeticion\":7,\"resultados\":%s}",
                           action, results));
    return results;
}

int failure_code(const char *answer)
{
    REQUIRE(strcmp(member_of(answer, "exito"), "false") == 0 && !*member_of(answer, "resultados"),
            "not a failure: %.900s", answer);
    const char *error = member_of(answer, "error");
    int code = (int)strtol(member_of(error, "codigo"), NULL, 10);
    assert_json(error, "{'codigo':%d,'mensaje':'*'}", code);
    return code;
}

static const char *element_of(const char *array, int index)
{
    cJSON *list = cJSON_Parse(array);
    REQUIRE(cJSON_IsArray(list), "not an array: %.900s", array);
    char *printed = cJSON_PrintUnformatted(cJSON_GetArrayItem(list, index));
    const char *element = printed ? text_of("%s", printed) : NULL;
    cJSON_free(printed);
    cJSON_Delete(list);
    return element;
}

const char *column_of(const char *array, const char *name)
{
    const char *column = "", *element;
    for (int i = 0; (element = element_of(array, i)); i++)
        column = text_of("%s%s ", column, member_of(element, name));
    return column;
}

unsigned port_in(const char *results, const char *topic)
{
    const char *entries = member_of(results, "datosBroker"), *entry;
    for (int i = 0; (entry = element_of(entries, i)); i++) {
        if (strcmp(member_of(entry, "topico"), topic) != 0)
            continue;
        unsigned port = (unsigned)strtoul(member_of(entry, "puerto"), NULL, 10);
        assert_json(entry, "{'topico':'%s','ip':'127.0.0.1','puerto':%u}", topic, port);
        return port;
    }
    fail_at(HERE, "%s is not in %s", topic, results);
}

const char *date_in(int64_t offset_ms)
{
    int64_t ms = clock_date_ms() + offset_ms;
    char text[32];
    strftime(text, sizeof text, "%FT%T", gmtime(&(time_t){ ms / SECOND }));
    return text_of("%s.%03dZ", text, (int)(ms % SECOND));
}

int64_t offset_of(const char *date)
{
    struct tm parts = { 0 };
    const char *rest = strptime(date, "%Y-%m-%dT%H:%M:%S.", &parts);
    REQUIRE(rest == date + 20 && strspn(rest, "0123456789") == 3 && strcmp(rest + 3, "Z") == 0,
            "\"%s\" is not in the wire's form", date);
    return timegm(&parts) * SECOND + strtol(rest, NULL, 10) - clock_date_ms();
}

const char *message_of(const char *sender, const char *text, int64_t offset_ms)
{
    return json_of("{'emisor':'%s','mensaje':'%s','fecha':'%s'}", sender, text, date_in(offset_ms));
}

const char *heartbeat_of(const char *sender, int64_t offset_ms)
{
    return json_of("{'emisor':'%s','fecha':'%s'}", sender, date_in(offset_ms));
}
