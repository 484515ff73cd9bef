#include "client/message/login/receiver.h"

#include "client/message/login/session.h"
#include "common/thread.h"

static void *run(void *argument)
{
    struct receiver *receiver = argument;
    struct server_conn *conn = receiver->conn;
    struct error ignored;
    pthread_mutex_lock(&receiver->lock);
    while (!receiver->is_stopping) {
        conn->cancel_fd = receiver->wakeup.fd;
        if (receiver->is_paused || conn->state != STATE_IN_SESSION || conn->ignores_deliveries)
            pthread_cond_wait(&receiver->resumed, &receiver->lock);
        else
            session_receive(conn, &ignored);
    }
    pthread_mutex_unlock(&receiver->lock);
    return NULL;
}

static void destroy(struct receiver *receiver)
{
    wakeup_close(&receiver->wakeup);
    pthread_cond_destroy(&receiver->resumed);
    pthread_mutex_destroy(&receiver->lock);
}

int receiver_start(struct receiver *receiver, struct server_conn *conn, struct error *err)
{
    *receiver = (struct receiver){ .conn = conn };
    if (wakeup_open(&receiver->wakeup, err) < 0)
        return -1;
    pthread_mutex_init(&receiver->lock, NULL);
    pthread_cond_init(&receiver->resumed, NULL);
    if (thread_start(&receiver->thread, run, receiver) == 0)
        return 0;
    error_sys(err, "cannot start a thread");
    destroy(receiver);
    return -1;
}

void receiver_stop(struct receiver *receiver)
{
    receiver_pause(receiver);
    receiver->is_stopping = true;
    receiver_resume(receiver);
    pthread_join(receiver->thread, NULL);
    destroy(receiver);
}

void receiver_pause(struct receiver *receiver)
{
    receiver->is_paused = true;
    wakeup_signal(&receiver->wakeup);
    pthread_mutex_lock(&receiver->lock);
    wakeup_clear(&receiver->wakeup);
}

void receiver_resume(struct receiver *receiver)
{
    receiver->is_paused = false;
    pthread_cond_signal(&receiver->resumed);
    pthread_mutex_unlock(&receiver->lock);
}
