#include "server/gateway/nats/subscribe_barrier.h"

/* A node that has died must not keep subscribers waiting for long. */
enum { ROUND_LIMIT_MS = 250 };

static void on_ended(struct cluster_request *request, bool is_complete)
{
    struct subscribe_barrier *barrier = CONTAINER_OF(request, struct subscribe_barrier, request);
    struct pubsub *pubsub = barrier->pubsub;
    (void)is_complete;
    barrier->is_running = false;
    struct output_gate *gate = &barrier->gates[barrier->round % 2];
    output_gate_open(gate);
    if (pubsub->subscribe_gate == gate)
        pubsub->subscribe_gate = NULL;
    else
        loop_queue(pubsub->daemon.loop, &barrier->begin);
}

void barrier_probed(struct subscribe_barrier *barrier)
{
    if (!barrier->is_probing)
        return;
    barrier->is_probing = false;
    timer_cancel(&barrier->probe_timeout);
    on_ended(&barrier->request, false);
}

static void on_probe_timeout(struct timer *timer)
{
    barrier_probed(CONTAINER_OF(timer, struct subscribe_barrier, probe_timeout));
}

static void begin_round(struct task *task)
{
    struct subscribe_barrier *barrier = CONTAINER_OF(task, struct subscribe_barrier, begin);
    barrier->round++;
    barrier->is_running = true;
    enum cluster_request_start start = cluster_request_begin(barrier->requests, &barrier->request,
                                                             SPAN(""), SPAN(""), ROUND_LIMIT_MS);
    if (start == CLUSTER_REQUEST_NOT_NEEDED) {
        barrier->is_probing = true;
        nats_conn_probe(barrier->requests->members.conn);
        loop_set_timer(barrier->pubsub->daemon.loop, &barrier->probe_timeout, ROUND_LIMIT_MS);
    } else if (start == CLUSTER_REQUEST_FAILED) {
        on_ended(&barrier->request, false);
    }
}

void barrier_init(struct subscribe_barrier *barrier, struct pubsub *pubsub,
                  struct cluster_requests *requests)
{
    *barrier = (struct subscribe_barrier){ pubsub, requests, .request.ended = on_ended,
                                           .begin.run = begin_round,
                                           .probe_timeout.fire = on_probe_timeout };
}

void barrier_stop(struct subscribe_barrier *barrier)
{
    timer_cancel(&barrier->probe_timeout);
    loop_unqueue(barrier->pubsub->daemon.loop, &barrier->begin);
}

void barrier_request(struct subscribe_barrier *barrier)
{
    barrier->pubsub->subscribe_gate = &barrier->gates[(barrier->round + 1) % 2];
    if (!barrier->is_running)
        loop_queue(barrier->pubsub->daemon.loop, &barrier->begin);
}
