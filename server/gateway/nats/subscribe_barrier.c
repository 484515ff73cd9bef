#include "server/gateway/nats/subscribe_barrier.h"

/* A node that has died must not keep subscribers waiting for long. */
enum { ROUND_LIMIT_MS = 250 };

static void on_ended(struct inquiry *inquiry, bool is_complete)
{
    struct confirmer *confirmer = CONTAINER_OF(inquiry, struct confirmer, inquiry);
    struct pubsub *pubsub = confirmer->pubsub;
    (void)is_complete;
    confirmer->is_under_way = false;
    struct output_gate *gate = &confirmer->gates[confirmer->round % 2];
    output_gate_open(gate);
    if (pubsub->subscribe_gate == gate)
        pubsub->subscribe_gate = NULL;
    else
        loop_queue(pubsub->daemon.loop, &confirmer->begin);
}

void confirmer_probed(struct confirmer *confirmer)
{
    if (!confirmer->is_probing)
        return;
    confirmer->is_probing = false;
    timer_cancel(&confirmer->probe_limit);
    on_ended(&confirmer->inquiry, false);
}

static void on_probe_overdue(struct timer *timer)
{
    confirmer_probed(CONTAINER_OF(timer, struct confirmer, probe_limit));
}

static void begin_round(struct task *task)
{
    struct confirmer *confirmer = CONTAINER_OF(task, struct confirmer, begin);
    confirmer->round++;
    confirmer->is_under_way = true;
    enum inquiry_start start = inquiry_begin(confirmer->inquiries, &confirmer->inquiry, SPAN(""),
                                             SPAN(""), ROUND_LIMIT_MS);
    if (start == INQUIRY_NEEDLESS) {
        confirmer->is_probing = true;
        link_probe(confirmer->inquiries->roster.link);
        loop_set_timer(confirmer->pubsub->daemon.loop, &confirmer->probe_limit, ROUND_LIMIT_MS);
    } else if (start == INQUIRY_FAILED) {
        on_ended(&confirmer->inquiry, false);
    }
}

void confirmer_init(struct confirmer *confirmer, struct pubsub *pubsub, struct inquiries *inquiries)
{
    *confirmer =
        (struct confirmer){ pubsub, inquiries, .inquiry.ended = on_ended, .begin.run = begin_round,
                            .probe_limit.fire = on_probe_overdue };
}

void confirmer_stop(struct confirmer *confirmer)
{
    timer_cancel(&confirmer->probe_limit);
    loop_unqueue(confirmer->pubsub->daemon.loop, &confirmer->begin);
}

void confirmer_request(struct confirmer *confirmer)
{
    confirmer->pubsub->subscribe_gate = &confirmer->gates[(confirmer->round + 1) % 2];
    if (!confirmer->is_under_way)
        loop_queue(confirmer->pubsub->daemon.loop, &confirmer->begin);
}
