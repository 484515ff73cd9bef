#include "server/message/store/group_commit.h"

void group_commit_init(struct group_commit *group,
                       void (*run_batch)(struct group_commit *group, struct waiter *batch))
{
    *group = (struct group_commit){ run_batch, .queue_end = &group->queue };
    pthread_mutex_init(&group->lock, NULL);
}

void group_commit_destroy(struct group_commit *group)
{
    pthread_mutex_destroy(&group->lock);
}

static void lead(struct group_commit *group)
{
    pthread_mutex_lock(&group->lock);
    struct waiter *batch = group->queue; /* The leader itself comes first. */
    group->queue = NULL;
    group->queue_end = &group->queue;
    pthread_mutex_unlock(&group->lock);

    group->run_batch(group, batch);

    pthread_mutex_lock(&group->lock);
    struct waiter *next_leader = group->queue;
    group->has_leader = next_leader != NULL;
    pthread_mutex_unlock(&group->lock);
    if (next_leader) {
        next_leader->leads = true;
        sem_post(&next_leader->turn);
    }
    for (struct waiter *waiter = batch->next, *next; waiter; waiter = next) {
        next = waiter->next;
        sem_post(&waiter->turn);
    }
}

void group_commit_run(struct group_commit *group, struct store_op *ops, size_t count)
{
    struct waiter self = { .ops = ops, .count = count };
    sem_init(&self.turn, 0, 0);

    pthread_mutex_lock(&group->lock);
    *group->queue_end = &self;
    group->queue_end = &self.next;
    bool first = !group->has_leader;
    group->has_leader = true;
    pthread_mutex_unlock(&group->lock);

    while (!first && sem_wait(&self.turn) < 0)
        continue;
    if (first || self.leads)
        lead(group);
    sem_destroy(&self.turn);
}
