#include "server/gateway/nats/subscribe_barrier.h"

/* A node that has died must not keep subscribers waiting for long. */
enum { ROUND_LIMIT_MS = 250 };

static void on_ended(struct cluster_request *request, bool is_complete)
{
    struct confirmer *confirmer = CONTAINER_OF(request, struct confirmer, request);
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
    on_ended(&confirmer->request, false);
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
    enum cluster_request_start start = cluster_request_begin(
        confirmer->cluster_requests, &confirmer->request, SPAN(""), SPAN(""), ROUND_LIMIT_MS);
    if (start == CLUSTER_REQUEST_NOT_NEEDED) {
        confirmer->is_probing = true;
        link_probe(confirmer->cluster_requests->roster.link);
        loop_set_timer(confirmer->pubsub->daemon.loop, &confirmer->probe_limit, ROUND_LIMIT_MS);
    } else if (start == CLUSTER_REQUEST_FAILED) {
        on_ended(&confirmer->request, false);
    }
}

void confirmer_init(struct confirmer *confirmer, struct pubsub *pubsub,
                    struct cluster_requests *cluster_requests)
{
    *confirmer =
        (struct confirmer){ pubsub, cluster_requests, .request.ended = on_ended,
                            .begin.run = begin_round, .probe_limit.fire = on_probe_overdue };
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
