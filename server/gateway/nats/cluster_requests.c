#include "server/gateway/nats/cluster_requests.h"

#include "server/webpubsub/rest/routes.h"

static struct cluster_request *cluster_request_of(struct table_link *link)
{
    return link ? CONTAINER_OF(link, struct cluster_request, link) : NULL;
}

static struct span number_of(const struct table_link *link)
{
    return BYTES_OF(CONTAINER_OF(link, const struct cluster_request, link)->number);
}

void cluster_request_withdraw(struct cluster_request *request)
{
    table_remove(&request->cluster_requests->under_way, &request->link);
    timer_cancel(&request->timer);
}

static void end(struct cluster_request *request, bool is_complete)
{
    cluster_request_withdraw(request);
    request->ended(request, is_complete);
}

static void on_overdue(struct timer *timer)
{
    end(CONTAINER_OF(timer, struct cluster_request, timer), false);
}

/* Until the roster is settled, a node that nobody knew of may yet answer. */
static void review(struct cluster_request *request)
{
    const struct roster *roster = &request->cluster_requests->roster;
    request->heard &= roster->present;
    request->awaited &= roster->present & ~request->heard;
    if (request->awaited == 0 && (roster->is_settled || request->is_for_one))
        end(request, true);
}

static void give_up(struct cluster_request *request)
{
    end(request, false);
}

static void for_each(struct cluster_requests *cluster_requests,
                     void (*visit)(struct cluster_request *request))
{
    for (struct table_link *link = table_next(&cluster_requests->under_way, NULL), *next; link;
         link = next) {
        next = table_next(&cluster_requests->under_way, link);
        visit(cluster_request_of(link));
    }
}

static void on_roster_changed(struct roster *roster)
{
    for_each(CONTAINER_OF(roster, struct cluster_requests, roster), review);
}

enum cluster_request_start cluster_request_begin(struct cluster_requests *cluster_requests,
                                                 struct cluster_request *request, struct span node,
                                                 struct span question, uint64_t limit_ms)
{
    struct roster *roster = &cluster_requests->roster;
    if (roster->is_settled && roster->present == 0)
        return CLUSTER_REQUEST_NOT_NEEDED;
    uint64_t one = roster_find(roster, node);
    request->cluster_requests = cluster_requests;
    request->number = ++cluster_requests->count;
    request->is_for_one = one != 0;
    request->awaited = one ? one : roster->present;
    request->heard = 0;
    request->timer.fire = on_overdue;
    if (!roster_tell(roster, one ? node : SPAN(""), NOTICE_ASK, request->number, question))
        return CLUSTER_REQUEST_FAILED;
    table_insert(&cluster_requests->under_way, &request->link);
    loop_set_timer(roster->loop, &request->timer, limit_ms);
    return CLUSTER_REQUEST_PENDING;
}

static void answer(struct cluster_requests *cluster_requests, const struct notice *question)
{
    struct writer text = { 0 };
    if (question->body.len > 0 && cluster_requests->webpubsub)
        rest_answer(cluster_requests->webpubsub, question->body, &text);
    else if (question->body.len > 0)
        put_text(&text, REST_NOBODY);
    if (!text.failed)
        roster_tell(&cluster_requests->roster, question->node, NOTICE_ANSWER, question->number,
                    written(&text));
    writer_free(&text);
}

static void on_heard(struct roster *roster, uint64_t node, const struct notice *notice)
{
    struct cluster_requests *cluster_requests =
        CONTAINER_OF(roster, struct cluster_requests, roster);
    if (notice->verb == NOTICE_ASK) {
        answer(cluster_requests, notice);
        return;
    }
    struct cluster_request *request =
        cluster_request_of(table_find(&cluster_requests->under_way, BYTES_OF(notice->number)));
    if (!request || !(node & ~request->heard))
        return;
    request->heard |= node;
    if (request->answered && request->answered(request, notice->body))
        end(request, true);
    else
        review(request);
}

void cluster_requests_link_changed(struct cluster_requests *cluster_requests, bool is_up)
{
    roster_link_changed(&cluster_requests->roster, is_up);
    for_each(cluster_requests, give_up);
}

bool cluster_requests_open(struct cluster_requests *cluster_requests, struct loop *loop,
                           struct link *link, struct webpubsub *webpubsub)
{
    cluster_requests->webpubsub = webpubsub;
    cluster_requests->roster.heard = on_heard;
    cluster_requests->roster.changed = on_roster_changed;
    return roster_open(&cluster_requests->roster, loop, link) &&
           table_init(&cluster_requests->under_way, number_of);
}

void cluster_requests_close(struct cluster_requests *cluster_requests)
{
    for_each(cluster_requests, give_up);
    table_free(&cluster_requests->under_way, NULL);
    roster_close(&cluster_requests->roster);
}
