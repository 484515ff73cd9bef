#include "server/chat/admin/list_brokers.h"

#include <stdlib.h>

#include "common/json/json.h"
#include "server/chat/admin/reply.h"

struct probe {
    struct broker_request request;
    struct listing *listing;
    bool answers;
    size_t topics;
    struct error problem;
};

struct listing {
    struct http_conn *http;
    const struct brokers *brokers;
    size_t awaited;
    struct probe probes[]; /* Each broker has one. */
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
static void reply_brokers(struct http_conn *http, const struct brokers *brokers,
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
    reply_success(http, &results);
}

static void count_down(struct listing *listing)
{
    if (--listing->awaited > 0)
        return;
    reply_brokers(listing->http, listing->brokers, listing->probes);
    free(listing);
}

static void on_done(struct broker_request *request, const struct outcome *outcome)
{
    struct probe *probe = CONTAINER_OF(request, struct probe, request);
    probe->answers = outcome->code == CODE_NONE;
    probe->problem = outcome->message;
    for (struct span rest = outcome->list, topic; json_take_element(&rest, &topic);)
        probe->topics++;
    count_down(probe->listing);
}

void list_brokers(struct http_conn *http, struct brokers *brokers, bool asks_them)
{
    if (!asks_them) {
        reply_brokers(http, brokers, NULL);
        return;
    }
    struct listing *listing = malloc(sizeof *listing + brokers->count * sizeof(struct probe));
    if (!listing) {
        reply_out_of_memory(http);
        return;
    }
    /* The count is one too high, since a request may end while the others are being made. */
    *listing = (struct listing){ http, brokers, .awaited = brokers->count + 1 };
    for (size_t i = 0; i < brokers->count; i++) {
        listing->probes[i] = (struct probe){ .request.done = on_done, .listing = listing };
        broker_send(&brokers->all[i], &listing->probes[i].request, ACTION_LIST_TOPICS, SPAN(""));
    }
    count_down(listing);
}
