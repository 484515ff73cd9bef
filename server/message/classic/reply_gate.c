#include "server/message/classic/reply_gate.h"

void reply_gate_init(struct reply_gate *gate)
{
    pthread_mutex_init(&gate->lock, NULL);
    pthread_cond_init(&gate->released, NULL);
    TAILQ_INIT(&gate->holds);
    gate->latest_seq = 0;
}

void reply_gate_destroy(struct reply_gate *gate)
{
    pthread_cond_destroy(&gate->released);
    pthread_mutex_destroy(&gate->lock);
}

void reply_gate_hold(struct reply_gate *gate, struct reply_hold *hold, struct span user)
{
    pthread_mutex_lock(&gate->lock);
    *hold = (struct reply_hold){ .user = user, .floor = gate->latest_seq };
    TAILQ_INSERT_TAIL(&gate->holds, hold, link);
    pthread_mutex_unlock(&gate->lock);
}

void reply_gate_release(struct reply_gate *gate, struct reply_hold *hold, uint64_t seq)
{
    pthread_mutex_lock(&gate->lock);
    TAILQ_REMOVE(&gate->holds, hold, link);
    gate->latest_seq = MAX(gate->latest_seq, seq);
    if (hold->awaited)
        pthread_cond_broadcast(&gate->released);
    pthread_mutex_unlock(&gate->lock);
}

static struct reply_hold *find_hold(struct reply_gate *gate, struct span user, uint64_t seq)
{
    for (struct reply_hold *hold = TAILQ_FIRST(&gate->holds); hold && hold->floor < seq;
         hold = TAILQ_NEXT(hold, link))
        if (span_equal(hold->user, user))
            return hold;
    return NULL;
}

void reply_gate_wait(struct reply_gate *gate, struct span user, uint64_t seq)
{
    pthread_mutex_lock(&gate->lock);
    /* The store has given out `seq`, so requests that begin from now on need no waiting for. */
    gate->latest_seq = MAX(gate->latest_seq, seq);
    for (struct reply_hold *hold; (hold = find_hold(gate, user, seq));) {
        hold->awaited = true;
        pthread_cond_wait(&gate->released, &gate->lock);
    }
    pthread_mutex_unlock(&gate->lock);
}
