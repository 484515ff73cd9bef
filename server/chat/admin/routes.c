#include "server/chat/admin/routes.h"

#include "protocol/http/url.h"
#include "server/chat/admin/list_brokers.h"
#include "server/chat/admin/reply.h"
#include "server/chat/admin/topics.h"

#define READING_METHODS "GET, HEAD"

/* An escape is three bytes, so a name that fills this is too long however it is spelt. */
enum { ENCODED_MAX = 3 * (TOPIC_MAX + 1) };

static struct span decoded(struct span text, char room[ENCODED_MAX])
{
    return percent_decode((struct span){ text.data, MIN(text.len, ENCODED_MAX) }, false, room);
}

/* If not, the call is ended. */
static bool admits_method(struct site_call *call, const struct http_request *request,
                          const char *allowed)
{
    if (span_lists(span_of(allowed), span_of(request->method)))
        return true;
    reply_wrong_method(call, allowed);
    return false;
}

static void list_brokers(struct brokers *brokers, struct site_call *call,
                         const struct http_request *request)
{
    if (!admits_method(call, request, READING_METHODS))
        return;
    if (span_equal(http_parameter(request, "ask"), SPAN("no")))
        survey_list(call, brokers);
    else
        survey_start(call, brokers);
}

static void reach_queue(struct broker *broker, struct site_call *call,
                        const struct http_request *request, struct span topic)
{
    if (!admits_method(call, request, ROUTES_METHODS))
        return;
    const char *fault = topic_fault(topic);
    if (fault) {
        struct error message;
        error_set(&message, "the topic %s", fault);
        reply_failure(call, 400, CODE_MALFORMED, message.text);
        return;
    }
    bool clears = strcmp(request->method, "DELETE") == 0;
    relay_start(call, broker, clears ? ACTION_CLEAR_MESSAGES : ACTION_LIST_MESSAGES, topic);
}

void routes_handle(struct brokers *brokers, struct site_call *call,
                   const struct http_request *request)
{
    char room[ENCODED_MAX];
    struct span rest = request->path;
    bool is_ours =
        span_take_prefix(&rest, SPAN("/")) && span_equal(span_cut(&rest, '/'), SPAN("broker"));
    if (is_ours && rest.len == 0) {
        list_brokers(brokers, call, request);
        return;
    }
    struct broker *broker = brokers_find(brokers, decoded(span_cut(&rest, '/'), room));
    if (!is_ours || !span_equal(span_cut(&rest, '/'), SPAN("topics")))
        reply_failure(call, 404, CODE_NO_OPERATION, "there is nothing at this path");
    else if (!broker)
        reply_failure(call, 404, CODE_NO_BROKER, "no such broker; GET /broker lists them");
    else if (rest.len > 0)
        reach_queue(broker, call, request, decoded(rest, room));
    else if (admits_method(call, request, READING_METHODS))
        relay_start(call, broker, ACTION_LIST_TOPICS, SPAN(""));
}
