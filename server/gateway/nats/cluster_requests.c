#include "server/gateway/nats/cluster_requests.h"

#include "server/webpubsub/rest/routes.h"

static struct inquiry *inquiry_of(struct table_link *link)
{
    return link ? CONTAINER_OF(link, struct inquiry, link) : NULL;
}

static struct span number_of(const struct table_link *link)
{
    return BYTES_OF(CONTAINER_OF(link, const struct inquiry, link)->number);
}

void inquiry_withdraw(struct inquiry *inquiry)
{
    table_remove(&inquiry->inquiries->under_way, &inquiry->link);
    timer_cancel(&inquiry->timer);
}

static void end(struct inquiry *inquiry, bool is_complete)
{
    inquiry_withdraw(inquiry);
    inquiry->ended(inquiry, is_complete);
}

static void on_overdue(struct timer *timer)
{
    end(CONTAINER_OF(timer, struct inquiry, timer), false);
}

/* Until the roster is settled, a node that nobody knew of may yet answer. */
static void review(struct inquiry *inquiry)
{
    const struct roster *roster = &inquiry->inquiries->roster;
    inquiry->heard &= roster->present;
    inquiry->awaited &= roster->present & ~inquiry->heard;
    if (inquiry->awaited == 0 && (roster->is_settled || inquiry->is_for_one))
        end(inquiry, true);
}

static void give_up(struct inquiry *inquiry)
{
    end(inquiry, false);
}

static void for_each(struct inquiries *inquiries, void (*visit)(struct inquiry *inquiry))
{
    for (struct table_link *link = table_next(&inquiries->under_way, NULL), *next; link;
         link = next) {
        next = table_next(&inquiries->under_way, link);
        visit(inquiry_of(link));
    }
}

static void on_roster_changed(struct roster *roster)
{
    for_each(CONTAINER_OF(roster, struct inquiries, roster), review);
}

enum inquiry_start inquiry_begin(struct inquiries *inquiries, struct inquiry *inquiry,
                                 struct span node, struct span question, uint64_t limit_ms)
{
    struct roster *roster = &inquiries->roster;
    if (roster->is_settled && roster->present == 0)
        return INQUIRY_NEEDLESS;
    uint64_t one = roster_find(roster, node);
    inquiry->inquiries = inquiries;
    inquiry->number = ++inquiries->count;
    inquiry->is_for_one = one != 0;
    inquiry->awaited = one ? one : roster->present;
    inquiry->heard = 0;
    inquiry->timer.fire = on_overdue;
    if (!roster_tell(roster, one ? node : SPAN(""), NOTICE_ASK, inquiry->number, question))
        return INQUIRY_FAILED;
    table_insert(&inquiries->under_way, &inquiry->link);
    loop_set_timer(roster->loop, &inquiry->timer, limit_ms);
    return INQUIRY_UNDER_WAY;
}

static void answer(struct inquiries *inquiries, const struct notice *question)
{
    struct writer text = { 0 };
    if (question->body.len > 0 && inquiries->service)
        rest_answer(inquiries->service, question->body, &text);
    else if (question->body.len > 0)
        put_text(&text, REST_NOBODY);
    if (!text.failed)
        roster_tell(&inquiries->roster, question->node, NOTICE_ANSWER, question->number,
                    written(&text));
    writer_free(&text);
}

static void on_heard(struct roster *roster, uint64_t node, const struct notice *notice)
{
    struct inquiries *inquiries = CONTAINER_OF(roster, struct inquiries, roster);
    if (notice->verb == NOTICE_ASK) {
        answer(inquiries, notice);
        return;
    }
    struct inquiry *inquiry =
        inquiry_of(table_find(&inquiries->under_way, BYTES_OF(notice->number)));
    if (!inquiry || !(node & ~inquiry->heard))
        return;
    inquiry->heard |= node;
    if (inquiry->answered && inquiry->answered(inquiry, notice->body))
        end(inquiry, true);
    else
        review(inquiry);
}

void inquiries_link_changed(struct inquiries *inquiries, bool is_up)
{
    roster_link_changed(&inquiries->roster, is_up);
    for_each(inquiries, give_up);
}

bool inquiries_open(struct inquiries *inquiries, struct loop *loop, struct link *link,
                    struct service *service)
{
    inquiries->service = service;
    inquiries->roster.heard = on_heard;
    inquiries->roster.changed = on_roster_changed;
    return roster_open(&inquiries->roster, loop, link) &&
           table_init(&inquiries->under_way, number_of);
}

void inquiries_close(struct inquiries *inquiries)
{
    for_each(inquiries, give_up);
    table_free(&inquiries->under_way, NULL);
    roster_close(&inquiries->roster);
}
