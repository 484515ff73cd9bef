#include "server/chat/admin/routes.h"

#include <stdlib.h>

#include "protocol/http/url.h"
#include "server/chat/admin/list_brokers.h"
#include "server/chat/admin/reply.h"

#define READING_METHODS "GET, HEAD"

#define PAGE_MODULES(X, ...)     \
    X(__VA_ARGS__, page)         \
    X(__VA_ARGS__, api)          \
    X(__VA_ARGS__, brokers)      \
    X(__VA_ARGS__, empty_dialog) \
    X(__VA_ARGS__, lists)        \
    X(__VA_ARGS__, queue)        \
    X(__VA_ARGS__, text)         \
    X(__VA_ARGS__, topics)
DEFINE_PAGE(admin_page, "server/chat/admin/page", "'self'", PAGE_MODULES);

/* An escape is three bytes, so a name that fills this is too long however it is spelt. */
enum { ENCODED_MAX = 3 * (TOPIC_MAX + 1) };

struct forwarded {
    struct broker_request request;
    struct http_conn *http;
};

static void on_broker_done(struct broker_request *request, const struct outcome *outcome)
{
    struct forwarded *forwarded = CONTAINER_OF(request, struct forwarded, request);
    if (outcome->code == CODE_NONE) {
        struct writer results = { 0 };
        put_text(&results, "{");
        if (request->action != ACTION_CLEAR_MESSAGES) {
            put_text(&results,
                     request->action == ACTION_LIST_TOPICS ? "\"listaTopicos\":" : "\"mensajes\":");
            put(&results, outcome->list);
        }
        put_text(&results, "}");
        reply_success(forwarded->http, &results);
    } else {
        reply_failure(forwarded->http, outcome->status, outcome->code, outcome->message.text);
    }
    free(forwarded);
}

/* Passes action 4, 5 or 6 on to one broker. The list in its answer keeps its bytes. */
static void forward_to_broker(struct http_conn *http, struct broker *broker,
                              enum control_action action, struct span topic)
{
    struct forwarded *forwarded = malloc(sizeof *forwarded);
    if (!forwarded) {
        reply_out_of_memory(http);
        return;
    }
    *forwarded = (struct forwarded){ .request.done = on_broker_done, .http = http };
    broker_send(broker, &forwarded->request, action, topic);
}

static struct span decoded(struct span text, char room[ENCODED_MAX])
{
    return percent_decode((struct span){ text.data, MIN(text.len, ENCODED_MAX) }, false, room);
}

/* Responds with 405 if the method is not allowed. */
static bool check_method(struct http_conn *http, const struct http_request *request,
                         const char *allowed)
{
    if (span_lists(span_of(allowed), span_of(request->method)))
        return true;
    reply_wrong_method(http, allowed);
    return false;
}

static void handle_queue(struct broker *broker, struct http_conn *http,
                         const struct http_request *request, struct span topic)
{
    if (!check_method(http, request, ROUTES_METHODS))
        return;
    const char *fault = topic_fault(topic);
    if (fault) {
        struct error message;
        error_set(&message, "the topic %s", fault);
        reply_failure(http, 400, CODE_MALFORMED, message.text);
        return;
    }
    bool clears = strcmp(request->method, "DELETE") == 0;
    forward_to_broker(http, broker, clears ? ACTION_CLEAR_MESSAGES : ACTION_LIST_MESSAGES, topic);
}

void routes_handle(struct brokers *brokers, struct http_conn *http,
                   const struct http_request *request)
{
    char room[ENCODED_MAX];
    struct span rest = request->path;
    bool is_ours =
        span_take_prefix(&rest, SPAN("/")) && span_equal(span_cut(&rest, '/'), SPAN("broker"));
    if (is_ours && rest.len == 0) {
        if (check_method(http, request, READING_METHODS))
            list_brokers(http, brokers, !span_equal(http_parameter(request, "ask"), SPAN("no")));
        return;
    }
    struct broker *broker = brokers_find(brokers, decoded(span_cut(&rest, '/'), room));
    if (!is_ours || !span_equal(span_cut(&rest, '/'), SPAN("topics")))
        reply_failure(http, 404, CODE_NO_OPERATION, "there is nothing at this path");
    else if (!broker)
        reply_failure(http, 404, CODE_NO_BROKER, "no such broker; GET /broker lists them");
    else if (rest.len > 0)
        handle_queue(broker, http, request, decoded(rest, room));
    else if (check_method(http, request, READING_METHODS))
        forward_to_broker(http, broker, ACTION_LIST_TOPICS, SPAN(""));
}
