/* The channel to a classic port: a connection for each request, and a listener for callbacks. */
#include <stdlib.h>
#include <unistd.h>

#include "client/message/classic/callback_printer.h"
#include "client/message/classic/download.h"
#include "client/message/classic/request.h"
#include "client/message/source_file.h"
#include "common/clock.h"
#include "common/io.h"

enum { REJOIN_TRIES = 5, REJOIN_PAUSE_MS = 20 };

struct client {
    struct channel channel;
    const struct client_settings *settings;
    int stop_fd;
    struct console *console;
    struct inbox inbox;
    struct offers offers;
    struct suspension suspension;
    struct listener *listener; /* NULL unless a user is connected */
    bool was_connected;        /* before the suspension */

    /* Held over each CONNECT and DISCONNECT, since the listener's thread may make one too. */
    pthread_mutex_t membership;
    unsigned port; /* at which the server is meant to have the user; 0 once it is leaving */
    char user_bytes[MESSAGE_FIELD_MAX];
    struct span user;
};

static bool is_connected_as(const struct client *client, struct span user)
{
    return client->listener && span_equal(client->user, user);
}

/* A request to stop must not cut these two short, or the user could be left connected. */
static struct message_reply ask(const struct client *client, struct message_request request,
                                struct error *err)
{
    bool must_finish = request.op == OP_CONNECT || request.op == OP_DISCONNECT;
    return exchange(client->settings->server, &request, NULL,
                    clock_after(client->settings->timeout_ms),
                    must_finish ? NO_CANCEL : client->stop_fd, err);
}

/* The server may not have noticed the refusal yet, and still count the user as connected. */
static void rejoin(struct inbox *inbox, int stop_fd)
{
    struct client *client = CONTAINER_OF(inbox, struct client, inbox);
    enum message_result result = RESULT_ALREADY_CONNECTED;
    struct error ignored;
    for (int i = 0; i < REJOIN_TRIES && result == RESULT_ALREADY_CONNECTED &&
                    io_pause(REJOIN_PAUSE_MS, stop_fd) && io_pause(0, client->stop_fd);
         i++) {
        pthread_mutex_lock(&client->membership);
        struct message_request request = { OP_CONNECT, client->user, .port = client->port };
        result = client->port ? ask(client, request, &ignored).result : RESULT_FAILED;
        pthread_mutex_unlock(&client->membership);
    }
}

static void stop_listening(struct client *client)
{
    inbox_release(&client->inbox);
    listener_stop(client->listener);
    client->listener = NULL;
}

/* A script has no time to read what comes for it, unless it is given some. */
static void linger(struct client *client)
{
    uint64_t quiet_ms = client->settings->linger_ms;
    if (console_is_terminal(client->console))
        return;
    inbox_release(&client->inbox);
    inbox_await_quiet(&client->inbox, quiet_ms, clock_after(quiet_ms + LINGER_EXTRA_MS),
                      client->stop_fd);
}

static struct message_reply run_connect(struct client *client, struct span user, struct error *err)
{
    bool again = is_connected_as(client, user); /* the server may have lost us, so ask it */
    if (client->listener && !again) {
        error_set(err, ONE_AT_A_TIME, SPAN_ARGS(client->user));
        return FAILED_REPLY;
    }
    offers_set_owner(&client->offers, user);
    if (!again)
        client->listener =
            listener_start(&client->inbox.handler, client->settings->timeout_ms, err);
    if (!client->listener)
        return FAILED_REPLY;
    struct message_request request = { OP_CONNECT, user, .port = listener_port(client->listener) };
    pthread_mutex_lock(&client->membership);
    struct message_reply reply = ask(client, request, err);
    bool stays = reply.result == RESULT_OK || (again && reply.result != RESULT_NO_SUCH_USER);
    client->port = stays ? request.port : 0;
    if (stays)
        client->user = (struct span){ memmove(client->user_bytes, user.data, user.len), user.len };
    pthread_mutex_unlock(&client->membership);
    if (!stays)
        stop_listening(client);
    if (reply.result == RESULT_ALREADY_CONNECTED && !again)
        error_set(err, IF_IT_IS_GONE, SPAN_ARGS(user));
    return reply;
}

/* The offer comes first, since the recipient may call before the server replies. */
static struct message_reply run_sendattach(struct client *client, const struct order *order,
                                           struct error *err)
{
    uint64_t size;
    int source = source_open(order->file, &size, err);
    if (source < 0)
        return FAILED_REPLY;
    close(source);
    if (!offers_add(&client->offers, order->user, order->file))
        return fail_with(err, "out of memory");
    struct message_reply reply =
        ask(client,
            (struct message_request){ OP_SENDATTACH, client->user, order->user, order->text,
                                      .file = span_of(order->file) },
            err);
    if (reply.result != RESULT_OK && reply.len > 0) /* with no reply, it may have been stored */
        offers_withdraw_last(&client->offers);
    return reply;
}

static struct message_reply run_on_user(struct client *client, enum message_op op, struct span user,
                                        struct error *err)
{
    struct message_request request = { op, .user = user };
    if (op == OP_REGISTER || !is_connected_as(client, user))
        return ask(client, request, err);
    linger(client);
    pthread_mutex_lock(&client->membership);
    struct message_reply reply = ask(client, request, err);
    bool stays = op == OP_UNREGISTER && reply.result == RESULT_FAILED;
    client->port = stays ? client->port : 0;
    pthread_mutex_unlock(&client->membership);
    if (!stays)
        stop_listening(client);
    return reply;
}

static struct message_reply run(struct channel *channel, const struct order *order,
                                struct error *remark)
{
    struct client *client = CONTAINER_OF(channel, struct client, channel);
    struct requester requester = { client->settings, client->console, client->user,
                                   client->stop_fd };
    inbox_hold(&client->inbox);
    if (order->command == OP_CONNECT)
        return run_connect(client, order->user, remark);
    if (order->command <= OP_DISCONNECT)
        return run_on_user(client, (enum message_op)order->command, order->user, remark);
    if (order->command == OP_USERS)
        return client->listener ? list_users(requester, order->listing, remark)
                                : (struct message_reply){ .result = RESULT_NOT_CONNECTED };
    if (!client->listener)
        return fail_with(remark, NOBODY_IS_CONNECTED);
    if (order->command == OP_SEND)
        return ask(
            client,
            (struct message_request){ OP_SEND, client->user, order->user, .text = order->text },
            remark);
    return order->command == OP_SENDATTACH ? run_sendattach(client, order, remark)
                                           : fetch_file(requester, order, remark);
}

static void release(struct channel *channel)
{
    inbox_release(&CONTAINER_OF(channel, struct client, channel)->inbox);
}

static void leave(struct client *client)
{
    struct error err;
    if (client->listener &&
        run_on_user(client, OP_DISCONNECT, client->user, &err).result == RESULT_FAILED)
        console_warn(client->console, "cannot disconnect %.*s: %s", SPAN_ARGS(client->user),
                     err.text);
}

/* A stopped process still has its connections accepted, which a server takes for delivery. */
static void leave_for_now(struct suspension *suspension)
{
    struct client *client = CONTAINER_OF(suspension, struct client, suspension);
    client->was_connected = client->listener != NULL;
    leave(client);
}

static void come_back(struct suspension *suspension)
{
    struct client *client = CONTAINER_OF(suspension, struct client, suspension);
    struct error err;
    if (client->was_connected && run_connect(client, client->user, &err).result != RESULT_OK)
        console_warn(client->console, "%.*s is no longer connected here", SPAN_ARGS(client->user));
}

static void close_client(struct channel *channel)
{
    struct client *client = CONTAINER_OF(channel, struct client, channel);
    console_on_suspension(client->console, NULL);
    leave(client);
    offers_finish(&client->offers);
    inbox_destroy(&client->inbox);
    pthread_mutex_destroy(&client->membership);
    free(client);
}

struct channel *classic_channel_open(const struct client_settings *settings,
                                     struct console *console, int stop_fd, struct error *err)
{
    struct client *client = calloc(1, sizeof *client);
    if (!client) {
        error_sys(err, "cannot start");
        return NULL;
    }
    client->channel = (struct channel){ run, release, close_client };
    client->settings = settings;
    client->stop_fd = stop_fd;
    client->console = console;
    client->suspension = (struct suspension){ leave_for_now, come_back };
    pthread_mutex_init(&client->membership, NULL);
    console_on_suspension(console, &client->suspension);
    offers_init(&client->offers, console, settings->timeout_ms, stop_fd);
    inbox_init(&client->inbox, console, &client->offers, rejoin);
    return &client->channel;
}
