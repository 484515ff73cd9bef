#include "client/message/login/receiver.h"

#include "common/clock.h"
#include "common/thread.h"

/* This is a third of the server's usual idle limit, and often enough for any NAT. */
enum { PING_MS = 20000 };

/* Returns when the receiver is paused, or the connection is lost. */
static void receive(struct server_conn *conn)
{
    struct error ignored;
    struct login_frame frame;
    uint64_t interval_ms = MIN(conn->settings->timeout_ms, PING_MS);
    enum wait_result event;
    while ((event = server_conn_next(conn, interval_ms, NO_DEADLINE, &frame, &ignored)) ==
               WAIT_FRAME ||
           event == WAIT_TIMEOUT) {
        if (event == WAIT_TIMEOUT && !server_conn_ping(conn))
            return;
    }
}

static void *run(void *argument)
{
    struct receiver *receiver = argument;
    struct server_conn *conn = receiver->conn;
    struct error ignored;
    pthread_mutex_lock(&receiver->lock);
    while (!receiver->is_stopping) {
        conn->cancel_fd = receiver->wakeup.fd;
        if (receiver->is_paused || !conn->is_logged_in)
            pthread_cond_wait(&receiver->resumed, &receiver->lock);
        else if (server_conn_is_open(conn))
            receive(conn);
        else
            server_conn_retry(conn, NO_DEADLINE, &ignored);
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
