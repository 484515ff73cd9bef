#include "client/message/commands.h"

#include <inttypes.h>

#include "client/message/inbox.h"
#include "common/clock.h"
#include "common/io.h"

/* A user who keeps receiving does not keep a script running for more than this. */
enum { LINGER_EXTRA_MS = 5000 };

enum { REJOIN_TRIES = 5, REJOIN_PAUSE_MS = 20 };

static const struct console_command commands[] = {
    { "REGISTER", "user", "create a user", OP_REGISTER },
    { "UNREGISTER", "user", "delete a user, and what is waiting for it", OP_UNREGISTER },
    { "CONNECT", "user", "send and receive as that user", OP_CONNECT },
    { "DISCONNECT", "user", "stop receiving; messages wait on the server", OP_DISCONNECT },
    { "SEND", "user message", "send the rest of the line, up to 255 bytes", OP_SEND },
};

static const char *const result_lines[][RESULT_FAILED + 1] = {
    [OP_REGISTER] = { [RESULT_OK] = "REGISTER OK",
                      [RESULT_NAME_IN_USE] = "USERNAME IN USE",
                      [RESULT_FAILED] = "REGISTER FAIL" },
    [OP_UNREGISTER] = { [RESULT_OK] = "UNREGISTER OK",
                        [RESULT_NO_SUCH_USER] = "USER DOES NOT EXIST",
                        [RESULT_FAILED] = "UNREGISTER FAIL" },
    [OP_CONNECT] = { [RESULT_OK] = "CONNECT OK",
                     [RESULT_NO_SUCH_USER] = "CONNECT FAIL, USER DOES NOT EXIST",
                     [RESULT_ALREADY_CONNECTED] = "USER ALREADY CONNECTED",
                     [RESULT_FAILED] = "CONNECT FAIL" },
    [OP_DISCONNECT] = { [RESULT_OK] = "DISCONNECT OK",
                        [RESULT_NO_SUCH_USER] = "DISCONNECT FAIL / USER DOES NOT EXIST",
                        [RESULT_NOT_CONNECTED] = "DISCONNECT FAIL / USER NOT CONNECTED",
                        [RESULT_FAILED] = "DISCONNECT FAIL" },
    [OP_SEND] = { [RESULT_OK] = "SEND OK - MESSAGE",
                  [RESULT_NO_SUCH_USER] = "SEND FAIL / USER DOES NOT EXIST",
                  [RESULT_FAILED] = "SEND FAIL" },
};

static const struct message_reply failed = { .result = RESULT_FAILED };

struct client {
    struct client_settings settings;
    int stop_fd;
    struct console *console;
    struct inbox inbox;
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
    return exchange(client->settings.server, &request, clock_after(client->settings.timeout_ms),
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
    uint64_t quiet_ms = client->settings.linger_ms;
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
        error_set(err, "one user at a time: first DISCONNECT %.*s", SPAN_ARGS(client->user));
        return failed;
    }
    if (!again)
        client->listener = listener_start(&client->inbox.handler, client->settings.timeout_ms, err);
    if (!client->listener)
        return failed;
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
        error_set(err, "if that client is gone, DISCONNECT %.*s and try again", SPAN_ARGS(user));
    return reply;
}

static struct message_reply run_send(struct client *client, struct span recipient, struct span text,
                                     struct error *err)
{
    if (client->listener)
        return ask(client, (struct message_request){ OP_SEND, client->user, recipient, text, 0 },
                   err);
    error_set(err, "no user is connected: CONNECT one to send as it");
    return failed;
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

static void run_command(struct client *client, struct console_input input)
{
    enum message_op op = (enum message_op)input.command->tag;
    struct span user = span_take_word(&input.arguments);
    struct message_reply reply = failed;
    struct error remark = { "" };

    inbox_hold(&client->inbox);
    if (input.cut_short)
        error_set(&remark, "the line is too long");
    else if (user.len == 0 || (op != OP_SEND && input.arguments.len > 0))
        error_set(&remark, "usage: %s %s", input.command->name, input.command->arguments);
    else if (op == OP_CONNECT)
        reply = run_connect(client, user, &remark);
    else if (op == OP_SEND)
        reply = run_send(client, user, input.arguments, &remark);
    else
        reply = run_on_user(client, op, user, &remark);

    if (op == OP_SEND && reply.result == RESULT_OK)
        console_print(client->console, "c> %s %" PRIu32 "\n", result_lines[op][RESULT_OK],
                      reply.id);
    else
        console_print(client->console, "c> %s\n", result_lines[op][reply.result]);
    if (remark.text[0] != '\0')
        console_warn(client->console, "%s", remark.text);
    if (reply.result != RESULT_FAILED && reply.result != RESULT_NO_SUCH_USER)
        console_remember(client->console, user);
    inbox_release(&client->inbox);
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

int commands_run(struct client_settings settings, int stop_fd, struct error *err)
{
    struct client client = { settings, stop_fd, .suspension = { leave_for_now, come_back },
                             .membership = PTHREAD_MUTEX_INITIALIZER };
    client.console = console_open("c> ", commands, ARRAY_LEN(commands), stop_fd, err);
    if (!client.console)
        return -1;
    console_on_suspension(client.console, &client.suspension);
    inbox_init(&client.inbox, client.console, rejoin);
    struct console_input input;
    while (console_read(client.console, &input))
        run_command(&client, input);
    leave(&client);
    inbox_destroy(&client.inbox);
    return console_close(client.console, err);
}
