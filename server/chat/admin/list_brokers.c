#include "server/chat/admin/list_brokers.h"

#include <stdlib.h>

#include "common/json/json.h"
#include "server/chat/admin/reply.h"

struct probe {
    struct inquiry inquiry;
    struct survey *survey;
    bool answers;
    size_t topics;
    struct error problem;
};

struct survey {
    struct site_call *call;
    const struct brokers *brokers;
    size_t awaited;
    struct probe probes[]; /* one for each broker */
};

static void put_entry(struct writer *out, const struct cluster_broker *entry)
{
    put_text(out, "\"id\":");
    put_json_text(out, entry->id);
    put_text(out, ",\"host\":");
    put_json_text(out, entry->host);
    put_text(out, ",\"publish_port\":");
    put_number(out, entry->publish_port);
    put_text(out, ",\"subscribe_port\":");
    put_number(out, entry->subscribe_port);
    put_text(out, ",\"control_port\":");
    put_number(out, entry->control_port);
}

static void put_state(struct writer *out, const struct probe *probe)
{
    if (probe->answers) {
        put_text(out, ",\"answers\":true,\"topics\":");
        put_number(out, probe->topics);
    } else {
        put_text(out, ",\"answers\":false,\"problem\":");
        put_json_text(out, probe->problem.text);
    }
}

/* `probes` may be NULL. */
static void reply_brokers(struct site_call *call, const struct brokers *brokers,
                          const struct probe *probes)
{
    struct writer results = { 0 };
    put_text(&results, "{\"brokers\":[");
    for (size_t i = 0; i < brokers->count; i++) {
        put_text(&results, i == 0 ? "{" : ",{");
        put_entry(&results, brokers->all[i].entry);
        if (probes)
            put_state(&results, &probes[i]);
        put_text(&results, "}");
    }
    put_text(&results, "]}");
    reply_success(call, &results);
}

void survey_list(struct site_call *call, const struct brokers *brokers)
{
    reply_brokers(call, brokers, NULL);
}

static void count_down(struct survey *survey)
{
    if (--survey->awaited > 0)
        return;
    reply_brokers(survey->call, survey->brokers, survey->probes);
    free(survey);
}

static void on_done(struct inquiry *inquiry, const struct outcome *outcome)
{
    struct probe *probe = CONTAINER_OF(inquiry, struct probe, inquiry);
    probe->answers = outcome->code == CODE_NONE;
    probe->problem = outcome->message;
    for (struct span rest = outcome->list, topic; json_take_element(&rest, &topic);)
        probe->topics++;
    count_down(probe->survey);
}

void survey_start(struct site_call *call, struct brokers *brokers)
{
    struct survey *survey = malloc(sizeof *survey + brokers->count * sizeof(struct probe));
    if (!survey) {
        reply_out_of_memory(call);
        return;
    }
    /* One more, since an inquiry may end while the others are still being made. */
    *survey = (struct survey){ call, brokers, .awaited = brokers->count + 1 };
    for (size_t i = 0; i < brokers->count; i++) {
        survey->probes[i] = (struct probe){ .inquiry.done = on_done, .survey = survey };
        broker_inquire(&brokers->all[i], &survey->probes[i].inquiry, ACTION_LIST_TOPICS, SPAN(""));
    }
    count_down(survey);
}
