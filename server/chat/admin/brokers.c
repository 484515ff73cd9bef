#include "server/chat/admin/brokers.h"

static struct outcome failure_of(const struct broker *broker, unsigned status,
                                 enum control_code code, const char *what, const char *detail)
{
    struct outcome outcome = { status, .code = code };
    error_set(&outcome.message, "broker %s %s%s", broker->entry->id, what, detail);
    return outcome;
}

static struct outcome outcome_of(const struct broker_request *request, struct span text)
{
    const struct broker *broker = request->broker;
    struct control_answer answer;
    if (!control_decode_answer(text, &answer))
        return failure_of(broker, 502, CODE_UNAVAILABLE, "gave ", answer.message.text);

    /* Pages in use look for an unknown topic in the body of a 200. */
    if (!answer.succeeded && answer.code == CODE_NO_TOPIC)
        return (struct outcome){ 200, CODE_NO_TOPIC, .message = answer.message };
    if (!answer.succeeded)
        return failure_of(broker, 502, answer.code != CODE_NONE ? answer.code : CODE_UNAVAILABLE,
                          "refused: ", answer.message.text);

    struct span list = request->action == ACTION_LIST_TOPICS ? answer.topics : answer.messages;
    if (!list.data && request->action != ACTION_CLEAR_MESSAGES)
        return failure_of(broker, 502, CODE_UNAVAILABLE, "gave an answer that lacks the list", "");
    return (struct outcome){ 200, .list = list };
}

static void finish(struct broker_request *request, struct outcome outcome)
{
    LIST_REMOVE(request, link);
    request->broker->request_count--;
    zrequest_cancel(&request->question);
    writer_free(&request->question.text);
    request->done(request, &outcome);
}

static void on_answered(struct zrequest *question, struct span answer, const char *failure)
{
    struct broker_request *request = CONTAINER_OF(question, struct broker_request, question);
    finish(request, failure ? failure_of(request->broker, 504, CODE_UNAVAILABLE, failure, "")
                            : outcome_of(request, answer));
}

void broker_send(struct broker *broker, struct broker_request *request, enum control_action action,
                 struct span topic)
{
    request->broker = broker;
    request->action = action;
    LIST_INSERT_HEAD(&broker->requests, request, link);
    if (++broker->request_count > BROKER_MAX_REQUESTS) {
        finish(request, failure_of(broker, 503, CODE_LIMIT, "has too many requests waiting", ""));
        return;
    }
    request->question.answered = on_answered;
    put_control_request(&request->question.text, ++broker->last_id, action, topic);
    zrequester_send(&broker->requester, &request->question);
}

struct broker *brokers_find(struct brokers *brokers, struct span id)
{
    for (size_t i = 0; i < brokers->count; i++)
        if (span_equal(id, span_of(brokers->all[i].entry->id)))
            return &brokers->all[i];
    return NULL;
}

int brokers_open(struct brokers *brokers, struct loop *loop, const struct cluster_config *cluster,
                 uint64_t timeout_ms, struct error *err)
{
    if (zcontext_open(&brokers->context, loop, err) < 0)
        return -1;
    brokers->count = cluster->broker_count;
    for (size_t i = 0; i < brokers->count; i++) {
        const struct cluster_broker *entry = &cluster->brokers[i];
        brokers->all[i] = (struct broker){ .entry = entry };
        zrequester_init(&brokers->all[i].requester, &brokers->context, entry->host,
                        entry->control_port, timeout_ms);
    }
    return 0;
}

void brokers_close(struct brokers *brokers)
{
    for (size_t i = 0; i < brokers->count; i++) {
        struct broker *broker = &brokers->all[i];
        for (struct broker_request *request; (request = LIST_FIRST(&broker->requests));)
            finish(request, failure_of(broker, 503, CODE_UNAVAILABLE,
                                       "had not answered when this server stopped", ""));
        zrequester_free(&broker->requester);
    }
    zcontext_close(&brokers->context);
}
