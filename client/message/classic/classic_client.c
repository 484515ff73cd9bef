/* The classic port's client makes a connection for each request, and listens for callbacks. */
#include <stdlib.h>
#include <unistd.h>

#include "client/message/classic/callback_listener.h"
#include "client/message/classic/download.h"
#include "client/message/classic/request.h"
#include "client/message/display.h"
#include "client/message/source_file.h"
#include "common/clock.h"
#include "common/io.h"

enum { RECONNECT_TRIES = 5, RECONNECT_PAUSE_MS = 20 };

struct classic_client {
    struct message_client base;
    const struct client_settings *settings;
    int stop_fd;
    struct console *console;
    struct printer printer;
    struct file_server files;
    struct suspension suspension;
    struct callback_listener *listener; /* It is NULL unless a user is connected. */
    bool was_connected;                 /* A user was connected before the suspension. */

    /* The lock covers each CONNECT and DISCONNECT, since the listener's thread may send one too. */
    pthread_mutex_t connect_lock;
    unsigned port; /* The server should call the user at this port. It is 0 after a disconnect. */
    char user_bytes[MESSAGE_FIELD_MAX];
    struct span user;
};

static bool is_connected_as(const struct classic_client *client, struct span user)
{
    return client->listener && span_equal(client->user, user);
}

/* A request to stop must not cancel CONNECT or DISCONNECT, or the user could stay connected. */
static struct message_reply send_request(const struct classic_client *client,
                                         struct message_request request, struct error *err)
{
    bool must_finish = request.op == OP_CONNECT || request.op == OP_DISCONNECT;
    return classic_request(client->settings, &request, NULL,
                           must_finish ? NO_CANCEL : client->stop_fd, err);
}

/* The server may not have noticed the refused callback yet, and still count the user connected. */
static void reconnect(struct printer *printer, int stop_fd)
{
    struct classic_client *client = CONTAINER_OF(printer, struct classic_client, printer);
    enum message_result result = RESULT_ALREADY_CONNECTED;
    struct error ignored;
    for (int i = 0; i < RECONNECT_TRIES && result == RESULT_ALREADY_CONNECTED &&
                    io_pause(RECONNECT_PAUSE_MS, stop_fd) && io_pause(0, client->stop_fd);
         i++) {
        pthread_mutex_lock(&client->connect_lock);
        struct message_request request = { OP_CONNECT, client->user, .port = client->port };
        result = client->port ? send_request(client, request, &ignored).result : RESULT_FAILED;
        pthread_mutex_unlock(&client->connect_lock);
    }
}

static void stop_listening(struct classic_client *client)
{
    printer_release(&client->printer);
    callback_listener_stop(client->listener);
    client->listener = NULL;
}

/* A script would exit before its messages arrived, so the client waits for a quiet spell. */
static void linger(struct classic_client *client)
{
    uint64_t quiet_ms = client->settings->linger_ms;
    if (console_is_terminal(client->console))
        return;
    printer_release(&client->printer);
    printer_await_quiet(&client->printer, quiet_ms, clock_after(quiet_ms + LINGER_EXTRA_MS),
                        client->stop_fd);
}

static struct message_reply run_connect(struct classic_client *client, struct span user,
                                        struct error *err)
{
    bool again = is_connected_as(client, user); /* The server may have dropped the user. */
    if (client->listener && !again) {
        error_set(err, ERROR_ONE_USER, SPAN_ARGS(client->user));
        return FAILED_REPLY;
    }
    file_server_set_owner(&client->files, user);
    if (!again)
        client->listener = callback_listener_start(&client->printer, &client->files,
                                                   client->settings->timeout_ms, err);
    if (!client->listener)
        return FAILED_REPLY;
    struct message_request request = { OP_CONNECT, user,
                                       .port = callback_listener_port(client->listener) };
    pthread_mutex_lock(&client->connect_lock);
    struct message_reply reply = send_request(client, request, err);
    bool stays = reply.result == RESULT_OK || (again && reply.result != RESULT_NO_SUCH_USER);
    client->port = stays ? request.port : 0;
    if (stays)
        client->user = (struct span){ memmove(client->user_bytes, user.data, user.len), user.len };
    pthread_mutex_unlock(&client->connect_lock);
    if (!stays)
        stop_listening(client);
    if (reply.result == RESULT_ALREADY_CONNECTED && !again)
        error_set(err, ADVICE_DISCONNECT, SPAN_ARGS(user));
    return reply;
}

/* The file is granted first, since the recipient may ask for it before the server replies. */
static struct message_reply run_sendattach(struct classic_client *client,
                                           const struct parsed_command *command, struct error *err)
{
    uint64_t size;
    int source = source_open(command->file, &size, err);
    if (source < 0)
        return FAILED_REPLY;
    close(source);
    if (!file_server_grant(&client->files, command->user, command->file))
        return fail_with(err, "out of memory");
    struct message_request request = { OP_SENDATTACH, client->user, command->user, command->text,
                                       .file = span_of(command->file) };
    struct message_reply reply = send_request(client, request, err);
    if (reply.result != RESULT_OK && reply.len > 0) /* With no reply, it may have been stored. */
        file_server_revoke_last(&client->files);
    return reply;
}

static struct message_reply run_on_user(struct classic_client *client, enum message_op op,
                                        struct span user, struct error *err)
{
    struct message_request request = { op, .user = user };
    if (op == OP_REGISTER || !is_connected_as(client, user))
        return send_request(client, request, err);
    linger(client);
    pthread_mutex_lock(&client->connect_lock);
    struct message_reply reply = send_request(client, request, err);
    bool stays = op == OP_UNREGISTER && reply.result == RESULT_FAILED;
    client->port = stays ? client->port : 0;
    pthread_mutex_unlock(&client->connect_lock);
    if (!stays)
        stop_listening(client);
    return reply;
}

struct lister {
    struct user_visitor visitor;
    struct console *console;
    struct writer *listing;
};

static bool list_one(struct user_visitor *visitor, const struct listed_user *user)
{
    const struct lister *lister = CONTAINER_OF(visitor, struct lister, visitor);
    return put_listed_name(lister->listing, lister->console, user->name);
}

static struct message_reply list_users(struct classic_client *client, struct writer *listing,
                                       struct error *err)
{
    struct lister lister = { { list_one }, client->console, listing };
    struct message_request request = { OP_USERS, .user = client->user };
    return classic_request(client->settings, &request, &lister.visitor, client->stop_fd, err);
}

static struct message_reply run(struct message_client *base, const struct parsed_command *command,
                                struct error *detail)
{
    struct classic_client *client = CONTAINER_OF(base, struct classic_client, base);
    struct download_context context = { client->settings, client->console, client->user,
                                        client->stop_fd };
    printer_hold(&client->printer);
    if (command->op == OP_CONNECT)
        return run_connect(client, command->user, detail);
    if (command->op <= OP_DISCONNECT)
        return run_on_user(client, (enum message_op)command->op, command->user, detail);
    if (command->op == OP_USERS)
        return client->listener ? list_users(client, command->listing, detail)
                                : REPLY_OF(RESULT_NOT_CONNECTED);
    if (!client->listener)
        return fail_with(detail, ERROR_NO_USER);
    struct message_request request = { OP_SEND, client->user, command->user,
                                       .text = command->text };
    if (command->op == OP_SEND)
        return send_request(client, request, detail);
    return command->op == OP_SENDATTACH ? run_sendattach(client, command, detail)
                                        : classic_download(context, command, detail);
}

static void release(struct message_client *base)
{
    printer_release(&CONTAINER_OF(base, struct classic_client, base)->printer);
}

static void disconnect_user(struct classic_client *client)
{
    struct error err;
    if (client->listener &&
        run_on_user(client, OP_DISCONNECT, client->user, &err).result == RESULT_FAILED)
        console_warn(client->console, "cannot disconnect %.*s: %s", SPAN_ARGS(client->user),
                     err.text);
}

/* The kernel accepts connections for a suspended process, and a server takes that for delivery. */
static void before_suspend(struct suspension *suspension)
{
    struct classic_client *client = CONTAINER_OF(suspension, struct classic_client, suspension);
    client->was_connected = client->listener != NULL;
    disconnect_user(client);
}

static void after_resume(struct suspension *suspension)
{
    struct classic_client *client = CONTAINER_OF(suspension, struct classic_client, suspension);
    struct error err;
    if (client->was_connected && run_connect(client, client->user, &err).result != RESULT_OK)
        console_warn(client->console, "%.*s is no longer connected here", SPAN_ARGS(client->user));
}

static void close_client(struct message_client *base)
{
    struct classic_client *client = CONTAINER_OF(base, struct classic_client, base);
    console_on_suspension(client->console, NULL);
    disconnect_user(client);
    file_server_finish(&client->files);
    printer_destroy(&client->printer);
    pthread_mutex_destroy(&client->connect_lock);
    free(client);
}

struct message_client *classic_client_open(const struct client_settings *settings,
                                           struct console *console, int stop_fd, struct error *err)
{
    struct classic_client *client = calloc(1, sizeof *client);
    if (!client) {
        error_sys(err, "cannot start");
        return NULL;
    }
    client->base = (struct message_client){ run, release, close_client };
    client->settings = settings;
    client->stop_fd = stop_fd;
    client->console = console;
    client->suspension = (struct suspension){ before_suspend, after_resume };
    pthread_mutex_init(&client->connect_lock, NULL);
    console_on_suspension(console, &client->suspension);
    file_server_init(&client->files, console, settings->timeout_ms, stop_fd);
    printer_init(&client->printer, console, reconnect);
    return &client->base;
}
