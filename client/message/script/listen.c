/* `listen` hands each message to standard output or to a command, and only then confirms it. */
#include <inttypes.h>

#include "client/message/script/credentials.h"
#include "client/message/script/exec.h"
#include "client/message/script/print.h"
#include "client/message/script/script.h"
#include "common/io.h"
#include "common/log.h"

struct listener {
    struct server_hooks hooks;
    struct server_conn conn;
    const struct invocation *call;
    struct error failure; /* It is empty unless a message could not be handed over. */
};

static bool is_stopping(const struct listener *listener)
{
    return !io_pause(0, listener->call->stop_fd);
}

static bool run_command(struct listener *listener, const struct login_frame *message)
{
    struct exec exec;
    struct error cause;
    enum exec_status status = EXEC_FAILED;
    if (exec_start(&exec, listener->call->exec, message, &cause) == 0)
        while ((status = exec_check(&exec, listener->call->stop_fd, &cause)) == EXEC_RUNNING)
            server_conn_keep_alive(&listener->conn, exec.signal_fd);
    if (status == EXEC_FAILED && !is_stopping(listener))
        error_set(&listener->failure, "%s, so message %" PRIu64 " stays on the server", cause.text,
                  message->id);
    return status == EXEC_SUCCEEDED;
}

static bool deliver(struct server_hooks *hooks, const struct login_frame *delivery)
{
    struct listener *listener = CONTAINER_OF(hooks, struct listener, hooks);
    const struct invocation *call = listener->call;
    /* The token may prove to be another user's than --user names, and then nothing is taken. */
    if (is_stopping(listener) ||
        (call->settings.user && strcmp(call->settings.user, listener->conn.user) != 0))
        return false;
    if (delivery->word == LOGIN_ACK)
        return true;
    return call->exec
               ? run_command(listener, delivery)
               : print_message(delivery, call->as_json, call->stop_fd, &listener->failure) == 0;
}

static void warn(struct server_hooks *hooks, const char *text)
{
    (void)hooks;
    log_line("%s", text);
}

int script_listen(struct invocation *call, struct error *err)
{
    struct listener listener = { { deliver, .warn = warn }, .call = call };
    struct server_conn *conn = &listener.conn;
    if (choose_credentials(&call->settings, err) < 0 ||
        server_conn_init(conn, &call->settings, &listener.hooks, call->stop_fd, err) < 0)
        return -1;
    conn->waits_for_server = true;
    conn->confirms_each = call->exec != NULL;
    enum receive_result result = RECEIVE_FAILED;
    if (authenticate_command(conn, session_begin, err).result == RESULT_OK)
        result = (call->is_once ? session_drain : session_receive)(conn, err);
    struct error cause;
    if (session_end(conn, &cause).result != RESULT_OK && result != RECEIVE_FAILED) {
        take_no_reply(&cause);
        log_line("the last messages may come again: %s", cause.text);
    }
    server_conn_free(conn);
    if (listener.failure.text[0])
        return error_set(err, "%s", listener.failure.text);
    return result == RECEIVE_FAILED && !is_stopping(&listener) ? -1 : 0;
}
