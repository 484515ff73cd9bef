/* The targets that call a parser directly. */
#include <unistd.h>

#include "common/json/json.h"
#include "common/line_reader.h"
#include "common/text.h"
#include "common/text_file.h"
#include "protocol/chat/cluster_config.h"
#include "protocol/chat/control.h"
#include "protocol/chat/date.h"
#include "protocol/chat/post.h"
#include "protocol/chat/time_request.h"
#include "protocol/http/url.h"
#include "protocol/http/websocket.h"
#include "protocol/line.h"
#include "protocol/webpubsub/filter.h"
#include "protocol/webpubsub/jwt.h"
#include "protocol/webpubsub/webpubsub.h"
#include "server/message/proxies.h"
#include "server/webpubsub/config_file.h"
#include "tests/fuzz/target.h"

static void echo(enum echo_wire first, enum echo_wire last, struct span input)
{
    for (enum echo_wire wire = first; wire <= last; wire++)
        require_faithful_echo(wire, input, &fuzz_prng);
}

/* The bytes up to the first NUL. */
static const char *string_of(struct span bytes)
{
    struct writer *writer = borrow_writer();
    put(writer, bytes);
    return written_text(writer);
}

/* common/ */

static void check_characters(struct span text)
{
    size_t count = 0;
    struct span rest = text;
    uint32_t code;
    char again[UTF8_MAX];
    for (size_t len; (len = utf8_decode(rest, &code)) > 0; count++)
        REQUIRE(span_equal(span_take(&rest, len), (struct span){ again, utf8_encode(code, again) }),
                "U+%X has two spellings", code);
    REQUIRE(utf8_is_valid(text) == (rest.len == 0), "UTF-8 is judged in two ways");
    REQUIRE(rest.len > 0 || utf8_count(text) == count, "characters are miscounted");
}

static void check_escaping(struct span text, size_t size)
{
    char *room = malloc(size);
    struct span shown = span_of(text_escape(text, room, size));
    REQUIRE(size < ESCAPED_SIZE(text.len) || !text_is_printable(text) || span_equal(shown, text),
            "printable text is changed");
    while (shown.len > 0)
        REQUIRE(text_is_printable(span_cut(&shown, '\t')), "escaped text is not safe to show");
    free(room);
}

static void check_line_reader(struct span text)
{
    struct line_reader reader = { STDIN_FILENO, .max_line = 16 };
    struct span line;
    feed_standard_input(text);
    for (enum line_status status; (status = line_reader_next(&reader, &line)) < LINE_END;) {
        if (status == LINE_NEED_MORE)
            line_reader_fill(&reader);
        else
            REQUIRE((line.len > reader.max_line) == (status == LINE_TOO_LONG) &&
                        !memchr(line.data, '\n', line.len) && !memchr(line.data, '\r', line.len),
                    "a line is badly cut");
    }
    line_reader_free(&reader);
}

FUZZ_TARGET(text)
{
    echo(ECHO_SHORT_LINES, ECHO_TRANSCODED, input);
    check_characters(input);
    check_escaping(input, ESCAPED_SIZE(input.len));
    check_escaping(input, 1 + prng_below(&fuzz_prng, input.len + 1));
    check_line_reader(input);

    const char *string = string_of(input);
    struct span secret = text_url_secret(string);
    REQUIRE(secret.len == 0 || strlen(secret.data) >= secret.len, "a secret passes the line's end");
    struct address address, again;
    if (address_parse(string, &address))
        REQUIRE(address_parse(address_text(address).text, &again) &&
                    span_equal(BYTES_OF(address), BYTES_OF(again)),
                "the address %s is not written as it was read", string);
    struct proxies proxies = { 0 };
    struct error err;
    if (proxies_add(&proxies, string, &err) == 0 && proxies.count > 0)
        REQUIRE(proxies_include(&proxies, proxies.networks[0].address), "a proxy is not its own");
}

static void check_json_string(struct span raw, const char *by_cjson)
{
    struct writer *text = borrow_writer();
    struct span in_place;
    put_json_unquoted(text, raw);
    REQUIRE(json_unquote(borrow_copy(raw), &in_place) && span_equal(in_place, written(text)) &&
                json_is(raw, in_place) && utf8_is_valid(in_place),
            "a string is decoded in two ways");
    REQUIRE(!by_cjson || span_equal(span_of(by_cjson), in_place), "cJSON reads a string otherwise");
}

/* `twin` is the same value by cJSON, or NULL if that would not have the text. */
static void walk_json(struct span raw, const cJSON *twin)
{
    const cJSON *child = twin ? twin->child : NULL;
    char opening = raw.data[0];
    struct span name, value;
    if (opening == '"')
        check_json_string(raw, cJSON_GetStringValue(twin));
    while (opening == '{' ? json_take_member(&raw, &name, &value)
                          : opening == '[' && json_take_element(&raw, &value)) {
        REQUIRE(child || !twin, "cJSON finds fewer values");
        if (opening == '{')
            check_json_string(name, child ? child->string : NULL);
        walk_json(value, child);
        child = child ? child->next : NULL;
    }
    REQUIRE(!child, "cJSON finds more values");
}

FUZZ_TARGET(json)
{
    struct writer *quoted = borrow_writer();
    put_json_string(quoted, input);
    require_json(written(quoted));
    REQUIRE(json_is(written(quoted), input) == utf8_is_valid(input), "quoting changes a text");

    size_t at;
    struct error err;
    struct span picked;
    bool is_valid = !json_fault(input, &at), is_object = !json_pick(input, &SPAN("a"), 1, &picked);
    cJSON *twin = json_parse(input, &err);
    REQUIRE(at <= input.len, "a fault lies past the end");
    while (is_valid && strchr(" \t\r\n", input.data[0]))
        span_take(&input, 1);
    REQUIRE(is_object == (is_valid && input.data[0] == '{'), "an object is judged in two ways");
    if (is_valid && (input.data[0] == '{' || input.data[0] == '['))
        walk_json(input, twin);
    cJSON_Delete(twin);
}

/* protocol/ */

FUZZ_TARGET(message_codecs)
{
    echo(ECHO_REQUEST, ECHO_PROXY, input);
}

FUZZ_TARGET(pubsub_codecs)
{
    echo(ECHO_LINE_COMMANDS, ECHO_YAMQTT_BLOCKS, input);

    /* Blocks are mostly padding, which a search would be slow to grow. */
    static const char padding[1024];
    struct writer *blocks = borrow_writer();
    struct span rest = input, text;
    for (int i = 0; i < 3; i++) {
        struct span block = span_cut(&rest, '\n');
        block.len = MIN(block.len, sizeof padding);
        put(blocks, block);
        put(blocks, (struct span){ padding, sizeof padding - block.len });
    }
    echo(ECHO_YAMQTT_BLOCKS, ECHO_YAMQTT_BLOCKS, written(blocks));
    if (line_decode_reply(input, &rest) == REPLY_MESSAGE && line_message_on(rest, SPAN("t"), &text))
        REQUIRE(text.data + text.len == input.data + input.len, "a message loses its end");
}

static void check_control(struct span input)
{
    struct control_request request, again;
    struct control_answer answer;
    struct host_port address;
    struct error err;
    struct writer *out = borrow_writer();
    control_decode_answer(input, &answer);
    if (coordinator_wire.read_answer(input, TOPIC_ALL, &address, &err) == LOOKUP_FOUND)
        REQUIRE(address.host[0] && address.port > 0 && address.port <= UINT16_MAX, "a bad address");

    enum control_code code = control_decode_request(input, 1, 6, &request, &err);
    if (code != CODE_NONE) {
        put_control_failure(out, &request, code, err.text);
        REQUIRE(control_decode_answer(written(out), &answer) && answer.code == code,
                "a refusal cannot be read");
        return;
    }
    put_control_request(out, 1, request.action, topic_span(&request.topic));
    REQUIRE(control_decode_request(written(out), 1, 6, &again, &err) == CODE_NONE &&
                again.action == request.action &&
                span_equal(topic_span(&again.topic), topic_span(&request.topic)),
            "a request changes on its way");
}

FUZZ_TARGET(chat_codecs)
{
    echo(ECHO_TIME_REQUESTS, ECHO_TIME_REQUESTS, input);
    check_control(input);

    struct post post, copy;
    struct writer *out = borrow_writer();
    post_decode(input, TOPIC_IS_HEARTBEAT, &post);
    if (!post_decode(input, TOPIC_IS_ALL, &post)) {
        put_post_copy(out, input);
        REQUIRE(!post_decode(written(out), TOPIC_IS_USER, &copy) && copy.is_copy &&
                    copy.date == post.date && span_equal(copy.text, post.text),
                "a copy differs from its post");
    }
    int64_t date, again;
    if (date_parse(input, &date))
        REQUIRE(date_parse(span_of(date_text(date).text), &again) &&
                    strcmp(date_text(date).text, date_text(again).text) == 0,
                "a date is not read as it was written");
    if (!user_name_fault(input)) {
        struct topic_name topic = topic_of_user(input);
        REQUIRE(!topic_fault(topic_span(&topic)) &&
                    topic_kind(topic_span(&topic)) == TOPIC_IS_USER &&
                    span_equal(topic_addressee(topic_span(&topic)), input),
                "a user's topic is not that user's");
    }
    chat_time_wire.take_answer(&input, &date, &again);
}

FUZZ_TARGET(http)
{
    echo(ECHO_HTTP, ECHO_HTTP, input);

    struct url url;
    if (url_split(input, &url))
        REQUIRE(url.host.len <= url.authority.len && !memchr(url.host.data, '@', url.host.len),
                "a host holds a password");
    char *room = exact_copy(input);
    struct span part = { input.data, MIN(input.len, 64) };
    struct writer *encoded = borrow_writer();
    percent_decode(input, true, room);
    put_percent_encoded(encoded, part);
    REQUIRE(span_equal(percent_decode(written(encoded), true, room), part), "escapes do not undo");
    free(room);
}

FUZZ_TARGET(websocket)
{
    echo(ECHO_WEBSOCKET, ECHO_WEBSOCKET, input);

    char room[WS_CONTROL_MAX];
    struct span reason = ws_close_payload(WS_POLICY, string_of(input), room);
    span_take(&reason, 2);
    REQUIRE(utf8_is_valid(reason), "a close reason is cut inside a character");
    put_ws_accept(borrow_writer(), input);
}

FUZZ_TARGET(web_codecs)
{
    struct wps_request request;
    struct error err;
    struct writer *out = borrow_writer();
    if (wps_decode_request(borrow_copy(input), borrow_writer(), &request, &err) == 0 &&
        request.payload.type != WPS_NO_DATA) {
        REQUIRE(!wps_data_fault(&request.payload), "a request has data that REST would refuse");
        put_wps_open_message(out, &(struct wps_message){ request.payload, .group = request.group });
        put_text(out, "}");
        require_json(written(out));
    }
    wps_data_type_of(input);

    cJSON *claims = json_parse(input, &err);
    put_jwt(writer_reset(out), input, "key");
    cJSON *opened = jwt_open(written(out), "key");
    REQUIRE(!claims == !opened, "a token does not give back its claims");
    REQUIRE(!jwt_open(input, "another key"), "a token is forged");
    cJSON_Delete(claims);
    cJSON_Delete(opened);
}

static bool is_in_group(const struct filter_subject *subject, struct span group)
{
    return subject->group_count > 0 && span_equal(group, SPAN("g"));
}

FUZZ_TARGET(filter)
{
    static const struct filter_subject ana = { " Ana \xc3\xb1", "id", WPS_JSON, 1, is_in_group },
                                       nobody = { NULL, "", NULL, 0, is_in_group };
    struct error err;
    struct filter *filter = filter_compile(input, &err);
    if (!filter)
        return;
    bool matches = filter_matches(filter, &ana);
    filter_matches(filter, &nobody);
    REQUIRE(filter_matches(filter, &ana) == matches, "one match changes the next");
    filter_free(filter);

    struct writer *enclosed = borrow_writer();
    put_text(enclosed, "(");
    put(enclosed, input);
    put_text(enclosed, ") and true");
    filter = filter_compile(written(enclosed), &err); /* which may now pass a limit */
    REQUIRE(!filter || filter_matches(filter, &ana) == matches, "'and true' changes a filter");
    filter_free(filter);
}

/* The operator's files. They are only read: no address in them is used. */

FUZZ_TARGET(cluster_file)
{
    static struct cluster_config cluster;
    struct error err;
    struct buffer text = { 0 };
    bool is_valid = text_file_read(borrow_file(input), CLUSTER_FILE_MAX, &text, &err) == 0 &&
                    cluster_decode(buffer_span(&text), "file", &cluster, &err) == 0;
    buffer_free(&text);
    if (!is_valid)
        return;
    REQUIRE(cluster.broker_count > 0, "a cluster has no broker");
    for (size_t i = 0; i < cluster.broker_count; i++)
        REQUIRE(cluster_broker(&cluster, span_of(cluster.brokers[i].id)) == &cluster.brokers[i] &&
                    cluster.brokers[i].control_port > 0,
                "a broker cannot be found");
}

FUZZ_TARGET(web_config)
{
    const char *path = borrow_file(input);
    const struct config_sources sources[] = { { .config_file = path },
                                              { .key_file = path },
                                              { .upstream = string_of(input) } };
    for (size_t i = 0; i < ARRAY_LEN(sources); i++) {
        struct config config = { 0 };
        struct error err;
        struct url url;
        if (config_load(&config, sources[i], &err) == 0) {
            config_default_endpoint(&config, false, 80);
            config_admits_anonymous(&config, SPAN("chat"));
            REQUIRE(config.endpoint.host.len > 0, "the endpoint has no host");
            for (int is_system = 0; is_system <= 1; is_system++) {
                const char *handler =
                    config_handler(&config, SPAN("chat"), is_system, SPAN("connect"));
                REQUIRE(!handler || url_split(span_of(handler), &url), "a handler has no URL");
            }
        }
        config_free(&config);
    }
}
