#include "server/chat/admin/topics.h"

#include <stdlib.h>

#include "server/chat/admin/reply.h"

struct relay {
    struct inquiry inquiry;
    struct site_call *call;
};

static void reply_list(struct site_call *call, enum control_action action, struct span list)
{
    struct writer results = { 0 };
    put_text(&results, "{");
    if (action != ACTION_CLEAR_MESSAGES) {
        put_text(&results, action == ACTION_LIST_TOPICS ? "\"listaTopicos\":" : "\"mensajes\":");
        put(&results, list);
    }
    put_text(&results, "}");
    reply_success(call, &results);
}

static void on_done(struct inquiry *inquiry, const struct outcome *outcome)
{
    struct relay *relay = CONTAINER_OF(inquiry, struct relay, inquiry);
    if (outcome->code == CODE_NONE)
        reply_list(relay->call, inquiry->action, outcome->list);
    else
        reply_failure(relay->call, outcome->status, outcome->code, outcome->message.text);
    free(relay);
}

void relay_start(struct site_call *call, struct broker *broker, enum control_action action,
                 struct span topic)
{
    struct relay *relay = malloc(sizeof *relay);
    if (!relay) {
        reply_out_of_memory(call);
        return;
    }
    *relay = (struct relay){ .inquiry.done = on_done, .call = call };
    broker_inquire(broker, &relay->inquiry, action, topic);
}
