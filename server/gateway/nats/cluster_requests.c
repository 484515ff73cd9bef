#include "server/gateway/nats/cluster_requests.h"

#include "server/webpubsub/rest/routes.h"

static struct cluster_request *request_of(struct table_link *link)
{
    return link ? CONTAINER_OF(link, struct cluster_request, link) : NULL;
}

static struct span number_of(const struct table_link *link)
{
    return BYTES_OF(CONTAINER_OF(link, const struct cluster_request, link)->number);
}

void cluster_request_cancel(struct cluster_request *request)
{
    table_remove(&request->cluster_requests->pending, &request->link);
    timer_cancel(&request->timer);
}

static void end(struct cluster_request *request, bool is_complete)
{
    cluster_request_cancel(request);
    request->ended(request, is_complete);
}

static void on_timeout(struct timer *timer)
{
    end(CONTAINER_OF(timer, struct cluster_request, timer), false);
}

/* Until the membership is stable, a node that nobody knew of may yet answer. */
static void end_if_answered(struct cluster_request *request)
{
    const struct membership *members = &request->cluster_requests->members;
    request->heard &= members->present;
    request->awaited &= members->present & ~request->heard;
    if (request->awaited == 0 && (members->is_stable || request->is_for_one))
        end(request, true);
}

static void give_up(struct cluster_request *request)
{
    end(request, false);
}

static void for_each(struct cluster_requests *requests,
                     void (*visit)(struct cluster_request *request))
{
    for (struct table_link *link = table_next(&requests->pending, NULL), *next; link; link = next) {
        next = table_next(&requests->pending, link);
        visit(request_of(link));
    }
}

static void on_members_changed(struct membership *members)
{
    for_each(CONTAINER_OF(members, struct cluster_requests, members), end_if_answered);
}

enum cluster_request_start cluster_request_begin(struct cluster_requests *requests,
                                                 struct cluster_request *request, struct span node,
                                                 struct span query, uint64_t limit_ms)
{
    struct membership *members = &requests->members;
    if (members->is_stable && members->present == 0)
        return CLUSTER_REQUEST_NOT_NEEDED;
    uint64_t one = membership_find(members, node);
    request->cluster_requests = requests;
    request->number = ++requests->count;
    request->is_for_one = one != 0;
    request->awaited = one ? one : members->present;
    request->heard = 0;
    request->timer.fire = on_timeout;
    if (!membership_send(members, one ? node : SPAN(""), NOTICE_ASK, request->number, query))
        return CLUSTER_REQUEST_FAILED;
    table_insert(&requests->pending, &request->link);
    loop_set_timer(members->loop, &request->timer, limit_ms);
    return CLUSTER_REQUEST_PENDING;
}

static void answer(struct cluster_requests *requests, const struct notice *query)
{
    struct writer text = { 0 };
    if (query->body.len > 0 && requests->webpubsub)
        rest_answer(requests->webpubsub, query->body, &text);
    else if (query->body.len > 0)
        put_text(&text, REST_NOBODY);
    if (!text.failed)
        membership_send(&requests->members, query->node, NOTICE_ANSWER, query->number,
                        written(&text));
    writer_free(&text);
}

static void on_notice(struct membership *members, uint64_t node, const struct notice *notice)
{
    struct cluster_requests *requests = CONTAINER_OF(members, struct cluster_requests, members);
    if (notice->verb == NOTICE_ASK) {
        answer(requests, notice);
        return;
    }
    struct cluster_request *request =
        request_of(table_find(&requests->pending, BYTES_OF(notice->number)));
    if (!request || !(node & ~request->heard))
        return;
    request->heard |= node;
    if (request->answered && request->answered(request, notice->body))
        end(request, true);
    else
        end_if_answered(request);
}

void cluster_requests_conn_changed(struct cluster_requests *requests, bool is_up)
{
    membership_conn_changed(&requests->members, is_up);
    for_each(requests, give_up);
}

bool cluster_requests_open(struct cluster_requests *requests, struct loop *loop,
                           struct nats_conn *conn, struct webpubsub *webpubsub)
{
    requests->webpubsub = webpubsub;
    requests->members.received = on_notice;
    requests->members.changed = on_members_changed;
    return membership_open(&requests->members, loop, conn) &&
           table_init(&requests->pending, number_of);
}

void cluster_requests_close(struct cluster_requests *requests)
{
    for_each(requests, give_up);
    table_free(&requests->pending, NULL);
    membership_close(&requests->members);
}
